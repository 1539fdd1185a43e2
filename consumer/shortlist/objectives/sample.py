"""The sample that stands for a collection, and every element's similarity to it."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from shortlist.kernels.compiler import kernel
from shortlist.objectives.cosines import (
    Similarities,
    new_directions,
    overwrite,
    write_directions,
    write_similarities,
)
from shortlist.objectives.lanes import BYTES
from shortlist.objectives.vectors import Matrix, lengthen
from shortlist.store.handles import (
    NO_HANDLES,
    ROW_MASK,
    Floats,
    Handles,
    grown,
    rows,
    with_room,
)

#: With fewer references than these, the members fit the sample rather than the collection.
LEAST_SIZE = 2048
SIZE_PER_MEMBER = 8
#: The share of the collection that may come or go in one epoch. More would hide a new topic.
DRIFT = 0.02


class ReferenceSample:
    """The elements whose ids have the least hashes, held fixed for an epoch.

    Each is a *reference* with a column of `similarities`; a column without one holds zeros.

    Of n elements and m references, an event changes m/n references on average, and each new one
    costs n cosines. So an event costs the same, whatever n is.
    """

    def __init__(self, k: int, dimension: int) -> None:
        self._capacity = max(LEAST_SIZE, SIZE_PER_MEMBER * k)
        self.epoch = 0
        self.size = 0
        self.similarities: Similarities = np.zeros((0, 0), np.uint8)
        #: The sum of each row, which spares a new epoch from reading all of them again.
        self.totals = NO_HANDLES
        #: For each column: the direction of its reference, and that element's handle or 0.
        self.references = new_directions(0, dimension)
        self.handles = NO_HANDLES
        # For each row: the live handle or 0, the hash of its id, and whether it has a column.
        self._handle_at = NO_HANDLES
        self._hash_at = np.zeros(0, np.uint64)
        self._sampled_at = np.zeros(0, np.bool_)
        # The elements that were live at the last renewal or came since, in order of arrival.
        # Those from `_measured` on have no similarities yet.
        self._arrivals = NO_HANDLES
        self._measured = self._end = 0
        self._live = self._events = 0

    def add(self, handles: Handles, ids: Sequence[str]) -> None:
        if not len(handles):
            return
        self._handle_at = with_room(self._handle_at, handles)
        self._hash_at = with_room(self._hash_at, handles)
        self._sampled_at = with_room(self._sampled_at, handles)
        at = rows(handles)
        self._handle_at[at], self._hash_at[at], self._sampled_at[at] = handles, _hashes(ids), False
        self._arrivals = grown(self._arrivals, self._end + len(handles))
        self._arrivals[self._end : self._end + len(handles)] = handles
        self._end += len(handles)
        self._live += len(handles)
        self._events += len(handles)

    def remove(self, handles: Handles) -> None:
        self._handle_at[rows(handles)] = 0
        self._live -= len(handles)
        self._events += len(handles)

    def catch_up(self, vectors: Matrix, norms: Floats) -> None:
        """Begin a new epoch if one is due, and measure the elements that came since last time."""
        is_due = self._events and self._events >= DRIFT * self._live
        staying, changed = self._renew(vectors, norms) if is_due else (NO_HANDLES, NO_HANDLES)
        if self._measured < self._end:
            new = self._arrivals[self._measured : self._end]
            lengthen(self.similarities, len(vectors))
            self.totals = grown(self.totals, len(vectors))
            self._measure(vectors, norms, new, np.arange(len(self.handles)))
            self._measured = self._end
        if len(changed):
            _mirror(self.similarities, self.totals, self.handles, staying, changed)

    def _measure(self, vectors: Matrix, norms: Floats, handles: Handles, columns: Handles) -> None:
        cache = self.similarities, self.totals
        write_similarities(vectors, norms, handles, self.references, columns, *cache)

    def _renew(self, vectors: Matrix, norms: Floats) -> tuple[Handles, Handles]:
        """Returns the columns that stay and those that changed. The former's rows are left out."""
        self._forget_departures()
        live = self._arrivals
        hashes, cutoff = self._hash_at[rows(live)], np.uint64(2**64 - 1)
        if len(live) > self._capacity:
            cutoff = np.partition(hashes, self._capacity - 1)[self._capacity - 1]
        chosen = live[hashes <= cutoff]
        self._fit_columns(len(chosen), len(vectors))
        entering = chosen[~self._sampled_at[rows(chosen)]]

        at = rows(self.handles)
        present = self._handle_at[at] == self.handles
        leaving = (self.handles != 0) & ~(present & (self._hash_at[at] <= cutoff))
        if not len(entering) and not leaving.any():
            return NO_HANDLES, NO_HANDLES
        self._sampled_at[at[leaving & present]] = False
        self.handles[leaving] = self.references[leaving] = 0
        staying, measured = np.flatnonzero(self.handles), live[: self._measured]
        others = measured[~self._sampled_at[rows(measured)]]

        taken = np.flatnonzero(self.handles == 0)[: len(entering)]
        self._sampled_at[rows(entering)] = True
        self.handles[taken] = entering
        write_directions(vectors, norms, entering, self.references, taken)

        leaving[taken] = True
        changed = np.flatnonzero(leaving)
        self._measure(vectors, norms, others, changed)
        self.size = len(chosen)
        self.epoch += 1
        return staying, changed

    def _forget_departures(self) -> None:
        arrivals = self._arrivals[: self._end]
        alive = self._handle_at[rows(arrivals)] == arrivals
        self._arrivals, self._end = arrivals[alive], self._live
        self._measured = int(np.count_nonzero(alive[: self._measured]))
        self._events = 0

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
            self.totals = NO_HANDLES
            self._measured = self.size = 0
            self.epoch += 1
        similarities = np.zeros((height, width), np.uint8)
        similarities[: len(self.similarities), :kept] = self.similarities[:, :kept]
        self.similarities = similarities
        self.references = np.pad(self.references[:kept], ((0, width - kept), (0, 0)))
        self.handles = np.pad(self.handles[:kept], (0, width - kept))


@kernel
def _mirror(
    similarities: Similarities, totals: Handles, handles: Handles, stay: Handles, changed: Handles
) -> None:
    """Fill in the old references' similarities to the new ones, whose own rows hold them."""
    levels = np.zeros((len(handles), len(changed)), np.uint8)
    for index in np.flatnonzero(handles[changed]):
        source = similarities[handles[changed[index]] & ROW_MASK]
        for own in range(len(handles)):
            levels[own, index] = source[own]
    for own in stay:
        row = handles[own] & ROW_MASK
        totals[row] += overwrite(similarities[row], changed, levels[own])


def _hashes(ids: Sequence[str]) -> np.ndarray:
    """The same in every process, as `hash` is not."""
    digests = (blake2b(id.encode(errors="surrogatepass"), digest_size=8).digest() for id in ids)
    return np.frombuffer(b"".join(digests), "<u8")
