"""The worker's loop: poll, restore, apply, route, checkpoint."""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing
from typing import NamedTuple

from shortlist.formats.positions import TopicPositions
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.kafka.clients import Clients
from shortlist.kafka.closing import close_within
from shortlist.kafka.errors import GaveUp
from shortlist.kafka.group import Group
from shortlist.kafka.topics import Administration
from shortlist.kafka.transactions import CommitResult, Transactions
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.applier import Applier
from shortlist.worker.beginning import check_output_is_own, first_positions
from shortlist.worker.checkpoint import Checkpoints
from shortlist.worker.health import Health
from shortlist.worker.intake import CommandIntake, EventIntake, Intake
from shortlist.worker.mappings import mapping_of
from shortlist.worker.options import task_options
from shortlist.worker.router import Router
from shortlist.worker.slots import Slots
from shortlist.worker.watermarks import OffsetMonitor

log = logging.getLogger(__name__)

# Only one client can be waited on at a time, so the others are looked at this often.
_BUSY_WAIT = 0.005
_IDLE_WAIT = 0.1
_BUSY_SECONDS = 1.0
_COMPARE_SECONDS = 0.25
_CLOSE_SECONDS = 5.0
_MOST_RESTORE_SECONDS = 0.5


class Handover(NamedTuple):
    """What a worker passes on to the next of its process, which would otherwise fail as it did."""

    transactional_id: str | None = None
    checkpoint_bytes: float = math.inf
    rebalance_timeout: float = 0.0
    #: A rare field that was seen once may no longer be in the topic's recent records.
    sightings: Sightings | None = None
    #: Where --start-from pointed. Looking `latest` up again would skip the events sent since.
    start_positions: TopicPositions | None = None


