#!/bin/sh
# Installs the least version of each library that setup.cfg allows, then solves and reports; and again
# beside NumPy 2, which old builds may not survive. PYTHON names the interpreter, best the oldest one.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
"${PYTHON:-python3}" -m venv venv
sed -n '/^install_requires/,/^$/s/^ *\([a-z0-9-]*\)>=\([0-9.]*\)\(,<[0-9.]*\)\?$/\1==\2/p' "$checkout/setup.cfg" >least.txt
sed 's/^numpy.*/numpy==2.0.0/' least.txt >beside_numpy_2.txt
export PYTHONPATH="$checkout" NUMBA_CACHE_DIR="$folder/kernels"
for versions in least beside_numpy_2; do
    venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --requirement $versions.txt
    venv/bin/python -m hpcdro solve region:12x15:2 --gap 0.01 --out $versions
    venv/bin/python -m hpcdro report $versions
done
