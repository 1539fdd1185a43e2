"""The second stage: hand each slot's routed packs to its task."""

import time
from collections.abc import Callable
from typing import NamedTuple

from confluent_kafka import Message

from shortlist.engine.commands import execute
from shortlist.events import InvalidEvent
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.formats.routed import Order, Pack, decode_pack
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import OutOfRange
from shortlist.kafka.reading import Reader
from shortlist.worker.slot import Slot


class _InHand(NamedTuple):
    slot: Slot
    pack: Pack | Order


class Applier:
    """Reads the routed partitions of the running slots."""

    def __init__(self, clients: Clients) -> None:
        self._reader = Reader(clients, clients.settings.topics.routed, strict=True)
        self._slots: dict[int, Slot] = {}
        self._in_hand: _InHand | None = None
        #: The slots whose next routed record no longer exists. The caller empties this.
        self.out_of_range: list[OutOfRange] = []

    @property
    def awaits_checkpoint(self) -> bool:
        """Whether a pack has written all that one checkpoint may hold, and is not done."""
        return self._in_hand is not None and self._in_hand.slot.task.has_writes

    @property
    def is_behind(self) -> bool:
        """Whether the last turn ended before the packs did."""
        return self._reader.is_behind

    def follow(self, slot: Slot) -> None:
        if slot.number not in self._slots:
            self._slots[slot.number] = slot
            self._reader.follow(slot.number, slot.routed)

    def drop(self, slot: Slot) -> None:
        self._slots.pop(slot.number, None)
        self._reader.drop(slot.number)
        if self._in_hand and self._in_hand.slot is slot:
            self._in_hand = None

    def turn(self, budget: int, enough: Callable[[], bool]) -> bool:
        """Apply packs until there are no more, or `enough`. False if there was none.

        A pack is left unfinished only if it alone writes more than `budget` bytes, and a command
        only if it removes more than a checkpoint should hold.
        """
        busy = False
        while not self.awaits_checkpoint:
            if self._in_hand is None:
                # A pack holds thousands of events, so one at a time keeps a checkpoint in bounds.
                if not (messages := self._reader.take(1)):
                    break
                self._take(messages[0])
            if self._in_hand is not None:
                busy = True
                slot, pack = self._in_hand
                with slot.working():
                    is_done = (
                        _obey(slot, pack) if isinstance(pack, Order) else _apply(slot, pack, budget)
                    )
                if is_done:
                    slot.routed, slot.routed_events, self._in_hand = slot.routed + 1, 0, None
            if enough():
                break
        return busy

    def close(self) -> None:
        self._reader.close()

    def _take(self, message: Message) -> None:
        try:
            reached = self._reader.reached(message)
        except OutOfRange as gap:
            self.out_of_range.append(gap)
            return
        slot = self._slots.get(message.partition() or 0)
        if slot is None or reached is None or reached <= slot.routed:
            return
        if message.error() is None:
            slot.routed = reached - 1
            with slot.working():
                self._in_hand = _InHand(slot, decode_pack(message.value() or b""))
        else:
            slot.routed = reached


def _apply(slot: Slot, pack: Pack, budget: int) -> bool:
    if slot.routed < slot.stale_routed:
        return True
    now, outbox, size = time.time(), slot.outbox, len(pack.events)
    slot.task.advance(now)
    budget = max(budget, MAX_RECORD_BYTES)
    # Each event meets the deadlines as of its own timestamp, so lag does not change its effect.
    least = min(now, slot.task.watermark)
    sent = (now if each is None else each for each in pack.timestamps)
    clocks = [now if each > now else least if each < least else each for each in sent]
    slot.routed_events, refused = slot.task.apply(pack.events, clocks, slot.routed_events, budget)
    for place, error in refused:
        outbox.refuse_packed(pack, place, error)
    if (oldest := pack.timestamps[0]) is not None:
        outbox.oldest_event = min(oldest, outbox.oldest_event or oldest)
    return slot.routed_events == size


def _obey(slot: Slot, order: Order) -> bool:
    try:
        return execute(slot.task, order.command, time.time())
    except InvalidEvent as error:
        slot.outbox.refuse_order(order, error)
        slot.task.count_command(is_done=False)
        return True
