#!/bin/bash
#SBATCH --job-name=hpcdro-solve
#SBATCH --ntasks=6
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=slurm-%j.out
#
# Solves one instance, by default the case study. Arguments go to `hpcdro solve`:
#
#   sbatch slurm/solve.sh
#   sbatch --mem=32G --time=12:00:00 slurm/solve.sh region.xlsx --gap 0.0001 --out runs/region
#
# To use the site's Python and MPI (common.sh lists every setting):
#
#   HPCDRO_MODULES="Python OpenMPI" HPCDRO_LAUNCHER="srun --mpi=pmix" sbatch slurm/solve.sh

# $0 is Slurm's copy of this file, so the checkout is where the job was submitted.
checkout=${HPCDRO_HOME:-${SLURM_SUBMIT_DIR:-$(dirname "$0")/..}}
source "$checkout/slurm/common.sh" || { echo "Submit from the checkout, or set HPCDRO_HOME to it." >&2; exit 2; }

read -ra more <<<"${HPCDRO_ARGS:-}"
words=(--out "${HPCDRO_OUT:-runs/solve-${SLURM_JOB_ID:-$$}}" --resume "${more[@]}" "$@")
for n in "${!words[@]}"; do
    case ${words[n]} in
    --out) out=${words[n + 1]:-} ;;
    --out=*) out=${words[n]#--out=} ;;
    esac
done

# The wall time may come while a stalled solve writes its tables. A result from before this start does not count.
result_before=$(cksum "$out/result.json" 2>/dev/null)
has_stalled() {
    grep -qs '^ "stalled": true' "$out/result.json" && [ "$(cksum "$out/result.json")" != "$result_before" ]
}

run_hpcdro solve "${words[@]}"
