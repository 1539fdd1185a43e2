"""The second stage: apply each slot's routed events to its collections."""

import time
from collections.abc import Callable

from confluent_kafka import Message

from shortlist.engine import Outcome
from shortlist.events import EVERY_COLLECTION, Delete, InvalidEvent, Update, Write
from shortlist.formats.routed import Eviction, Pack, decode_pack
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import OutOfRange
from shortlist.kafka.reading import Reader
from shortlist.worker.slot import Slot


class Selection:
    """Reads the routed partitions of the running slots."""

    def __init__(self, clients: Clients) -> None:
        self._reader = Reader(clients, clients.settings.topics.routed, strict=True)
        self._slots: dict[int, Slot] = {}
        #: The slots whose next routed record no longer exists. The caller empties this.
        self.out_of_range: list[OutOfRange] = []

    def follow(self, slot: Slot) -> None:
        if slot.number not in self._slots:
            self._slots[slot.number] = slot
            self._reader.follow(slot.number, slot.routed)

    def drop(self, slot: Slot) -> None:
        self._slots.pop(slot.number, None)
        self._reader.drop(slot.number)

    def turn(self, enough: Callable[[], bool]) -> bool:
        """Apply packs until there are no more, or `enough`. False if there was none."""
        busy = False
        # A pack holds thousands of events, so only one at a time keeps a checkpoint to its limits.
        while messages := self._reader.take(1):
            try:
                busy |= self._apply(messages[0])
            except OutOfRange as gap:
                self.out_of_range.append(gap)
            if enough():
                break
        return busy

    def close(self) -> None:
        self._reader.close()

    def _apply(self, message: Message) -> bool:
        reached, slot = self._reader.reached(message), self._slots.get(message.partition() or 0)
        if slot is None or reached is None or reached <= slot.routed:
            return False
        slot.routed = reached
        if message.error() is not None:
            return False
        value = message.value() or b""
        apply_pack(decode_pack(value), slot, time.time())
        slot.outbox.size += len(value)
        return True


def apply_pack(pack: Pack, slot: Slot, now: float) -> None:
    # Expiry comes first, or an event would set it off, and its tombstones could not be spread.
    slot.holdings.advance(now)
    apply, outbox = slot.holdings.collections.apply, slot.outbox
    results, applied, took_effect = outbox.tally.events, 0, Outcome.APPLIED
    for offset, event in zip(pack.offsets, pack.events, strict=True):
        if type(event) is Eviction:
            apply(Delete(EVERY_COLLECTION, event.id), now)
            continue
        try:
            outcome = apply(event, now)
        except Exception as error:
            outbox.refuse_event(_as_refusal(error), event, pack, offset)
            continue
        # Whether a delete from every collection finds its id, no single slot can tell.
        if outcome is took_effect or event.collection == EVERY_COLLECTION:
            applied += 1
            # A few bytes of an update can rewrite a large element.
            if type(event) is Update or (type(event) is Write and event.payload is None):
                outbox.size += slot.holdings.stored_size(event.collection, event.id)
        else:
            results["expired" if outcome is Outcome.EXPIRED else "ignored"] += 1
    results["applied"] += applied
    outbox.events += len(pack.events)
    if pack.timestamp is not None:
        outbox.tally.oldest_events[:] = [min([pack.timestamp, *outbox.tally.oldest_events])]


def _as_refusal(error: Exception) -> InvalidEvent:
    if isinstance(error, InvalidEvent):
        return error
    return InvalidEvent(f"the objective failed on this payload: {error!r}", "payload")
