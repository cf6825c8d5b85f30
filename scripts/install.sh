#!/bin/sh
# Makes .venv in the checkout and installs hpcdro into it.
#
#   scripts/install.sh           with MPICH from PyPI
#   scripts/install.sh ""        for the cluster's own MPI
#   scripts/install.sh gurobi    any list of extras
#
# PYTHON names the interpreter (default: python3).
set -eu
cd "$(dirname "$0")/.."
extras=${1-mpich}
python=${PYTHON:-python3}

if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' || {
        echo "hpcdro needs Python 3.10 or later; set PYTHON to one." >&2
        exit 1
    }
    echo "Making .venv" >&2
    # Debian ships venv without its copy of pip, so borrow the system's.
    "$python" -m venv .venv >/dev/null 2>&1 || {
        "$python" -m venv --without-pip .venv &&
            "$python" -m pip --python .venv/bin/python install --quiet pip
    } || {
        echo "Cannot make a virtual environment; on Debian or Ubuntu, install python3-venv." >&2
        exit 1
    }
fi

stamp=.venv/installed-with-$extras
if ! cmp -s setup.cfg "$stamp"; then
    echo "Installing hpcdro${extras:+[$extras]}" >&2
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}" || {
        .venv/bin/python -c 'import sys; sys.exit(sys.version_info >= (3, 15))' ||
            echo "Some libraries have no build for this Python; remove .venv, and set PYTHON to 3.10 to 3.14." >&2
        exit 1
    }
    # pip does not compile an editable install, and a rank may be unable to save what it compiles.
    .venv/bin/python -m compileall -q hpcdro
    echo "Compiling the kernels" >&2
    .venv/bin/python -c 'from hpcdro.methods.warm_up import warm_up; warm_up()'
    cp setup.cfg "$stamp"
fi
