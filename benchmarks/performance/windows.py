"""A full sliding window in the library, moved with `insert_many` and `delete_many` on arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse

from benchmarks.performance.results import cpu_seconds
from shortlist import Shortlist

#: A row for each element: of items, or a vector.
Rows = scipy.sparse.csr_array | np.ndarray


def as_matrix(covers: Sequence[list[int]]) -> scipy.sparse.csr_array:
    starts = np.cumsum([0, *map(len, covers)])
    items = np.fromiter(chain.from_iterable(covers), np.int64)
    return scipy.sparse.csr_array((np.ones(len(items)), items, starts))


class Window:
    """It goes round the rows for ever, with ever new ids.

    Each step is two events, an insert and a delete. With `expiring` it is one, an insert, and the
    library's own `window` removes the oldest element. With `fresh`, every round has new items too.
    With `singly`, covers go through `insert` and `delete`.
    """

    def __init__(
        self,
        rows: Rows,
        size: int,
        *,
        expiring: bool = False,
        fresh: bool = False,
        singly: bool = False,
        **options: Any,
    ) -> None:
        self._rows, self._size, self._next, self._fresh = rows, size, size, fresh
        self._singly = singly
        self._events_per_step = 1 if expiring else 2
        self.best = Shortlist(window=size if expiring else None, **options)
        self.best.insert_many(np.arange(size), **self._payloads(np.arange(size)))
        self.best.refresh()

    @property
    def live(self) -> Rows:
        return self._rows[np.arange(self._next - self._size, self._next) % self._rows.shape[0]]

    @property
    def members(self) -> list[int]:
        """As places among `live`."""
        return [int(member.id) - (self._next - self._size) for member in self.best.members]

    def step(self, events: int) -> Callable[[], None]:
        """The work of so many events and a refresh. Their arrays are made now, and not in it."""
        start, self._next = self._next, self._next + events // self._events_per_step
        ids = np.arange(start, self._next)
        gone = ids - self._size if self._events_per_step == 2 else None
        payloads = self._payloads(ids)
        if self._singly:
            rows = payloads["covers"]
            covers = [row.tolist() for row in np.split(rows.indices, rows.indptr[1:-1])]
            return partial(self._apply_singly, ids.tolist(), covers, gone.tolist())
        return partial(self._apply, ids, payloads, gone)

    def slide(self, events: int) -> None:
        self.step(events)()

    def turn_over(self, events: int) -> None:
        """Replace every element, with a refresh after so many events."""
        for _ in range(-(-self._size * self._events_per_step // events)):
            self.slide(events)

    def seconds_per_refresh(self, events: int, refreshes: int) -> float:
        return seconds_per_step([self.step(events) for _ in range(refreshes)])

    def _apply(self, ids: np.ndarray, payloads: dict[str, Rows], gone: np.ndarray | None) -> None:
        self.best.insert_many(ids, **payloads)
        if gone is not None:
            self.best.delete_many(gone)
        self.best.refresh()

    def _apply_singly(self, ids: list[int], covers: list[list[int]], gone: list[int]) -> None:
        for id, items in zip(ids, covers, strict=True):
            self.best.insert(id, covers=items)
        for id in gone:
            self.best.delete(id)
        self.best.refresh()

    def _payloads(self, ids: np.ndarray) -> dict[str, Rows]:
        rounds, places = np.divmod(ids, self._rows.shape[0])
        rows = self._rows[places]
        if isinstance(rows, np.ndarray):
            return {"vectors": rows}
        if self._fresh:
            items = rows.indices + rows.shape[1] * np.repeat(rounds, np.diff(rows.indptr))
            rows = scipy.sparse.csr_array((rows.data, items, rows.indptr))
        return {"covers": rows}


def seconds_per_step(steps: list[Callable[[], None]]) -> float:
    return cpu_seconds(lambda: [step() for step in steps]) / len(steps)
