#!/bin/sh
# Run one node of a Ray cluster until it is stopped, with token authentication on and no calls to the outside.
#   ray-node.sh head PORT [OPTION of ray start ...]          the head solves nothing; run irs-slp beside it
#   ray-node.sh worker HOST:PORT [OPTION of ray start ...]
set -eu
usage="usage: ray-node.sh head PORT | worker HOST:PORT"
role=${1:?$usage}
where=${2:?$usage}
shift 2

: "${RAY_AUTH_TOKEN:?set it to one long random text, the same on every node}"
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
# "TPU: 0" keeps Ray from asking the cloud's metadata service. Free ports let two nodes share a machine.
set -- --block --resources='{"TPU": 0}' --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 "$@"

case $role in
head)
    # A head queries cloud metadata addresses unless it finds this file in its home. Leave the real home alone.
    PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
    HOME=$(mktemp -d "${RAY_TMPDIR:-/tmp}/ray-home.XXXXXX")
    export HOME PYTHONUSERBASE
    echo '{}' >"$HOME/ray_bootstrap_config.yaml"
    exec ray start --head --port="$where" --num-cpus=0 --include-dashboard=false "$@"
    ;;
worker)
    exec ray start --address="$where" "$@"
    ;;
*)
    echo "$usage" >&2
    exit 2
    ;;
esac
