"""The records of the state topic, from which a slot is restored. See docs/formats.md."""

import struct
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from shortlist.events import Insert
from shortlist.events.payloads import Data, Payload
from shortlist.formats.versions import FORMAT, check_format

POSITION_KEY = b"p"
_ELEMENT, _COUNTERS, _MEMBERS = b"e", b"c", b"m"
# No UTF-8 text holds this byte, so it parts a collection's name from an id.
_SEPARATOR = b"\xff"

_COVERS, _VECTOR, _DATA = range(3)
# Format, kind of payload, arrival, time, expires_at, score and the length of meta. Being of fixed
# size, the heads of a whole collection can be sorted and sifted before any payload is parsed.
_HEAD = struct.Struct("<BBqdddI")
_HEADS = np.dtype(
    [
        ("format", "u1"),
        ("kind", "u1"),
        ("arrival", "<i8"),
        ("time", "<f8"),
        ("expires_at", "<f8"),
        ("score", "<f8"),
        ("meta_bytes", "<u4"),
    ]
)


class Position(NamedTuple):
    """The last record of each checkpoint: where the slot goes on, and what it must hold."""

    slots: int
    #: The number of element records that no tombstone has removed.
    elements: int
    #: Whatever had expired by this time is gone, even if its tombstone is yet to be written.
    clock: float
    routed: int
    #: The next offset by topic and partition, for every topic that has ever been the input.
    inputs: dict[str, dict[int, int]]
    #: Kafka's id of each of those topics, where it is known. A record may lack this field.
    input_ids: dict[str, str]


class Counters(NamedTuple):
    """A collection's counts, and the options under which its elements were kept and chosen."""

    seq: int
    applied: int
    value: float
    upper_bound: float
    #: False while the last change's counts are behind these, so that a heartbeat is owed.
    reported: bool
    #: The last change is degraded, or a change was put off. The next owner must choose again.
    unsettled: bool
    window: int | None
    ttl: float | None
    #: A digest of the other options.
    options: str


def element_prefix(collection: str) -> bytes:
    """An element's key is this, followed by its id in UTF-8."""
    return _ELEMENT + collection.encode() + _SEPARATOR


def encode_element(element: Insert) -> bytes:
    payload, meta = element.payload, element.meta
    if isinstance(payload, np.ndarray):
        kind, body = _VECTOR, payload.astype("<f4", copy=False).tobytes()
    elif isinstance(payload, Data):
        kind, body = _DATA, orjson.dumps(payload.value)
    else:
        kind, body = _COVERS, orjson.dumps(payload)
    head = _HEAD.pack(
        FORMAT, kind, element.arrival, element.time, element.expires_at, element.score, len(meta)
    )
    return head + meta + body


def encode_counters(collection: str, counters: Counters) -> tuple[bytes, bytes]:
    return _COUNTERS + collection.encode(), _dump(counters._asdict())


def encode_members(collection: str, gains: Iterable[tuple[str, float]]) -> tuple[bytes, bytes]:
    members = [(id, float(gain)) for id, gain in gains]
    return _MEMBERS + collection.encode(), _dump({"members": members})


def encode_position(position: Position) -> tuple[bytes, bytes]:
    inputs = {topic: sorted(offsets.items()) for topic, offsets in position.inputs.items()}
    return POSITION_KEY, _dump({**position._asdict(), "inputs": inputs})


@dataclass(frozen=True)
class StoredElements:
    """Some of a collection's elements, in order of arrival, with their payloads still unparsed."""

    collection: str
    ids: NDArray[np.object_]
    values: NDArray[np.object_]
    heads: NDArray[np.void]

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice | NDArray[Any]) -> Self:
        return type(self)(self.collection, self.ids[which], self.values[which], self.heads[which])

    def alive(self, window: int | None, ttl: float | None, now: float) -> NDArray[np.bool_]:
        """Which of them this window and ttl leave at `now`."""
        deadlines = np.minimum(self.heads["expires_at"], self.heads["time"] + (ttl or np.inf))
        alive: NDArray[np.bool_] = deadlines > now
        if window is not None:
            alive[np.flatnonzero(alive)[:-window]] = False
        return alive

    def keys(self) -> list[bytes]:
        prefix = element_prefix(self.collection)
        return [prefix + id for id in self.ids.tolist()]

    def decode(self) -> list[Insert]:
        heads, values, start = self.heads, self.values.tolist(), _HEAD.size
        ends = (heads["meta_bytes"] + start).tolist()
        metas = [value[start:end] for value, end in zip(values, ends, strict=True)]
        bodies = [value[end:] for value, end in zip(values, ends, strict=True)]
        if (heads["kind"] == _COVERS).all():
            payloads = orjson.loads(b"[%b]" % b",".join(bodies))
        else:
            payloads = map(_payload, heads["kind"].tolist(), bodies)
        ids = map(bytes.decode, self.ids.tolist())
        scores, *rest = (
            heads[name].tolist() for name in ("score", "expires_at", "time", "arrival")
        )
        return list(map(Insert, repeat(self.collection), ids, payloads, scores, metas, *rest))


