"""The sample that stands for a collection, and every element's similarity to it."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.cosines import Similarities, mirror
from shortlist.kernels.simd import BYTES
from shortlist.objectives.importance import Importance
from shortlist.objectives.references import References
from shortlist.store.arrays import grown, lengthened
from shortlist.store.handles import NO_HANDLES, Delta, rows, union
from shortlist.store.table import ElementTable

#: With fewer references than these, the members fit the sample rather than the collection.
LEAST_SIZE = 2048
SIZE_PER_MEMBER = 8
#: The share of the collection, or of its weight, that may come or go in one epoch. More would hide
#: a new topic.
DRIFT = 0.02
#: A time limit cannot interrupt a kernel, so one call measures at most this many elements.
_MOST_MEASURED = 4096


def usual_size(k: int) -> int:
    return max(LEAST_SIZE, SIZE_PER_MEMBER * k)


class ReferenceSample:
    """The elements whose ids have the least hashes, or a draw by importance, fixed for an epoch.

    Each is a *reference* with a column of `similarities`; a column without one holds zeros.

    Of n elements and m references, an event changes m/n references on average, and each new one
    costs n comparisons. So an event costs the same, whatever n is. With a half-life an arrival is
    likelier to be drawn than that, by as much as it outweighs the average element.
    """

    def __init__(
        self,
        table: ElementTable,
        capacity: int,
        references: References,
        importance: Importance | None,
    ) -> None:
        self._importance = importance
        self._table, self._capacity = table, capacity
        self.epoch = 0
        self.size = 0
        self.similarities: Similarities = np.zeros((0, 0), np.uint8)
        #: The sum of each row, which spares a new epoch from reading all of them again.
        self.totals = NO_HANDLES
        #: For each column: a copy of its reference, and that element's handle or 0.
        self.references = references
        self.handles = NO_HANDLES
        #: With an importance, the weight that each column stands for. They sum to `size`.
        self.masses: Floats = np.zeros(0)
        # For each row: the hash of its id, and whether it has a column.
        self._hash_at = np.zeros(0, np.uint64)
        self._sampled_at = np.zeros(0, np.bool_)
        # The last handle that an update held, and the last that has its similarities. A restore
        # tells of a table in several updates, so the table may hold later ones.
        self._known = self._measured = 0
        self._live = self._events = 0

    def update(self, delta: Delta) -> None:
        """Begin a new epoch if one is due, and measure the elements that came."""
        added, height = delta.added, self._table.live.row_count
        if len(added):
            self._hash_at = grown(self._hash_at, height)
            self._sampled_at = grown(self._sampled_at, height)
            self._hash_at[rows(added)] = _hashes(self._table.column("id", added))
            self._sampled_at[rows(added)], self._known = False, added.item(-1)
        self._live += len(added) - len(delta.removed)
        self._events += len(added) + len(delta.removed)
        staying, changed = self._renew() if self._is_due() else (NO_HANDLES, NO_HANDLES)
        if self._measured < self._known:
            self.similarities = lengthened(self.similarities, height)
            self.totals = grown(self.totals, height)
            new = self._between(self._measured, self._known)
            self._measure(new, np.arange(len(self.handles)))
            self._measured = self._known
        if len(changed):
            mirror(self.similarities, self.totals, self.handles, staying, changed)

    def live_references(self) -> tuple[Handles, Handles]:
        """The columns whose references are still live, and the hashes of those elements' ids."""
        columns = np.flatnonzero(self.handles)
        columns = columns[self._table.live.are_live(self.handles[columns])]
        return columns, self._hash_at[rows(self.handles[columns])].view(np.int64)

    def _is_due(self) -> bool:
        if self._importance is not None and self._importance.fades and self._is_restoring():
            return False  # Each step brings newer elements, and would replace the whole sample.
        if self._importance is not None and self._importance.drift >= DRIFT:
            return True
        return self._events > 0 and self._events >= DRIFT * self._live

    def _is_restoring(self) -> bool:
        return len(self._table.live.since(self._known, limit=1)) > 0

    def _between(self, after: int, last: int) -> Handles:
        later = self._table.live.since(after)
        return later[: later.searchsorted(last, "right")]

    def _measure(self, handles: Handles, columns: Handles) -> None:
        cache = self.similarities, self.totals
        for start in range(0, len(handles), _MOST_MEASURED):
            part = handles[start : start + _MOST_MEASURED]
            self.references.measure(self._table.payloads, part, columns, cache)

    def _renew(self) -> tuple[Handles, Handles]:
        """Returns the columns that stay and those that changed. The former's rows are left out."""
        self._events = 0
        live = self._between(0, self._known)
        hashes = self._hash_at[rows(live)]
        if self._importance is None:
            return self._seat(live, live[_are_least(hashes, self._capacity)])
        chosen, masses = self._importance.draw(live, hashes, self._capacity)
        columns = self._seat(live, chosen)
        self._weigh(chosen, masses)
        return columns

    def _weigh(self, chosen: Handles, masses: Floats) -> None:
        by_column, taken = np.zeros(len(self.handles)), np.flatnonzero(self.handles)
        by_column[taken] = masses[chosen.searchsorted(self.handles[taken])]
        self.epoch += not np.array_equal(by_column, self.masses)
        self.masses = by_column

    def _seat(self, live: Handles, chosen: Handles) -> tuple[Handles, Handles]:
        """Give each chosen element a column, and take the columns of all others."""
        store = self._table.payloads
        if self.references.rescale(store, chosen, self._hash_at[rows(chosen)]):
            self._measured = 0
            self.epoch += 1
        self._fit_columns(len(chosen), self._table.live.row_count)
        entering = chosen[~self._sampled_at[rows(chosen)]]

        taken = np.flatnonzero(self.handles)
        at, present = rows(self.handles[taken]), self._table.live.are_live(self.handles[taken])
        chosen_at = np.zeros(len(self._sampled_at), np.bool_)
        chosen_at[rows(chosen)] = True
        leaving = ~(present & chosen_at[at])
        if not len(entering) and not leaving.any():
            return NO_HANDLES, NO_HANDLES
        self._sampled_at[at[leaving & present]] = False
        staying, freed = taken[~leaving], taken[leaving]
        self.handles[freed] = 0
        self.references.vacate(freed)
        measured = live[: live.searchsorted(self._measured, "right")]
        others = measured[~self._sampled_at[rows(measured)]]

        filled = np.flatnonzero(self.handles == 0)[: len(entering)]
        self._sampled_at[rows(entering)] = True
        self.handles[filled] = entering
        self.references.seat(store, entering, filled)

        changed = union(freed, filled)
        self._measure(others, changed)
        self.size = len(chosen)
        self.epoch += 1
        return staying, changed

    def _fit_columns(self, size: int, height: int) -> None:
        """Have room for `size` references, and not far more, since every gain reads all columns."""
        old = len(self.handles)
        width = max(size, min(size + size // 8, self._capacity), 1)
        width += -width % BYTES
        if size <= old <= 2 * width and old:
            return
        kept = old if width > old else 0
        if not kept:
            self._sampled_at[:] = False
            self._measured = self.size = 0
            self.epoch += 1
        # Only measured rows are copied, so that the pages of the others stay untouched.
        at = rows(self._between(0, self._measured))
        similarities, totals = np.zeros((height, width), np.uint8), np.zeros(height, np.int64)
        similarities[at, :kept], totals[at] = self.similarities[at, :kept], self.totals[at]
        self.similarities, self.totals = similarities, totals
        self.references.resize(kept, width)
        self.handles = np.pad(self.handles[:kept], (0, width - kept))


def _are_least(hashes: np.ndarray, count: int) -> np.ndarray:
    cutoff = np.partition(hashes, count - 1)[count - 1] if len(hashes) > count else 2**64 - 1
    return hashes <= np.uint64(cutoff)


def _hashes(ids: Iterable[str]) -> np.ndarray:
    """The same in every process, as `hash` is not."""
    digests = (blake2b(id.encode(errors="surrogatepass"), digest_size=8).digest() for id in ids)
    return np.frombuffer(b"".join(digests), "<u8")
