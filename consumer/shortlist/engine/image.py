"""What a state partition holds: the last value of each key, as compaction would leave it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from shortlist.engine.steering import Steering
from shortlist.engine.stored_options import StoredOptions
from shortlist.events import Event
from shortlist.events.payloads import Payload, model_of, weights_of
from shortlist.formats import state
from shortlist.formats.records import Record
from shortlist.formats.state import Counters, ExtendedPosition, Position
from shortlist.store.expiry import deadline, survivors
from shortlist.store.table import ElementTable

#: After so many bytes, records move into tables, since a table is often far smaller, and a restore
#: must not need the room for both. A collection with very few of the bytes is not worth one yet.
_MOST_RAW_BYTES = 4_000_000
_LEAST_PART = 1 / 256
_EXPORT_SLICE = 64


class StoredCollection:
    __slots__ = ("counters", "members", "raw_bytes", "records", "tables")

    def __init__(self) -> None:
        self.counters: bytes | None = None
        self.members: bytes | None = None
        #: An element is in one of these: as its record, by id, or in the table for its payload.
        #: The log can hold several kinds of payload, since an empty collection takes any.
        self.records: dict[bytes, bytes] = {}
        self.tables: dict[object, ElementTable] = {}
        self.raw_bytes = 0

    def __len__(self) -> int:
        return len(self.records) + sum(map(len, self.tables.values()))

    def put(self, id: bytes, value: bytes | None) -> None:
        for kind, table in self.tables.items():
            if table.remove(id.decode()):
                if not len(table):
                    del self.tables[kind]
                break
        if value is None:
            self.records.pop(id, None)
            return
        self.records[id] = value
        self.raw_bytes += len(value)

    def clear(self) -> list[str]:
        """Let go of every element, and return their ids."""
        ids = [*map(bytes.decode, self.records), *chain(*self.tables.values())]
        self.records, self.tables, self.raw_bytes = {}, {}, 0
        return ids

    def move_to_tables(self) -> None:
        elements = state.decode_elements(self.records, list(self.records.values()))
        self.records, self.raw_bytes = {}, 0
        kinds = list(map(_kind_of, elements.payload))
        for kind in (found := dict.fromkeys(kinds)):
            places = [at for at, each in enumerate(kinds) if each == kind]
            if kind not in self.tables:
                self.tables[kind] = ElementTable()
                self.tables[kind].begin(elements.payload[places[0]])
            self.tables[kind].load(elements if len(found) == 1 else elements.take(places))

    def live(self, counters: Counters, now: float) -> list[int]:
        """The places of the live ones among `records`, in order of arrival."""
        heads = state.decode_heads(list(self.records.values()))
        order = np.argsort(heads["arrival"], kind="stable")
        deadlines = deadline(heads["expires_at"], heads["time"], counters.ttl)[order]
        places: list[int] = order[survivors(deadlines, counters.window, now)].tolist()
        return places

    def inserts(self, name: str, counters: Counters, now: float) -> Iterator[Event]:
        ids, values, live = (
            list(self.records),
            list(self.records.values()),
            self.live(counters, now),
        )
        for start in range(0, len(live), _EXPORT_SLICE):
            part = live[start : start + _EXPORT_SLICE]
            elements = state.decode_elements([ids[at] for at in part], [values[at] for at in part])
            yield from elements.as_inserts(name)


class SlotImage:
    def __init__(self, *, into_tables: bool = True) -> None:
        """Without `into_tables`, every element stays as its record."""
        self.position: Position | None = None
        #: False between a checkpoint's first record and its position record.
        self.at_checkpoint = True
        self.options = StoredOptions()
        self._most_unmoved = _MOST_RAW_BYTES if into_tables else math.inf
        self._unmoved = 0
        self._commands: dict[bytes, bytes] = {}
        self._collections: defaultdict[bytes, StoredCollection] = defaultdict(StoredCollection)

    def add(self, records: Iterable[Record]) -> None:
        """Take pairs of key and value, in the order of the log."""
        collections = self._collections
        for key, value in records:
            prefix, separator, id = (key or b"").partition(state.SEPARATOR)
            self.at_checkpoint = key == state.POSITION_KEY
            if separator:
                collections[prefix[1:]].put(id, value)
                self._unmoved += len(value or b"")
                if self._unmoved > self._most_unmoved:
                    self._move_to_tables()
            elif prefix.startswith(state.COUNTERS):
                collections[prefix[1:]].counters = value
            elif prefix.startswith(state.MEMBERS):
                collections[prefix[1:]].members = value
            elif prefix.startswith((state.MARK, state.OVERRIDES)):
                self._commands.pop(prefix, None)
                if value is not None:
                    self._commands[prefix] = value
            elif prefix.startswith(state.OPTIONS):
                self.options.add(prefix, value)
            elif self.at_checkpoint and value is not None:
                self.position = state.decode_position(value)

    @property
    def count(self) -> int:
        return sum(map(len, self._collections.values()))

    @property
    def whole(self) -> bool:
        """Whether this is the state of one checkpoint, with nothing missing."""
        position = self.position
        elements = position.elements if position else 0
        commands = position.commands if isinstance(position, ExtendedPosition) else 0
        return self.at_checkpoint and (self.count, len(self._commands)) == (elements, commands)

    @property
    def is_stale(self) -> bool:
        """Whether a reset has forgotten the elements."""
        return isinstance(self.position, ExtendedPosition) and self.position.stale_elements

    @property
    def is_rebuilding(self) -> bool:
        return isinstance(self.position, ExtendedPosition) and self.position.rebuilding

    @property
    def dropping(self) -> str | None:
        return self.position.dropping if isinstance(self.position, ExtendedPosition) else None

    def collection(self, name: str) -> StoredCollection:
        """It goes on taking that collection's records."""
        return self._collections[name.encode()]

    def steering(self) -> Steering:
        steering = Steering()
        for key, value in self._commands.items():
            if key.startswith(state.MARK):
                steering.marks.put(state.decode_mark(key, value))
            else:
                steering.override(*state.decode_overrides(key, value))
        return steering

    def take_collections(self) -> Iterator[tuple[str, Counters, StoredCollection]]:
        """Each in the order of their names. The image forgets it, so that memory is given back."""
        for name in sorted(self._collections):
            stored = self._collections.pop(name)
            if stored.counters is not None:
                yield name.decode(), state.decode_counters(stored.counters), stored

    def _move_to_tables(self) -> None:
        self._unmoved = 0
        for stored in self._collections.values():
            if stored.raw_bytes > _LEAST_PART * _MOST_RAW_BYTES:
                stored.move_to_tables()


def _kind_of(payload: Payload) -> object:
    if isinstance(payload, np.ndarray):
        return len(payload), weights_of(model_of(payload))
    return type(payload)
