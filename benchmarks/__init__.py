"""Measurements of speed, memory and quality. docs/speed.md has their results.

A part is a module in `PARTS` of `__main__.py`, with a function `main(scaled)` that prints Markdown tables.
`scaled(usual)` turns the part's usual number of channels or trials into the one that `--scale` asks for.
"""
