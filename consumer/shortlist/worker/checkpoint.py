"""When to take a checkpoint, and what follows from each way that one can end."""

import logging
import math
import time
from collections import Counter

from shortlist.engine.tally import Tally
from shortlist.engine.task import Allowance
from shortlist.kafka.errors import Transient
from shortlist.kafka.group import Group
from shortlist.kafka.transactions import CommitResult, Transactions
from shortlist.settings.kafka import Topics
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.health import Health
from shortlist.worker.slot import Slot
from shortlist.worker.slots import Slots

log = logging.getLogger(__name__)

_LOG_SECONDS = 10.0
#: The refreshes that do not fit in this time wait for the next checkpoint.
_REFRESH_SECONDS = 1.0
#: A process begins with this share of --checkpoint-bytes, since the last may have ended over a
#: checkpoint that was too large to commit in time.
_FIRST_SHARE = 1 / 8


class Checkpoints:
    def __init__(
        self,
        topics: Topics,
        settings: WorkerSettings,
        health: Health,
        telemetry: Telemetry,
        transactions: Transactions,
        slots: Slots,
        most_bytes: float = math.inf,
    ) -> None:
        self._topics, self._settings = topics, settings
        self._phase, self._telemetry = health.loop.phase, telemetry
        self._transactions, self._slots = transactions, slots
        self._not_before = self._not_before_if_behind = self._logged = -math.inf
        self._unlogged: Counter[str] = Counter()
        #: The bytes that a checkpoint may hold now. One that fails is tried again at half its
        #: size, and each that is committed full makes room for one of twice its size.
        self.budget = math.ceil(min(most_bytes, _FIRST_SHARE * settings.checkpoint_bytes))
        # Of the checkpoint that was sealed last: its bytes, and whether the budget held it back.
        self._sealed_size, self._sealed_full = 0, False
        #: By slot, the routed position of its last committed checkpoint.
        self.applied: dict[int, int] = {}

    @property
    def unsent(self) -> bool:
        """Whether an aborted checkpoint waits to be sent again."""
        return any(slot.unsent for slot in self._slots.running)

    def full(self) -> bool:
        events = size = 0
        for slot in self._slots.running:
            events += slot.events
            size += slot.size
        return events >= self._settings.checkpoint_records or size >= self.budget

    def due(self, behind: bool) -> bool:
        """An event crosses two checkpoints, so after a quiet spell the first is taken at once.

        The worker is `behind` while each turn leaves events waiting.
        """
        if time.monotonic() < (self._not_before_if_behind if behind else self._not_before):
            return self.full()
        now = time.time()
        with self._phase("selection"):
            for slot in self._slots.running:
                with slot.working():
                    slot.task.advance(now)
        self._log_refusals()
        return any(slot.unsent or slot.has_work(now) for slot in self._slots.running)

    def take(self, group: Group) -> CommitResult:
        """Commit what an earlier try left unsent, and then all that is new."""
        began, interval = time.monotonic(), self._settings.checkpoint_ms / 1000
        selecting = 0.0
        with self._phase("checkpoint"):
            result = self._commit(group)
            if result is CommitResult.COMMITTED:
                with self._phase("selection"):
                    self._seal()
                selecting = time.monotonic() - began
                result = self._commit(group)
        ended = time.monotonic()
        # The interval counts from the start, but the packs that were just written must get back.
        pause = min(ended - began, interval)
        self._not_before = max(began + interval, ended + min(pause, interval / 4))
        # A backlog gets at least as long as selection took, so that a slow refresh serves many.
        self._not_before_if_behind = max(self._not_before, ended + max(pause, selecting))
        return result

    def _seal(self) -> None:
        slots = [slot for slot in self._slots.running if slot.has_work(time.time())]
        expiring = max(1, sum(bool(slot.task.state.expired) for slot in slots))
        self._sealed_size = sum(slot.size for slot in slots)
        self._sealed_full = self._sealed_size >= self.budget
        for slot in slots:
            # However fast elements arrive, their tombstones must be able to keep up.
            tombstones = max(1, self._settings.checkpoint_records // expiring) + slot.events
            allowance = Allowance(
                tombstones, self.budget // len(slots), _REFRESH_SECONDS / len(slots)
            )
            with self._slots.isolating(), slot.working():
                slot.seal(self._topics, time.time(), allowance)
            if slot.unsent:
                self._sealed_size += slot.unsent.change_bytes
                self._sealed_full |= slot.unsent.change_bytes > allowance.change_bytes

    def _commit(self, group: Group) -> CommitResult:
        parts = {slot: slot.unsent for slot in self._slots.running if slot.unsent}
        if not parts:
            return CommitResult.COMMITTED
        began = time.monotonic()
        try:
            result = self._transactions.commit(
                [records for part in parts.values() for records in part.records],
                [offset for part in parts.values() for offset in part.offsets],
                group.proof,
            )
        except Transient:
            self._note_failure()
            raise
        if result is not CommitResult.COMMITTED:
            self._abandon(list(parts), result)
            return result
        tallies = {slot.number: part.tally for slot, part in parts.items()}
        self._telemetry.committed(tallies, time.monotonic() - began)
        for slot, part in parts.items():
            slot.unsent, self.applied[slot.number] = None, part.routed
            self._note_refusals(part.tally)
        self._log_refusals()
        if self._sealed_full:
            self.budget = min(self._settings.checkpoint_bytes, 2 * self.budget)
        return result

    def _abandon(self, slots: list[Slot], result: CommitResult) -> None:
        if result is CommitResult.FAILED:
            self._note_failure()
        else:
            self._telemetry.aborted("rebalance")
        # In a rebalance the parts stay with their slots, and leave with any that is taken away.
        if result is not CommitResult.REBALANCING:
            log.warning("a checkpoint was aborted, so its slots are restored again")
            self._slots.restore_again([slot.number for slot in slots])

    def _note_failure(self) -> None:
        self._telemetry.aborted("error")
        self.budget = max(1, min(self.budget, self._sealed_size or self.budget) // 2)

    def _note_refusals(self, tally: Tally) -> None:
        for reason, count in tally.dead_letters.items():
            self._unlogged[f"dead letters ({reason})"] += count
        if expired := tally.events["expired"]:
            self._unlogged["inserts that had expired on arrival"] += expired

    def _log_refusals(self) -> None:
        if self._unlogged and time.monotonic() - self._logged >= _LOG_SECONDS:
            counts = (f"{what}: {count:,}" for what, count in self._unlogged.items())
            log.warning("%s", "; ".join(counts))
            self._unlogged.clear()
            self._logged = time.monotonic()
