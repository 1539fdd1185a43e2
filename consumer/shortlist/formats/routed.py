"""Checked events on their way from intake to the slot that applies them. See docs/formats.md.

A pack holds many events as columns, so that it costs one Kafka record and one parser call, and
the work for each event is done inside `map`.
"""

import base64
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple, final

import numpy as np
import orjson

from shortlist.events import NEVER, Delete, Event, Insert, InvalidEvent, Update, Write
from shortlist.events.payloads import Data, Payload
from shortlist.formats.versions import FORMAT, UnreadableRecord, check_format

#: Only a pack of one event is larger.
PACK_BYTES = 100_000
# An update can join any element's payload to any meta, and the two must still fit one state
# record. So each has a limit of its own.
MAX_PAYLOAD_BYTES = 720_000
MAX_META_BYTES = 250_000
_MAX_PACK_BYTES = 980_000


@final
class Eviction(NamedTuple):
    """The copy for another slot of an event that removes its id from every collection."""

    id: str


Routed = Event | Eviction

_ELEMENT = ("collection", "id", "payload", "score", "meta", "expires_at", "time")
# Each kind's letter, and its columns in the order of its constructor.
_KINDS: dict[type, tuple[str, tuple[str, ...]]] = {
    Insert: ("i", _ELEMENT),
    Update: ("u", _ELEMENT),
    Write: ("w", (*_ELEMENT, "exclusive", "unchanged")),
    Delete: ("d", ("collection", "id", "time")),
    Eviction: ("e", ("id",)),
}
_LETTERS = {kind: letter for kind, (letter, _) in _KINDS.items()}


class Pack(NamedTuple):
    """Events from one input partition, in order, with their offsets there."""

    topic: str
    partition: int
    #: The Kafka timestamp of the oldest event, in seconds.
    timestamp: float | None
    offsets: list[int]
    events: list[Routed]


class Misfit(NamedTuple):
    """An event that no pack or state record could hold."""

    offset: int
    event: Routed
    error: InvalidEvent


def slot_of(collection: str, slots: int) -> int:
    """
    >>> slot_of("default", 12)
    7
    """
    return zlib.crc32(collection.encode(errors="replace")) % slots


def encode_packs(pack: Pack) -> Iterator[bytes | Misfit]:
    """The events, in order, split over as many records as their size calls for."""
    start, step = 0, 200
    while events := pack.events[start : start + step]:
        offsets = pack.offsets[start : start + step]
        try:
            record = _encode(pack._replace(offsets=offsets, events=events))
        except (TypeError, ValueError) as fault:
            # Checks should have found this. If they did not, it must cost one event, and no more.
            if len(events) == 1:
                yield Misfit(offsets[0], events[0], InvalidEvent(f"it cannot be stored: {fault}"))
                start += 1
            step = max(1, len(events) // 2)
            continue
        if len(record) <= PACK_BYTES:
            yield record
            start += step
        elif len(events) == 1:
            error = _why_too_large(events[0], len(record))
            yield record if error is None else Misfit(offsets[0], events[0], error)
            start += step
        # Aiming below the limit makes it rare that a pack has to be encoded twice.
        step = max(1, len(events) * PACK_BYTES * 3 // (4 * len(record)))


def decode_pack(record: bytes) -> Pack:
    """Rebuild the events. They were checked at intake, and are not checked again."""
    try:
        fields = orjson.loads(record)
        check_format(fields["format"], "a routed record")
        kinds = fields["kinds"]
        of_kind: dict[str, Iterator[Routed]] = {
            letter: map(kind, *(_read(n, fields[letter][n], kinds.count(letter)) for n in names))
            for kind, (letter, names) in _KINDS.items()
            if letter in kinds
        }
        events = list(map(next, map(of_kind.__getitem__, kinds)))
        offsets = fields["offsets"]
        return Pack(fields["topic"], fields["partition"], fields["timestamp"], offsets, events)
    except (ValueError, TypeError, LookupError):
        raise UnreadableRecord(
            "a routed record was not written by Shortlist: nothing else may write to that topic"
        ) from None


def _encode(pack: Pack) -> bytes:
    kinds = "".join(map(_LETTERS.__getitem__, map(type, pack.events)))
    fields = {"format": FORMAT, **pack._asdict(), "kinds": kinds}
    del fields["events"]
    for letter, names in _KINDS.values():
        if letter in kinds:
            events = list(compress(pack.events, map(letter.__eq__, kinds)))
            fields[letter] = {n: _write(n, list(map(attrgetter(n), events))) for n in names}
    return orjson.dumps(fields)


def _write(name: str, column: list[Any]) -> list[Any]:
    """A column whose values are all the same is written as that one value."""
    if name == "payload":
        return column if set(map(type, column)) == {list} else list(map(_write_payload, column))
    if column.count(column[0]) == len(column):
        column = column[:1]
    return _convert(_WRITERS.get(name), column)


def _read(name: str, column: list[Any], count: int) -> Sequence[Any]:
    if name == "payload":
        return list(map(_read_payload, column)) if str in set(map(type, column)) else column
    column = _convert(_READERS.get(name), column)
    return column * count if len(column) == 1 else column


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
}


def _write_payload(payload: Payload | None) -> object:
    if isinstance(payload, np.ndarray):
        return "v" + base64.b64encode(payload.astype("<f4", copy=False).tobytes()).decode()
    if isinstance(payload, Data):
        return "d" + orjson.dumps(payload.value).decode()
    return payload


def _read_payload(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    if written[0] == "v":
        return np.frombuffer(bytearray(base64.b64decode(written[1:])), "<f4")
    return Data(orjson.loads(written[1:]))


def _why_too_large(event: Routed, record_bytes: int) -> InvalidEvent | None:
    payload, meta = getattr(event, "payload", None), getattr(event, "meta", None)
    size = len(orjson.dumps(_write_payload(payload)))
    # Read back for an update, an integer item may gain quotes, and a strength digits.
    if isinstance(payload, list | dict):
        size += len(payload) * (2 if isinstance(payload, list) else 24)
    for part, actual, limit in (
        ("the payload", size, MAX_PAYLOAD_BYTES),
        ("meta", len(meta or b""), MAX_META_BYTES),
        ("the event", record_bytes, _MAX_PACK_BYTES),
    ):
        if actual > limit:
            return InvalidEvent(
                f"{part} takes {actual:,} bytes to store, and a Kafka record leaves it {limit:,}",
                "limit",
            )
    return None
