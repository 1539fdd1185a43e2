"""A quick look at the latest records of a topic."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import Reader

# A worker that looks does not poll its group meanwhile.
_MOST_SECONDS = 10.0


def read_recent(clients: Clients, topic: str, count: int) -> Generator[list[Any]]:
    """Batches of about the last `count` records, or of as many as come in a few seconds."""
    with closing(Offsets(clients)) as offsets:
        partitions = offsets.partitions(topic)
        starts, ends = offsets.starts(topic, partitions), offsets.ends(topic, partitions)
    unfinished = {each for each in partitions if ends[each] > starts[each]}
    if not unfinished:
        return
    share = math.ceil(count / len(unfinished))
    with closing(Reader(clients, topic)) as reader:
        deadline = time.monotonic() + clients.allowance(_MOST_SECONDS)
        for partition in unfinished:
            reader.follow(partition, max(starts[partition], ends[partition] - share))
        while reader.partitions and time.monotonic() < deadline:
            messages = reader.take(1000, 0.2)
            yield [message for message in messages if message.error() is None]
            for message in messages:
                reached, partition = reader.reached(message), message.partition() or 0
                # Behind an open transaction, the end is announced before it is reached.
                if reached is not None and (message.error() or reached >= ends[partition]):
                    reader.drop(partition)
