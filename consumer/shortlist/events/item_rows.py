"""The `covers` of many elements as the rows of a sparse matrix, with no Python object for each."""

from collections.abc import Sequence
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from shortlist.events.payloads import Covers, dump_covers


class ItemRows(Sequence[Covers]):
    """Row r has the places `starts[r]:starts[r + 1]`, and no item twice."""

    def __init__(
        self, starts: NDArray[Any], items: NDArray[Any], strengths: NDArray[np.float64] | None
    ) -> None:
        """Without `strengths`, all of them are 1."""
        self.starts, self.items, self.strengths = starts, items, strengths

    def __len__(self) -> int:
        return len(self.starts) - 1

    @overload
    def __getitem__(self, place: int) -> Covers: ...

    @overload
    def __getitem__(self, place: slice) -> Self: ...

    def __getitem__(self, place: int | slice) -> Covers | Self:
        rows = range(len(self))[place]
        if isinstance(rows, range):
            own = slice(self.starts[rows.start], self.starts[rows.stop])
            starts = self.starts[rows.start : rows.stop + 1] - own.start
            strengths = None if self.strengths is None else self.strengths[own]
            return type(self)(starts, self.items[own], strengths)
        own = slice(self.starts[rows], self.starts[rows + 1])
        items = self.items[own].tolist()
        if self.strengths is None:
            return dump_covers(items)
        return dump_covers(dict(zip(map(str, items), self.strengths[own].tolist(), strict=True)))
