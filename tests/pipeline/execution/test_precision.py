"""`target_rel_error` with `target_metric`, from the command."""

from pipeline.cli.status import status

METRICS = """
def event(channel, design, task):
    return int(abs(channel.direct[0, 0]) * 1e12) % 2 == 1

def never(channel, design, task):
    return False
"""
SWEEP = ["runner=serial", "scheme=slp_no_irs", "n_elements=1", "metrics=[m.py:event,m.py:never]"]


def test_a_point_goes_on_until_the_chosen_metric_is_precise_and_has_had_an_event(bench, capsys):
    (bench.folder / "m.py").write_text(METRICS)
    sweep = [*SWEEP, "target_rel_error=0.17", "trials=300"]
    assert "warning" not in bench.call(*sweep)
    assert bench.count_rows() == 100
    # At p = 1/2, half the interval over the mean is 1.96 / √n: 0.20 at 100 trials, and 0.14 at 200.
    bench.call(*sweep, "target_metric=metric_event")
    assert bench.count_rows() == 200
    status(bench.output)
    assert "200/200" in capsys.readouterr().out
    bench.call(*sweep, "target_metric=metric_never")
    assert bench.count_rows() == 300
