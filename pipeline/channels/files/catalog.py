"""The variables that a channel file offers, whatever its format, and their numbers as a stream."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from pipeline.channels.files.entry import Address, Cell, Pieces
from pipeline.channels.files.formats import format_of, reporting_damage, walk
from pipeline.errors import InputError

# The cells of a larger cell array are offered only to whoever names them, as are cells that form one array.
MAX_LISTED_CELLS = 16


@dataclass(frozen=True)
class Variable:
    """An array as its owner sees it. ``s.H`` is a struct's field and ``c.2`` is MATLAB's ``c{2}``.

    Cells of one shape also form one array, under the name without the number, with the cells' axes last.

    Attributes:
        path: The file. For a pattern, the first file that it matches.
        name: With dots for the steps into structs, cells and groups.
        shape: As MATLAB's ``size`` or NumPy's ``shape`` shows it.
        kind: "real" or "complex", or else what keeps it from being a link.
        is_numeric: It holds at least one number.
        column_major: Its first axis runs fastest in the file.
        file_format: What ``format_of`` gives for the file.
        trial_files: For a pattern, every file that it matches. Each holds one trial.
    """

    path: str
    name: str
    shape: tuple[int, ...]
    kind: str
    is_numeric: bool
    column_major: bool
    file_format: str
    trial_files: tuple[str, ...] = field(default=(), hash=False, repr=False)

    @property
    def from_matlab(self) -> bool:
        """MATLAB drops trailing axes of length 1, so such a variable may have more axes than it shows."""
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

    def __str__(self) -> str:
        others = f" and {len(self.trial_files) - 1} more files" if len(self.trial_files) > 1 else ""
        return f"variable {self.name} ({self.dimensions}) in {self.path}{others}"


def plain_name(name: str) -> str:
    """MATLAB's ``c{2}`` and ``s(2).H``, and HDF5's ``/s/H``, as ``c.2``, ``s.2.H`` and ``s.H``."""
    return re.sub(r"[({](\d+)[)}]", r".\1", name).strip("/").replace("/", ".")


def list_variables(path: str, wanted: Collection[str] = ()) -> dict[str, Variable]:
    """Every variable, by name. Only headers are kept, so this takes little memory."""
    variables: dict[str, Variable] = {}
    whole_of: dict[str, str] = {}
    stacks: dict[str, _Stack] = {}
    with reporting_damage(path):
        file_format = format_of(path)
        for entry in walk(path):
            name, whole = _names(entry.address)
            numeric = entry.pieces is not None and 0 not in entry.shape
            kind = entry.kind if numeric or entry.pieces is None else "empty"
            variable = Variable(path, name, entry.shape, kind, numeric, entry.column_major, file_format)
            cells = _cell_axes(entry.address)
            if math.prod(cells) <= MAX_LISTED_CELLS or name in wanted:
                variables[name], whole_of[name] = variable, whole
            if cells:
                stacks.setdefault(whole, _Stack(variable, cells)).add(variable, cells)
    wholes = {name: stack.variable(name) for name, stack in stacks.items() if name not in variables}
    # If one of two cells is named, the other may be its imaginary part.
    pairs = {
        whole for name, whole in whole_of.items() if name in wanted and whole in stacks and stacks[whole].alike == 2
    }
    for name, whole in whole_of.items():
        if whole in wholes and wholes[whole].is_numeric and name not in wanted and whole not in pairs:
            del variables[name]
    return variables | wholes


def in_each_file(variable: Variable) -> Iterator[Variable]:
    """The variable itself or, for a pattern, its namesake in each trial's file, which must have the same shape."""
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


@dataclass
class _Stack:
    """The cells of one cell array, or one field of an array of structs, counted as they come."""

    first: Variable
    cells: tuple[int, ...]
    alike: int = 0

    def add(self, member: Variable, cells: tuple[int, ...]) -> None:
        self.alike += member.is_numeric and (member.shape, cells) == (self.first.shape, self.cells)

    def variable(self, name: str) -> Variable:
        if self.alike == math.prod(self.cells):
            return replace(self.first, name=name, shape=self.first.shape + self.cells)
        kind = f"cells that are not arrays of one shape; name one, such as {self.first.name}"
        return replace(self.first, name=name, shape=self.cells, kind=kind, is_numeric=False)


def _names(address: Address) -> tuple[str, str]:
    """The entry's own name, and the name that it shares with the other cells."""
    own = (
        step if isinstance(step, str) else str(step.position + 1)
        for step in address
        if isinstance(step, str) or math.prod(step.shape) > 1
    )
    return ".".join(own), ".".join(step for step in address if isinstance(step, str))


def _cell_axes(address: Address) -> tuple[int, ...]:
    return tuple(size for step in reversed(address) if isinstance(step, Cell) for size in step.shape if size > 1)
