"""Forgetting a deployment's elements and input positions, in one small transaction.

It only rewrites each slot's position record. The next workers remove the elements, a checkpoint at
a time, so a reset of any size has either happened or not.
"""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from confluent_kafka import TopicPartition

from shortlist.formats.state import ExtendedPosition, Position, encode_position
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Denied, KafkaProblem, MissingTopic, Unreachable
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.transactions import CommitResult, Records, Transactions
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.alone import alone
from shortlist.worker.positions import last_checkpoints, read_so_far


@dataclass
class ResetPlan:
    #: Of the slots that have stored one.
    positions: dict[int, Position]
    #: For each topic that has been the input, the sum of its positions.
    read: dict[str, int]
    #: For those and today's input, the oldest offset of each partition, unless the topic is gone.
    starts: dict[str, dict[int, int]]

    @property
    def elements(self) -> int:
        return sum(
            position.elements
            for position in self.positions.values()
            if not (isinstance(position, ExtendedPosition) and position.stale_elements)
        )


def plan_reset(clients: Clients) -> ResetPlan:
    topics, checkpoints = clients.settings.topics, last_checkpoints(clients)
    read = {
        topic: sum(positions.offsets.values())
        for topic, positions in read_so_far(checkpoints.values()).items()
        if topic != topics.control
    }
    starts = {}
    with closing(Offsets(clients)) as offsets:
        for topic in {topics.input, *read}:
            with suppress(MissingTopic, Denied):
                starts[topic] = offsets.starts(topic, offsets.partitions(topic))
    return ResetPlan({slot: last.position for slot, last in checkpoints.items()}, read, starts)


def reset_deployment(
    clients: Clients, settings: WorkerSettings, announce: Callable[[ResetPlan], None]
) -> None:
    """`announce` is told what is about to be forgotten. If it raises, nothing is."""
    topics = clients.settings.topics
    with alone(clients, settings) as member, closing(Offsets(clients)) as offsets:
        _await_open_checkpoints(offsets, topics.routed, member.slots, settings)
        announce(plan := plan_reset(clients))
        records, commits = [], []
        for slot, end in offsets.ends(topics.routed, member.slots).items():
            before = plan.positions.get(slot, Position(len(member.slots), 0, time.time(), 0, {}))
            after = position_after_reset(before, topics.control, end)
            records.append(Records(topics.state, slot, [encode_position(after)]))
            commits.append(TopicPartition(topics.routed, slot, after.routed))
        # Slots learn from the group's offsets whether the others have caught up.
        for topic, partitions in plan.starts.items():
            commits += [TopicPartition(topic, partition, 0) for partition in partitions]
        with closing(Transactions(clients, settings.transaction_timeout, lambda: True)) as writer:
            writer.start()
            member.check()
            if writer.commit(records, commits, member.group.proof) is not CommitResult.COMMITTED:
                raise KafkaProblem(
                    "Kafka aborted the reset, as it does when a worker starts. Nothing was changed"
                )


def position_after_reset(before: Position, control: str, routed_end: int) -> ExtendedPosition:
    """Commands are not read again, so those that are routed and not yet applied must stay."""
    return ExtendedPosition(
        before.slots,
        before.elements,
        before.clock,
        before.routed,
        inputs={topic: pairs for topic, pairs in before.inputs.items() if topic == control},
        input_ids={topic: id for topic, id in before.input_ids.items() if topic == control},
        watermark=0.0,
        commands=before.commands if isinstance(before, ExtendedPosition) else 0,
        stale_elements=True,
        stale_routed=routed_end,
        rebuilding=True,
    )


def _await_open_checkpoints(
    offsets: Offsets, routed: str, slots: list[int], settings: WorkerSettings
) -> None:
    """One that a worker left open after it sent its offsets can still commit."""
    deadline = time.monotonic() + 2 * settings.transaction_timeout + 60
    while True:
        try:
            offsets.commits(routed, slots, settled=True)
            return
        except Unreachable:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)
