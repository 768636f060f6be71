"""Writes that join one which is still waiting for the disk, so that no queue of them builds up."""

import math
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Batch(Generic[T]):
    """`submit` has a function run in the disk's thread, and says whether it will be."""

    def __init__(
        self, write: Callable[[list[T]], None], submit: Callable[[Callable[[], None]], object]
    ) -> None:
        self._write, self._submit = write, submit
        self._open: list[T] | None = None
        self._lock = threading.Lock()
        self._unwritten: dict[int, float] = {}  # when each batch was begun

    def __len__(self) -> int:
        return len(self._open or ())

    @property
    def oldest(self) -> float:
        """When the oldest item was added that is not written yet. Infinite if there is none."""
        with self._lock:
            return min(self._unwritten.values(), default=math.inf)

    def add(self, items: list[T]) -> None:
        with self._lock:
            if self._open is not None:
                self._open += items
                return
            self._open = batch = list(items)
            self._unwritten[id(batch)] = time.monotonic()
        if not self._submit(lambda: self._take(batch)):
            self.seal()
            self._forget(batch)

    def seal(self) -> None:
        """What is added later is written after all work that has been submitted by then."""
        with self._lock:
            self._open = None

    def _take(self, batch: list[T]) -> None:
        with self._lock:
            if self._open is batch:
                self._open = None
        try:
            self._write(batch)
        finally:
            self._forget(batch)

    def _forget(self, batch: list[T]) -> None:
        with self._lock:
            del self._unwritten[id(batch)]
