"""A results folder in pandas. Run it with: python examples/walkthrough.py results/sweep"""

import sys

import numpy as np
import pandas as pd

from analysis import compare, plot, summarize

folder = sys.argv[1]

# One row for each point and trial, with every setting as a column.
rows = pd.read_parquet(f"{folder}/trials")
print(pd.crosstab(rows.scheme, rows.status), end="\n\n")

# Power is averaged in watts. A point's id stands for all its settings, so this never mixes two of them.
ok = rows[rows.status == "ok"].assign(milliwatts=lambda ok: 10 ** (ok.power_dbm / 10))
mean_milliwatts = ok.groupby(["scheme", "n_elements", "point_id"]).milliwatts.mean()
print((10 * np.log10(mean_milliwatts)).rename("power_dbm").round(2), end="\n\n")

# The same means with their 95% intervals.
summary = summarize(rows).set_index(["scheme", "n_elements"])
print(summary[["ok", "power_dbm", "power_dbm_low", "power_dbm_high"]].round(2).to_string(), end="\n\n")

# All schemes saw the same channels, so a paired difference is far tighter than those intervals suggest.
gains = compare(rows, reference="slp_direct").set_index(["scheme", "n_elements"])
print(gains[["power_gain_db", "power_gain_db_low", "power_gain_db_high"]].round(3).to_string())

plot(rows, x="n_elements", y="power_dbm").savefig("power.png")
