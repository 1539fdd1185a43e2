"""The record that says why an event was refused, and holds it so that it can be sent again."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from shortlist.events import format_milliseconds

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
    try:
        fields = orjson.loads(record)
        origin = fields["origin"]
        return DeadLetter(
            reason=fields["reason"],
            message=fields["message"],
            time=datetime.fromisoformat(fields["time"]).timestamp(),
            origin=Origin(origin["topic"], origin["partition"], origin["offset"]),
            key=_read_bytes(fields, "key"),
            value=_read_bytes(fields, "value"),
            headers=[(each["name"], _read_bytes(each, "value")) for each in fields["headers"]],
            timestamp=None if origin["timestamp"] is None else origin["timestamp"] / 1000,
            truncated=fields["truncated"],
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"not a dead letter: {error!r}") from None


def _encode(letter: DeadLetter) -> bytes:
    timestamp = None if letter.timestamp is None else round(letter.timestamp * 1000)
    return orjson.dumps(
        {
            "reason": letter.reason,
            # A message may quote input with a lone surrogate, which JSON in UTF-8 cannot hold.
            "message": letter.message.encode(errors="backslashreplace").decode(),
            "time": format_milliseconds(letter.time),
            "origin": {**letter.origin._asdict(), "timestamp": timestamp},
            **_write_bytes("key", letter.key),
            **_write_bytes("value", letter.value),
            "headers": [
                {"name": name, **_write_bytes("value", value)} for name, value in letter.headers
            ],
            "truncated": letter.truncated,
        }
    )


def _write_bytes(field: str, data: bytes | None) -> dict[str, str | None]:
    if data is None:
        return {field: None}
    try:
        return {field: data.decode()}
    except UnicodeDecodeError:
        return {f"{field}_base64": base64.b64encode(data).decode()}


def _read_bytes(fields: dict[str, Any], field: str) -> bytes | None:
    if f"{field}_base64" in fields:
        return base64.b64decode(fields[f"{field}_base64"])
    text: str | None = fields[field]
    return None if text is None else text.encode()
