"""From Kafka records to events."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from msgspec.json import decode as loads

from shortlist.events import Command, Event, EventBatch, InvalidEvent, parse_event, past_limit
from shortlist.events.plain import PlainReader
from shortlist.inputs.cdc.debezium import DELETED_MARK, OP_MARK
from shortlist.inputs.cdc.keys import load_key
from shortlist.inputs.interpreter import Interpreter, Surroundings
from shortlist.inputs.json_text import load_record, within_64_bits
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.inputs.registry import KEY_HEADER, VALUE_HEADER, Unavailable, open_registry
from shortlist.settings.input import InputSettings

__all__ = ["Decoded", "Decoder", "Unavailable", "timestamps_of"]

Headers = Sequence[tuple[str, bytes | None]]

_MAY_BE_COMMAND = re.compile(rb'"op"\s*:\s*"\s*(?i:mark|configure|drop)')


class Decoded(NamedTuple):
    """What became of the first `done` of some records. A place counts among those records."""

    events: EventBatch
    places: list[int]
    #: Of every record.
    timestamps: list[float | None]
    refusals: list[tuple[int, InvalidEvent]]
    done: int
    #: Why the next record could not be read yet, if there is one.
    obstacle: Unavailable | None


def timestamps_of(records: Iterable[Any]) -> list[float | None]:
    """In seconds."""
    return [time / 1000 if (time := each.timestamp()[1]) > 0 else None for each in records]


class Decoder:
    """Reads every form of record. A clean event skips all that the other forms need."""

    def __init__(self, settings: InputSettings, sightings: Sightings | None = None) -> None:
        self._interpreter = Interpreter(settings, sightings)
        self.sightings = self._interpreter.sightings
        self._limits = self._interpreter.limits
        self._plain = PlainReader(self._limits)
        self._max_bytes = settings.max_record_bytes
        self._max_fast_bytes = (
            0 if self._interpreter.fields.flags or settings.view else self._max_bytes
        )
        self._ignores = frozenset({settings.collection_header, VALUE_HEADER, OP_MARK}).isdisjoint
        self._registry = open_registry(settings)

    @property
    def filtered(self) -> int:
        """How many records so far have failed `--keep-if`, and so became deletes."""
        return self._interpreter.filtered

    def decode_all(self, records: Sequence[Any]) -> Decoded:
        """Decode a Kafka client's records, as far as that is possible now."""
        timestamps = timestamps_of(records)
        batch, places = self._decode_plain(records, timestamps)
        if len(places) == len(records):
            return Decoded(batch, list(places), timestamps, [], len(records), None)
        events: dict[int, Event] = {}
        refusals: dict[int, InvalidEvent] = {}
        done, obstacle = len(records), None
        for place in sorted(set(range(done)).difference(places)):
            each = records[place]
            try:
                events[place] = self.decode(
                    each.value(), each.key(), each.headers(), timestamps[place]
                )
            except Unavailable as cause:
                done, obstacle = place, cause
                break
            except InvalidEvent as error:
                refusals[place] = error
            except MemoryError:  # The record is not to blame.
                raise
            except Exception as error:  # No record may stop the worker, and its letter keeps it.
                fault = f"Shortlist's decoder failed on the record: {error!r}"
                refusals[place] = InvalidEvent(fault, "unreadable")
        batch.extend(EventBatch.of(list(events.values())))
        if places:
            rows = {place: row for row, place in enumerate([*places, *events]) if place < done}
            batch = batch.take([rows[place] for place in sorted(rows)])
        good = [place for place in range(done) if place not in refusals]
        return Decoded(batch, good, timestamps, list(refusals.items()), done, obstacle)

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
                if record["op"] and OP_MARK not in record and DELETED_MARK not in record:
                    # `meta` with an integer past 64 bits is refused here, so it takes the long way.
                    if "data" in record:
                        record["data"] = within_64_bits(record["data"])
                    return parse_event(record, self._limits, timestamp)
            except (ValueError, KeyError, TypeError, RecursionError):
                pass  # It is in another form, or it is bad: the long way finds out which.
        return self._decode_any(value, key, dict(headers or ()), timestamp)

    def decode_line(
        self,
        value: bytes | None,
        key: bytes | None = None,
        headers: Headers | None = None,
        timestamp: float | None = None,
    ) -> Event | Command:
        """In a file, unlike on the input topic, commands stand among the events."""
        may_be_command = value and len(value) <= self._max_bytes and _MAY_BE_COMMAND.search(value)
        if value and may_be_command and (command := self._interpreter.command(load_record(value))):
            return command
        return self.decode(value, key, headers, timestamp)

    def _decode_plain(
        self, records: Sequence[Any], timestamps: list[float | None]
    ) -> tuple[EventBatch, Sequence[int]]:
        """The events that can be read together, and their places."""
        most, ignores = self._max_fast_bytes, self._ignores
        # Whatever fails here, `decode` meets it again, and then the record at fault is known.
        with suppress(Exception):
            texts = [
                value
                if (value := each.value())
                and len(value) <= most
                and (not (headers := each.headers()) or ignores(dict(headers)))
                else None
                for each in records
            ]
            if any(texts):
                return self._plain.read(texts, timestamps)
        return EventBatch.empty(), ()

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
        if self._registry.frames(value, headers.get(VALUE_HEADER)):
            return self._registry.load(value, headers.get(VALUE_HEADER), "record")
        if not value:
            raise InvalidEvent("record: it is empty, and a tombstone is null", "unreadable")
        return load_record(value)

    def _load_key(self, key: bytes | None, headers: dict[str, bytes | None]) -> Any:
        if key is None:
            return None
        if self._registry.frames(key, headers.get(KEY_HEADER)):
            return self._registry.load(key, headers.get(KEY_HEADER), "key")
        return load_key(key) if key else None
