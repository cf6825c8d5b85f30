#!/bin/bash
#SBATCH --job-name=hpcdro-explain
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=slurm-%j.out
#
# Explains a run, a solve to each task but the first. Arguments go to `hpcdro explain`:
#
#   sbatch slurm/explain.sh runs/solve-1234
#   sbatch --ntasks=36 --mem-per-cpu=2G slurm/explain.sh plan --gap 0.005
#
# To use the site's Python and MPI (common.sh lists every setting):
#
#   HPCDRO_MODULES="Python OpenMPI" HPCDRO_LAUNCHER="srun --mpi=pmix" sbatch slurm/explain.sh ...

# $0 is Slurm's copy of this file, so the checkout is where the job was submitted.
checkout=${HPCDRO_HOME:-${SLURM_SUBMIT_DIR:-$(dirname "$0")/..}}
source "$checkout/slurm/common.sh" || { echo "Submit from the checkout, or set HPCDRO_HOME to it." >&2; exit 2; }

if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    say "an explanation is one job, not an array; ask for more tasks with --ntasks"
    exit 2
fi

read -ra more <<<"${HPCDRO_ARGS:-}"
run_hpcdro explain "${more[@]}" "$@"
