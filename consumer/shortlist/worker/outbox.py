"""What a slot has to write at its next checkpoint."""

import time
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import Message

from shortlist.events import InvalidEvent
from shortlist.formats.dead_letters import DeadLetter, Origin, encode_dead_letter
from shortlist.formats.events import encode_event
from shortlist.formats.routed import Eviction, Pack, Routed, encode_packs
from shortlist.kafka.transactions import MAX_RECORD_BYTES, Record
from shortlist.telemetry import Tally


@dataclass
class Outbox:
    #: Events not yet encoded, by their input partition and the slot that they go to.
    open_packs: dict[tuple[int, int], Pack] = field(default_factory=dict)
    #: By the slot that they go to.
    routed: dict[int, list[Record]] = field(default_factory=dict)
    dead_letters: list[Record] = field(default_factory=list)
    changes: list[Record] = field(default_factory=list)
    state: list[Record] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    #: The events and bytes taken in by both stages, which foretell the checkpoint's size.
    events: int = 0
    size: int = 0

    def close_packs(self, at_least: int = 1) -> None:
        """Encode the open packs that hold this many events."""
        for key in [key for key, pack in self.open_packs.items() if len(pack.events) >= at_least]:
            pack = self.open_packs.pop(key)
            records = self.routed.setdefault(key[1], [])
            for encoded in encode_packs(pack):
                if isinstance(encoded, bytes):
                    records.append((None, encoded))
                else:
                    self.refuse_event(encoded.error, encoded.event, pack, encoded.offset)

    def refuse_record(self, error: InvalidEvent, message: Message) -> None:
        origin = Origin(message.topic() or "", message.partition() or 0, message.offset() or 0)
        try:
            headers: Any = message.headers() or ()
        except (UnicodeDecodeError, SystemError):  # A header's name is not UTF-8.
            headers = ()
        self._add(error, origin, message.key(), message.value(), headers, timestamp_of(message))

    def refuse_event(self, error: InvalidEvent, event: Routed, pack: Pack, offset: int) -> None:
        """The record is no longer at hand, so the letter holds the event in its plain form."""
        if isinstance(event, Eviction):
            return
        try:
            key, value = event.id.encode(), encode_event(event)
        except (TypeError, ValueError):
            key, value = None, ascii(event).encode()
        self._add(error, Origin(pack.topic, pack.partition, offset), key, value, (), None)

    def _add(self, error: InvalidEvent, *record: Any) -> None:
        letter = DeadLetter(error.code, str(error), time.time(), *record)
        encoded = encode_dead_letter(letter, MAX_RECORD_BYTES)
        self.dead_letters.append((None, encoded))
        self.size += len(encoded)
        self.tally.dead_letters[error.code] += 1


def timestamp_of(message: Message) -> float | None:
    milliseconds = message.timestamp()[1]
    return milliseconds / 1000 if milliseconds > 0 else None
