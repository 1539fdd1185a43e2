"""The first stage: read a topic for the running slots, and have each record taken in once."""

import logging
import math
import time
from bisect import bisect_left
from operator import methodcaller
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Message

from shortlist.inputs.decoding import Unavailable
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import OutOfRange
from shortlist.kafka.reading import Reader, runs
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.gaps import Gaps
from shortlist.worker.intake import Intake
from shortlist.worker.slot import Slot, SuspectedGap
from shortlist.worker.watermarks import Watermarks

log = logging.getLogger(__name__)

_BATCH = 5000
# A pack with fewer events waits for its checkpoint, in case more come.
_FULL_PACK = 500
_RETRY_SECONDS = 1.0


class Router:
    """Reads the input topic or the control topic. Partition p belongs to slot p mod slots."""

    def __init__(
        self, clients: Clients, settings: WorkerSettings, topic: str, intake: Intake
    ) -> None:
        self._settings, self._topic, self._intake = settings, topic, intake
        self._reader = Reader(clients, topic, strict=True)
        self._owners: dict[int, Slot] = {}
        self._gaps = Gaps(topic, settings.accept_input_gap)
        # The partition whose next record waits for the decoder to become available.
        self._waiting: int | None = None
        self._retry_at = -math.inf
        # What intake has not yet taken of the last fetch.
        self._held: list[Message] = []

    @property
    def is_behind(self) -> bool:
        """Whether records were left waiting at the last fetch."""
        return bool(self._held) or self._reader.is_behind

    def follow(self, slot: Slot, watermarks: Watermarks) -> None:
        """Read the slot's share of the partitions. Call again with new watermarks."""
        if (extent := watermarks.inputs.get(topic := self._topic)) is None:
            return
        if topic not in slot.suspected_gaps and self._gaps.suspected(slot, extent):
            self._suspect_gap(slot)
        if (gap := slot.suspected_gaps.get(topic)) is not None:
            if watermarks.began <= gap.since:
                return
            self._gaps.settle(slot, extent, gap.partition)
            del slot.suspected_gaps[topic]
        if extent.id is not None:
            slot.input_ids[topic] = extent.id
        slot.followed.add(topic)
        for partition in range(slot.number, len(extent.ends), self._settings.slots):
            self._owners[partition] = slot

    def drop(self, slot: Slot) -> None:
        for partition in [each for each, owner in self._owners.items() if owner is slot]:
            del self._owners[partition]
            self._reader.drop(partition)
            self._held = [each for each in self._held if each.partition() != partition]

    def rest(self, wait: float) -> None:
        """Wait, and read nothing. The next `fetch` starts again at the slots' positions."""
        self._held = []
        self._reader.rest(wait)

    def fetch(self, wait: float, most_bytes: int) -> list[Message]:
        """The next batch for `route`, waiting at most `wait` for it."""
        if time.monotonic() < self._retry_at:
            self.rest(wait)
            return []
        if self._held:
            return self._held
        for partition in self._owners.keys() - self._reader.partitions:
            position = self._owners[partition].inputs[self._topic].get(partition, OFFSET_BEGINNING)
            self._reader.follow(partition, position)
        return self._reader.take(min(_BATCH, self._settings.checkpoint_records), wait, most_bytes)

    def route(self, messages: list[Message]) -> bool:
        """Put a batch in its slots' outboxes. False if it held no record."""
        owners = set(self._owners.values())
        before = sum(slot.outbox.events for slot in owners)
        self._held, passed = [], 0
        for partition, are_records, run in runs(messages):
            try:
                left = self._route_run(partition, are_records, run)
            except Unavailable as cause:
                self._wait_for_decoder(partition, cause)
                break
            if are_records and left < len(run) and partition == self._waiting:
                self._waiting = None
                log.info("intake goes on")
            passed += len(run)
            if left:
                rest = messages[passed - left :]
                self._held = [each for each in rest if each.partition() in self._reader.partitions]
                break
        for slot in owners:
            slot.outbox.close_packs(_FULL_PACK)
        self._intake.end_batch()
        return sum(slot.outbox.events for slot in owners) > before

    def close(self) -> None:
        self._reader.close()

    def _route_run(self, partition: int, are_records: bool, messages: list[Any]) -> int:
        """Returns how many of the messages intake has left for later."""
        slot = self._owners.get(partition)
        if not are_records:
            for message in messages:
                self._take_notice(slot, partition, message)
        elif slot is not None:
            position = slot.inputs[self._topic].get(partition, 0)
            read = bisect_left(messages, position, key=methodcaller("offset"))
            return self._route_records(slot, partition, messages[read:])
        return 0

    def _take_notice(self, slot: Slot | None, partition: int, message: Message) -> None:
        try:
            reached = self._reader.reached(message)
        except OutOfRange:
            if slot is not None:
                self._suspect_gap(slot, partition)
        else:
            if slot is not None and reached is not None:
                positions = slot.inputs[self._topic]
                positions[partition] = max(reached, positions.get(partition, 0))

    def _route_records(self, slot: Slot, partition: int, records: list[Any]) -> int:
        done, obstacle = self._intake.take(records, slot.outbox)
        if done:
            slot.inputs[self._topic][partition] = records[done - 1].offset() + 1
            slot.outbox.size += sum(map(len, records[:done]))
            slot.outbox.events += done
            slot.mappings.note(self._topic)
        if obstacle is not None:
            raise obstacle
        return len(records) - done

    def _wait_for_decoder(self, partition: int, cause: Unavailable) -> None:
        if time.monotonic() > self._retry_at + 10 * _RETRY_SECONDS:
            log.warning("intake waits, and loses nothing: %s", cause)
        # No position has passed the rest of the batch, so it will be read again.
        self.rest(0.0)
        self._waiting, self._retry_at = partition, time.monotonic() + _RETRY_SECONDS

    def _suspect_gap(self, slot: Slot, partition: int | None = None) -> None:
        self.drop(slot)
        slot.followed.discard(self._topic)
        slot.suspected_gaps[self._topic] = SuspectedGap(time.monotonic(), partition)
