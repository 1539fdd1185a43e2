"""Copies of a sample's vectors, one for each column, and how elements are measured against them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.closeness import InvertedIndex, dense_closeness, write_levels
from shortlist.kernels.cosines import (
    Similarities,
    new_directions,
    write_directions,
    write_similarities,
)
from shortlist.kernels.facility_location import nearest_members
from shortlist.objectives.closeness import inverted_index, sparse_closeness, sparse_vectors
from shortlist.objectives.reach import reach_of
from shortlist.store.handles import NO_HANDLES, rows

#: Every element's similarities, and the sum of each row.
Cache = tuple[Similarities, Handles]

#: The most numbers in a block of unrounded closeness.
_BLOCK = 1 << 17
_NO_ENTRIES = NO_HANDLES, np.zeros(0), 0.0


class References(ABC):
    """The similarity to a vacant column is 0. `store` is the table's store of payloads."""

    @abstractmethod
    def resize(self, kept: int, width: int) -> None:
        """Keep the first columns, and fill up with vacant ones."""

    @abstractmethod
    def seat(self, store: Any, handles: Handles, columns: Handles) -> None: ...

    @abstractmethod
    def vacate(self, columns: Handles) -> None: ...

    @abstractmethod
    def measure(self, store: Any, handles: Handles, columns: Handles, cache: Cache) -> None:
        """Fill in these elements' similarities to these rising columns."""

    @abstractmethod
    def nearest(self, store: Any, members: Handles, similarities: Similarities) -> Handles:
        """The place of the member nearest to each column. Unrounded figures settle ties."""

    def rescale(self, store: Any, sample: Handles, hashes: np.ndarray) -> bool:
        """Suit the levels to a new sample. True if that voids all similarities."""
        return False


def create_references(metric: str, dimension: int | None, k: int) -> References:
    """Sparse vectors have no dimension."""
    if dimension is None:
        return SparseReferences(metric, k)
    return Directions(dimension) if metric == "cosine" else Points(dimension, k)


class Directions(References):
    """Dense vectors under the cosine, which is worked out in integers."""

    def __init__(self, dimension: int) -> None:
        self.directions = new_directions(0, dimension)

    def resize(self, kept: int, width: int) -> None:
        self.directions = np.pad(self.directions[:kept], ((0, width - kept), (0, 0)))

    def seat(self, store: Any, handles: Handles, columns: Handles) -> None:
        write_directions(store.vectors, store.norms, handles, self.directions, columns)

    def vacate(self, columns: Handles) -> None:
        self.directions[columns] = 0

    def measure(self, store: Any, handles: Handles, columns: Handles, cache: Cache) -> None:
        write_similarities(store.vectors, store.norms, handles, self.directions, columns, *cache)

    def nearest(self, store: Any, members: Handles, similarities: Similarities) -> Handles:
        own = new_directions(len(members), self.directions.shape[1])
        write_directions(store.vectors, store.norms, members, own, np.arange(len(members)))
        return nearest_members(similarities, self.directions, members, own)


