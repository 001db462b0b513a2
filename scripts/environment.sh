# Sourced by the other scripts: makes the virtual environment and keeps it in step with pyproject.toml.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv

# Root in another user's clone, as under sudo, installs as that user and writes no bytecode there.
owner=
if [ "$EUID" = 0 ] && [ "${SUDO_UID:-0}" != 0 ] && [ ! -O "$root" ]; then
    owner=$(stat -c %u "$root")
    export PYTHONDONTWRITEBYTECODE=1
fi

# as_owner COMMAND...: runs a command that may write into the clone.
as_owner() {
    if [ -n "$owner" ]; then
        sudo --preserve-env --set-home --user "#$owner" -- env -u PYTHONDONTWRITEBYTECODE "PATH=$PATH" "$@"
    else
        "$@"
    fi
}

fail() {
    echo "pcpm: error: $1" >&2
    exit 1
}

# Not so after the clone was moved or copied, or its Python removed.
is_usable() {
    [ -x "$venv/bin/python" ] && grep -qsF "$venv/bin/python" "$venv/bin/pcpm"
}

# Takes $PYTHON, or else the first that is new enough.
make_environment() {
    local python candidates=(python3 python3.13 python3.12 python3.11)
    [ -z "${PYTHON:-}" ] || candidates=("$PYTHON")
    for python in "${candidates[@]}" ""; do
        [ -n "$python" ] ||
            fail "found no Python 3.11 or later${PYTHON:+ at $PYTHON}; name one, as in PYTHON=/usr/bin/python3.12"
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$python" -c 'import ensurepip' 2>/dev/null ||
        fail "$python cannot make virtual environments; on Debian and Ubuntu: sudo apt-get install python3-venv"
    as_owner test -w "$root" || fail "cannot write to $root; use a clone of your own, or pip install it"
    [ -x "$venv/bin/python" ] || as_owner rm -f "$venv"/bin/python*
    as_owner "$python" -m venv "$venv"
}

# ensure_installed [EXTRA]: installs the project, unless this pyproject.toml is installed already.
ensure_installed() {
    local extra=${1:-} stamp
    stamp=$venv/installed${extra:+-$extra}.toml
    cmp -s "$root/pyproject.toml" "$stamp" && is_usable && return
    is_usable || as_owner rm -f "$venv"/installed*.toml
    as_owner "$venv/bin/python" -m pip --version >/dev/null 2>&1 || make_environment
    echo "pcpm: installing into $venv, which takes a minute or two" >&2
    as_owner "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${extra:+[$extra]}" >&2
    as_owner cp "$root/pyproject.toml" "$stamp"
    as_owner cp "$root/pyproject.toml" "$venv/installed.toml"
}
