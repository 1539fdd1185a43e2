"""When to take a checkpoint, and what follows from each way that one can end."""

import logging
import math
import time
from collections import Counter

from shortlist.kafka.group import Group
from shortlist.kafka.transactions import CommitResult, Transactions
from shortlist.settings.kafka import Topics
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Tally, Telemetry
from shortlist.worker.holdings import Allowance
from shortlist.worker.slot import Slot
from shortlist.worker.slots import Slots

log = logging.getLogger(__name__)

_LOG_SECONDS = 10.0


class Checkpoints:
    def __init__(
        self,
        topics: Topics,
        settings: WorkerSettings,
        telemetry: Telemetry,
        transactions: Transactions,
        slots: Slots,
    ) -> None:
        self._topics, self._settings, self._telemetry = topics, settings, telemetry
        self._transactions, self._slots = transactions, slots
        self._not_before = self._logged = -math.inf
        self._unlogged: Counter[str] = Counter()
        #: By slot, the routed position of its last committed checkpoint.
        self.applied: dict[int, int] = {}

    @property
    def unsent(self) -> bool:
        """Whether an aborted checkpoint waits to be sent again."""
        return any(slot.unsent for slot in self._slots.running)

    def full(self) -> bool:
        events = size = 0
        for slot in self._slots.running:
            events += slot.outbox.events
            size += slot.outbox.size
        return (
            events >= self._settings.checkpoint_records or size >= self._settings.checkpoint_bytes
        )

    def due(self) -> bool:
        """An event crosses two checkpoints, so after a quiet spell the first is taken at once."""
        if time.monotonic() < self._not_before:
            return self.full()
        now = time.time()
        with self._telemetry.phase("selection"):
            for slot in self._slots.running:
                slot.holdings.advance(now)
        self._log_refusals()
        return any(slot.unsent or slot.has_work(now) for slot in self._slots.running)

    def take(self, group: Group) -> CommitResult:
        """Commit what an earlier try left unsent, and then all that is new."""
        began, interval = time.monotonic(), self._settings.checkpoint_ms / 1000
        with self._telemetry.phase("checkpoint"):
            outcome = self._commit(group)
            if outcome is CommitResult.COMMITTED:
                with self._telemetry.phase("selection"):
                    self._seal()
                outcome = self._commit(group)
        ended = time.monotonic()
        # The interval counts from the start. But slow checkpoints must leave time for events.
        self._not_before = max(began + interval, ended + min(ended - began, interval))
        return outcome

    def _seal(self) -> None:
        slots = [slot for slot in self._slots.running if slot.has_work(time.time())]
        expiring = max(1, sum(bool(slot.holdings.journal.expired) for slot in slots))
        for slot in slots:
            # However fast elements arrive, their tombstones must be able to keep up.
            tombstones = max(1, self._settings.checkpoint_records // expiring) + slot.outbox.events
            allowance = Allowance(tombstones, self._settings.checkpoint_bytes // len(slots))
            slot.seal(self._topics, time.time(), allowance)

    def _commit(self, group: Group) -> CommitResult:
        shares = {slot: slot.unsent for slot in self._slots.running if slot.unsent}
        if not shares:
            return CommitResult.COMMITTED
        began = time.monotonic()
        outcome = self._transactions.commit(
            [batch for share in shares.values() for batch in share.batches],
            [offset for share in shares.values() for offset in share.offsets],
            group.proof,
        )
        if outcome is CommitResult.COMMITTED:
            tally = Tally()
            for share in shares.values():
                tally.add(share.tally)
            self._telemetry.committed(tally, time.monotonic() - began)
            self._note_refusals(tally)
            for slot, share in shares.items():
                slot.unsent, self.applied[slot.number] = None, share.routed
        else:
            self._abandon(list(shares), outcome)
        return outcome

    def _abandon(self, slots: list[Slot], outcome: CommitResult) -> None:
        self._telemetry.aborted("error" if outcome is CommitResult.FAILED else "rebalance")
        # In a rebalance the shares stay with their slots, and leave with any that is taken away.
        if outcome is not CommitResult.REBALANCING:
            log.warning("a checkpoint was aborted, so its slots are restored again")
            self._slots.restore_again([slot.number for slot in slots])

    def _note_refusals(self, tally: Tally) -> None:
        for reason, count in tally.dead_letters.items():
            self._unlogged[f"dead letters ({reason})"] += count
        if expired := tally.events["expired"]:
            self._unlogged["inserts that had expired on arrival"] += expired
        self._log_refusals()

    def _log_refusals(self) -> None:
        if self._unlogged and time.monotonic() - self._logged >= _LOG_SECONDS:
            counts = (f"{what}: {count:,}" for what, count in self._unlogged.items())
            log.warning("%s", "; ".join(counts))
            self._unlogged.clear()
            self._logged = time.monotonic()
