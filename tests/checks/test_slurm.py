"""slurm.sh on a real Slurm of two hosts. Every job must end with the rows of an undisturbed serial run."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from solvers.kernels.jit import kernel_cache
from tests.pipeline.launching import ROWS, SWEEP, TRIALS, assert_same_rows, read_rows

ROOT = Path(__file__).resolve().parents[2]
NEEDS = "needs root, and: apt-get install slurmctld slurmd slurm-client munge iproute2"
DEADLINE_S = 900

# Each host leaves a file of its name. Solving is slow until both have, so that one cannot finish alone.
BOTH_HOSTS = """
(control / os.uname().nodename).touch()
time.sleep(0 if (control / "n1").exists() and (control / "n2").exists() else 2)
"""

HELPERS = f"""
submit() {{ sbatch --wait --nodes=2 --cpus-per-task=1 "$@" sweep {shlex.join(SWEEP)} output=out; }}
wait_for() {{ until [ -e "$1" ]; do kill -0 $!; sleep 0.2; done; }}
script={shlex.quote(str(ROOT / "docker/slurm.sh"))}
"""


@pytest.fixture
def slurm(bench):
    """Run shell commands beside the cluster, check their exit status, and return what the jobs printed."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "ip"))):
        pytest.fail(NEEDS)

    def run(commands, status=0):
        folders = {ROOT, Path(sys.prefix), kernel_cache().writable_folder().parent, bench.folder, bench.scratch}
        environment = bench.environment | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "SHARED": " ".join(sorted(str(folder) for folder in folders if folder.is_relative_to("/tmp"))),
        }
        process = bench.spawn([ROOT / "tests/checks/two-nodes.sh", "bash", "-ec", HELPERS + commands], env=environment)
        process.wait(DEADLINE_S)
        printed = "".join(path.read_text() for path in [process.log, *sorted(bench.folder.glob("slurm-*.out"))])
        assert process.returncode == status, printed
        return printed

    return run


@pytest.mark.parametrize(
    "commands",
    [
        pytest.param('submit "$script"', id="plain"),
        pytest.param('submit --mem=3G "$script"', id="mem"),
        pytest.param('submit --export=PATH,HOME,CONTROL "$script"', id="export"),
        pytest.param("irs-slp slurm-script >job.sh; submit --mem-per-cpu=3G job.sh", id="printed"),
    ],
)
def test_a_job_solves_on_both_nodes(slurm, bench, undisturbed, commands):
    bench.fault(BOTH_HOSTS)
    slurm(commands)
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert (bench.folder / "n1").exists() and (bench.folder / "n2").exists()


def test_a_job_that_loses_a_node_in_mid_solve_finishes_on_the_other(slurm, bench, undisturbed):
    bench.fault(BOTH_HOSTS + f"time.sleep({DEADLINE_S} * (os.uname().nodename == 'n2'))")
    slurm('submit "$script" & wait_for n2; scontrol update NodeName=n2 State=DOWN Reason=test; wait $!')
    assert_same_rows(bench.rows(), undisturbed.rows())


def test_a_job_that_loses_every_worker_stops_with_the_reason(slurm, bench):
    bench.hang_after(0)
    printed = slurm('submit "$script" & wait_for hanging; scancel --signal=KILL 1.0; wait $!', status=1)
    assert "workers have ended on every node" in printed


def test_a_job_that_runs_out_of_time_is_finished_by_the_next(slurm, bench, undisturbed):
    bench.hang_after(TRIALS // 3)
    printed = slurm(
        """
        submit "$script" &
        wait_for hanging
        scontrol update JobId=1 TimeLimit=$((SECONDS / 60 + 2))
        if wait $!; then exit 9; fi
        cp -r out first
        : >fault.py
        submit "$script"
        """
    )
    assert "Submit the same line again" in printed
    assert "DUE TO TIME LIMIT" not in printed  # it stopped before Slurm stopped it
    first = read_rows(bench.folder / "first")
    assert 0 < len(first) < ROWS and set(first["status"]) == {"ok"}
    assert_same_rows(bench.rows(), undisturbed.rows())
