"""Reads the state partition of a collection's slot. `shortlist explain` does so too."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing

from confluent_kafka import Message

from shortlist.engine.replica import Replica
from shortlist.formats.records import Record
from shortlist.formats.routed import slot_of
from shortlist.formats.state import POSITION_KEY
from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import STALL_SECONDS, Reader

_SLICE = 5000
_WAIT_SECONDS = 0.1


def read_state(clients: Clients, name: str) -> Generator[tuple[list[Record], bool]]:
    """Batches without end, each with whether the records so far are those of one checkpoint."""
    topic = clients.settings.topics.state
    with closing(Offsets(clients)) as offsets:
        slot = slot_of(name, len(offsets.partitions(topic)))
        end = offsets.ends(topic, [slot])[slot]
    with closing(Reader(clients, topic, strict=True)) as reader:
        reader.follow(slot)
        for records in _backlog(reader, end):
            yield records, False
        yield [], True
        for records in _checkpoints(reader):
            yield records, True


def load(clients: Clients, replica: Replica) -> None:
    with closing(read_state(clients, replica.name)) as batches:
        for records, is_whole in batches:
            replica.add(records)
            if is_whole:
                break
    for _ in replica.settle():
        pass


def _backlog(reader: Reader, end: int) -> Iterator[list[Record]]:
    """Read past `end` until nothing is left, as compaction may have kept only a later record."""
    drained, at_checkpoint, heard = end == 0, True, time.monotonic()
    while not (drained and at_checkpoint):
        records, notices = _sorted_out(reader, reader.take(_SLICE, _WAIT_SECONDS))
        drained = drained or any(reached >= end for reached in notices)
        if records:
            at_checkpoint = records[-1][0] == POSITION_KEY
        yield records
        if records or notices:
            heard = time.monotonic()
        elif time.monotonic() - heard > STALL_SECONDS:
            raise reader.stalled(STALL_SECONDS)


def _checkpoints(reader: Reader) -> Iterator[list[Record]]:
    """Records are held back until the position record that ends their checkpoint."""
    held: list[Record] = []
    while True:
        records, _ = _sorted_out(reader, reader.take(_SLICE, _WAIT_SECONDS))
        ends = [len(held) + at + 1 for at, (key, _) in enumerate(records) if key == POSITION_KEY]
        held += records
        whole = max(ends, default=0)
        yield held[:whole]
        del held[:whole]


def _sorted_out(reader: Reader, messages: list[Message]) -> tuple[list[Record], list[int]]:
    """The records, and the offsets at which the reader found the partition's end."""
    records: list[Record] = [(each.key(), each.value()) for each in messages if not each.error()]
    if len(records) == len(messages):
        return records, []
    ends = (reader.reached(each) for each in messages if each.error())
    return records, [end for end in ends if end is not None]
