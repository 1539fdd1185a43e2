"""Membership of the consumer group, which decides who owns a slot and fences everyone else."""

import logging
import struct
import threading
import time
from collections.abc import Callable

from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from shortlist.kafka.clients import Clients
from shortlist.kafka.closing import close_within
from shortlist.kafka.errors import KafkaProblem
from shortlist.kafka.watchdog import ConnectionWatchdog
from shortlist.settings.worker import LONGEST_REBALANCE, WorkerSettings

log = logging.getLogger(__name__)

SlotsCallback = Callable[[list[int]], object]
_Rebalance = Callable[[Consumer, list[TopicPartition]], None]

_LEAVE_SECONDS = 5.0
_METADATA_TAG = b"CGMDv2:"
_GENERATION = struct.Struct("=i")


class Group:
    """Subscribes to the routed topic, whose partitions are the slots, and reads nothing.

    Records are read by other consumers, at positions that only a restored slot knows. So a
    rebalance never interrupts a batch, and the group can be polled while no records are wanted.
    The callbacks run inside `poll`: `on_revoke` while the slots are still owned, and `on_gone`
    once they are not. `leave` calls only the last.
    """

    def __init__(
        self,
        clients: Clients,
        settings: WorkerSettings,
        selection_seconds: Callable[[], float],
        *,
        on_assign: SlotsCallback,
        on_revoke: SlotsCallback,
        on_gone: SlotsCallback,
        rebalance_timeout: float = 0.0,
    ) -> None:
        self._clients = clients
        self._session_ms = round(settings.session_timeout * 1000)
        #: It grows if selection proves to need more.
        self.rebalance_timeout = max(
            settings.session_timeout, settings.rebalance_timeout, rebalance_timeout
        )
        self._selection_seconds = selection_seconds
        self._on_assign, self._on_revoke, self._on_gone = on_assign, on_revoke, on_gone
        self._owned: set[int] = set()
        self._member: str | None = None
        #: Whether the group has given this member its share, which may be no slot at all.
        self.joined = False
        self._consumer = self._join()

    def poll(self) -> None:
        # The client would join again by itself, but only a new one can ask for more time.
        if self._overran():
            self.start_over()
        self._start_timing()
        self._clients.hear(self._consumer, "join the workers' group")
        self._watchdog.check()

    def proof(self) -> bytes | None:
        """What a transaction shows the broker to prove ownership, or None if that has lapsed.

        The broker checks that member and generation are current, and not what the member owns.
        So the member must be the one that was given the slots. And without a generation, which
        the client forgets when it is thrown out, an empty group accepts anyone.
        """
        metadata: bytes = self._consumer.consumer_group_metadata()
        if self._consumer.memberid() != self._member or _generation(metadata) < 0:
            return None
        return metadata

    def start_over(self) -> None:
        """Give up every slot without a checkpoint, and join as a new member."""
        overran = self._overran()
        self.leave()
        # Without more time, a slot's owners would repeat a long selection in vain for ever. It
        # only doubles, because a process that was frozen looks the same, for however long.
        if overran:
            self.rebalance_timeout = min(LONGEST_REBALANCE, 2 * self.rebalance_timeout)
            log.warning(
                "selection outlasted the rebalance timeout, so this worker joins again with one "
                "of %.0fs. Raise --rebalance-timeout, or it must learn that again after a restart",
                self.rebalance_timeout,
            )
        self._consumer = self._join()

    def leave(self) -> None:
        # After a `start_over` that could not join, the old consumer may still be closing.
        if self._left.is_set():
            return
        self.joined = False
        self._left.set()
        try:
            self._forget(sorted(self._owned))
        finally:
            close_within(_LEAVE_SECONDS, self._consumer.close)

    def _start_timing(self) -> None:
        self._polled_at, self._selected = time.monotonic(), self._selection_seconds()

    def _overran(self) -> bool:
        """Whether the last poll is longer ago than the group waits, mostly because of selection."""
        silent = time.monotonic() - self._polled_at
        return silent > self.rebalance_timeout and (
            self._selection_seconds() - self._selected > silent / 2
        )

    def _join(self) -> Consumer:
        self._start_timing()
        self._watchdog = ConnectionWatchdog(self._clients)
        consumer = self._clients.consumer(
            {
                **self._watchdog.properties,
                "partition.assignment.strategy": "cooperative-sticky",
                "session.timeout.ms": self._session_ms,
                # A member learns of a rebalance from its next heartbeat.
                "heartbeat.interval.ms": min(1000, self._session_ms // 4),
                # The client's own thread sends heartbeats, so selection may take this long.
                "max.poll.interval.ms": round(self.rebalance_timeout * 1000),
            }
        )
        self._left = left = threading.Event()

        # A consumer still calls back while it closes, when the slots may be its successor's.
        def until_left(callback: _Rebalance) -> _Rebalance:
            return lambda *arguments: None if left.is_set() else callback(*arguments)

        consumer.subscribe(
            [self._clients.settings.topics.routed],
            on_assign=until_left(self._assigned),
            on_revoke=until_left(self._revoked),
            on_lost=until_left(self._lost),
        )
        return consumer

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        for partition in partitions:
            partition.offset = OFFSET_END
        consumer.incremental_assign(partitions)
        consumer.pause(partitions)
        if not self._owned:
            self._member = consumer.memberid()
        self.joined = True
        if slots := sorted(partition.partition for partition in partitions):
            log.info("taking slots %s", slots)
            self._owned.update(slots)
            self._on_assign(slots)

    def _revoked(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        if slots := self._among_owned(partitions):
            log.info("handing over slots %s", slots)
            self._on_revoke(slots)
            self._forget(slots)

    def _lost(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        if slots := self._among_owned(partitions):
            log.warning("the group went on without this worker, which loses slots %s", slots)
            self.joined = False
            self._forget(slots)

    def _among_owned(self, partitions: list[TopicPartition]) -> list[int]:
        return sorted(self._owned.intersection(each.partition for each in partitions))

    def _forget(self, slots: list[int]) -> None:
        self._owned.difference_update(slots)
        self._on_gone(slots)


def _generation(metadata: bytes) -> int:
    """The client offers the generation only inside its serialized metadata."""
    if not metadata.startswith(_METADATA_TAG):
        raise KafkaProblem(
            "this release of confluent-kafka gives the group's metadata in an unknown form, so a "
            "worker cannot prove that it owns its slots. Install an earlier release, such as 2.16"
        )
    return int(_GENERATION.unpack_from(metadata, len(_METADATA_TAG))[0])
