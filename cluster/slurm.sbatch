#!/usr/bin/env bash
# One sweep on a Ray cluster that spans the allocation. See docs/lookup/cluster-launch.md.
#
#   sbatch [OPTIONS] cluster/slurm.sbatch SPEC DIR [SWEEP OPTIONS]
#
#SBATCH --job-name=mlls-dist
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
# shellcheck disable=SC2329 # it misses the functions that traps call
set -euo pipefail

fail() {
    echo "slurm.sbatch: $2" >&2
    exit "$1"
}

if (($# < 2)) || [[ -z ${SLURM_JOB_ID:-} ]]; then
    fail 2 "usage: sbatch cluster/slurm.sbatch SPEC DIR [SWEEP OPTIONS]"
fi
sweep=(mlls-dist sweep "$1" --out "$2" --address auto "${@:3}")
for tool in ray mlls-dist; do
    command -v "$tool" >/dev/null || fail 2 "$tool is not on the PATH; activate its environment before sbatch"
done

# srun hands the environment to the nodes. A command line would show the token to other users.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
unset RAY_ADDRESS

cpus=$SLURM_CPUS_PER_TASK
steps=()
scratch=$(mktemp -d /tmp/mlls-XXXXXX) # not $TMPDIR: a socket's path ends at 107 bytes

finish() {
    trap '' USR1 TERM
    kill "${steps[@]}" 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap finish EXIT
trap 'exit 130' TERM

# One step a node, so that a node that fails takes no other with it.
start_on() {
    local host=$1
    shift
    srun --nodes=1 --ntasks=1 --nodelist="$host" --cpus-per-task="$cpus" --export=ALL \
        "$@" --block --disable-usage-stats --temp-dir="$scratch/${#steps[@]}" \
        --num-gpus=0 --object-store-memory=$((1 << 29)) --dashboard-agent-listen-port=0 &
    steps+=($!)
}

# A head probes the cloud metadata addresses unless its home has this file, so it gets a home of its own.
# Compiled kernels and `pip install --user` packages stay in the real one.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
head_environment=(
    "HOME=$scratch"
    "XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}"
    "PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}"
)
# The head is this script's own node, and keeps a CPU for the sweep. Port 0 avoids other jobs' ports.
start_on "$SLURMD_NODENAME" env "${head_environment[@]}" \
    ray start --head --port=0 --include-dashboard=false --num-cpus=$((cpus > 1 ? cpus - 1 : 1))
deadline=$((SECONDS + 300))
until [[ -s $scratch/0/ray_current_cluster ]]; do
    if ! kill -0 "${steps[0]}" 2>/dev/null || ((SECONDS > deadline)); then
        fail 1 "the head did not start"
    fi
    sleep 0.2
done
RAY_ADDRESS=$(<"$scratch/0/ray_current_cluster")
export RAY_ADDRESS

# No waiting for these: the sweep uses nodes as they join.
for host in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    if [[ $host != "$SLURMD_NODENAME" ]]; then
        start_on "$host" ray start --address="$RAY_ADDRESS" --num-cpus="$cpus"
    fi
done

# In the background, because bash runs no trap during a foreground command.
"${sweep[@]}" &
job=$!

interrupt() {
    signalled=true
    kill -TERM "$job" 2>/dev/null || true
}
out_of_time=false
trap 'out_of_time=true; interrupt' USR1
trap interrupt TERM
signalled=true
while $signalled; do # a trap ends `wait` early
    signalled=false
    wait "$job" && status=0 || status=$?
done

# SLURM requeues a preempted job by itself, but not one that meets its time limit.
if $out_of_time && ((status == 130)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
