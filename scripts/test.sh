#!/bin/sh
# Installs the test tools into .venv and runs the tests.
#
#   scripts/test.sh                 a broad quick set, in about three minutes on two cores
#   scripts/test.sh --all           everything
#   scripts/test.sh tests/model     any other arguments go to pytest, which then chooses among all tests
#
# Tests that need Slurm, Open MPI, Chromium or root are skipped, and listed, where those are missing.
set -eu
cd "$(dirname "$0")/.."
case ${1-} in
--all) shift ;;
"") set -- --quick ;;
esac
scripts/install.sh mpich,dev
PATH=$PWD/.venv/bin:$PATH
exec python -m pytest -n 2 -ra "$@"
