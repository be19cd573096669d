# Sourced by the other scripts. `prepare EXTRAS` makes .venv, installs the checkout into it, and puts it on PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    for candidate in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "l1b-respec needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

prepare() {
    local extras=$1 venv="$root/.venv" python wanted
    # A virtual environment cannot be moved, so its place is part of what it was made for.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$venv/made-for" 2>/dev/null)" != "$wanted" ]; then
        python=$(find_python)
        echo "Making a virtual environment in $venv" >&2
        "$python" -m venv --clear "$venv" >&2
        echo "$wanted" >"$venv/made-for"
    fi
    PATH="$venv/bin:$venv/Scripts:$PATH"
    if [ ! -e "$venv/installed-$extras" ]; then
        echo "Installing l1b-respec[$extras]" >&2
        (cd "$root" && python -m pip install --quiet --disable-pip-version-check --editable ".[$extras]" </dev/null >&2)
        touch "$venv/installed-$extras"
    fi
}