class _ByCloseness(References):
    """Similarities that are rounded from floats: the cosine, or 1 − distance / `reach`."""

    def __init__(self, metric: str, k: int) -> None:
        self._metric, self._k, self.reach = metric, k, 1.0
        self._vacant = np.zeros(0, np.bool_)

    def resize(self, kept: int, width: int) -> None:
        self._vacant = np.pad(self._vacant[:kept], (0, width - kept), constant_values=True)

    def seat(self, store: Any, handles: Handles, columns: Handles) -> None:
        self._vacant[columns] = False

    def vacate(self, columns: Handles) -> None:
        self._vacant[columns] = True

    def measure(self, store: Any, handles: Handles, columns: Handles, cache: Cache) -> None:
        zero = 0.0 if self._metric == "cosine" else -self.reach
        vacant, step = np.flatnonzero(self._vacant[columns]), _step(len(columns))
        for start in range(0, len(handles), step):
            part = handles[start : start + step]
            closeness = self._closeness(store, part, columns)
            closeness[:, vacant] = zero
            write_levels(closeness, zero, self.reach, part, columns, *cache)

    def nearest(self, store: Any, members: Handles, similarities: Similarities) -> Handles:
        levels = similarities[rows(members)]
        nearest: Handles = levels.argmax(axis=0)
        are_tied = np.count_nonzero(levels == levels.max(axis=0), axis=0) > 1
        tied, step = np.flatnonzero(are_tied & ~self._vacant), _step(len(members))
        for start in range(0, len(tied), step):
            part = tied[start : start + step]
            nearest[part] = self._closeness(store, members, part).argmax(axis=0)
        return nearest

    def rescale(self, store: Any, sample: Handles, hashes: np.ndarray) -> bool:
        before = self.reach
        if self._metric == "euclidean":
            self.reach = reach_of(store, sample[np.argsort(hashes)], self._k)
        return self.reach != before

    @abstractmethod
    def _closeness(self, store: Any, handles: Handles, columns: Handles) -> Floats: ...


class Points(_ByCloseness):
    """Dense vectors under the Euclidean metric."""

    def __init__(self, dimension: int, k: int) -> None:
        super().__init__("euclidean", k)
        self._points = np.zeros((0, dimension), np.float32)

    def resize(self, kept: int, width: int) -> None:
        super().resize(kept, width)
        self._points = np.pad(self._points[:kept], ((0, width - kept), (0, 0)))

    def seat(self, store: Any, handles: Handles, columns: Handles) -> None:
        super().seat(store, handles, columns)
        self._points[columns] = store.vectors[rows(handles)]

    def vacate(self, columns: Handles) -> None:
        super().vacate(columns)
        self._points[columns] = 0

    def _closeness(self, store: Any, handles: Handles, columns: Handles) -> Floats:
        return dense_closeness(store.vectors, handles, self._points, columns)


class SparseReferences(_ByCloseness):
    """`covers` as sparse vectors, under either metric."""

    def __init__(self, metric: str, k: int) -> None:
        super().__init__(metric, k)
        #: For each column: its keys, its values and its length.
        self._vectors: list[tuple[Handles, Floats, float]] = []
        # The index of all columns, which every arrival needs, and the last one of only some.
        self._indexes: dict[bool, tuple[Handles, InvertedIndex]] = {}

    def resize(self, kept: int, width: int) -> None:
        super().resize(kept, width)
        self._vectors[kept:] = [_NO_ENTRIES] * (width - kept)
        self._indexes.clear()

    def seat(self, store: Any, handles: Handles, columns: Handles) -> None:
        super().seat(store, handles, columns)
        starts, keys, values, norms = sparse_vectors(store, handles)
        for place, column in enumerate(columns.tolist()):
            own = slice(starts[place], starts[place + 1])
            self._vectors[column] = keys[own].copy(), values[own].copy(), norms.item(place)
        self._indexes.clear()

    def vacate(self, columns: Handles) -> None:
        super().vacate(columns)
        for column in columns.tolist():
            self._vectors[column] = _NO_ENTRIES
        self._indexes.clear()

    def _closeness(self, store: Any, handles: Handles, columns: Handles) -> Floats:
        if not len(columns):
            return np.zeros((len(handles), 0))
        return sparse_closeness(sparse_vectors(store, handles), self._index(columns), self._metric)

    def _index(self, columns: Handles) -> InvertedIndex:
        is_whole = len(columns) == len(self._vectors)
        known = self._indexes.get(is_whole)
        if known is None or not np.array_equal(known[0], columns):
            keys, values, norms = zip(
                *map(self._vectors.__getitem__, columns.tolist()), strict=True
            )
            starts = np.cumsum([0, *map(len, keys)])
            vectors = starts, np.concatenate(keys), np.concatenate(values), np.array(norms)
            known = self._indexes[is_whole] = columns, inverted_index(vectors)
        return known[1]


def _step(width: int) -> int:
    return max(1, _BLOCK // max(1, width))