class Worker:
    """Both stages, in one thread with one transactional producer."""

    def __init__(
        self,
        clients: Clients,
        settings: WorkerSettings,
        input: InputSettings,
        options: SelectionSettings,
        administration: Administration,
        health: Health,
        telemetry: Telemetry,
        stop: threading.Event,
        handover: Handover,
    ) -> None:
        self._settings, self._health, self._stop = settings, health, stop
        self._phase = health.loop.phase
        self._busy_at = self._compared_at = self._restored_at = -math.inf
        self._give_up_at = math.inf
        health.joining = True
        topics, inputs = clients.settings.topics, administration.prepare()
        check_output_is_own(clients)
        self._start_positions = handover.start_positions or first_positions(clients, settings)
        with ExitStack() as stack:
            self._transactions = Transactions(
                clients, settings.transaction_timeout, self._keep_waiting, handover.transactional_id
            )
            stack.callback(self._transactions.close)
            self._transactions.start()
            readers = ExitStack()
            stack.callback(close_within, _CLOSE_SECONDS, readers.close)
            self._intake = EventIntake(clients, input, settings.slots, handover.sightings)
            intakes: dict[str, Intake] = {
                topics.input: self._intake,
                topics.control: CommandIntake(input, settings.slots),
            }
            routers = [
                readers.enter_context(closing(Router(clients, settings, topic, intakes[topic])))
                for topic in inputs
            ]
            self._router, self._control = routers[0], routers[1] if len(routers) > 1 else None
            self._applier = readers.enter_context(closing(Applier(clients)))
            self._slots = Slots(
                clients,
                settings,
                task_options(settings, input, options),
                mapping_of(input),
                self._start_positions,
                health,
                telemetry,
                routers,
                self._applier,
            )
            readers.callback(self._slots.close)
            self._checkpoints = Checkpoints(
                topics,
                settings,
                health,
                telemetry,
                self._transactions,
                self._slots,
                handover.checkpoint_bytes,
            )
            self._monitor = OffsetMonitor(
                clients, inputs, settings.slots, administration, health, self._checkpoints.applied
            )
            self._monitor.start()
            stack.callback(self._monitor.stop)
            self._group = Group(
                clients,
                settings,
                lambda: health.loop.seconds()["selection"],
                on_assign=self._slots.take,
                on_revoke=lambda _: self._checkpoints.take(self._group),
                on_gone=self._slots.drop,
                rebalance_timeout=handover.rebalance_timeout,
            )
            stack.callback(self._group.leave)
            self._resources = stack.pop_all()

    @property
    def handover(self) -> Handover:
        return Handover(
            self._transactions.id,
            self._checkpoints.budget,
            self._group.rebalance_timeout,
            self._intake.sightings,
            self._start_positions,
        )

    def run(self) -> None:
        with closing(self):
            while not self._stop.is_set():
                self.turn()
            self._health.stopping = True
            self._checkpoints.take(self._group)

    def close(self) -> None:
        """Leave the group. What no checkpoint holds is left for the next owner to do again."""
        self._health.joining = True
        self._resources.close()

    def turn(self) -> None:
        self._poll()
        with self._slots.isolating():
            self._work()

    def _work(self) -> None:
        busy = self._slots.restoring and self._restore()
        # Memory must not run further ahead of a checkpoint that is waiting to be sent again.
        if self._checkpoints.unsent:
            time.sleep(_BUSY_WAIT)
        else:
            busy |= self._select()
            busy |= self._route_commands()
            busy |= self._route(wait=0.0 if busy else self._patience())
            # The last checkpoint's packs often arrive during intake, and must not miss the next.
            if busy and not self._applier.is_behind and not self._checkpoints.full():
                self._select()
        behind = busy and (self._applier.is_behind or self._router.is_behind)
        if self._applier.awaits_checkpoint or self._checkpoints.due(behind):
            busy = True
            if self._checkpoints.take(self._group) is CommitResult.EXPELLED:
                self._group.start_over()
        if busy:
            self._busy_at = time.monotonic()

    def _poll(self) -> None:
        with self._phase("poll"):
            self._group.poll()
            self._health.joining = not self._group.joined
            if time.monotonic() - self._compared_at >= _COMPARE_SECONDS:
                self._compared_at = time.monotonic()
                self._transactions.poll()
                self._slots.poll()
                self._slots.compare(self._monitor.latest)

    def _restore(self) -> bool:
        """A backlog makes the rest of a turn long, and restores then get as long as that took."""
        now = time.monotonic()
        deadline = now + min(now - self._restored_at, _MOST_RESTORE_SECONDS)
        with self._phase("restore"):
            busy = going = self._slots.restore()
            while going and time.monotonic() < deadline:
                going = self._slots.restore()
        self._restored_at = time.monotonic()
        return busy

    def _select(self) -> bool:
        deadline = time.monotonic() + self._settings.checkpoint_ms / 1000
        with self._phase("selection"):
            busy = self._applier.turn(
                self._checkpoints.budget,
                enough=lambda: self._checkpoints.full() or time.monotonic() > deadline,
            )
        while self._applier.out_of_range:
            self._slots.note_missing(self._applier.out_of_range.pop())
        return busy

    def _route_commands(self) -> bool:
        """They are few and urgent, so they do not pause with the events."""
        if self._control is None or self._checkpoints.full():
            return False
        with self._phase("poll"):
            messages = self._control.fetch(0.0, self._checkpoints.budget)
        with self._phase("intake"):
            return bool(messages) and self._control.route(messages)

    def _route(self, wait: float) -> bool:
        with self._phase("poll"):
            if self._health.intake_paused:
                self._router.rest(wait)
                return False
            if self._checkpoints.full():
                time.sleep(wait)
                return False
            messages = self._router.fetch(wait, self._checkpoints.budget)
        if not messages:
            return False
        with self._phase("intake"):
            return self._router.route(messages)

    def _patience(self) -> float:
        recently_busy = time.monotonic() - self._busy_at < _BUSY_SECONDS
        if recently_busy or self._slots.restoring:
            return _BUSY_WAIT
        return min(_IDLE_WAIT, self._settings.checkpoint_ms / 1000)

    def _keep_waiting(self) -> bool:
        """Called between the tries of a call that the brokers have not answered."""
        # Entering a phase tells the liveness probe that the worker is waiting, and not hung.
        with self._phase("poll"):
            time.sleep(_BUSY_WAIT)
        if self._stop.is_set():
            self._health.stopping = True
            now = time.monotonic()
            self._give_up_at = min(self._give_up_at, now + self._settings.shutdown_timeout / 4)
            if now >= self._give_up_at:
                raise GaveUp
        return self._health.broker_up
