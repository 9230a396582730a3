#!/bin/bash
# A Ray cluster for the length of one Slurm job. With irs-slp on the PATH:
#   irs-slp slurm-script >slurm.sh
#   sbatch --nodes=4 --mem-per-cpu=1G slurm.sh paper trials=1000
# If time runs out, submit the same line again.
# No line below asks for memory, because sbatch refuses --mem beside --mem-per-cpu, wherever each is given.
#SBATCH --job-name=irs-slp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --no-kill
set -euo pipefail

head_wait_s=${HEAD_WAIT_S:-120}
stop_wait_s=30

fail() {
    echo "irs-slp: error: $*" >&2
    exit 1
}

runs() {
    kill -0 "$1" 2>/dev/null
}

# Unlike a plain sleep, this lets a signal's trap run at once.
pause() {
    sleep "$1" &
    wait $! || true
}

# Ask these processes to end, and insist if they do not: srun may wait for a lost node.
stop() {
    local process deadline=$((SECONDS + stop_wait_s))
    kill "$@" 2>/dev/null || true
    for process; do
        while runs "$process" && ((SECONDS < deadline)); do pause 0.2; done
        if runs "$process"; then kill -KILL "$process" || true; fi
    done
}

# Slurm's name for a node need not resolve, and a host's own name may resolve to loopback.
own_address() {
    local name
    {
        for name in \
            "$(scontrol show node "$SLURMD_NODENAME" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')" \
            "$SLURMD_NODENAME" "$HOSTNAME"; do
            timeout 10 getent ahostsv4 "$name" | cut -d ' ' -f 1
        done
        hostname -I | tr ' ' '\n'
    } 2>/dev/null | grep -E '^[0-9.]+$' | grep -v '^127\.' | sed -n 1p
}

[ -n "${SLURM_JOB_ID:-}" ] || fail "this script runs in a Slurm job. Submit it: sbatch slurm.sh sweep KEY=VALUE ..."
[ $# -gt 0 ] || fail "there is nothing to run. Put the arguments of irs-slp last: sbatch slurm.sh sweep KEY=VALUE ..."
command=$(command -v irs-slp) ||
    fail "irs-slp is not on the job's PATH. Activate its environment before sbatch, and keep PATH in any --export."
PATH=$PATH:$(dirname "$(readlink -f "$command")")  # the ray beside it, which pipx does not put on the PATH

# The nodes get the script as text, so that they need no file of it. RAY_NODE names a script to use in its place.
if [ -n "${RAY_NODE:-}" ]; then
    node=("$RAY_NODE")
else
    node=(sh -c "$("$command" ray-node-script)" ray-node.sh)
fi
host=$(own_address) || true
if [ -z "$host" ]; then
    [ "${SLURM_JOB_NUM_NODES:-1}" = 1 ] ||
        fail "$SLURMD_NODENAME has no IPv4 address that other nodes can reach. Use --nodes=1, or ask your administrator."
    host=127.0.0.1
fi
port=$((20000 + SLURM_JOB_ID % 10000))  # other jobs may share this machine
store=--object-store-memory=1000000000  # by default Ray sizes it by the machine, not by the job

# srun hands both on to the workers. The folder's path must be short: Ray's sockets live in it.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
RAY_TMPDIR=$(mktemp -d /tmp/irs-slp.XXXXXX)
export RAY_AUTH_TOKEN RAY_TMPDIR RAY_AUTH_MODE=token

head='' workers='' sweep=''
# The sweep goes first, so that it stores its rows while the cluster still stands.
trap 'trap "" TERM; stop $sweep; stop $workers $head; rm -rf "$RAY_TMPDIR"' EXIT
trap 'echo "irs-slp: Slurm is ending this job. Submit the same line again to go on." >&2; exit 130' TERM

"${node[@]}" head "$port" --node-ip-address="$host" "$store" &
head=$!
deadline=$((SECONDS + head_wait_s))
until timeout 5 bash -c ": </dev/tcp/$host/$port" 2>/dev/null; do
    runs "$head" || fail "Ray's head did not start on $SLURMD_NODENAME. Its own message is above."
    ((SECONDS < deadline)) ||
        fail "Ray's head did not answer at $host:$port within $head_wait_s seconds. To wait longer, set HEAD_WAIT_S."
    pause 1
done

# srun inherits the job's --export, which would drop the token, but not its --no-kill, which spares the other nodes.
srun --export=ALL --no-kill --kill-on-bad-exit=0 --wait=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    "${node[@]}" worker "$host:$port" --num-cpus="$SLURM_CPUS_PER_TASK" "$store" &
workers=$!

"$command" "$@" runner=cluster "runner.address=$host:$port" &
sweep=$!
again="Any message of theirs is above. Submit the same line again to go on."
while runs "$sweep"; do
    runs "$workers" || fail "the workers have ended on every node, and this job can get no others. $again"
    runs "$head" || fail "Ray's head has ended, and the workers with it. $again"
    pause 1
done
wait "$sweep"
