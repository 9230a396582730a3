"""Fixed channels, with results to match or beat. README.md says where they come from."""

from pathlib import Path

import numpy as np

MODELS = ("paper", "authors")


def reference_links(model):
    """Sixteen draws, each as a dict of `direct`, `bs_irs` and `irs_user`."""
    with np.load(Path(__file__).with_name(f"{model}.npz")) as file:
        links = {name: file[name].astype(complex) for name in file}
    return [{name: link[trial] for name, link in links.items()} for trial in range(len(links["direct"]))]


def reference_results(model):
    return np.genfromtxt(Path(__file__).with_name(f"{model}.csv"), delimiter=",", names=True)
