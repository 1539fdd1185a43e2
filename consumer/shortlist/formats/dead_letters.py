"""The record that says why an event was refused, and holds it so that it can be sent again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec
from msgspec import UNSET, Struct, UnsetType

from shortlist.events import format_milliseconds, parse_time
from shortlist.formats.records import decode_json

_CUT_MESSAGE = 2000
_CUT_KEY = 1000


class Origin(NamedTuple):
    """Where on the input topic a record was."""

    topic: str
    partition: int
    offset: int


@dataclass(frozen=True, slots=True)
class DeadLetter:
    """A refused record. `time` is when it was refused, `timestamp` the record's own, in seconds."""

    reason: str
    message: str
    time: float
    origin: Origin
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    timestamp: float | None = None
    truncated: bool = False


# Bytes are written under one of two names: as text if they are UTF-8, and otherwise in base64.
_Text = str | None | UnsetType
_Binary = bytes | UnsetType


class _Origin(Struct):
    topic: str
    partition: int
    offset: int
    timestamp: int | None


class _Header(Struct):
    name: str
    value: _Text = UNSET
    value_base64: _Binary = UNSET


class _Record(Struct):
    reason: str
    message: str
    time: str
    origin: _Origin
    key: _Text = UNSET
    key_base64: _Binary = UNSET
    value: _Text = UNSET
    value_base64: _Binary = UNSET
    headers: list[_Header] = []
    truncated: bool = False


def encode_dead_letter(letter: DeadLetter, max_bytes: int) -> bytes:
    """The letter as JSON. One that is too large loses its headers and the end of its value."""
    encoded = _encode(letter)
    while len(encoded) > max_bytes:
        value = letter.value
        if letter.truncated and not value:
            raise ValueError(f"no dead letter fits in {max_bytes} bytes")
        letter = replace(
            letter,
            message=letter.message[:_CUT_MESSAGE],
            key=letter.key and letter.key[:_CUT_KEY],
            value=value and value[: len(value) * max_bytes // len(encoded) * 9 // 10],
            headers=(),
            truncated=True,
        )
        encoded = _encode(letter)
    return encoded


def decode_dead_letter(record: bytes) -> DeadLetter:
    """Raises ValueError for a record that is no dead letter."""
    it = decode_json(record, _Record)
    return DeadLetter(
        reason=it.reason,
        message=it.message,
        time=parse_time(it.time),
        origin=Origin(it.origin.topic, it.origin.partition, it.origin.offset),
        key=_joined(it.key, it.key_base64),
        value=_joined(it.value, it.value_base64),
        headers=[(each.name, _joined(each.value, each.value_base64)) for each in it.headers],
        timestamp=None if it.origin.timestamp is None else it.origin.timestamp / 1000,
        truncated=it.truncated,
    )


def _encode(letter: DeadLetter) -> bytes:
    timestamp = None if letter.timestamp is None else round(letter.timestamp * 1000)
    record = _Record(
        letter.reason,
        # A message may quote input with a lone surrogate, which JSON in UTF-8 cannot hold.
        letter.message.encode(errors="backslashreplace").decode(),
        format_milliseconds(letter.time),
        _Origin(*letter.origin, timestamp),
        *_split(letter.key),
        *_split(letter.value),
        [_Header(name, *_split(value)) for name, value in letter.headers],
        letter.truncated,
    )
    return msgspec.json.encode(record)


def _split(data: bytes | None) -> tuple[_Text, _Binary]:
    try:
        return None if data is None else data.decode(), UNSET
    except UnicodeDecodeError:
        return UNSET, data or b""


def _joined(text: _Text, binary: _Binary) -> bytes | None:
    return text.encode() if isinstance(text, str) else binary or None
