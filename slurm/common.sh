# Shared by the job scripts: starts hpcdro on the job's ranks, and requeues it at the wall time.
#
# Settings, all optional, from the environment:
#   HPCDRO_MODULES       modules to load, such as "2025 Python OpenMPI"
#   HPCDRO_VENV          the virtual environment (default: .venv in the checkout)
#   HPCDRO_LAUNCHER      such as "srun --mpi=pmix" (default: "mpirun -n $SLURM_NTASKS")
#   HPCDRO_OUT           the folder of the results
#   HPCDRO_ARGS          more arguments for hpcdro, split at spaces
#   HPCDRO_MAX_RESTARTS  how often the job may requeue itself (default: 50)

say() { echo "hpcdro job: $*" >&2; }

prepare_environment() {
    if [ -n "${HPCDRO_MODULES:-}" ]; then
        # A batch shell is no login shell, so it may not know the module command yet.
        type module >/dev/null 2>&1 || source /etc/profile
        module load $HPCDRO_MODULES || { say "cannot load the modules $HPCDRO_MODULES"; exit 2; }
    fi
    # From 22.05 to 23.11, srun does not take --cpus-per-task over from sbatch.
    [ -z "${SLURM_CPUS_PER_TASK:-}" ] || export SRUN_CPUS_PER_TASK=${SRUN_CPUS_PER_TASK:-$SLURM_CPUS_PER_TASK}
    local venv=${HPCDRO_VENV:-$checkout/.venv}
    if [ -x "$venv/bin/hpcdro" ]; then
        PATH=$(cd "$venv/bin" && pwd):$PATH
    elif [ -n "${HPCDRO_VENV:-}" ] || ! command -v hpcdro >/dev/null; then
        say "no hpcdro in $venv; run scripts/install.sh, or set HPCDRO_VENV"
        exit 2
    fi
}

# After scancel, or a requeue by someone else, the job is no longer ours to restart.
may_requeue() {
    local state
    state=$(squeue --noheader --jobs "$1" --states all --format '%T %r') || return 0
    [[ $state == RUNNING* || $state == *TimeLimit* ]]
}

# True if this start ended in a stall. Batches need no such test, since they do not go on with a stalled solve.
has_stalled() { false; }

signal_with_descendants() {
    local status
    kill -USR1 "$1" 2>/dev/null
    [[ $(readlink "/proc/$1/exe") == *sh ]] || return 0 # a real launcher does the rest
    for status in $(grep -ls "^PPid:.$1\$" /proc/[0-9]*/status); do
        signal_with_descendants "${status//[^0-9]/}"
    done
}

run_hpcdro() {
    local signalled='' pid='' status launcher
    # Slurm signals this shell alone. Launchers pass USR1 on, whereas Open MPI answers TERM
    # by killing its ranks a second later.
    trap 'signalled=yes; [ -z "$pid" ] || signal_with_descendants "$pid"' USR1 TERM
    prepare_environment
    read -ra launcher <<<"${HPCDRO_LAUNCHER:-mpirun -n ${SLURM_NTASKS:-1}}"
    say "start $((${SLURM_RESTART_COUNT:-0} + 1)) at $(date '+%F %T'): ${launcher[*]} hpcdro $*"
    (
        # A launcher that is a script, as Intel's mpirun is, would die of a signal and leave its ranks running.
        [ "$(head -c 2 "$(command -v "${launcher[0]}")" 2>/dev/null)" != '#!' ] || trap '' USR1 TERM
        exec "${launcher[@]}" "$(command -v hpcdro)" "$@"
    ) </dev/null &
    pid=$!
    # A trap ends `wait` early; once the launcher has gone, `wait` repeats its status.
    while kill -0 "$pid" 2>/dev/null; do
        [ -n "$signalled" ] || { wait "$pid"; continue; }
        for _ in {1..50}; do kill -0 "$pid" 2>/dev/null && sleep 0.1; done
        signal_with_descendants "$pid" # again, for ranks that had not started
    done
    wait "$pid"
    status=$?

    # The bare id of an array's last task would name the whole array.
    local job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    job=${job:-${SLURM_JOB_ID:-}}
    if has_stalled; then
        [ "$status" != -1 ] || status=3 # bash loses the status of a child that ends just as a signal comes
        say "the gap has stalled, so the job ends; submit again with the same --out to go on"
    elif [ -n "$signalled" ] && [ -n "$job" ] && [ "$status" != 0 ] && [ "$status" != 2 ] && may_requeue "$job"; then
        if [ "${SLURM_RESTART_COUNT:-0}" -ge "${HPCDRO_MAX_RESTARTS:-50}" ]; then
            say "saved, but out of restarts; submit again with the same --out to go on"
        else
            say "saved; requeueing"
            scontrol requeue "$job" || say "cannot requeue; submit again with the same --out to go on"
        fi
    fi
    exit "$status"
}
