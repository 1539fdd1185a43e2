"""Finding each slot's last checkpoint, without reading all of its state."""

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from shortlist.formats.positions import TopicPositions
from shortlist.formats.state import POSITION_KEY, Position, decode_position
from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import read_topic

_FIRST_SPAN = 16


class LastCheckpoint(NamedTuple):
    position: Position
    #: The offset of the state partition at which it ends.
    end: int


def last_checkpoints(clients: Clients) -> dict[int, LastCheckpoint]:
    """By slot, of those that have one. It is no older than this call."""
    topic, found = clients.settings.topics.state, dict[int, LastCheckpoint]()
    with closing(Offsets(clients)) as offsets:
        ends = offsets.ends(topic, offsets.partitions(topic))
    since, span = dict(ends), _FIRST_SPAN
    # A position is a checkpoint's last record, but aborted checkpoints may lie behind it.
    while missing := [slot for slot in ends if slot not in found and since[slot]]:
        since |= {slot: max(0, ends[slot] - span) for slot in missing}
        for record in read_topic(clients, topic, since=since):
            if record is not None and record.key() == POSITION_KEY:
                position = decode_position(record.value() or b"")
                found[record.partition() or 0] = LastCheckpoint(
                    position, (record.offset() or 0) + 1
                )
        span *= _FIRST_SPAN
    return found


def read_so_far(checkpoints: Iterable[LastCheckpoint]) -> dict[str, TopicPositions]:
    """By topic, how far these slots together have read it."""
    topics: dict[str, TopicPositions] = {}
    for position, _ in checkpoints:
        for topic, pairs in position.inputs.items():
            own = topics.setdefault(topic, TopicPositions({}))
            own.offsets = dict(sorted([*own.offsets.items(), *pairs]))
            own.id = own.id or position.input_ids.get(topic)
    return topics
