"""A thread that stores finished rows every few seconds, whatever the main thread is waiting for or solving.

Python delivers signals to the main thread only, so Ctrl-C never lands in the middle of a write either.
"""

import threading
from typing import Self

import pyarrow as pa

from pipeline.store.schema import ROWS
from pipeline.store.trials import PART_ROWS, TrialStore

# This and the time limit of a batch are the most work that SIGKILL can take away.
WRITE_SECONDS = 4.0


class Writer:
    """Stores rows in the background. Leaving the ``with`` block stores the rest, or raises what prevented it."""

    def __init__(self, store: TrialStore) -> None:
        self._store = store
        self._changed = threading.Condition()
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_rows = 0
        self._closed = False
        self._finished = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._write_until_closed, name="writer")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        interrupt = None
        while not self._finished.is_set():
            try:
                with self._changed:
                    self._closed = True
                    self._changed.notify_all()
                self._finished.wait()
            except KeyboardInterrupt as again:  # the folder must stay locked until the last write has ended
                interrupt = again
        self._thread.join()
        self.check()
        if interrupt:
            raise interrupt

    def add(self, rows: pa.RecordBatch) -> None:
        """Queue rows for storing. This blocks while a whole part is waiting, so a slow disk cannot fill the memory."""
        with self._changed:
            self._waiting.append(rows)
            self._waiting_rows += len(rows)
            if self._is_full():
                self._changed.notify_all()
                self._changed.wait_for(lambda: not self._is_full() or self._error)

    def check(self) -> None:
        """Raise the error that stopped the writing, if there was one."""
        if self._error:
            raise self._error

    def _is_full(self) -> bool:
        """Whether enough rows are waiting to fill a part file."""
        return self._waiting_rows >= PART_ROWS

    def _write_until_closed(self) -> None:
        closed = False
        try:
            while not closed:
                with self._changed:
                    self._changed.wait_for(lambda: self._closed or self._is_full(), WRITE_SECONDS)
                    batches, closed = self._waiting, self._closed
                    self._waiting, self._waiting_rows = [], 0
                    self._changed.notify_all()
                if batches:
                    self._store.write(pa.Table.from_batches(batches, ROWS))
        except Exception as error:
            with self._changed:
                self._error = error
                self._changed.notify_all()
        finally:
            self._finished.set()
