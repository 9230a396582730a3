"""Solve in this very process, with no Ray. A debugger or a profiler sees everything."""

from typing import Any

from pipeline.cli.interrupts import Interrupts
from pipeline.execution.runners.job import Job, Lost, Solved, solve


class SerialRunner:
    def __init__(self, interrupts: Interrupts) -> None:
        self._interrupts = interrupts
        self._submitted: list[tuple[Any, Job]] = []

    def workers(self) -> int:
        return 1

    def has_room(self) -> bool:
        return not self._submitted

    def submit(self, ticket: Any, job: Job) -> None:
        self._submitted.append((ticket, job))

    def collect(self) -> list[tuple[Any, Solved | Lost]]:
        ticket, job = self._submitted.pop()
        with self._interrupts.at_once():
            return [(ticket, solve(job))]
