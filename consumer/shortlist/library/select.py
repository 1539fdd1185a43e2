"""The one call for data that does not change."""

from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from shortlist.engine.assignments import NoVectors
from shortlist.events import GIVEN, PINNED
from shortlist.formats.changes import Unmet
from shortlist.kernels.arrays import Floats
from shortlist.library import display
from shortlist.library.containers import as_list, with_length
from shortlist.library.options import OptionArguments, naming_options
from shortlist.library.shortlist import Shortlist
from shortlist.library.texts import EmbedderName


class Picks:
    """What `select` chose. Elements are named by the positions of their rows."""

    def __init__(self, best: Shortlist, count: int) -> None:
        self._best, self._members, self._count = best, best.members, count
        #: The pins, and then the others in greedy order.
        self.indices: NDArray[np.int64] = np.array([int(m.id) for m in self._members], np.int64)
        #: What each adds to those before it.
        self.gains: Floats = np.array([member.gain for member in self._members], np.float64)
        self.value: float = best.value
        #: Proven: no rows that obey the rules score more.
        self.upper_bound: float = best.upper_bound
        self.spent: float | None = best.spent
        self.unmet: list[Unmet] = best.unmet

    @cached_property
    def assignments(self) -> NDArray[np.int64] | None:
        """For vectors, the position of each row's nearest pick, or -1 if it has none."""
        try:
            nearest = self._best.assignments()
        except NoVectors:
            return None
        assignments = np.full(self._count, -1, np.int64)
        assignments[list(map(int, nearest))] = list(map(int, nearest.values()))
        return assignments

    def curve(self) -> Floats:
        """The value of the first pick, of the first two, and so on: what a lower k would give."""
        return display.curve_of(self._members)

    def to_frame(self, backend: str = "pandas") -> Any:
        """The picks as a DataFrame of `pandas`, `polars` or `pyarrow`, with their `meta`."""
        return display.frame_of(self._members, backend, self.indices.tolist())

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        indices = np.array2string(self.indices, separator=", ", threshold=10)
        return (
            f"Picks(indices={indices}, value={self.value:.6g}, upper_bound={self.upper_bound:.6g})"
        )

    def _repr_html_(self) -> str:
        title, rows = f"Picks of {self._count:,} rows", self.indices.tolist()
        return display.html_of(title, self._members, self.value, self.upper_bound, rows)


@naming_options
def select(
    k: int = 10,
    *,
    covers: Any = None,
    vectors: Any = None,
    texts: Any = None,
    data: Any = None,
    scores: Any = None,
    metas: Any = None,
    given: Any = (),
    pinned: Any = (),
    embedder: EmbedderName | None = None,
    **options: Unpack[OptionArguments],
) -> Picks:
    """Choose the best k rows of `covers`, `vectors`, `texts` or `data`, as in `insert_many`.

    Rows that are `given` count as already chosen and are not listed, and `pinned` rows are always
    picked. Each is a sequence of row positions, or a boolean for every row.

    >>> select(2, covers=[["a", "b"], ["a", "b", "c"], ["d"]])
    Picks(indices=[1, 2], value=4, upper_bound=4)
    """
    # A clock that stands still: all rows are of one age, and none expires while it is read.
    best, payloads = Shortlist(k, clock=float, embedder=embedder, **options), {}
    columns, count = {"covers": covers, "vectors": vectors, "texts": texts, "data": data}, 0
    for name, column in columns.items():
        if column is not None:
            payloads[name], count = with_length(column, name)
    if not payloads:
        raise ValueError("select needs covers, vectors, texts or data")
    marks = {GIVEN: _positions(given, GIVEN, count), PINNED: _positions(pinned, PINNED, count)}
    if both := set(marks[GIVEN]).intersection(marks[PINNED]):
        raise ValueError(f"row {min(both)} is both given and pinned")
    for mark, rows in marks.items():
        for row in rows:
            best.mark(row, mark)
    best.insert_many(np.arange(count), scores=scores, metas=metas, **payloads)
    return Picks(best, count)


def _positions(given: Any, name: str, count: int) -> list[int]:
    rows = np.array([] if given is None else as_list(given, name))
    if rows.dtype == np.bool_ and rows.shape == (count,):
        rows = np.flatnonzero(rows)
    if len(rows) and (rows.ndim != 1 or rows.dtype.kind not in "iu"):
        raise ValueError(f"{name}: expected row positions, or a boolean for each of {count:,} rows")
    if count > 2 and rows.shape == (count,) and set(rows.tolist()) <= {0, 1}:
        raise ValueError(f"{name}: 0 and 1 are row positions. For a mask, use .astype(bool)")
    for row in rows[(rows < 0) | (rows >= count)][:1]:
        raise ValueError(f"{name}: {row} is no position among {count:,} rows; an index's label?")
    positions: list[int] = rows.tolist()
    return positions
