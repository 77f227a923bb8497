#!/usr/bin/env bash
# Starts several Ray nodes on this Linux machine, runs a command against them, and ends them.
# See docs/lookup/cluster-launch.md.
# shellcheck disable=SC2329 # it misses the functions that traps call
set -euo pipefail

fail() {
    echo "local.sh: $2" >&2
    exit "$1"
}

nodes=${1:-}
cpus=${CPUS_PER_NODE:-1}
if (($# < 2)) || [[ ! $nodes =~ ^[1-9][0-9]?$ || ! $cpus =~ ^[1-9][0-9]*$ ]]; then
    fail 2 "usage: [CPUS_PER_NODE=N] $0 NODES COMMAND...  (1 to 99 nodes)"
fi
shift
for tool in ray setsid ps "$1"; do
    command -v -- "$tool" >/dev/null || fail 2 "$tool is not on the PATH"
done

# In the environment, because other users can read command lines.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
unset RAY_ADDRESS

# Each process started here leads a session. Ctrl-C then reaches only this script, and the session's id finds all
# that the process started, orphans included.
sessions=()
scratch=$(mktemp -d /tmp/mlls-XXXXXX) # not $TMPDIR: a socket's path ends at 107 bytes

survivors() {
    local session
    for session in "${sessions[@]}"; do
        ps -o stat=,pid= -s "$session" | awk '$1 !~ /^Z/ { print $2 }' || true
    done
}

finish() {
    local pids
    trap '' INT TERM HUP
    disown -a # else bash reports each kill
    # The nodes hold nothing that is worth a graceful end.
    while mapfile -t pids < <(survivors) && ((${#pids[@]})); do
        kill -KILL "${pids[@]}" 2>/dev/null || true
        sleep 0.1
    done
    rm -rf "$scratch"
}
trap finish EXIT
trap 'exit 130' INT TERM HUP

# A head probes the cloud metadata addresses unless its home has this file, so the nodes get a home of their own.
# Compiled kernels and `pip install --user` packages stay in the real one.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
node_environment=(
    "HOME=$scratch"
    "XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}"
    "PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}"
)

start_node() {
    local number=$1
    shift
    setsid env "${node_environment[@]}" ray start "$@" --block --disable-usage-stats \
        --node-ip-address="127.0.0.$((number + 2))" --temp-dir="$scratch/$number" \
        --num-cpus="$cpus" --num-gpus=0 --object-store-memory=$((1 << 28)) --dashboard-agent-listen-port=0 \
        >"$scratch/$number.log" 2>&1 &
    sessions+=($!)
}

# Writing the address file is the last step of a node's start.
await_node() {
    local number=$1 deadline=$((SECONDS + 120))
    until [[ -s $scratch/$number/ray_current_cluster ]]; do
        if ! kill -0 "${sessions[number]}" 2>/dev/null || ((SECONDS > deadline)); then
            cat "$scratch/$number.log" >&2
            fail 1 "the node on 127.0.0.$((number + 2)) did not start"
        fi
        sleep 0.1
    done
}

start_node 0 --head --port=0 --include-dashboard=false
await_node 0
RAY_ADDRESS=$(<"$scratch/0/ray_current_cluster")
export RAY_ADDRESS
for ((n = 1; n < nodes; n++)); do start_node "$n" --address="$RAY_ADDRESS"; done
for ((n = 1; n < nodes; n++)); do await_node "$n"; done

# In the background, where it would ignore SIGINT, because bash runs no trap during a foreground command.
(
    trap - INT QUIT
    exec setsid "$@"
) <&0 &
job=$!
sessions+=("$job")

# The nodes outlive the command, so that a sweep can save.
forward() {
    signalled=true
    kill -"$1" -- "-$job" 2>/dev/null || true
}
trap 'forward INT' INT
trap 'forward TERM' TERM HUP
signalled=true
while $signalled; do # a trap ends `wait` early
    signalled=false
    wait "$job" && status=0 || status=$?
done
exit "$status"
