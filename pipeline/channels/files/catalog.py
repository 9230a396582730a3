"""Lists the variables of a channel file of any format, and streams their numbers."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from pipeline.channels.files.entry import Address, Cell, Pieces
from pipeline.channels.files.formats import format_of, reporting_damage, walk
from pipeline.errors import InputError

MAX_LISTED_CELLS = 16  # of a larger cell array, only the cells that the user names are listed

# Matched against the last part of a name, in lower case. These names order the suggestions, and never decide a link.
_USUAL_NAMES = {
    "direct": r"direct|^[hg]_?(d|bu|au)(?!r)",
    "bs_irs": r"bs_?2?(irs|ris)|^g(?!_?(d|r(?!e)))|^h_?(dr|br|bi|ai|t)",
    "irs_user": r"(irs|ris)_?2?u|^[hg]_?(r(?!e(al)?$)|iu)",
    "cascade": r"casc",
}


@dataclass(frozen=True)
class Variable:
    """An array in a file. ``s.H`` is a struct's field and ``c.2`` is MATLAB's ``c{2}``.

    Cells of one shape also form one array, under the name without the number, with the cells' axes last.

    Attributes:
        path: The file. For a pattern, the first file that it matches.
        name: With dots for the steps into structs, cells and groups.
        shape: As MATLAB's ``size`` or NumPy's ``shape`` shows it.
        kind: "real" or "complex", or else the reason why it cannot be a link.
        column_major: Its first axis runs fastest in the file.
        file_format: What ``format_of`` gives for the file.
        trial_files: For a pattern, every file that it matches. Each holds one trial.
    """

    path: str
    name: str
    shape: tuple[int, ...]
    kind: str
    column_major: bool
    file_format: str
    trial_files: tuple[str, ...] = field(default=(), hash=False, repr=False)

    @property
    def is_numeric(self) -> bool:
        """Whether it holds at least one number."""
        return self.kind in ("real", "complex")

    @property
    def from_matlab(self) -> bool:
        """Whether the file is a MAT file, which drops trailing axes of length 1."""
        return self.file_format.startswith("mat")

    @property
    def dimensions(self) -> str:
        """The shape as text, such as 5×2×3."""
        return "×".join(map(str, self.shape)) or "scalar"

    @property
    def last_name(self) -> str:
        """The name without the structs or groups that lead to it."""
        return self.name.rpartition(".")[2]

    @property
    def long_axes(self) -> int:
        """How many axes are longer than 1."""
        return sum(size > 1 for size in self.shape)

    def has_usual_name(self, link: str) -> bool:
        """Whether people often give its name to this link, as with ``Hd``, ``sim.G`` and ``real_Hr``."""
        steps = [step for step in self.name.lower().split(".") if step not in ("real", "imag", "re", "im", "value")]
        return bool(steps and re.search(_USUAL_NAMES[link], re.sub(r"^(real|imag|re|im)_?", "", steps[-1])))

    def __str__(self) -> str:
        others = f" and {len(self.trial_files) - 1} more files" if len(self.trial_files) > 1 else ""
        return f"variable {self.name} ({self.dimensions}) in {self.path}{others}"


def plain_name(name: str) -> str:
    """Rewrite MATLAB's ``c{2}`` and ``s(2).H``, and HDF5's ``/s/H``, as ``c.2``, ``s.2.H`` and ``s.H``."""
    return re.sub(r"[({](\d+)[)}]", r".\1", name).strip("/").replace("/", ".")


def list_variables(path: str, wanted: Collection[str] = ()) -> dict[str, Variable]:
    """Every variable, by name, from the headers alone. Cells that form one array are listed singly only if wanted."""
    listed: dict[str, tuple[Variable, str]] = {}  # with the name of all its cells together
    first_cells: dict[str, tuple[Variable, tuple[int, ...]]] = {}  # with the shape of the cell array
    like_first: Counter[str] = Counter()
    with reporting_damage(path):
        file_format = format_of(path)
        for entry in walk(path):
            (name, whole), cells = _names(entry.address), _cell_axes(entry.address)
            kind = "empty" if entry.pieces and 0 in entry.shape else entry.kind
            variable = Variable(path, name, entry.shape, kind, entry.column_major, file_format)
            if math.prod(cells) <= MAX_LISTED_CELLS or name in wanted:
                listed[name] = variable, whole
            if cells:
                first, shape = first_cells.setdefault(whole, (variable, cells))
                like_first[whole] += variable.is_numeric and (variable.shape, cells) == (first.shape, shape)
    wholes, hidden = {}, set()
    for whole in [whole for whole in first_cells if whole not in listed]:
        first, cells = first_cells[whole]
        if like_first[whole] != math.prod(cells):
            kind = f"cells that are not arrays of one shape; name one, such as {first.name}"
            wholes[whole] = replace(first, name=whole, shape=cells, kind=kind)
            continue
        wholes[whole] = replace(first, name=whole, shape=first.shape + cells)
        # If one of two cells is wanted, the other stays listed: it may be the imaginary part.
        if like_first[whole] != 2 or not any(listed[name][1] == whole for name in wanted if name in listed):
            hidden.add(whole)
    return {name: one for name, (one, whole) in listed.items() if name in wanted or whole not in hidden} | wholes


def in_each_file(variable: Variable) -> Iterator[Variable]:
    """The variable itself or, for a pattern, the variable of the same name and shape in each trial's file."""
    if not variable.trial_files:
        yield variable
    first = replace(variable, trial_files=())
    for path in variable.trial_files:
        variables = list_variables(path, [variable.name])
        # An npy file's variable has the file's name.
        found = next((one for one in variables.values() if one.name == variable.name or one.file_format == "npy"), None)
        if found is None or not found.is_numeric or found.shape != variable.shape:
            problem = f"{found} is {found.kind}" if found else f"{path} has no variable {variable.name}"
            raise InputError(
                f"The files of a pattern must be alike, but {problem}, unlike {first}. "
                "Narrow the pattern, or save that file again."
            )
        yield found


def read_variable(variable: Variable) -> Pieces:
    """The variable's numbers, in the order in which the file stores them."""
    start = 0
    with reporting_damage(variable.path):
        for entry in walk(variable.path):
            if entry.pieces is not None and variable.name in _names(entry.address):
                for offset, values in entry.pieces():
                    yield start + offset, values
                start += math.prod(entry.shape)
        if start != math.prod(variable.shape):
            raise ValueError(f"{variable.name} does not hold {variable.dimensions} numbers")


def _names(address: Address) -> tuple[str, str]:
    """An entry's own name, such as ``s.2.H``, and the name of all the cells together, such as ``s.H``."""
    own = (
        step if isinstance(step, str) else str(step.position + 1)
        for step in address
        if isinstance(step, str) or math.prod(step.shape) > 1
    )
    return ".".join(own), ".".join(step for step in address if isinstance(step, str))


def _cell_axes(address: Address) -> tuple[int, ...]:
    """The lengths above 1 of the cell arrays that lead to an entry, innermost first."""
    return tuple(size for step in reversed(address) if isinstance(step, Cell) for size in step.shape if size > 1)
