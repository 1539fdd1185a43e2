"""The first stage: check each input record, and pack it for the slot of its collection."""

import logging
import math
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from operator import methodcaller
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Message

from shortlist.events import EVERY_COLLECTION, EVICT, Event, EventBatch
from shortlist.formats.routed import Pack, slot_of
from shortlist.inputs.alarm import BadInputAlarm
from shortlist.inputs.decoding import Decoder, Unavailable, timestamp_of
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import OutOfRange
from shortlist.kafka.reading import Reader, runs
from shortlist.settings.input import InputSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.gaps import Gaps
from shortlist.worker.slot import Slot, SuspectedGap
from shortlist.worker.watermarks import Watermarks

log = logging.getLogger(__name__)

_BATCH = 5000
# A pack with fewer events waits for its checkpoint, in case more come.
_FULL_PACK = 500
_RETRY_SECONDS = 1.0


class Router:
    """Reads the input partitions of the running slots. Partition p belongs to slot p mod slots."""

    def __init__(self, clients: Clients, settings: WorkerSettings, input: InputSettings) -> None:
        self._settings = settings
        self._decoder = Decoder(input)
        self._alarm = BadInputAlarm(input)
        self._reader = Reader(clients, clients.settings.topics.input, strict=True)
        self._owners: dict[int, Slot] = {}
        self._gaps = Gaps(self._reader.topic, settings.accept_input_gap)
        # The partition whose next record waits for the decoder to become available.
        self._waiting: int | None = None
        self._retry_at = -math.inf
        # Of the batch in hand: how many records it held, and why the bad ones were refused.
        self._records = 0
        self._refusals: list[str] = []

    def follow(self, slot: Slot, watermarks: Watermarks) -> None:
        """Read the slot's share of the input partitions. Call again with new watermarks."""
        if slot.suspected_gap is None and self._gaps.suspected(slot, watermarks):
            self._suspect_gap(slot)
        if (gap := slot.suspected_gap) is not None:
            if watermarks.began <= gap.since:
                return
            self._gaps.settle(slot, watermarks, gap.partition)
            slot.suspected_gap = None
        if watermarks.input_id is not None:
            slot.input_ids[self._reader.topic] = watermarks.input_id
        for partition in range(slot.number, len(watermarks.input_ends), self._settings.slots):
            self._owners[partition] = slot

    def drop(self, slot: Slot) -> None:
        for partition in [each for each, owner in self._owners.items() if owner is slot]:
            del self._owners[partition]
            self._reader.drop(partition)

    def rest(self, wait: float) -> None:
        """Wait, and read nothing. The next `fetch` starts again at the slots' positions."""
        self._reader.rest(wait)

    def fetch(self, wait: float, most_bytes: int) -> list[Message]:
        """The next batch for `route`, waiting at most `wait` for it."""
        if time.monotonic() < self._retry_at:
            self.rest(wait)
            return []
        for partition in self._owners.keys() - self._reader.partitions:
            position = self._owners[partition].inputs.get(partition, OFFSET_BEGINNING)
            self._reader.follow(partition, position)
        return self._reader.take(min(_BATCH, self._settings.checkpoint_records), wait, most_bytes)

    def route(self, messages: list[Message]) -> bool:
        """Put a batch in its slots' outboxes. False if it held no record."""
        self._records, self._refusals = 0, []
        for partition, are_records, run in runs(messages):
            try:
                self._route_run(partition, are_records, run)
            except Unavailable as cause:
                self._wait_for_decoder(partition, cause)
                break
            if are_records and partition == self._waiting:
                self._waiting = None
                log.info("decoding works again")
        for slot in set(self._owners.values()):
            slot.outbox.close_packs(_FULL_PACK)
        bad = len(self._refusals)
        self._alarm.count(self._records - bad, bad, self._refusals[-1] if bad else None)
        return self._records > 0

    def close(self) -> None:
        self._reader.close()

    def _route_run(self, partition: int, are_records: bool, messages: list[Any]) -> None:
        slot = self._owners.get(partition)
        if not are_records:
            for message in messages:
                self._take_notice(slot, partition, message)
        elif slot is not None:
            read = bisect_left(messages, slot.inputs.get(partition, 0), key=methodcaller("offset"))
            self._route_records(slot, partition, messages[read:])

    def _take_notice(self, slot: Slot | None, partition: int, message: Message) -> None:
        try:
            reached = self._reader.reached(message)
        except OutOfRange:
            if slot is not None:
                self._suspect_gap(slot, partition)
        else:
            if slot is not None and reached is not None:
                slot.inputs[partition] = max(reached, slot.inputs.get(partition, 0))

    def _route_records(self, slot: Slot, partition: int, records: list[Any]) -> None:
        events, places, refusals, done, obstacle = self._decoder.decode_all(records)
        outbox, offsets = slot.outbox, [records[place].offset() for place in places]
        for place, error in refusals:
            outbox.refuse_record(error, records[place])
            self._refusals.append(str(error))
        for home, sources, part in by_slot(events, self._settings.slots):
            timestamp, own = (
                timestamp_of(records[places[sources[0]]]),
                [offsets[n] for n in sources],
            )
            outbox.add(home, Pack(self._reader.topic, partition, timestamp, own, part))
        if done:
            slot.inputs[partition] = records[done - 1].offset() + 1
            outbox.size += sum(map(len, records[:done]))
            outbox.events += done
            self._records += done
        if obstacle is not None:
            raise obstacle

    def _wait_for_decoder(self, partition: int, cause: Unavailable) -> None:
        if time.monotonic() > self._retry_at + 10 * _RETRY_SECONDS:
            log.warning("intake waits, and loses nothing: %s", cause)
        # No position has passed the rest of the batch, so it will be read again.
        self.rest(0.0)
        self._waiting, self._retry_at = partition, time.monotonic() + _RETRY_SECONDS

    def _suspect_gap(self, slot: Slot, partition: int | None = None) -> None:
        self.drop(slot)
        slot.suspected_gap = SuspectedGap(time.monotonic(), partition)


def by_slot(events: EventBatch, slots: int) -> Iterator[tuple[int, list[int], EventBatch]]:
    """Each slot's part of a batch, with the places in the batch that its events come from.

    An event that reaches every collection goes to the other slots as an eviction.
    """
    homes = {name: slot_of(name, slots) for name in set(events.collection)}
    if len(homes) == 1 and EVERY_COLLECTION not in homes and not any(events.exclusive):
        yield homes.popitem()[1], list(range(len(events))), events
        return
    places: defaultdict[int, list[int]] = defaultdict(list)
    for at, (name, exclusive) in enumerate(zip(events.collection, events.exclusive, strict=True)):
        for slot in range(slots) if exclusive or name == EVERY_COLLECTION else (homes[name],):
            places[slot].append(at)
    for slot, sources in places.items():
        part = events.take(sources)
        for at, name in enumerate(part.collection):
            if homes[name] != slot:
                part[at] = Event(EVICT, EVERY_COLLECTION, part.id[at])
        yield slot, sources, part
