"""Reading partitions at offsets of our choosing, and knowing how far that has got."""

import math
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, suppress
from itertools import groupby
from types import NoneType
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, KafkaError, Message, TopicPartition

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, OutOfRange, StuckClient, Transient
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.watchdog import ConnectionWatchdog

# A dead worker's open transaction holds readers up for its timeout and ten seconds more.
STALL_SECONDS = 60.0
_BATCH_BYTES = 4_000_000
# The client hands out records by count, and each may be a megabyte.
_STEP = 32


class Reader:
    """Reads the committed records of some partitions of one topic, outside any group."""

    def __init__(self, clients: Clients, topic: str, *, strict: bool = False) -> None:
        """A `strict` reader raises `OutOfRange` where another would skip to the oldest record."""
        self.topic = topic
        self.partitions: set[int] = set()
        #: Whether the last `take` ended at its limit, and not for want of records.
        self.is_behind = False
        self._clients = clients
        self.watchdog = ConnectionWatchdog(clients)
        own = {"enable.partition.eof": True, "auto.offset.reset": "error" if strict else "earliest"}
        self._consumer = clients.consumer(own | self.watchdog.properties)

    def follow(self, partition: int, offset: int = OFFSET_BEGINNING) -> None:
        self.drop(partition)
        self._consumer.incremental_assign([TopicPartition(self.topic, partition, offset)])
        self.partitions.add(partition)

    def drop(self, partition: int) -> None:
        """Stop reading a partition, and discard what was fetched ahead."""
        if partition in self.partitions:
            self.partitions.remove(partition)
            self._consumer.incremental_unassign([TopicPartition(self.topic, partition)])

    def rest(self, wait: float) -> None:
        """Drop every partition, and wait. The client is polled, or its reports would pile up."""
        for partition in list(self.partitions):
            self.drop(partition)
        self.take(1, wait)

    def take(self, limit: int, wait: float = 0.0, most_bytes: float = math.inf) -> list[Message]:
        """Up to `limit` messages, of about `most_bytes` at most. This waits only for the first.

        Pass each one that has an `error()` to `reached`.
        """
        messages = self._consumer.consume(1, 0)
        if not messages:
            self.watchdog.check()
            first = self._consumer.poll(wait) if wait else None
            messages = [] if first is None else [first]
        more, room = messages, min(most_bytes, _BATCH_BYTES)
        while more and len(messages) < limit and (room := room - (size := sum(map(len, more)))) > 0:
            # The next records are expected to be as large as the last ones.
            fitting = math.ceil(room * len(more) / max(1, size))
            more = self._consumer.consume(min(limit - len(messages), fitting, _STEP), 0)
            messages += more
        self.is_behind = bool(more)
        return messages

    def reached(self, message: Message) -> int | None:
        """The offset up to which a message shows its partition to be read, if it shows any.

        End-of-partition notices count, because the last offset may never arrive as a record: it
        can be a transaction's marker, aborted, or compacted away.
        """
        error, offset = message.error(), message.offset() or 0
        if error is None:
            return offset + 1
        if error.code() == KafkaError._PARTITION_EOF:
            return offset
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise OutOfRange(self.topic, message.partition() or 0)
        self._clients.raise_if_lasting(error, f"read topic {self.topic}", needs_group=False)
        return None

    def stalled(self, seconds: float) -> Transient:
        return Transient(
            f"reading topic {self.topic} at {self._clients.settings.bootstrap_servers} made no "
            f"progress for {seconds:.0f} s: a broker is down, or a transaction is stuck open"
        )

    def close(self) -> None:
        self._consumer.close()


def runs(messages: list[Message]) -> Iterator[tuple[int, bool, list[Any]]]:
    """Stretches of one partition that are all records, or all notices of an end or a failure."""
    for partition, group in groupby(messages, Message.partition):
        stretch, number = list(group), -1 if partition is None else partition
        if set(map(type, map(Message.error, stretch))) == {NoneType}:
            yield number, True, stretch
            continue
        for are_records, run in groupby(stretch, lambda message: message.error() is None):
            yield number, are_records, list(run)


def read_topic(
    clients: Clients, topic: str, *, follow: bool = False, since: Mapping[int, int] | None = None
) -> Generator[Message | None]:
    """Every committed record so far, then None once, and with `follow` every later record.

    While following, None also comes after each quiet tenth of a second. `since` gives offsets to
    begin at.
    """
    with closing(Offsets(clients)) as offsets:
        ends = offsets.ends(topic, offsets.partitions(topic))
    with closing(Reader(clients, topic)) as reader:
        starts = since or {}
        for partition in ends:
            reader.follow(partition, starts.get(partition, OFFSET_BEGINNING))
        unfinished = {each for each, end in ends.items() if end > starts.get(each, 0)}
        heard = time.monotonic()
        while unfinished:
            for message in reader.take(1000, 0.2):
                if (reached := reader.reached(message)) is None:
                    continue
                if message.error() is None:
                    yield message
                if reached >= ends[partition := message.partition() or 0]:
                    unfinished.discard(partition)
                heard = time.monotonic()
            if time.monotonic() - heard > STALL_SECONDS:
                raise reader.stalled(STALL_SECONDS)
        yield None
        try:
            if follow:
                yield from _follow(clients, reader)
        except StuckClient as problem:
            raise StuckClient(f"{problem}. Nothing is lost: run the command again") from None


def _follow(clients: Clients, reader: Reader) -> Iterator[Message | None]:
    while True:
        messages = reader.take(1000, 0.1)
        for message in messages:
            if reader.reached(message) is not None and message.error() is None:
                yield message
        if not messages:
            if reader.watchdog.cut_off:
                _try_another_client(clients, reader.topic)
            yield None


def _try_another_client(clients: Clients, topic: str) -> None:
    """The outcome tells the watchdog whether this is an outage, which is waited out."""
    with suppress(KafkaProblem), closing(Offsets(clients)) as offsets:
        offsets.partitions(topic)
