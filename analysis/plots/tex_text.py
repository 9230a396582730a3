"""Plain text as LaTeX that prints it."""

import re
import unicodedata

_SIGNS = {"∞": "infty", "×": "times", "≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "±": "pm", "·": "cdot"}
_SIGNS |= {"→": "to", "‖": "Vert", "ℓ": "ell"}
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


def tex_text(text: str) -> str:
    r"""Return LaTeX for one line of text. Accented letters and other scripts are left to the document's encoding.

    >>> print(tex_text("Mine_50% & <b>, Γ = ∞"))
    Mine\_50\% \& \textless{}b\textgreater{}, $\Gamma$ = $\infty$
    """
    # Two hyphens would be joined into a dash, and two formulas side by side would open a displayed one.
    pieces = [_ESCAPES.get(character, character) for character in re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)]
    return "".join(
        piece + ("{}" if piece[-1] in "-$" and following[:1] == piece[-1] else "")
        for piece, following in zip(pieces, [*pieces[1:], ""], strict=False)
    )
