"""A multi-node Ray cluster on loopback, run as a program by the cluster tests and steered over its standard input.

It prints its address; then each line adds a node (``{"add": NAME, "environment": {...}}``) or kills one
(``{"remove": NAME}``), and is answered with a line. The caller supplies the environment that keeps Ray on loopback.
"""

import json
import os
import sys

from ray.cluster_utils import Cluster

from pipeline.execution.runners.ray_private import skip_unused_services

SMALL = {"resources": {"TPU": 0}, "object_store_memory": 100 * 2**20}


def main():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    os.environ["RAY_health_check_period_ms"] = "200"  # noqa: SIM112 (or Ray takes 15 s to see a dead node)
    skip_unused_services()
    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False, **SMALL})
    print(cluster.address, file=answers)
    usual, nodes = dict(os.environ), {}
    for line in sys.stdin:
        order = json.loads(line)
        if "add" in order:
            os.environ.update({"NODE": order["add"], **order["environment"]})
            nodes[order["add"]] = cluster.add_node(num_cpus=1, **SMALL)
            os.environ.clear()
            os.environ.update(usual)
        else:
            cluster.remove_node(nodes.pop(order["remove"]), allow_graceful=False)
        print("done", file=answers)


if __name__ == "__main__":
    main()
