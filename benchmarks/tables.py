"""Markdown tables, printed row by row."""


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"
