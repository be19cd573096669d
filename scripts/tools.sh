# Sourced by the scripts that CI runs.

# A script's help is the comment on its second line.
case "${1-}" in -h | --help)
    sed -n '2s/^# //p' "$0"
    exit
    ;;
esac

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$root"
unset PYTHONDONTWRITEBYTECODE # uv compiles nothing, so each process would compile numpy anew

if [ -z "${L1B_RESPEC_DATA-}" ] && [ -d ../shared/data ]; then
    export L1B_RESPEC_DATA="$root/../shared/data"
fi
data=${L1B_RESPEC_DATA:-$root/reference-data}

need_reference_data() {
    compgen -G "$data/antarctica/*.zip" >/dev/null && return
    echo "error: the reference data is not in $data. Without it, all tests on real files would be left out." >&2
    echo "Run \`python scripts/fetch-data\`, or name its folder in L1B_RESPEC_DATA." >&2
    echo "\`python scripts/test\` runs without it, and lists the tests that it leaves out." >&2
    return 1
}

need_micromamba() {
    command -v micromamba >/dev/null && return
    echo "error: micromamba is not on your PATH. It fetches the Python for Windows from conda-forge." >&2
    echo "Install it as its manual says, or with \`conda install -c conda-forge micromamba\`." >&2
    return 1
}

# debian_packages "COMMAND..." PACKAGE...: installs the packages unless all the commands are there.
debian_packages() {
    local command as_root
    for command in $1; do
        command -v "$command" >/dev/null && continue
        as_root=$([ "$(id -u)" = 0 ] || echo sudo)
        $as_root apt-get update -qq
        $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${@:2}"
        return
    done
}

# uv can install for another platform, and at the lowest versions.
uv() {
    [ -x .venv/bin/uv ] || python3 scripts/environment.py lint
    .venv/bin/uv --system-certs --no-python-downloads "$@"
}
