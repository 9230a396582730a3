"""Markdown tables, printed row by row."""


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def number(value, form):
    """`value` in this format, or a dash for NaN, which stands for a figure that could not be measured."""
    return format(value, form) if value == value else "–"
