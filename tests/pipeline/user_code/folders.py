"""Writes a user's folder."""

import textwrap


def write(folder, files):
    """`files` maps relative names to text, which is dedented. Returns `mine.py:solve` as a config names it."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return f"{folder / 'mine.py'}:solve"
