"""The slots that this worker owns, and each step of their lives."""

import logging
import time

from shortlist.formats.state import SlotImage
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, OutOfRange
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.applier import Selection
from shortlist.worker.holdings import Holdings
from shortlist.worker.loading import load
from shortlist.worker.restore import StateReader
from shortlist.worker.router import Router
from shortlist.worker.slot import Life, Slot
from shortlist.worker.watermarks import Watermarks

log = logging.getLogger(__name__)

_LOAD_SECONDS = 0.05


class Slots:
    def __init__(
        self,
        clients: Clients,
        settings: WorkerSettings,
        options: SelectionSettings,
        telemetry: Telemetry,
        intake: Router,
        selection: Selection,
    ) -> None:
        self._topics = clients.settings.topics
        self._settings, self._options, self._telemetry = settings, options, telemetry
        self._router, self._selection = intake, selection
        # The last owner's open transaction can hold a restore up until the broker aborts it.
        self._state = StateReader(clients, patience=2 * settings.transaction_timeout + 60)
        self._slots: dict[int, Slot] = {}
        self._survey = Watermarks()
        self._doubted: dict[int, int] = {}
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
            holdings = Holdings(number, self._options, settings.heartbeat_ms / 1000)
            status = self._telemetry.add_slot(number)
            self._slots[number] = Slot(number, settings.slots, holdings, status)
            self._state.start(number)

    def drop(self, numbers: list[int]) -> None:
        """Forget these slots, with whatever they had not committed."""
        for number in numbers:
            slot = self._slots.pop(number)
            if slot.life is Life.RUNNING:
                self.running.remove(slot)
            slot.life = Life.GONE
            self._state.cancel(number)
            self._router.drop(slot)
            self._selection.drop(slot)
            self._telemetry.drop_slot(number)

    def restore_again(self, numbers: list[int]) -> None:
        self.drop(numbers)
        self.take(numbers)

    def doubt(self, gap: OutOfRange) -> None:
        """A slot's next routed record is gone.

        A worker that was frozen finds this when another has taken the slot and purged behind it.
        So it is a loss only if the slot, restored again, stands at the same position.
        """
        slot = self._slots.get(gap.partition)
        if slot is None or slot.life is not Life.RUNNING:
            return
        if self._doubted.get(slot.number) == slot.routed:
            raise gap
        self._doubted[slot.number] = slot.routed
        self.restore_again([slot.number])

    def restore(self) -> bool:
        """Take each restore a slice further. False if all of them wait for the brokers."""
        if not self._telemetry.broker_up:
            self._state.be_patient()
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
                if (progress := next(slot.loading, None)) is None:
                    self._run(slot)
                else:
                    slot.status.restore_progress = (1 + progress) / 2
        return busy

    def poll(self) -> None:
        """Between restores, hear what the state's reader has to say, or it would pile up."""
        if not self._state.downloads:
            self._state.turn()

    def compare(self, survey: Watermarks) -> None:
        """Work out the lag, pause intake if any slot's is too long, and read new partitions."""
        self._survey, count = survey, self._settings.slots
        applied = survey.routed_commits | {slot.number: slot.routed for slot in self.running}
        backlog = {n: max(0, end - applied.get(n, 0)) for n, end in survey.routed_ends.items()}
        for number, slot in self._slots.items():
            slot.status.selection_lag = backlog.get(number, 0)
            if slot.life is not Life.READING:
                slot.status.intake_lag = sum(
                    max(0, survey.input_ends[partition] - slot.inputs.get(partition, 0))
                    for partition in range(number, len(survey.input_ends), count)
                )
        for slot in self.running:
            self._follow(slot)
        paused = max(backlog.values(), default=0) > self._settings.max_backlog
        if paused != self._telemetry.intake_paused:
            log.info(
                "a slot is past --max-backlog, so intake pauses" if paused else "intake resumes"
            )
        self._telemetry.intake_paused = paused

    def close(self) -> None:
        self._state.close()

    def _begin_loading(self, slot: Slot, image: SlotImage) -> None:
        if (position := image.position) is not None:
            if position.slots != self._settings.slots:
                raise KafkaProblem(
                    f"the state in {self._topics.state} was written with {position.slots} slots, "
                    f"and --slots is {self._settings.slots}. The number is fixed for a --name"
                )
            slot.routed = position.routed
            if self._topics.input not in position.inputs:
                former = ", ".join(position.inputs)
                log.warning("the input was %s; reading the new topic from its start", former)
            slot.inputs = position.inputs.pop(self._topics.input, {})
            slot.former_inputs, slot.input_ids = position.inputs, position.input_ids
        slot.loading = load(image, slot.holdings, time.time(), self._settings.allow_expiry)
        slot.life = Life.LOADING

    def _run(self, slot: Slot) -> None:
        slot.life = Life.RUNNING
        self.running.append(slot)
        self._follow(slot)
        for collection in slot.holdings.collections:
            self._telemetry.restored(slot.holdings.reading(collection.name))
        slot.status.restore_progress, slot.status.restoring = 1.0, False
        live = sum(map(len, slot.holdings.collections))
        log.info(
            "restored slot %d, with %d elements", slot.number, live, extra={"slot": slot.number}
        )

    def _follow(self, slot: Slot) -> None:
        self._router.follow(slot, self._survey)
        if not slot.holdings.clearing:
            self._selection.follow(slot)
