"""Figures from stored results. Every format is rendered from one description, the `Chart`.

    data.PlotData -> arrangement.FigurePlan -> composing -> chart.Chart -> canvas (Matplotlib), pgfplots, numbers (CSV)

`options` has the `figure.*` keys, `wording` the labels, and `styles` and `looks` the fonts, colours and markers. A new
format is a function that takes a `Chart`. `figures.plot` is the public call. Only `canvas` and `drawing` import
Matplotlib, which `matplotlib_loading` must have loaded first.
"""
