"""Events and commands on their way from intake to the slot that applies them. See docs/formats.md.

A pack holds an `EventBatch`, so that many events cost one Kafka record and one parser call.
"""

import base64
import zlib
from collections.abc import Callable, Iterator
from itertools import compress, repeat
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
import orjson
from msgspec import Raw, Struct
from msgspec.structs import asdict

from shortlist.events import (
    DELETE,
    EVERY_COLLECTION,
    EVICT,
    FIELDS,
    INSERT,
    NEVER,
    UPDATE,
    WRITE,
    Command,
    Event,
    EventBatch,
    InvalidEvent,
    Limits,
    parse_command,
)
from shortlist.events.payloads import (
    Data,
    Embedding,
    Payload,
    dump_embedding,
    has_strengths,
    load_covers,
    load_embedding,
)
from shortlist.formats.dead_letters import Origin
from shortlist.formats.events import encode_command
from shortlist.formats.records import decode_json, unreadable, version_of

#: Only a pack of one event is larger.
PACK_BYTES = 100_000
# An update can join any element's payload to any meta, and the two should still fit one state
# record. So each has a limit of its own.
MAX_PAYLOAD_BYTES = 720_000
MAX_META_BYTES = 250_000
_MAX_PACK_BYTES = 980_000

_NEWEST_FORMAT = 2
_ELEMENT = ("collection", "id", "payload", *FIELDS)
#: The columns that a pack holds for each kind of event.
_COLUMNS = {
    INSERT: _ELEMENT,
    UPDATE: (*_ELEMENT, "unchanged"),
    WRITE: (*_ELEMENT, "exclusive", "unchanged", "views"),
    DELETE: ("collection", "id", "time"),
    EVICT: ("id",),
}
#: The columns that came with format 2. A pack in which they are all empty has format 1.
_LATER_COLUMNS = {(UPDATE, "unchanged"), (WRITE, "views")}
#: A command's id was checked at intake, under that worker's limit.
_ANY_ID = Limits(max_id_bytes=_MAX_PACK_BYTES)
#: The value of a column that a kind lacks.
_ABSENT = asdict(Event(EVICT, EVERY_COLLECTION, ""))

_Kind: Any = msgspec.defstruct(
    "_Kind",
    [(name, list[Raw] if name == "payload" else list[Any], []) for name in _COLUMNS[WRITE]],
    omit_defaults=True,
)


class _Pack(Struct, tag_field="format", tag=1, omit_defaults=True):
    topic: str
    partition: int
    timestamp: float | None
    offsets: list[int]
    kinds: str
    i: _Kind = None
    u: _Kind = None
    w: _Kind = None
    d: _Kind = None
    e: _Kind = None
    #: Release 0.1.0 writes none, and does without them. Most often they are the events' `time`.
    timestamps: list[float | None] | Literal["time"] = []


class _LaterPack(_Pack, tag=2):
    """It has a later column, an embedding, or a command alone. Release 0.1.0 would misread it."""

    command: dict[str, Any] | None = None


class Order(NamedTuple):
    """A command, with its place on the control topic."""

    origin: Origin
    command: Command


class Pack(NamedTuple):
    """Events from one input partition, in order, with their offsets there."""

    topic: str
    partition: int
    #: The Kafka timestamp of each, in seconds.
    timestamps: list[float | None]
    offsets: list[int]
    events: EventBatch


class Unstorable(NamedTuple):
    """The place in its pack of an event that no record could hold."""

    place: int
    error: InvalidEvent


def slot_of(collection: str, slots: int) -> int:
    """
    >>> slot_of("default", 12)
    7
    """
    return zlib.crc32(collection.encode(errors="replace")) % slots


