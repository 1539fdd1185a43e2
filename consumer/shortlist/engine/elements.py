"""The live elements of one collection, by id."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
import orjson

from shortlist.events import Insert
from shortlist.objectives.protocol import Batch, Objective
from shortlist.store.handles import (
    ROW_MASK,
    Floats,
    HandleAllocator,
    Handles,
    as_handles,
    rows,
    with_room,
)

_PENDING = 0
_COLUMNS = np.dtype([("score", "f8"), ("expires_at", "f8"), ("time", "f8"), ("arrival", "i8")])
_FREE_ROW = np.array((0, np.inf, np.inf, 0), _COLUMNS)


class Elements:
    """An element waits as its insert event until `flush` moves it into flat arrays.

    So an event costs a few dictionary operations, and everything else is done for whole batches.
    """

    def __init__(self, collection: str) -> None:
        self._collection = collection
        #: The handle of each live id, in order of arrival; 0 while it is pending.
        self.handles: dict[str, int] = {}
        # Its first ids. A plain dict is small, but slow to give up its oldest key again and again.
        self._front: OrderedDict[str, None] | None = None
        self._pending: dict[str, Insert] = {}

    def begin(self, objective: Objective) -> None:
        """Keep payloads in this objective from now on. There is no element at this point."""
        self._objective = objective
        self._allocator = HandleAllocator()
        self._gone: list[int] = []
        self._torn = False
        self._ids = np.empty(0, object)
        self._metas = np.empty(0, object)
        self._columns = np.zeros(0, _COLUMNS)

    def __len__(self) -> int:
        return len(self.handles)

    def __contains__(self, id: str) -> bool:
        return id in self.handles

    def __iter__(self) -> Iterator[str]:
        return iter(self.handles)

    def oldest(self) -> str:
        if not self._front:
            self._front = OrderedDict.fromkeys(islice(self.handles, 8 + len(self.handles) // 16))
        return next(iter(self._front))

    def get(self, id: str) -> Insert | None:
        handle = self.handles.get(id)
        if not handle:
            return self._pending.get(id)
        score, expires_at, time, arrival = self._columns[handle & ROW_MASK].item()
        payload, meta = self._objective.payload(handle), self._metas[handle & ROW_MASK]
        return Insert(self._collection, id, payload, score, meta, expires_at, time, arrival)

    def meta(self, id: str) -> Any:
        handle = self.handles[id]
        text = self._metas[handle & ROW_MASK] if handle else self._pending[id].meta
        return orjson.loads(text) if text else None

    def handles_of(self, ids: list[str]) -> list[int]:
        return [self.handles[id] for id in ids]

    def ids_of(self, handles: list[int]) -> list[str]:
        ids: list[str] = self._ids[rows(as_handles(handles))].tolist()
        return ids

    @property
    def pending(self) -> int:
        return len(self._pending)

    def put(self, element: Insert) -> None:
        """Make it the last arrival or, if its id is live, put it in that one's place."""
        id = element.id
        if handle := self.handles.get(id):
            self._gone.append(handle)
        self.handles[id] = _PENDING
        self._pending[id] = element

    def remove(self, id: str) -> bool:
        if self._front:
            self._front.pop(id, None)
        handle = self.handles.pop(id, None)
        if handle:
            self._gone.append(handle)
        elif handle is None:
            return False
        else:
            del self._pending[id]
        return True

    def deadline_of(self, id: str, ttl: float) -> float:
        if handle := self.handles[id]:
            _, expires_at, time, _ = self._columns[handle & ROW_MASK].item()
        else:
            expires_at, time = self._pending[id].expires_at, self._pending[id].time
        deadline: float = min(expires_at, time + ttl)
        return deadline

    def deadlines(self, ttl: float) -> tuple[np.ndarray, Floats]:
        """The id of each row and pending element, and when each expires. A free row never does."""
        stored = np.minimum(self._columns["expires_at"], self._columns["time"] + ttl)
        stored[rows(as_handles(self._gone))] = np.inf
        pending = [self.deadline_of(id, ttl) for id in self._pending]
        ids = np.concatenate((self._ids, np.array(list(self._pending), object)))
        return ids, np.concatenate((stored, pending))

    def flush(self, score_power: float, tell: Callable[[Handles, Handles], None]) -> None:
        """Hand the objective what came and went, and `tell` the handles of both."""
        if self._torn:
            raise RuntimeError("an earlier refresh was interrupted while it stored elements")
        ids, elements = list(self._pending), list(self._pending.values())
        columns = np.empty(len(elements), _COLUMNS)
        for name in _COLUMNS.names or ():
            columns[name] = np.fromiter(map(attrgetter(name), elements), _COLUMNS[name], len(ids))
        added = self._allocator.allocate(len(ids))
        payloads = [each.payload for each in elements]
        # Only a failed `store` promises to leave all as it was. An interrupt can strike anywhere.
        self._torn = True
        try:
            self._objective.store(Batch(added, ids, payloads, columns["score"] ** score_power))
        except Exception:
            self._allocator.free(added)
            self._torn = False
            raise
        self._fill(added, ids, [each.meta for each in elements], columns)
        removed, self._gone = as_handles(self._gone), []
        self._clear(removed)
        self._objective.release(removed)
        tell(added, removed)
        self._torn = False

    def _fill(
        self, added: Handles, ids: list[str], metas: list[bytes], columns: np.ndarray
    ) -> None:
        self._ids = with_room(self._ids, added, None)
        self._metas = with_room(self._metas, added, None)
        self._columns = with_room(self._columns, added, _FREE_ROW)
        at = rows(added)
        self._ids[at], self._metas[at], self._columns[at] = ids, metas, columns
        self.handles.update(zip(ids, added.tolist(), strict=True))
        self._pending = {}

    def _clear(self, removed: Handles) -> None:
        at = rows(removed)
        self._ids[at] = self._metas[at] = None
        self._columns[at] = _FREE_ROW
        self._allocator.free(removed)
