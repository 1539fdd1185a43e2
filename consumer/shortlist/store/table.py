"""The table that owns a collection's elements."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import chain, count, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.events import FIELDS, Elements
from shortlist.events.payloads import Payload
from shortlist.kernels.arrays import ROW_MASK, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, Delta, LiveHandles, as_handles, rows
from shortlist.store.payloads import DataStore, PayloadStore, store_for

_COLUMNS = {"id": "O", **FIELDS, "arrival": "i8"}
#: Staged elements take more room than stored ones, so they are flushed at about this size.
FLUSH_BYTES = 4_000_000
_STAGED_ROW_BYTES = 200
_STAGED = 0


class ElementTable:
    """Ids, order of arrival, fields and payloads, in flat arrays with a row for each element.

    A write is first staged in plain lists, and `flush` moves all that is staged into the arrays.
    So an event costs a few dictionary operations, and everything else is done for whole batches.
    An element gets a new handle whenever it changes, and keeps its row unless its payload does.

    A hidden element keeps its row and has no live handle. So it is not in the table, for all who
    do not ask for it by name, and it can be shown again.
    """

    def __init__(self) -> None:
        #: The handle of each live id, in order of arrival unless it was hidden; 0 if it is staged.
        self.handles: dict[str, int] = {}
        #: The dead handle of each hidden id.
        self.hidden: dict[str, int] = {}
        self.live = LiveHandles()
        self.payloads: PayloadStore = DataStore()
        #: If this is set, the ids written since `take_dirty`: each with its payload as it came,
        #: which spares reading that back, or with None if the element is gone.
        self.dirty: dict[str, Payload | None] | None = None
        self._columns = {name: np.empty(0, kind) for name, kind in _COLUMNS.items()}
        self._arrivals = 0
        # The first ids. A plain dict is small, but slow to give up its oldest key again and again.
        self._front: OrderedDict[str, None] | None = None
        self._has_hidden = False
        # What the next flush does: stores the staged elements at these places, renews the handles
        # of those whose fields changed in their rows, and frees the rows of those that are gone.
        self._staged = Elements.empty()
        self._places: dict[str, int] = {}
        self._staged_bytes = 0
        self._revised: dict[str, int] = {}
        self._gone: list[int] = []
        self._torn = False
        # The last handle that a delta held, and those up to it that have died since.
        self._told = 0
        self._removed: list[Handles] = []

    # Reading

    def __len__(self) -> int:
        return len(self.handles)

    def __contains__(self, id: str) -> bool:
        return id in self.handles

    def __iter__(self) -> Iterator[str]:
        return iter(self.handles)

    @property
    def stored(self) -> int:
        """The number of elements, with the hidden ones."""
        return len(self.handles) + len(self.hidden)

    def stores(self, id: str) -> bool:
        return id in self.handles or id in self.hidden

    def stored_ids(self) -> Iterator[str]:
        return chain(self.handles, self.hidden)

    def oldest(self) -> str:
        """The first arrival, hidden or not."""
        if not self._front:
            ids = self._by_arrival() if self._has_hidden else self.handles
            self._front = OrderedDict.fromkeys(islice(ids, 8 + self.stored // 16))
        return next(iter(self._front))

    def field(self, id: str, name: str) -> Any:
        if handle := self._handle(id):
            return self._columns[name].item(handle & ROW_MASK)
        return getattr(self._staged, name)[self._places[id]]

    def payload(self, id: str) -> Payload:
        if self.dirty and (payload := self.dirty.get(id)) is not None:
            return payload
        handle = self._handle(id)
        return self.payloads.read(handle) if handle else self._staged.payload[self._places[id]]

    def column(self, name: str, handles: Handles) -> NDArray[Any]:
        return self._columns[name][rows(handles)]

    def columns(self, *names: str) -> list[NDArray[Any]]:
        """These fields of every element, in the order of their handles."""
        self.flush()
        handles = self.live.since()
        return [self.column(name, handles) for name in names]

    def elements(self, ids: list[str], payloads: list[Payload] | None = None) -> Elements:
        """A caller that has their payloads at hand spares reading them back."""
        if self._places and all(map(self._places.__contains__, ids)):
            return self._staged.take([self._places[id] for id in ids])
        self.flush()
        live, hidden = self.handles, self.hidden
        handles = as_handles([live.get(id) or hidden[id] for id in ids])
        columns = {name: self.column(name, handles).tolist() for name in _COLUMNS}
        return Elements(payload=payloads or list(map(self.payload, ids)), **columns)

    # Writing

    def begin(self, first: Payload) -> None:
        """Take payloads like this one from now on. The table stores nothing."""
        self.flush()
        self.payloads = store_for(first)

    def put(
        self, id: str, payload: Payload, score: float, meta: bytes, expires_at: float, time: float
    ) -> None:
        """Stage an element, whose id is not stored, as the last arrival."""
        staged = self._staged
        self._arrivals += 1
        self.handles[id], self._places[id] = _STAGED, len(staged.id)
        staged.id.append(id)
        staged.payload.append(payload)
        staged.score.append(score)
        staged.meta.append(meta)
        staged.expires_at.append(expires_at)
        staged.time.append(time)
        staged.arrival.append(self._arrivals)
        self._note_payload(id, payload)

    def stage_all(self, elements: Elements) -> None:
        """Do what `put` does, for elements with `covers`. This numbers them."""
        ids, first, self._arrivals = elements.id, self._arrivals + 1, self._arrivals + len(elements)
        elements.arrival = list(range(first, self._arrivals + 1))
        self.handles.update(zip(ids, repeat(_STAGED)))
        self._places.update(zip(ids, count(len(self._staged))))
        self._staged.extend(elements)
        if self.dirty is not None:
            self.dirty.update(zip(ids, elements.payload, strict=True))
        self._note_staged(sum(map(len, elements.payload)), len(ids))  # type: ignore[arg-type]

    def put_all(self, elements: Elements) -> None:
        """Store elements, whose ids are not live, as the last arrivals. This numbers them."""
        self.flush()
        first, self._arrivals = self._arrivals + 1, self._arrivals + len(elements)
        elements.arrival = list(range(first, self._arrivals + 1))
        self._torn = True
        self._store(elements)
        self._torn = False
        if self.dirty is not None:
            self.dirty.update(zip(elements.id, elements.payload, strict=True))

    def revise(self, id: str, fields: dict[str, Any], payload: Payload | None) -> None:
        """Replace some fields of a live element, and its payload unless that is None."""
        handle = self.handles[id]
        if handle and payload is not None:
            self._stage_again(id, handle)
        elif handle:
            self._revised[id] = handle
        for name, value in fields.items():
            if self.handles[id]:
                self._columns[name][handle & ROW_MASK] = value
            else:
                getattr(self._staged, name)[self._places[id]] = value
        if payload is not None:
            self._staged.payload[self._places[id]] = payload
            self._note_payload(id, payload)
        elif self.dirty is not None:
            self.dirty[id] = self.payload(id)

    def renew(self, id: str) -> None:
        """Give a live element a new handle, so that it is judged again as if it had changed."""
        if handle := self.handles[id]:
            self._revised[id] = handle

    def remove(self, id: str, dirty: bool = True) -> bool:
        """False if the id is not stored. Without `dirty`, an id that is clean stays so."""
        handle = self.handles.pop(id, None)
        if handle:
            self._gone.append(handle)
        elif handle is not None:
            del self._places[id]
        elif id in self.hidden:
            self._gone.append(self.hidden.pop(id))
        else:
            return False
        if self._front:
            self._front.pop(id, None)
        if self.dirty is not None and (dirty or id in self.dirty):
            self.dirty[id] = None
        return True

    def remove_all(self, ids: list[str]) -> int:
        """Remove those of the ids that are live, and return their number."""
        found = list(map(self.handles.pop, ids, repeat(None)))
        self._gone += filter(None, found)
        if self._front or self._places or self.dirty is not None:
            gone = [id for id, handle in zip(ids, found, strict=True) if handle is not None]
            for index in (self._front or {}, self._places):
                for id in index.keys() & gone if index else ():
                    del index[id]
            if self.dirty is not None:
                self.dirty.update(zip(gone, repeat(None)))
        return len(found) - found.count(None)

    def hide(self, ids: list[str]) -> None:
        self.flush()
        handles = list(map(self.handles.pop, ids))
        self.hidden.update(zip(ids, handles, strict=True))
        self._has_hidden = True
        self._retire(as_handles(handles))

    def show(self, id: str) -> None:
        """Make a hidden element live again, with its old place in the order of arrival."""
        handle = self.hidden.pop(id)
        self._stage_again(id, handle)
        self._staged.payload[-1] = payload = self.payloads.read(handle)
        self._note_payload(id, payload)

    def load(self, elements: Elements) -> None:
        """Store restored elements, whose ids are not live. `sort` ends the restore."""
        self.flush()
        self._store(elements)
        self._arrivals = max(self._arrivals, *elements.arrival)

    def sort(self) -> None:
        """Put the ids and the handles in the order of the arrival numbers."""
        (arrivals,) = self.columns("arrival")
        if (np.diff(arrivals) < 0).any():
            handles = self.live.renew(self.live.since()[np.argsort(arrivals, kind="stable")])
            self.handles.clear()
            self.handles.update(zip(self.column("id", handles), handles.tolist(), strict=True))

    def pack(self) -> Elements:
        """The live elements in the order of their handles, which breaks ties between them."""
        (ids,) = self.columns("id")
        return self.elements(ids.tolist())

    def unpack(self, elements: Elements) -> None:
        """Stage what another table has packed in this empty one, without making it dirty."""
        self.begin(elements.payload[0])
        self._staged, self._arrivals = elements, max(elements.arrival)
        self._places = {id: place for place, id in enumerate(elements.id)}
        self.handles = {
            id: _STAGED for _, id in sorted(zip(elements.arrival, elements.id, strict=True))
        }

    # Handing on

    def take_delta(self, members: list[str]) -> Delta:
        """What came and went since the last call. These ids were then the members."""
        self.flush()
        told, self._told = self._told, self.live.newest
        removed, self._removed = self._removed, []
        standing = map(self.handles.get, members)
        return Delta(
            self.live.since(told),
            removed[0] if len(removed) == 1 else np.concatenate([NO_HANDLES, *removed]),
            as_handles([handle for handle in standing if handle and handle > told]),
        )

    def untold(self, most: int) -> Elements | None:
        """What was staged since the last delta, even if it has gone again.

        None if more than `most` came and went, or if anything else has happened.
        """
        is_few = len(self._staged.id) + len(self._gone) <= most
        is_all = self._told == self.live.newest and not (self._removed or self._revised)
        return self._staged if is_few and is_all and not self._torn else None

    def take_dirty(self) -> tuple[Elements, list[str]]:
        """The elements that were written since the last call, and the ids that are gone."""
        dirty = self.dirty or {}
        written = [id for id, payload in dirty.items() if payload is not None]
        gone = [id for id, payload in dirty.items() if payload is None]
        payloads = [payload for payload in dirty.values() if payload is not None]
        elements = self.elements(written, payloads) if written else Elements.empty()
        self.dirty = {}
        return elements, gone

    def flush(self) -> None:
        if self._torn:
            raise RuntimeError("an earlier refresh was interrupted while it stored elements")
        if not (self._revised or self._staged.id or self._gone):
            return
        # An interrupt, or the end of memory, can strike between any two of these steps.
        self._torn = True
        if self._revised:
            self._renew_revised()
        if self._staged.id:
            staged, places = self._staged, list(self._places.values())
            self._staged, self._places, self._staged_bytes = Elements.empty(), {}, 0
            if places:
                self._store(staged if len(places) == len(staged) else staged.take(places))
        # This comes last, so that an item which passes from one element to the next keeps its row.
        if self._gone:
            self._free_gone()
        self._torn = False

    def _handle(self, id: str) -> int:
        handle = self.handles.get(id)
        return self.hidden[id] if handle is None else handle

    def _by_arrival(self) -> NDArray[Any]:
        self.flush()
        handles = np.concatenate([self.live.since(), as_handles(list(self.hidden.values()))])
        return self.column("id", handles[self.column("arrival", handles).argsort()])

    def _note_payload(self, id: str, payload: Payload) -> None:
        if self.dirty is not None:
            self.dirty[id] = payload
        size = len(payload) if type(payload) is bytes else getattr(payload, "nbytes", 0)
        self._note_staged(size, 1)

    def _note_staged(self, payload_bytes: int, elements: int) -> None:
        self._staged_bytes += payload_bytes + elements * _STAGED_ROW_BYTES
        if self._staged_bytes > FLUSH_BYTES:
            self.flush()

    def _stage_again(self, id: str, handle: int) -> None:
        """Copy a stored element's fields to the staged ones. The caller fills in the payload."""
        staged: Any = self._staged
        self.handles[id], self._places[id] = _STAGED, len(staged)
        self._gone.append(handle)
        staged.payload.append(None)
        for name, column in self._columns.items():
            getattr(staged, name).append(column.item(handle & ROW_MASK))

    def _store(self, elements: Elements) -> None:
        handles = self.live.allocate(len(elements))
        self.payloads.store(handles, elements.payload)
        at, columns = rows(handles), self._columns
        if len(columns["id"]) < self.live.row_count:
            columns.update({name: grown(columns[name], self.live.row_count) for name in columns})
        for name, column in columns.items():
            values = getattr(elements, name)
            is_constant = values[0] is values[-1] and values.count(values[0]) == len(values)
            column[at] = values[0] if is_constant else values
        self.handles.update(zip(elements.id, handles.tolist(), strict=True))

    def _renew_revised(self) -> None:
        revised, self._revised = self._revised, {}
        if standing := [old for id, old in revised.items() if self.handles.get(id) == old]:
            # In the order of their rows, they use up a single batch number.
            old = as_handles(sorted(standing, key=ROW_MASK.__and__))
            new = self.live.renew(old)
            self.handles.update(zip(self.column("id", new), new.tolist(), strict=True))
            self._note_removed(old)

    def _free_gone(self) -> None:
        gone, self._gone = as_handles(self._gone), []
        at = rows(gone)
        self._columns["id"][at] = self._columns["meta"][at] = None
        self.payloads.release(gone)
        self._retire(self.live.among(gone))
        self.live.free(gone)

    def _retire(self, handles: Handles) -> None:
        self.live.exclude(handles)
        self._note_removed(handles)

    def _note_removed(self, handles: Handles) -> None:
        if len(known := handles[handles <= self._told]):
            self._removed.append(known)
