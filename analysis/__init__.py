"""From stored trials to summaries, paired comparisons and figures.

    load(folder) -> rows          every stored trial, as a DataFrame
    summarize(rows) -> summary    means and 95% intervals
    compare(rows) -> gains        paired gains over a reference
    plot(rows) -> figure          either of them, drawn

`stored/` reads a folder, `stats/` computes from what it read, `plots/` draws and `report/` writes the files. Each name
is imported on first use, so that the command line can name this package without loading pandas.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = ["ResultsError", "compare", "load", "plot", "summarize"]
