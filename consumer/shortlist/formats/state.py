"""The records of the state topic, from which a slot is restored. See docs/formats.md."""

import struct
from collections.abc import Iterable, Sequence
from itertools import chain, compress
from typing import Any, Literal

import msgspec
import numpy as np
import orjson
from msgspec import Struct
from numpy.typing import NDArray

from shortlist.events import FIELDS, NEVER, Elements, EventBatch, Mark, MarkName
from shortlist.events.payloads import Data, Embedding, Payload, dump_embedding, load_embedding
from shortlist.formats.records import Record, decode_json, unreadable, version_of

#: A key begins with one of these. All but the position's go on with a collection's name.
POSITION_KEY, ELEMENT, COUNTERS, MEMBERS = b"p", b"e", b"c", b"m"
MARK, OVERRIDES = b"k", b"o"
#: This goes on with a digest of options, and the number of a part.
OPTIONS = b"s"
#: No UTF-8 text holds these bytes, so they part a collection's name from an element's id, and from
#: a mark's.
SEPARATOR, MARK_SEPARATOR = b"\xff", b"\xfe"

_OPTIONS_PART_BYTES = 500_000
_COVERS, _VECTOR, _DATA, _EMBEDDING = range(4)
#: The format of an element's record, by the kind of its payload.
_ELEMENT_FORMATS = (1, 1, 1, 2)
# Format, kind of payload, the numbers below, and the length of meta.
_NUMBERS = ("arrival", "time", "expires_at", "score")
_HEAD = struct.Struct("<BBqdddI")
_HEADS = np.dtype(
    [
        ("format", "u1"),
        ("kind", "u1"),
        *((name, "<" + FIELDS.get(name, "i8")) for name in _NUMBERS),
        ("meta_bytes", "<u4"),
    ]
)
#: What an element's record takes beside its collection's name, id, meta and payload.
FIXED_BYTES = len(ELEMENT + SEPARATOR) + _HEAD.size

#: What an event did to a member.
Fate = Literal["deleted", "updated"]
#: By flag, the settings that turn a record into an event.
FieldMapping = dict[str, str]


class _Json(Struct, tag_field="format", tag=1, omit_defaults=True, gc=False):
    """A record in JSON, whose tag is its format."""


class Position(_Json):
    """The last record of each checkpoint: where the slot goes on, and what it must hold."""

    slots: int
    #: The number of element records that no tombstone has removed.
    elements: int
    #: Whatever had expired by this time is not live, even if its tombstone is yet to be written.
    clock: float
    routed: int
    #: Pairs of a partition and its next offset, for every topic that has ever been the input.
    inputs: dict[str, list[tuple[int, int]]]
    #: Kafka's id of each of those topics, where it is known.
    input_ids: dict[str, str] = {}
    #: By input topic, mappings under which the slot has read records. Only warnings rest on it.
    mappings: dict[str, list[FieldMapping]] = {}
    #: What expired between this time and `clock` is only hidden, since an event may yet renew it.
    watermark: float | None = None
    #: The consumer group of the worker that wrote it, so that a command can find the workers.
    group: str | None = None


class ExtendedPosition(Position, tag=2, kw_only=True):
    """Format 2: a release that ignored these fields would repeat events, or show a banned id."""

    #: How many events of the pack at `routed` have been applied.
    routed_events: int = 0
    #: The number of records of marks and overrides that no tombstone has removed.
    commands: int = 0
    #: A reset has forgotten every stored element, though not all have their tombstones yet.
    stale_elements: bool = False
    #: The routed events before this offset are from before a reset. Its commands still count.
    stale_routed: int = 0
    #: Since a reset the slot has not caught up with the input, and so publishes no list.
    rebuilding: bool = False
    #: The collection that the command at `routed` has begun to drop.
    dropping: str | None = None


class Counters(_Json):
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
    #: While a change is put off, what events have done to the members of the last one.
    pending: dict[str, Fate] | None = None
    #: The number of entries in the last change's `unmet`.
    unmet: int = 0
    #: Since when it has had no live element.
    empty_since: float | None = None


class _Members(_Json):
    members: list[tuple[str, float]]


class _Mark(_Json):
    mark: MarkName
    rank: int
    expires_at: float | None = None


class _Overrides(_Json):
    options: dict[str, Any]


def element_keys(collection: str, ids: Iterable[str]) -> list[bytes]:
    prefix = ELEMENT + collection.encode() + SEPARATOR
    return [prefix + id.encode() for id in ids]


def payload_bytes(payload: Payload) -> int:
    """What a payload takes in its element's record."""
    if isinstance(payload, bytes):
        return len(payload)
    return payload.nbytes if type(payload) is np.ndarray else len(_encode_payload(payload)[1])


def inserted_bytes(collection: str, events: EventBatch) -> int:
    """The size of the records for those of these events that carry `covers`."""
    have_covers = [type(payload) is bytes for payload in events.payload]
    ids, metas, covers = (
        compress(column, have_covers) for column in (events.id, events.meta, events.payload)
    )
    fixed = have_covers.count(True) * (FIXED_BYTES + len(collection.encode()))
    return fixed + len("".join(ids).encode()) + sum(map(len, chain(filter(None, metas), covers)))