class StoredCollection(NamedTuple):
    name: str
    counters: Counters
    #: Each member's id and gain.
    members: list[tuple[str, float]]
    elements: StoredElements


@dataclass
class SlotImage:
    """What a state partition holds: the last value of each key, as compaction would leave it."""

    position: Position | None = None
    #: False between a checkpoint's first record and its position record.
    at_checkpoint: bool = True
    _elements: defaultdict[bytes, dict[bytes, bytes]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    _others: dict[bytes, bytes] = field(default_factory=dict)

    def add(self, records: Iterable[tuple[bytes | None, bytes | None]]) -> None:
        """Take pairs of key and value, in the order of the log."""
        elements = self._elements
        for key, value in records:
            prefix, separator, id = (key or b"").partition(_SEPARATOR)
            self.at_checkpoint = key == POSITION_KEY
            if not separator:
                self._add_other(prefix, value)
            elif value is None:
                elements[prefix].pop(id, None)
            else:
                elements[prefix][id] = value

    @property
    def count(self) -> int:
        return sum(map(len, self._elements.values()))

    @property
    def whole(self) -> bool:
        """Whether this is the state of one checkpoint, with nothing missing."""
        return self.at_checkpoint and self.count == (self.position.elements if self.position else 0)

    def names(self) -> list[str]:
        return sorted(key[1:].decode() for key in self._others if key[:1] == _COUNTERS)

    def take(self, name: str) -> StoredCollection:
        """Remove one collection and return it, so that memory is given back along the way."""
        encoded = name.encode()
        fields = _load(self._others.pop(_COUNTERS + encoded))
        counters = Counters(*(fields[key] for key in Counters._fields))
        stored = self._others.pop(_MEMBERS + encoded, None)
        members = [(id, gain) for id, gain in _load(stored)["members"]] if stored else []
        elements = _sort(name, self._elements.pop(_ELEMENT + encoded, {}))
        return StoredCollection(name, counters, members, elements)

    def _add_other(self, key: bytes, value: bytes | None) -> None:
        if key == POSITION_KEY and value is not None:
            fields = _load(value)
            fields["inputs"] = {topic: dict(pairs) for topic, pairs in fields["inputs"].items()}
            fields.setdefault("input_ids", {})
            self.position = Position(*(fields[name] for name in Position._fields))
        elif value is None:
            self._others.pop(key, None)
        else:
            self._others[key] = value


def _sort(name: str, values: dict[bytes, bytes]) -> StoredElements:
    size, count = _HEAD.size, len(values)
    for version in {value[0] if value else None for value in values.values()}:
        check_format(version, "a stored element")
    heads = np.frombuffer(b"".join([value[:size] for value in values.values()]), _HEADS)
    elements = StoredElements(
        name,
        np.fromiter(values, object, count),
        np.fromiter(values.values(), object, count),
        heads,
    )
    return elements[np.argsort(elements.heads["arrival"], kind="stable")]


def _payload(kind: int, body: bytes) -> Payload:
    if kind == _VECTOR:
        return np.frombuffer(bytearray(body), "<f4")
    parsed: Payload = orjson.loads(body)
    return parsed if kind == _COVERS else Data(parsed)


def _dump(fields: dict[str, Any]) -> bytes:
    return orjson.dumps({"format": FORMAT, **fields})


def _load(value: bytes) -> dict[str, Any]:
    try:
        fields = orjson.loads(value)
    except orjson.JSONDecodeError:
        fields = None
    check_format(fields.get("format") if isinstance(fields, dict) else None, "the stored state")
    return dict(fields)
