"""What a variable's name suggests. Names order the advice and raise doubts, but never decide a reading."""

import functools
import re

# Matched against the last part of the name, in lower case.
_USUAL_NAMES = {
    "direct": r"direct|^[hg]_?(d|bu|au)(?!r)",
    "bs_irs": r"bs_?2?(irs|ris)|^g(?!_?(d|r(?!e)))|^h_?(dr|br|bi|ai|t)",
    "irs_user": r"(irs|ris)_?2?u|^[hg]_?(r(?!e(al)?$)|iu)",
    "cascade": r"casc",
}
_REAL_MARKS = ("", "real", "re", "r", "i", "inphase")
_IMAGINARY_MARKS = ("imaginary", "imag", "img", "im", "i", "j", "q", "quadrature")


def is_usual_name(name: str, link: str) -> bool:
    """Whether people often give this name to the link, as with ``Hd``, ``sim.G`` and ``real_Hr``."""
    steps = [step for step in name.lower().split(".") if step not in ("real", "imag", "re", "im", "value")]
    last = re.sub(r"^(real|imag|re|im)_?", "", steps[-1]) if steps else ""
    return bool(re.search(_USUAL_NAMES[link], last))


def are_named_as_parts(real: str, imaginary: str) -> bool:
    """Whether two names differ only in the marks of a real and an imaginary part.

    Example:
        >>> are_named_as_parts("Hd_real", "Hd_imag"), are_named_as_parts("G", "imG"), are_named_as_parts("Hd", "Hr")
        (True, True, False)
    """
    return real != imaginary and not _stems(real, _REAL_MARKS).isdisjoint(_stems(imaginary, _IMAGINARY_MARKS))


@functools.lru_cache(maxsize=4096)
def _stems(name: str, marks: tuple[str, ...]) -> frozenset[str]:
    """What is left of the name's letters and digits after taking out one mark, in every way."""
    text = re.sub(r"[\W_]", "", name.lower())
    return frozenset(text[: hit.start()] + text[hit.end() :] for mark in marks for hit in re.finditer(mark, text))
