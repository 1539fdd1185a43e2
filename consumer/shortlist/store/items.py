"""The `covers` of a collection's elements, in flat arrays that kernels can read."""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np
import orjson

from shortlist.events.item_rows import ItemRows
from shortlist.events.payloads import Covers, dump_covers, has_strengths, load_covers
from shortlist.kernels import items as kernels
from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Items
from shortlist.store.arrays import grown, resized
from shortlist.store.handles import rows
from shortlist.store.interner import Interner


class ItemStore:
    """`kernels.items.ItemSets` describes the arrays."""

    def __init__(self) -> None:
        self.interner = Interner()
        self.spans = np.zeros((0, 2), np.int64)
        self.items = np.zeros(0, np.uint32)
        self.strengths = np.zeros(0)
        self._end = 0

    def store(self, handles: Handles, payloads: Sequence[Covers]) -> None:
        read = self._from_rows if isinstance(payloads, ItemRows) else self._from_texts
        items, lengths, strengths = read(payloads)  # type: ignore[arg-type]
        self.spans = grown(self.spans, (handles.item(-1) & ROW_MASK) + 1)
        self._make_room(len(items), with_strengths=len(strengths) > 0)
        own = self.spans, self.items, self.strengths, self.interner.uses
        self._end = kernels.append(*own, self._end, handles, lengths, items, strengths)

    def release(self, handles: Handles) -> None:
        kernels.clear(self.spans, self.items, self.interner.arrays, handles)

    def read(self, handle: int) -> Covers:
        start, end = self.spans[handle & ROW_MASK]
        names, strengths = self.interner.names(self.items[start:end]), self.strengths[start:end]
        if (strengths == 1).all():
            return names
        return dump_covers(dict(zip(load_covers(names), strengths.tolist(), strict=True)))

    def size(self, handle: int) -> int:
        row = handle & ROW_MASK
        return self.spans.item(row, 1) - self.spans.item(row, 0)

    def items_of(self, handles: Handles) -> np.ndarray:
        spans = self.spans[rows(handles)].tolist()
        return np.concatenate([self.items[start:end] for start, end in spans])

    def _from_rows(self, covers: ItemRows) -> tuple[Items, Handles, Floats]:
        text = orjson.dumps(np.ascontiguousarray(covers.items), option=orjson.OPT_SERIALIZE_NUMPY)
        lengths = np.subtract(covers.starts[1:], covers.starts[:-1], dtype=np.int64)
        strengths = np.zeros(0) if covers.strengths is None else covers.strengths
        return self.interner.intern(text, 1)[0], lengths, strengths

    def _from_texts(self, payloads: Sequence[Covers]) -> tuple[Items, Handles, Floats]:
        text, weighted = b"".join(payloads), None
        if b"{" in text and any(map(has_strengths, payloads)):
            weighted = [load_covers(each) if has_strengths(each) else None for each in payloads]
            text = b"".join(
                covers if strengths is None else dump_covers(list(strengths))
                for covers, strengths in zip(payloads, weighted, strict=True)
            )
        items, lengths = self.interner.intern(text, len(payloads))
        return items, lengths, np.zeros(0) if weighted is None else _flat(weighted, lengths)

    def _make_room(self, count: int, *, with_strengths: bool) -> None:
        if self._end + count > len(self.items):
            if self._end:
                by_start = np.argsort(self.spans[:, 0], kind="stable")
                self._end = kernels.close_gaps(self.spans, self.items, self.strengths, by_start)
            needed = self._end + count
            # Room in proportion to the rows too, since closing the gaps visits all of them.
            capacity = needed + needed // 4 + len(self.spans) // 4
            self.items = resized(self.items, capacity)
            if len(self.strengths):
                self.strengths = resized(self.strengths, capacity)
        if with_strengths and not len(self.strengths):
            self.strengths = np.ones(len(self.items))


def _flat(weighted: list[dict[str, float] | None], lengths: Handles) -> Floats:
    each = (
        repeat(1.0, length) if strengths is None else strengths.values()
        for strengths, length in zip(weighted, lengths.tolist(), strict=True)
    )
    return np.fromiter(chain.from_iterable(each), np.float64)
