"""Plain text as LaTeX that prints it."""

import re
import unicodedata

from analysis.plots.formulas import split_formulas

_SIGNS = {"∞": "infty", "×": "times", "≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "±": "pm", "·": "cdot"}
_SIGNS |= {"→": "to", "↓": "downarrow", "‖": "Vert", "ℓ": "ell"}
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "{''}",
    "†": r"\dag{}",
    "…": r"\dots{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "⁻": "$^{-}$",
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
    **{sign: f"$\\{name}$" for sign, name in _SIGNS.items()},
    **{
        letter: "$\\" + (name if letter.isupper() else name.lower()).replace("amda", "ambda") + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].title()]
    },
}


def tex_text(text: str, math: bool = False) -> str:
    r"""Return LaTeX for one line of text, with its formulas if `math`. Accented letters and other scripts are kept.

    >>> print(tex_text("Mine_50% & <b>, Γ = ∞"))
    Mine\_50\% \& \textless{}b\textgreater{}, $\Gamma$ = $\infty$
    """
    # Two hyphens would be joined into a dash, and two formulas side by side would open a displayed one.
    pieces = []
    for index, part in enumerate(split_formulas(re.sub(r"[\s\x00-\x1f\x7f]+", " ", text), math)):
        pieces += [f"${part}$"] if index % 2 else [_ESCAPES.get(character, character) for character in part]
    return "".join(
        piece + ("{}" if piece[-1] in "-$" and following[:1] == piece[-1] else "")
        for piece, following in zip(pieces, [*pieces[1:], ""], strict=False)
    )


def tex_number(number: float, digits: int = 6) -> str:
    r"""Return a number as a formula, with a power of ten if it is very small or large.

    >>> print(tex_number(0.25), tex_number(1.5e-9), tex_number(1e6))
    $0.25$ $1.5{\cdot}10^{-9}$ $10^{6}$
    """
    if number == 0 or 0.01 <= abs(number) < 1e5:
        return f"${float(f'{number:.{digits}g}'):z.12g}$"
    factor, exponent = f"{number:.{digits - 1}e}".split("e")
    return "$" + ("" if float(factor) == 1 else rf"{float(factor):.12g}{{\cdot}}") + f"10^{{{int(exponent)}}}$"
