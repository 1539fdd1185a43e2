"""The packs and dead letters that a slot has to write at its next checkpoint."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import Message

from shortlist.events import EVICT, Event, InvalidEvent
from shortlist.formats.dead_letters import DeadLetter, Origin, encode_dead_letter
from shortlist.formats.events import encode_command, encode_event
from shortlist.formats.records import MAX_RECORD_BYTES, Record
from shortlist.formats.routed import Order, Pack, encode_order, encode_packs
from shortlist.inputs.decoding import timestamps_of
from shortlist.worker.completeness import Source


@dataclass
class Outbox:
    #: Events not yet encoded, by their input partition and the slot that they go to.
    open_packs: dict[tuple[int, int], Pack] = field(default_factory=dict)
    #: By the slot that they go to.
    routed: dict[int, list[Record]] = field(default_factory=dict)
    dead_letters: list[Record] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    #: The records that failed `--keep-if`.
    filtered: int = 0
    #: The Kafka timestamp of the oldest event that was applied.
    oldest_event: float | None = None
    #: The timestamp up to which intake has read each partition.
    read_until: dict[Source, float] = field(default_factory=dict)
    #: The records that intake took in, and the bytes of those and of dead letters.
    events: int = 0
    size: int = 0

    def add(self, slot: int, pack: Pack) -> None:
        open_pack = self.open_packs.setdefault((pack.partition, slot), pack)
        if open_pack is not pack:
            open_pack.offsets.extend(pack.offsets)
            open_pack.timestamps.extend(pack.timestamps)
            open_pack.events.extend(pack.events)

    def add_order(self, slots: Iterable[int], order: Order) -> None:
        record = encode_order(order)
        for slot in slots:
            self.routed.setdefault(slot, []).append((None, record))
            self.size += len(record)

    def close_packs(self, at_least: int = 1) -> None:
        """Encode the open packs that hold this many events."""
        for key in [key for key, pack in self.open_packs.items() if len(pack.events) >= at_least]:
            pack = self.open_packs.pop(key)
            records = self.routed.setdefault(key[1], [])
            for encoded in encode_packs(pack):
                if isinstance(encoded, bytes):
                    records.append((None, encoded))
                else:
                    self.refuse_packed(pack, *encoded)

    def refuse_record(self, error: InvalidEvent, message: Message) -> None:
        origin = Origin(message.topic() or "", message.partition() or 0, message.offset() or 0)
        try:
            headers: Any = message.headers() or ()
        except (UnicodeDecodeError, SystemError):  # A header's name is not UTF-8.
            headers = ()
        (timestamp,) = timestamps_of([message])
        self._add(error, origin, message.key(), message.value(), headers, timestamp)

    def refuse_packed(self, pack: Pack, place: int, error: InvalidEvent) -> None:
        if (event := pack.events[place]).op != EVICT:
            self.refuse_event(event, error, Origin(pack.topic, pack.partition, pack.offsets[place]))

    def refuse_order(self, order: Order, error: InvalidEvent) -> None:
        key, value = order.command.collection.encode(), encode_command(order.command)
        self._add(error, order.origin, key, value, (), None)

    def refuse_event(self, event: Event, error: InvalidEvent, origin: Origin) -> None:
        """The record is no longer at hand, so the letter holds the event in its plain form."""
        try:
            key, value = event.id.encode(), encode_event(event)
        except (TypeError, ValueError):
            key, value = None, ascii(event).encode()
        self._add(error, origin, key, value, (), None)

    def _add(self, error: InvalidEvent, *record: Any) -> None:
        letter = DeadLetter(error.code, str(error), time.time(), *record)
        encoded = encode_dead_letter(letter, MAX_RECORD_BYTES)
        self.dead_letters.append((None, encoded))
        self.size += len(encoded)
        self.reasons[error.code] += 1
