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
    python3 scripts/environment.py lint
    .venv/bin/uv --native-tls --no-python-downloads "$@"
}
