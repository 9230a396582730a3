"""From stored results to figures, by way of one description that every format renders.

    readings.Points  ->  layout.Sheet  ->  composing  ->  chart.Chart  ->  canvas (Matplotlib), pgfplots, numbers (CSV)

`options` has what a user can choose, `wording` what things are called, and `styles` and `looks` how they look. A new
kind of figure is a function that returns a `Chart`, as in `geometry`; a new format is a function that takes one.
`figures.plot` is the public call. Only `canvas` and `drawing` import Matplotlib, after a style has loaded it safely.
"""
