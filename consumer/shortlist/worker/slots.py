"""The slots that this worker owns, and each step of their lives."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from shortlist.engine.commands import drop_empty
from shortlist.engine.image import SlotImage
from shortlist.engine.restore import restore
from shortlist.engine.task import Task, TaskOptions
from shortlist.formats.positions import TopicPositions
from shortlist.formats.state import FieldMapping
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, OutOfRange
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.applier import Applier
from shortlist.worker.health import Health
from shortlist.worker.mappings import Mappings
from shortlist.worker.notices import Notices
from shortlist.worker.restore import StateReader
from shortlist.worker.router import Router
from shortlist.worker.slot import Life, Slot, TaskFailure
from shortlist.worker.watermarks import Watermarks

log = logging.getLogger(__name__)

_LOAD_SECONDS = 0.05
#: A slot whose task has failed waits this long, since it may well fail again.
_PAUSE_SECONDS = 10.0


class Slots:
    def __init__(
        self,
        clients: Clients,
        settings: WorkerSettings,
        options: TaskOptions,
        mapping: FieldMapping,
        start_positions: TopicPositions,
        health: Health,
        telemetry: Telemetry,
        routers: list[Router],
        applier: Applier,
    ) -> None:
        self._topics, self._settings = clients.settings.topics, settings
        self._health, self._telemetry = health, telemetry
        self._mapping, self._start_positions = mapping, start_positions
        self._group, self._notices = clients.settings.group_id, Notices(self._topics, settings)
        self._routers, self._applier, self._task_options = routers, applier, options
        # The last owner's open transaction can hold a restore up until the broker aborts it.
        patience = 2 * settings.transaction_timeout + 60
        self._state = StateReader(clients, patience, lambda slot: self._slots[slot].working())
        self._paused_until: dict[int, float] = {}
        self._slots: dict[int, Slot] = {}
        self._watermarks = Watermarks()
        self._missed_at: dict[int, int] = {}
        self.running: list[Slot] = []

    @property
    def restoring(self) -> bool:
        return len(self.running) < len(self._slots)

    def take(self, numbers: list[int]) -> None:
        settings = self._settings
        for number in numbers:
            if number >= settings.slots:
                raise KafkaProblem(
                    f"topic {self._topics.routed} has more partitions than --slots "
                    f"({settings.slots}). The number of slots is fixed for a --name"
                )
            task = Task(self._task_options, watermark=0.0)
            mappings = Mappings(self._topics.input, self._mapping)
            slot = self._slots[number] = Slot(number, settings.slots, self._group, task, mappings)
            self._health.slots[number] = slot.status
            self._state.start(number)

    def drop(self, numbers: list[int]) -> None:
        """Forget these slots, with whatever they had not committed."""
        for number in numbers:
            if (slot := self._slots.pop(number, None)) is None:  # `take` has refused it.
                continue
            if slot.life is Life.RUNNING:
                self.running.remove(slot)
            slot.life = Life.GONE
            self._state.cancel(number)
            for router in self._routers:
                router.drop(slot)
            self._applier.drop(slot)
            self._telemetry.drop_slot(number)
            self._paused_until.pop(number, None)
            del self._health.slots[number]

    def restore_again(self, numbers: list[int]) -> None:
        self.drop(numbers)
        self.take(numbers)

    @contextmanager
    def isolating(self) -> Iterator[None]:
        """If a task fails in the block, its slot alone starts again, from its last checkpoint."""
        try:
            yield
        except TaskFailure as failure:
            number, downloads = failure.slot, list(self._state.downloads)
            log.error(
                "Shortlist itself failed in slot %d, and no event is lost: the slot is restored "
                "again in %g s. Unless memory ran out, this is a bug",
                number,
                _PAUSE_SECONDS,
                exc_info=failure.__cause__,
                extra={"slot": number},
            )
            # A failure in a download loses the other downloads' records that were in hand.
            self.restore_again(downloads if number in downloads else [number])
            self._state.cancel(number)
            self._paused_until[number] = time.monotonic() + _PAUSE_SECONDS

    def note_missing(self, gap: OutOfRange) -> None:
        """A slot's next routed record is gone.

        A worker that was frozen finds this when another has taken the slot and purged behind it.
        So it is a loss only if the slot, restored again, stands at the same position.
        """
        slot = self._slots.get(gap.partition)
        if slot is None or slot.life is not Life.RUNNING:
            return
        if self._missed_at.get(slot.number) == slot.routed:
            raise gap
        self._missed_at[slot.number] = slot.routed
        self.restore_again([slot.number])

    def restore(self) -> bool:
        """Take each restore a slice further. False if all of them wait for the brokers."""
        if not self._health.broker_up:
            self._state.be_patient()
        for number in [n for n, end in self._paused_until.items() if end <= time.monotonic()]:
            del self._paused_until[number]
            self._state.start(number)
        before = sum(download.reached for download in self._state.downloads.values())
        for download in self._state.turn():
            self._begin_loading(self._slots[download.slot], download.image)
        for number, download in self._state.downloads.items():
            self._slots[number].status.restore_progress = download.progress / 2
        busy = before != sum(download.reached for download in self._state.downloads.values())
        deadline = time.monotonic() + _LOAD_SECONDS
        for slot in self._slots.values():
            while slot.life is Life.LOADING and time.monotonic() < deadline:
                busy = True
                with slot.working():
                    progress = next(slot.loading, None)
                if progress is None:
                    self._run(slot)
                else:
                    slot.status.restore_progress = (1 + progress) / 2
        return busy

    def poll(self) -> None:
        """Between restores, hear what the state's reader has to say, or it would pile up."""
        if not self._state.downloads:
            self._state.turn()

    def compare(self, watermarks: Watermarks) -> None:
        """Work out the lag, pause intake if any slot's is too long, and read new partitions."""
        self._watermarks, count = watermarks, self._settings.slots
        applied = watermarks.routed_commits | {slot.number: slot.routed for slot in self.running}
        backlog = {n: max(0, end - applied.get(n, 0)) for n, end in watermarks.routed_ends.items()}
        for number, slot in self._slots.items():
            slot.status.selection_lag = backlog.get(number, 0)
            if slot.life is not Life.READING:
                slot.status.intake_lag = sum(
                    max(0, extent.ends[partition] - slot.inputs[topic].get(partition, 0))
                    for topic, extent in watermarks.inputs.items()
                    for partition in range(number, len(extent.ends), count)
                )
        for slot in list(self.running):
            self._follow(slot)
            end = watermarks.routed_ends.get(slot.number, 0)
            if watermarks.began > slot.progress.since:
                slot.progress.update(watermarks.routed, end, slot.routed)
            slot.task.watermark = slot.progress.complete.stamped - self._settings.expiry_grace
            self._act_on_progress(slot)
        paused = max(backlog.values(), default=0) > self._settings.max_backlog
        if paused != self._health.intake_paused:
            log.info(
                "a slot is past --max-backlog, so intake pauses" if paused else "intake resumes"
            )
        self._health.intake_paused = paused

    def close(self) -> None:
        self._state.close()

    def _begin_loading(self, slot: Slot, image: SlotImage) -> None:
        if (position := image.position) is not None:
            if position.slots != self._settings.slots:
                raise KafkaProblem(
                    f"the state in {self._topics.state} was written with {position.slots} slots, "
                    f"and --slots is {self._settings.slots}. The number is fixed for a --name"
                )
            slot.resume(position)
        if self._topics.input not in slot.inputs:
            self._notices.of_new_input(slot)
            self._begin_input(slot)
        slot.status.rebuilding = image.is_rebuilding
        slot.status.mapping_changed = self._notices.of_mapping(slot)
        slot.loading = restore(slot.task, image, time.time(), self._settings.allow_expiry)
        slot.life = Life.LOADING

    def _begin_input(self, slot: Slot) -> None:
        topic, first, start = self._topics.input, self._start_positions, self._settings.start_from
        own = (each for each in first.offsets if each % self._settings.slots == slot.number)
        slot.inputs[topic] = {partition: first.offsets[partition] for partition in own}
        if first.id is not None:
            slot.input_ids[topic] = first.id
        if slot.inputs[topic]:
            offsets = slot.inputs[topic]
            log.info(
                "reading %s from %s: offsets %s", topic, start, offsets, extra={"slot": slot.number}
            )

    def _act_on_progress(self, slot: Slot) -> None:
        now, after = time.time(), self._settings.drop_empty_after
        if slot.end_rebuild_if_caught_up(now):
            log.info(
                "slot %d has caught up since the reset, and publishes again",
                slot.number,
                extra={"slot": slot.number},
            )
        # A collection's next event may be waiting, so time counts only as far as input is applied.
        if after is not None and slot.unsent is None:
            with self.isolating(), slot.working():
                drop_empty(slot.task, slot.complete_until - after, now)

    def _run(self, slot: Slot) -> None:
        slot.life = Life.RUNNING
        self.running.append(slot)
        self._follow(slot)
        self._telemetry.restored(slot.number, slot.task.readings())
        slot.status.restore_progress, slot.status.restoring = 1.0, False
        self._notices.of_models(slot.task)
        live = sum(map(len, slot.task.collections))
        log.info(
            "restored slot %d, with %d elements", slot.number, live, extra={"slot": slot.number}
        )

    def _follow(self, slot: Slot) -> None:
        for router in self._routers:
            router.follow(slot, self._watermarks)
        if not slot.task.state.clearing:
            self._applier.follow(slot)