def encode_packs(pack: Pack) -> Iterator[bytes | Unstorable]:
    """The events, in order, split over as many records as their size calls for."""
    start, step = 0, 200
    while offsets := pack.offsets[start : start + step]:
        events = pack.events.cut(start, start + step)
        timestamps = pack.timestamps[start : start + step]
        try:
            record = _encode(Pack(pack.topic, pack.partition, timestamps, offsets, events))
        except (TypeError, ValueError) as fault:
            # Checks should have found this. If they did not, it must cost one event, and no more.
            if len(events) == 1:
                yield Unstorable(start, InvalidEvent(f"it cannot be stored: {fault}"))
                start += 1
            step = max(1, len(events) // 2)
            continue
        if len(record) <= PACK_BYTES:
            yield record
            start += step
        elif len(events) == 1:
            error = _why_too_large(events[0], len(record))
            yield record if error is None else Unstorable(start, error)
            start += step
        # Aiming below the limit makes it rare that a pack has to be encoded twice.
        step = max(1, len(events) * PACK_BYTES * 3 // (4 * len(record)))


def encode_order(order: Order) -> bytes:
    (topic, partition, offset), command = order.origin, Raw(encode_command(order.command))
    pack = _LaterPack(topic, partition, None, [offset], "", command=command)  # type: ignore[arg-type]
    return msgspec.json.encode(pack)


def decode_pack(record: bytes) -> Pack | Order:
    """The events were checked at intake, and are not checked again."""
    try:
        pack: _Pack = decode_json(record, _Pack | _LaterPack)  # type: ignore[arg-type]
        if isinstance(pack, _LaterPack) and pack.command is not None:
            origin = Origin(pack.topic, pack.partition, pack.offsets[0])
            return Order(origin, parse_command(pack.command, _ANY_ID))
        kinds = {letter: getattr(pack, letter) for letter in set(pack.kinds)}
        columns: Any = {name: _merged(name, kinds, pack.kinds) for name in _COLUMNS[WRITE]}
        events = EventBatch(op=list(pack.kinds), **columns)  # type: ignore[arg-type]
        given = events.time if pack.timestamps == "time" else pack.timestamps
        timestamps = given.copy() or [pack.timestamp] * len(events)
        return Pack(pack.topic, pack.partition, timestamps, pack.offsets, events)
    except (ValueError, TypeError, LookupError, AttributeError):
        raise unreadable("a routed record", version_of(record), _NEWEST_FORMAT) from None


def _encode(pack: Pack) -> bytes:
    events, letters = pack.events, "".join(pack.events.op)
    kinds, shape = {}, _LaterPack if Embedding in map(type, events.payload) else _Pack
    for letter, names in _COLUMNS.items():
        if letter in letters:
            chosen = [op == letter for op in events.op]
            columns = {name: _among(getattr(events, name), chosen, name) for name in names}
            for name in [name for each, name in _LATER_COLUMNS if each == letter]:
                if any(columns[name]):
                    shape = _LaterPack
                else:
                    del columns[name]
            kinds[letter] = _Kind(**{name: _write(name, columns[name]) for name in columns})
    head = pack.topic, pack.partition, pack.timestamps[0], pack.offsets, letters
    are_times = EVICT not in letters and pack.timestamps == events.time
    timestamps: Any = "time" if are_times else pack.timestamps
    record = msgspec.json.encode(shape(*head, timestamps=timestamps, **kinds))
    record.decode()  # Covers go in as they are, and half a surrogate pair would spoil the pack.
    return record


def _among(column: list[Any], chosen: list[bool], name: str) -> list[Any]:
    """The chosen values. If they are all the same, that one value stands for them."""
    if name != "payload" and _is_constant(column):
        return column[:1]
    column = list(compress(column, chosen))
    return column[:1] if name != "payload" and _is_constant(column) else column


def _is_constant(column: list[Any]) -> bool:
    return column[0] == column[-1] and column.count(column[0]) == len(column)


def _write(name: str, column: list[Any]) -> Any:
    if name == "payload":
        texts = column if set(map(type, column)) == {bytes} else map(_write_payload, column)
        return Raw(b"[%b]" % b",".join(texts))
    return _convert(_WRITERS.get(name), column)


def _merged(name: str, kinds: dict[str, Any], letters: str) -> list[Any]:
    """One field of all events, from the column that each kind has for it."""
    columns = {letter: _read(name, getattr(kind, name)) for letter, kind in kinds.items()}
    first, *others = columns.values()
    if not others and len(first) == len(letters):
        return first
    if name != "payload" and len(first) == 1 and all(other == first for other in others):
        return first * len(letters)
    values = {
        letter: repeat(column[0]) if len(column) == 1 else iter(column)
        for letter, column in columns.items()
    }
    return list(map(next, map(values.__getitem__, letters)))


def _read(name: str, column: list[Any]) -> list[Any]:
    if not column:
        return [_ABSENT[name]]
    if name == "payload":
        return [text if text[0] in b"[{" else _read_payload(text) for text in map(bytes, column)]
    return _convert(_READERS.get(name), column)


def _convert(convert: Callable[[Any], Any] | None, column: list[Any]) -> list[Any]:
    if convert is None:
        return column
    return [None if value is None else convert(value) for value in column]


_WRITERS: dict[str, Callable[[Any], Any]] = {
    "meta": bytes.decode,
    "expires_at": lambda time: "never" if time == NEVER else time,
}
_READERS: dict[str, Callable[[Any], Any]] = {
    "meta": str.encode,
    "expires_at": lambda time: NEVER if time == "never" else time,
    "unchanged": tuple,
    "views": tuple,
}


def _write_payload(payload: Payload | None) -> bytes:
    if type(payload) is Embedding:
        return b'"m%b"' % base64.b64encode(dump_embedding(payload))
    if isinstance(payload, np.ndarray):
        return b'"v%b"' % base64.b64encode(payload.astype("<f4", copy=False).tobytes())
    if isinstance(payload, Data):
        return orjson.dumps("d" + orjson.dumps(payload.value).decode())
    return payload or b"null"


def _read_payload(text: bytes) -> Payload | None:
    if text.startswith(b'"v'):
        return np.frombuffer(base64.b64decode(text[2:-1]), "<f4")
    if text.startswith(b'"m'):
        return load_embedding(base64.b64decode(text[2:-1]))
    return None if text == b"null" else Data(orjson.loads(orjson.loads(text)[1:]))


def _why_too_large(event: Event, record_bytes: int) -> InvalidEvent | None:
    size = len(_write_payload(event.payload))
    # Read back for an update, an integer item may gain quotes, and a strength digits.
    if isinstance(event.payload, bytes):
        size += len(load_covers(event.payload)) * (24 if has_strengths(event.payload) else 2)
    for part, actual, limit in (
        ("the payload", size, MAX_PAYLOAD_BYTES),
        ("meta", len(event.meta or b""), MAX_META_BYTES),
        ("the event", record_bytes, _MAX_PACK_BYTES),
    ):
        if actual > limit:
            return InvalidEvent(
                f"{part} takes {actual:,} bytes to store, and a Kafka record leaves it {limit:,}",
                "limit",
            )
    return None
