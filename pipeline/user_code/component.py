"""The one type for a scheme, metric, channel model, problem or estimator, whether built in or the user's own."""

import pkgutil
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

from pipeline.user_code.parameters import Parameter, Scalar
from solvers.metrics import METRICS
from solvers.problems import problem_of
from solvers.registry import SCHEMES

_TABLES: dict[str, Mapping[str, Any]] = {"scheme": SCHEMES, "metric": METRICS}
_imported = cache(pkgutil.resolve_name)


@dataclass(frozen=True)
class Component:
    """A part of an experiment that the config chooses by name. It can be hashed and pickled.

    This class is a built-in one. The subclass `UserFunction` adds the user's code and its arguments.

    Attributes:
        kind: `scheme`, `metric`, `channel`, `problem` or `estimator`.
        name: Its name in the table of results, such as `slp_direct` or `mine.py:solve`.
        content_hash: The hash of the user's code, with the files that it imports. None if it is built in.
        signature: The keyword-only arguments that `param.NAME` can set.
        description: What `solvers.describe` says of a user's metric or problem.
    """

    kind: str
    name: str
    content_hash: str | None = None
    signature: tuple[Parameter, ...] = field(default=(), compare=False, repr=False)
    description: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        return self.name

    @property
    def spec(self) -> str:
        """Its name in a stored config, where a user's file has its absolute path."""
        return self.name

    @property
    def declaration(self) -> Any:
        """Its entry in `SCHEMES`, `METRICS` or `PROBLEMS`. A user's function gets an entry with the defaults."""
        return problem_of(self.name) if self.kind == "problem" else _TABLES[self.kind][self.name]

    @property
    def identity(self) -> dict[str, str]:
        """The columns that identify it in a row, such as `scheme` and `scheme_hash`."""
        return {self.kind: self.name} | ({f"{self.kind}_hash": self.content_hash} if self.content_hash else {})

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in `signature`."""
        return tuple(parameter.name for parameter in self.signature)

    def bind(self, values: Mapping[str, Any]) -> Self:
        """Return the component with its parameters set to `values`. Names that it does not take are ignored."""
        return self

    def sharing(self, names: Collection[str]) -> Self:
        """Return the metric with a note that each point supplies these parameters, so its hash omits their values."""
        return self

    @property
    def columns(self) -> dict[str, Scalar]:
        """The `param_NAME` column of each parameter, with the value that the function gets."""
        return {}

    @property
    def hashed_columns(self) -> dict[str, Any]:
        """What `point_id` gets from non-default arguments and data files' hashes. Empty if it is built in."""
        return {}

    @property
    def column(self) -> str:
        """The column that holds a metric's values."""
        return self.name

    @property
    def metric_hash(self) -> str:
        """The hash of a metric's code and parameters, which each row records. Empty if it is built in."""
        return ""

    def files_to_keep(self) -> dict[str, bytes]:
        """The files that `replay` needs, by their path in the launch's folder."""
        return {}

    def running(self, seed: int) -> AbstractContextManager[Any]:
        """A block that gives what the solvers take: a function, or the name of a built-in scheme."""
        return nullcontext(_imported(self.declaration.function) if self.kind == "metric" else self.name)
