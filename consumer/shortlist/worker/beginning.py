"""Where a deployment begins: in an input topic that it has never read, and in its output topic."""

import logging
from contextlib import closing

from shortlist.errors import UsageError
from shortlist.formats.positions import TopicPositions
from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.settings.worker import WorkerSettings

log = logging.getLogger(__name__)


def first_positions(clients: Clients, settings: WorkerSettings) -> TopicPositions:
    """What --start-from stands for now. A partition that is added later is read from its start."""
    start, start_from, topic = settings.start, settings.start_from, clients.settings.topics.input
    if start == "earliest":
        return TopicPositions({})
    with closing(Offsets(clients)) as offsets:
        ends = offsets.ends(topic, offsets.partitions(topic))
        if isinstance(start, str):
            return TopicPositions(ends)
        if not isinstance(start, dict):
            return TopicPositions(ends | offsets.firsts_since(topic, ends, start))
    if topic not in start:
        raise UsageError(
            f"--start-from {start_from} has no positions in the input topic {topic}. "
            + (f"Give --input-topic {' or '.join(start)}" if start else "It has none at all")
        )
    if unknown := start[topic].offsets.keys() - ends.keys():
        raise UsageError(
            f"--start-from {start_from} has a position in partition {min(unknown)}, which topic "
            f"{topic} lacks: the positions are those of another topic of that name"
        )
    return start[topic]


def check_output_is_own(clients: Clients) -> None:
    """Every change is written with state, so changes without any state are somebody else's."""
    topics = clients.settings.topics
    with closing(Offsets(clients)) as offsets:

        def is_empty(topic: str) -> bool:
            partitions = offsets.partitions(topic)
            return offsets.starts(topic, partitions) == offsets.ends(topic, partitions)

        # In this order, another new worker's first changes cannot be taken for a stranger's.
        if not is_empty(topics.output) and is_empty(topics.state):
            log.warning(
                "the output topic %s holds records, though %s has stored nothing yet: another "
                "deployment wrote them. Its lists stay there for good, unless this one has "
                "collections of the same names, and their `seq` starts again at 1. Give each "
                "--name its own output topic. To read the input again, use `shortlist reset`",
                topics.output,
                clients.settings.name,
            )
