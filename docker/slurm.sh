#!/bin/bash
# A Ray cluster for the length of one Slurm job. From the top of the repository, with irs-slp and ray on the PATH:
#   sbatch --nodes=4 docker/slurm.sh paper trials=1000
# From elsewhere, set RAY_NODE to the path of ray-node.sh. If time runs out, submit the same line again.
#SBATCH --job-name=irs-slp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --no-kill
set -euo pipefail

node=${RAY_NODE:-docker/ray-node.sh}
host=$SLURMD_NODENAME
port=$((20000 + SLURM_JOB_ID % 10000))  # other jobs may share this machine
store=--object-store-memory=1000000000  # by default Ray sizes it by the machine, not by the job

# srun hands both on to the workers. The folder's path must be short: Ray's sockets live in it.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
RAY_TMPDIR=$(mktemp -d /tmp/irs-slp.XXXXXX)
export RAY_AUTH_TOKEN RAY_TMPDIR RAY_AUTH_MODE=token

"$node" head "$port" "$store" &
head=$!
workers=
trap 'kill $workers $head 2>/dev/null || true; wait; rm -rf "$RAY_TMPDIR"' EXIT
until (: <"/dev/tcp/$host/$port") 2>/dev/null; do
    kill -0 "$head"
    sleep 1
done

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 --wait=0 \
    "$node" worker "$host:$port" --num-cpus="$SLURM_CPUS_PER_TASK" "$store" &
workers=$!

# In the background, or this shell would not pass Slurm's warning on until the sweep had ended.
irs-slp "$@" runner=cluster "runner.address=$host:$port" &
sweep=$!
trap 'kill "$sweep"; wait "$sweep"; exit' TERM
wait "$sweep"
