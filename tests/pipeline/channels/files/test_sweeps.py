"""Channel files through the whole command."""

import shlex

import numpy as np
import pandas as pd
import scipy.io

from pipeline.cli import main
from tests.pipeline.channels.channel_files import cell, random_links

SWEEP = ["sweep", "channel=file", "scheme=slp_no_irs", "runner=serial", "figure.formats=[csv]"]


def test_the_command_refuses_a_foreign_file_and_then_takes_its_own_suggestion(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    links = [np.moveaxis(array, 0, -1) for array in random_links(scale=1).values()]
    scipy.io.savemat("their données.mat", {"run": cell(links)})
    words = [*SWEEP, "channel.path=their données.mat", "gamma_db=[0,10]"]
    status, said = main(words), capsys.readouterr().err
    assert (status, "run.2: 7×3×5" in said) == (2, True)
    assert not (tmp_path / "results").exists()
    suggestion = next(line for line in said.splitlines() if line.lstrip().startswith("channel.direct"))
    assert main([*words, *shlex.split(suggestion)]) == 0
    assert capsys.readouterr().err.count("lack path loss") == 1
    rows = pd.read_parquet("results/sweep/trials")
    assert rows[["n_users", "n_antennas", "n_elements", "status"]].values.tolist() == [[2, 3, 7, "ok"]] * 10
