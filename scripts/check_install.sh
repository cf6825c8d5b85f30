#!/bin/sh
# Installs the last commit as a user would, from a wheel and from a git URL, and uses it outside the checkout.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
"${PYTHON:-python3}" -m venv venv
PATH=$scratch/venv/bin:$PATH

try() { # NAME LAUNCHER...
    name=$1
    shift
    "$@" hpcdro solve --out "$name" --json >"$name.json"
    hpcdro report "$name"
    "$@" hpcdro solve --certificate --out "$name-certified" >/dev/null
    hpcdro verify "$name-certified"
    hpcdro init "$name-tables"
    hpcdro check "$name-tables"
    python - "$name.json" <<'PYTHON'
import json, sys, hpcdro
result = json.load(open(sys.argv[1]))
assert hpcdro.__file__.startswith(sys.prefix), hpcdro.__file__
assert result["status"] == "optimal" and abs(result["objective"] / -2029.7e6 - 1) < 1e-3, result
PYTHON
    echo "Installed from $name: works"
}

git clone --quiet "$checkout" source
pip wheel --no-deps --wheel-dir wheels ./source
rm -rf source
pip install --no-compile wheels/*.whl
try wheel env MPI4PY_LIBMPI=none # one rank needs no MPI library

pip uninstall --yes hpcdro
pip install --no-compile "hpcdro[mpich] @ git+file://localhost$checkout" # older pips insist on a host
try git mpirun -n 3
