"""From a Kafka record to an event."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from orjson import loads

from shortlist.events import Event, InvalidEvent, parse_event, past_limit
from shortlist.inputs.cdc.keys import load_key
from shortlist.inputs.interpreter import Interpreter, Surroundings
from shortlist.inputs.json_text import LARGE_FLOAT_MARK, load_record, may_have_long_integer
from shortlist.inputs.registry import KEY_HEADER, VALUE_HEADER, Unavailable, open_registry
from shortlist.settings.input import InputSettings

__all__ = ["Decoder", "Unavailable"]

Headers = Sequence[tuple[str, bytes | None]]


class Decoder:
    """Reads every form of record. A clean event skips all that the other forms need."""

    def __init__(self, settings: InputSettings) -> None:
        self._interpreter = Interpreter(settings)
        self._limits = self._interpreter.limits
        self._max_bytes = settings.max_record_bytes
        self._max_fast_bytes = 0 if self._interpreter.fields.flags else self._max_bytes
        self._ignores = frozenset({settings.collection_header, VALUE_HEADER}).isdisjoint
        self._registry = open_registry(settings)

    def decode(
        self,
        value: bytes | None,
        key: bytes | None = None,
        headers: Headers | None = None,
        timestamp: float | None = None,
    ) -> Event:
        """Return the record's event. `timestamp`, in seconds, is its time if it gives none.

        Raises `InvalidEvent` for a dead letter, and `Unavailable` to be asked again later.
        """
        if (
            value
            and len(value) <= self._max_fast_bytes
            and (not headers or self._ignores(dict(headers)))
        ):
            try:
                record = loads(value)
                if record["op"]:
                    # Anywhere but in these two, parse_event refuses an integer that was rounded.
                    if "meta" not in record and "data" not in record:
                        return parse_event(record, self._limits, timestamp)
                    event = parse_event(record, self._limits, timestamp)
                    suspect = "data" in record or LARGE_FLOAT_MARK in getattr(event, "meta", b"")
                    if not (suspect and may_have_long_integer(value)):
                        return event
            except (ValueError, KeyError, TypeError):
                pass  # It is in another form, or it is bad: the long way finds out which.
        return self._decode_any(value, key, dict(headers or ()), timestamp)

    def _decode_any(
        self,
        value: bytes | None,
        key: bytes | None,
        headers: dict[str, bytes | None],
        timestamp: float | None,
    ) -> Event:
        around = Surroundings(partial(self._load_key, key, headers), headers, timestamp)
        return self._interpreter.event(self._load_value(value, headers), around)

    def _load_value(self, value: bytes | None, headers: dict[str, bytes | None]) -> Any:
        if value is None:
            return None
        if len(value) > self._max_bytes:
            raise past_limit("record", self._max_bytes, "bytes", "--max-record-bytes")
        if not value:
            raise InvalidEvent("record: it is empty, and a tombstone is null", "unreadable")
        if self._registry.frames(value, headers.get(VALUE_HEADER)):
            return self._registry.load(value, headers.get(VALUE_HEADER), "record")
        return load_record(value)

    def _load_key(self, key: bytes | None, headers: dict[str, bytes | None]) -> Any:
        if not key:
            return None
        if self._registry.frames(key, headers.get(KEY_HEADER)):
            return self._registry.load(key, headers.get(KEY_HEADER), "key")
        return load_key(key)
