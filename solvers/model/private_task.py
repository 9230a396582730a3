"""A copy of a task for a user's function, which may change any array that it is given."""

import copy
from dataclasses import fields
from functools import cached_property

from solvers.model.symbols import SymbolSet
from solvers.model.task import Task


def private_task(task: Task) -> Task:
    """Copy a task so that it shares no array with the original, or with any other task.

    A read-only flag is no protection, because `torch.from_numpy` ignores it.
    """
    copied = object.__new__(_PrivateTask)  # the fields hold no arrays, and have been checked
    vars(copied).update({field.name: getattr(task, field.name) for field in fields(task)})
    return copied


class _PrivateTask(Task):
    """Copies the symbol vectors on first use. All other tasks take them from one cache."""

    @cached_property
    def scoring_set(self) -> SymbolSet:
        return _copied(super().scoring_set)

    @cached_property
    def design_set(self) -> SymbolSet:
        return _copied(super().design_set)


def _copied(vectors: SymbolSet) -> SymbolSet:
    """A deep copy whose `symbols` stay read-only, so that NumPy reports a write by mistake."""
    copied = copy.deepcopy(vectors)
    copied.symbols.flags.writeable = False
    return copied
