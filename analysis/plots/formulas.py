r"""Formulas in labels and titles, under `figure.math`: find them, check that they hold only mathematics, and wrap them.

A formula stands between two dollar signs, and `\$` is a dollar sign itself. A formula is copied into .tex files, so it
may use only commands that are listed here. Matplotlib and LaTeX (with amsmath and amssymb) both know these.
"""

import re
import textwrap
from typing import Any

from analysis.plots.matplotlib_loading import load_matplotlib

_COMMANDS = r"""
alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho varrho sigma
varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega mathrm mathit
mathbf mathsf mathtt mathcal mathbb mathfrak boldsymbol text operatorname rm it bf sf tt cal frac dfrac binom sqrt
overline underline hat widehat tilde widetilde bar vec dot ddot check breve overset underset sum prod int oint lim
limsup liminf max min sup inf arg log lg ln exp sin cos tan cot sinh cosh tanh arcsin arccos arctan det dim ker deg Pr
Re Im left right middle langle rangle lfloor rfloor lceil rceil vert Vert mid parallel pm mp times div cdot cdots
ldots dots ast star circ bullet odot otimes oplus ominus oslash cap cup setminus wedge vee neg leq le geq ge leqslant
geqslant neq ne ll gg approx sim simeq cong equiv propto triangleq lesssim gtrsim prec succ preceq succeq in notin ni
subset subseteq supset supseteq perp to rightarrow leftarrow leftrightarrow Rightarrow Leftarrow Leftrightarrow
uparrow downarrow mapsto infty partial nabla ell hbar imath jmath prime dagger top bot angle forall exists emptyset
triangle quad qquad , ; : ! { } | % # _ $
"""
ALLOWED = {*_COMMANDS.split(), " "}
_SHORT_RELATION = re.compile(r"\\[lg]e(?![A-Za-z])")  # Matplotlib knows these only as \leq and \geq
_DOLLAR = re.compile(r"(?<!\\)\$")


def split_formulas(text: str, math: bool) -> list[str]:
    r"""Return plain text and formulas in turn, starting with text. Without `math`, or if invalid, all is plain text.

    >>> split_formulas(r"Power $P_t$ in \$", math=True)
    ['Power ', 'P_t', ' in $']
    """
    if not math or _fault(text):
        return [text]
    return [
        _SHORT_RELATION.sub(r"\g<0>q", piece) if index % 2 else piece.replace(r"\$", "$")
        for index, piece in enumerate(_DOLLAR.split(text))
    ]


def check_formulas(text: str) -> None:
    """Raise a ValueError if a text's formulas are not well-formed mathematics. A formula makes this load Matplotlib."""
    if fault := _fault(text):
        raise ValueError(f"math=true, but {text} {fault}.")
    for formula in split_formulas(text, math=True)[1::2]:
        load_matplotlib()
        from matplotlib.mathtext import MathTextParser

        try:
            MathTextParser("path").parse(f"${formula}$")
        except (ValueError, RecursionError) as error:
            reason = re.sub(r"^\w+Exception: |\s*\(at char.*", "", str(error).strip().splitlines()[-1])
            raise ValueError(f"math=true, but the formula ${formula}$ cannot be set: {reason}.") from None


def wrap(text: str, width: int, math: bool, **options: Any) -> list[str]:
    """Break a text into lines of about `width` printed characters, and never inside a formula."""
    if len(split_formulas(text, math)) == 1:
        return textwrap.wrap(text, width, break_on_hyphens=False, **options)
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+", text):
        if lines[-1] and printed_length(f"{lines[-1]} {word}", math) > width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return lines


def printed_length(text: str, math: bool) -> int:
    """Return about how many characters a text takes when printed. A command in a formula counts as one."""
    pieces = split_formulas(text, math)
    formulas = re.sub(r"[{}_^ ]", "", re.sub(r"\\[A-Za-z]+", "x", "".join(pieces[1::2])))
    return len("".join(pieces[::2])) + len(formulas)


def _fault(text: str) -> str | None:
    """Return why a text cannot be read as plain text with formulas, or None if it can."""
    pieces = _DOLLAR.split(text)
    if len(pieces) % 2 == 0:
        return r"has a $ that is not closed. Write \$ for a dollar sign"
    for formula in pieces[1::2]:
        if refused := [name for name in re.findall(r"\\([A-Za-z]+|.?)", formula, re.DOTALL) if name not in ALLOWED]:
            return rf"uses \{refused[0]}. A formula may hold only mathematics: letters, symbols, accents and fractions"
        bare = re.sub(r"\\.", "x", formula)
        if found := re.search(r"[^ -~]|[%#&`\"]|\^\^", bare):
            return rf"has {found[0]!r} in a formula. Move it outside the dollar signs, or use a command such as \Gamma"
        braces = re.sub(r"[^{}]", "", bare)
        while "{}" in braces:
            braces = braces.replace("{}", "")
        if braces or not formula.strip():
            return "has a formula that is empty, or whose braces do not match"
    return None