def encode_elements(elements: Elements) -> list[bytes]:
    kinds: Sequence[int] = [_COVERS] * len(elements)
    bodies: Iterable[Any] = elements.payload
    if not {bytes}.issuperset(map(type, bodies)):
        kinds, bodies = zip(*map(_encode_payload, elements.payload), strict=True)
    numbers = [getattr(elements, name) for name in _NUMBERS]
    formats = map(_ELEMENT_FORMATS.__getitem__, kinds)
    heads = map(_HEAD.pack, formats, kinds, *numbers, map(len, elements.meta))
    return list(map(b"".join, zip(heads, elements.meta, bodies, strict=True)))


def decode_heads(values: list[bytes]) -> NDArray[np.void]:
    """The numbers of these element records, by name, with no payload read."""
    for version in {value[0] if value else None for value in values} - set(_ELEMENT_FORMATS):
        raise unreadable("a stored element", version, max(_ELEMENT_FORMATS))
    size = _HEAD.size
    return np.frombuffer(b"".join([value[:size] for value in values]), _HEADS)


def decode_elements(ids: Iterable[bytes], values: list[bytes]) -> Elements:
    heads, start = decode_heads(values), _HEAD.size
    ends = (heads["meta_bytes"] + start).tolist()
    payloads: list[Any] = [value[end:] for value, end in zip(values, ends, strict=True)]
    if heads["kind"].any():
        payloads = list(map(_decode_payload, heads["kind"].tolist(), payloads))
    return Elements(
        id=list(map(bytes.decode, ids)),
        payload=payloads,
        meta=[value[start:end] for value, end in zip(values, ends, strict=True)],
        **{name: heads[name].tolist() for name in _NUMBERS},
    )


def encode_counters(collection: str, counters: Counters) -> tuple[bytes, bytes]:
    return COUNTERS + collection.encode(), msgspec.json.encode(counters)


def encode_members(collection: str, gains: list[tuple[str, float]]) -> tuple[bytes, bytes]:
    return MEMBERS + collection.encode(), msgspec.json.encode(_Members(gains))


def mark_prefix(collection: str) -> bytes:
    return MARK + collection.encode() + MARK_SEPARATOR


def encode_mark(mark: Mark) -> Record:
    key = mark_prefix(mark.collection) + mark.id.encode()
    ends = None if mark.expires_at == NEVER else mark.expires_at
    return key, None if mark.mark is None else msgspec.json.encode(
        _Mark(mark.mark, mark.rank, ends)
    )


def encode_overrides(collection: str, options: dict[str, Any]) -> Record:
    value = msgspec.json.encode(_Overrides(options)) if options else None
    return OVERRIDES + collection.encode(), value


def encode_options(digest: str, options: dict[str, Any]) -> list[tuple[bytes, bytes]]:
    """One JSON text, cut into parts, since item weights can outgrow a record."""
    text, size = msgspec.json.encode(_Overrides(options)), _OPTIONS_PART_BYTES
    return [
        (b"%b%b/%06d" % (OPTIONS, digest.encode(), part), text[start : start + size])
        for part, start in enumerate(range(0, len(text), size))
    ]


def encode_dropped(collection: str) -> list[Record]:
    """The tombstones of a collection's members and counters."""
    return [(kind + collection.encode(), None) for kind in (MEMBERS, COUNTERS)]


def encode_position(position: Position) -> tuple[bytes, bytes]:
    return POSITION_KEY, msgspec.json.encode(position)


def decode_counters(value: bytes) -> Counters:
    counters: Counters = _decode(value, Counters, 1)
    return counters


def decode_members(value: bytes) -> list[tuple[str, float]]:
    stored: _Members = _decode(value, _Members, 1)
    return stored.members


def decode_mark(key: bytes, value: bytes | None) -> Mark:
    collection, id = map(bytes.decode, key.removeprefix(MARK).split(MARK_SEPARATOR))
    if value is None:
        return Mark(collection, id, None)
    stored: _Mark = _decode(value, _Mark, 1)
    ends = NEVER if stored.expires_at is None else stored.expires_at
    return Mark(collection, id, stored.mark, ends, rank=stored.rank)


def decode_overrides(key: bytes, value: bytes) -> tuple[str, dict[str, Any]]:
    stored: _Overrides = _decode(value, _Overrides, 1)
    return key.removeprefix(OVERRIDES).decode(), stored.options


def digest_in(key: bytes) -> str:
    return key.removeprefix(OPTIONS).partition(b"/")[0].decode(errors="replace")


def decode_options(parts: list[bytes]) -> dict[str, Any]:
    stored: _Overrides = _decode(b"".join(parts), _Overrides, 1)
    return stored.options


def decode_position(value: bytes) -> Position:
    position: Position = _decode(value, Position | ExtendedPosition, 2)
    return position


def _decode(value: bytes, kind: Any, newest: int) -> Any:
    try:
        return decode_json(value, kind)
    except ValueError:
        raise unreadable("the stored state", version_of(value), newest) from None


def _encode_payload(payload: Payload) -> tuple[int, bytes]:
    if type(payload) is Embedding:
        return _EMBEDDING, dump_embedding(payload)
    if isinstance(payload, np.ndarray):
        return _VECTOR, payload.astype("<f4", copy=False).tobytes()
    return (_DATA, orjson.dumps(payload.value)) if isinstance(payload, Data) else (_COVERS, payload)


def _decode_payload(kind: int, body: bytes) -> Payload:
    if kind == _EMBEDDING:
        return load_embedding(body)
    if kind == _VECTOR:
        return np.frombuffer(body, "<f4")
    return body if kind == _COVERS else Data(orjson.loads(body))
