"""Asking the brokers about offsets.

The admin client has calls for this, which are not used. In librdkafka 2.16 `list_offsets` keeps
failing once a partition's leader has changed, and `list_consumer_group_offsets` crashes the
process when the group's coordinator has moved.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    TopicPartition,
)

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem


class Offsets:
    """Each call waits for its answer, for a bounded time, or raises `KafkaProblem`."""

    def __init__(self, clients: Clients, timeout: float | None = None) -> None:
        """`timeout` stands in for --broker-timeout. Brokers that are far away get longer."""
        self._clients = clients
        self._near_timeout = timeout or clients.settings.broker_timeout
        # A denied group is reported once, so questions about the group have consumers of their own.
        self._consumers: dict[tuple[str, bool], Consumer] = {}

    def partitions(self, topic: str) -> list[int]:
        with self._asking(f"describe topic {topic}") as consumer:
            return self._clients.partitions(consumer, topic)

    def ends(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        """High watermarks.

        The last stable offset would be too early: committed records can lie beyond it, behind a
        transaction that is still open.
        """
        return self._bounds(topic, partitions, OFFSET_END)

    def starts(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        """The oldest offsets that retention has left."""
        return self._bounds(topic, partitions, OFFSET_BEGINNING)

    def firsts_since(self, topic: str, partitions: Iterable[int], time: float) -> dict[int, int]:
        """The first record with this timestamp or a later one, of the partitions that have one."""
        asked = [TopicPartition(topic, each, max(0, round(time * 1000))) for each in partitions]
        with self._asking(f"read the offsets of topic {topic}") as consumer:
            found = _by_partition(consumer.offsets_for_times(asked, self._timeout))
        return {partition: offset for partition, offset in found.items() if offset >= 0}

    def commits(
        self, topic: str, partitions: Iterable[int], *, settled: bool = False
    ) -> dict[int, int]:
        """The group's offsets, or 0 where it has none.

        With `settled`, there is no answer while an open transaction holds one of them.
        """
        found = self.noted_commits(topic, partitions, settled=settled)
        return {partition: offset for partition, (offset, _) in found.items()}

    def noted_commits(
        self, topic: str, partitions: Iterable[int], *, settled: bool = False
    ) -> dict[int, tuple[int, str]]:
        """As `commits`, and each with its metadata."""
        isolation = "read_committed" if settled else "read_uncommitted"
        asked = [TopicPartition(topic, partition) for partition in partitions]
        with self._asking(
            "read the offsets of the workers' group", isolation, of_group=True
        ) as consumer:
            found = _by_partition(answers := consumer.committed(asked, self._timeout))
        return {at.partition: (max(0, found[at.partition]), at.metadata or "") for at in answers}

    def close(self) -> None:
        while self._consumers:
            self._consumers.popitem()[1].close()

    @property
    def _timeout(self) -> float:
        return self._clients.allowance(self._near_timeout)

    def _bounds(self, topic: str, partitions: Iterable[int], which: int) -> dict[int, int]:
        asked = [TopicPartition(topic, partition, which) for partition in partitions]
        with self._asking(f"read the offsets of topic {topic}") as consumer:
            found = _by_partition(consumer.offsets_for_times(asked, self._timeout))
            if min(found.values()) < 0:
                raise KafkaException(KafkaError(KafkaError.OFFSET_NOT_AVAILABLE))
        return found

    @contextmanager
    def _asking(
        self, action: str, isolation: str = "read_uncommitted", *, of_group: bool = False
    ) -> Iterator[Consumer]:
        kind = isolation, of_group
        if kind not in self._consumers:
            self._consumers[kind] = self._clients.consumer({"isolation.level": isolation})
        consumer = self._consumers[kind]
        try:
            with self._clients.broker_health.question(), self._clients.explaining(action):
                self._clients.hear(consumer, action, needs_group=of_group)
                yield consumer
        except KafkaProblem:
            # A consumer that fetches nothing can hold on to a leader that is long gone.
            with closing(self._consumers.pop(kind)):
                # A denied group shows only here: the call itself times out.
                self._clients.hear(consumer, action, needs_group=of_group)
            raise


def _by_partition(answers: list[TopicPartition]) -> dict[int, int]:
    for answer in answers:
        if answer.error is not None:
            raise KafkaException(answer.error)
    return {answer.partition: answer.offset for answer in answers}
