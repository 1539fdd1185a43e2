"""Reads the topics' offsets in a thread of its own, so that the loop never waits for them."""

import logging
import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Denied, KafkaProblem
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.topics import Administration
from shortlist.worker.completeness import Complete, IntakeProgress
from shortlist.worker.health import Health

log = logging.getLogger(__name__)

_READ_SECONDS = 1.0
_PURGE_SECONDS = 5.0
# One failure is routine when a partition's leader moves.
_FAILURES_OF_AN_OUTAGE = 2
_FAILURES_OF_A_DENIAL = 12


@dataclass(frozen=True)
class Extent:
    """Where each partition of a topic starts and ends."""

    starts: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    #: Differs once the topic has been created anew. None if the brokers give no ids.
    id: str | None = None


@dataclass(frozen=True)
class Watermarks:
    """Offsets by partition, about a second old."""

    #: When the first question was asked, on the monotonic clock.
    began: float = -math.inf
    #: Of the input topic and the control topic, by name.
    inputs: dict[str, Extent] = field(default_factory=dict)
    #: How much of those had been routed before `routed_ends` were read.
    routed: Complete = field(default_factory=Complete)
    routed_ends: dict[int, int] = field(default_factory=dict)
    #: How far the group has applied each routed partition, whichever worker owns it.
    routed_commits: dict[int, int] = field(default_factory=dict)


class OffsetMonitor:
    """Finds new input partitions, lag and outages, and purges routed records once applied."""

    def __init__(
        self,
        clients: Clients,
        inputs: list[str],
        slots: int,
        administration: Administration,
        health: Health,
        applied: dict[int, int],
    ) -> None:
        """The loop keeps `applied` at each slot's last committed routed position."""
        self._clients, self._inputs = clients, inputs
        self._offsets = Offsets(clients)
        self._slots = range(slots)
        self._administration = administration
        self._health = health
        self._stopped = threading.Event()
        self._reporting = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="watermarks", daemon=True)
        self._applied = applied
        self._purged: dict[int, int] = {}
        self._failed_purges = 0
        self._intake = IntakeProgress()
        self.latest = Watermarks()

    def start(self) -> None:
        """The first watermarks are read here, so that a missing permission stops the start."""
        try:
            self.latest = self._read()
        except KafkaProblem:
            self._offsets.close()
            raise
        self._health.broker_up = True
        self._thread.start()

    def stop(self) -> None:
        with self._reporting:
            self._stopped.set()
            self._health.broker_up = False
        if self._thread.is_alive():
            self._thread.join(_READ_SECONDS)

    def _run(self) -> None:
        with closing(self._offsets):
            self._watch()

    def _watch(self) -> None:
        purged_at, failures = time.monotonic(), 0
        while not self._stopped.wait(_READ_SECONDS):
            try:
                self.latest = self._read()
            except Exception as problem:  # Without this thread, no outage would ever end.
                failures += 1
                if failures == _FAILURES_OF_AN_OUTAGE:
                    log.warning("%s; still trying", problem)
                    self._report(broker_up=False)
                continue
            if failures >= _FAILURES_OF_AN_OUTAGE:
                log.info("Kafka answers again")
            self._report(broker_up=True)
            failures = 0
            if time.monotonic() - purged_at >= _PURGE_SECONDS:
                self._purge()
                purged_at = time.monotonic()

    def _report(self, *, broker_up: bool) -> None:
        """A question can outlive `stop`, and the health is then another monitor's to report."""
        with self._reporting:
            if not self._stopped.is_set():
                self._health.broker_up = broker_up

    def _read(self) -> Watermarks:
        topics, offsets = self._clients.settings.topics, self._offsets
        began, now = time.monotonic(), time.time()
        inputs = {topic: self._extent(topic) for topic in self._inputs}
        return Watermarks(
            began,
            inputs,
            routed=self._routed(now, inputs),
            routed_ends=offsets.ends(topics.routed, self._slots),
            routed_commits=offsets.commits(topics.routed, self._slots),
        )

    def _routed(self, now: float, inputs: dict[str, Extent]) -> Complete:
        ends, commits = {}, {}
        for topic, extent in inputs.items():
            for partition, commit in self._offsets.noted_commits(topic, extent.ends).items():
                ends[topic, partition], commits[topic, partition] = extent.ends[partition], commit
        return self._intake.update(now, ends, commits)

    def _extent(self, topic: str) -> Extent:
        offsets, partitions = self._offsets, self._offsets.partitions(topic)
        starts, ends = offsets.starts(topic, partitions), offsets.ends(topic, partitions)
        # Asked after the offsets, so that a new topic's never come with the old one's id.
        return Extent(starts, ends, self._administration.topic_id(topic))

    def _purge(self) -> None:
        due = {
            slot: offset
            for slot, offset in self._applied.copy().items()
            if offset > self._purged.get(slot, 0)
        }
        if not due:
            return
        try:
            self._administration.purge(due)
        except Exception as problem:
            self._failed_purges += 1
            lasting = isinstance(problem, Denied) or self._failed_purges >= _FAILURES_OF_A_DENIAL
            if lasting and not self._health.purge_denied:
                log.warning("%s. Until that is mended, the routed topic only grows", problem)
                self._health.purge_denied = True
        else:
            self._purged.update(due)
            self._health.purge_denied, self._failed_purges = False, 0
