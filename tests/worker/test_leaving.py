"""Leaving the group after a fault, which must not hide that fault. No broker takes part."""

from unittest.mock import MagicMock

import pytest
from confluent_kafka import TopicPartition

from shortlist.kafka.errors import KafkaProblem, Unreachable
from shortlist.kafka.group import Group
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.health import Health
from shortlist.worker.slots import Slots

SETTINGS = WorkerSettings(slots=1)


@pytest.fixture
def clients():
    return MagicMock(settings=KafkaSettings(), consumer=MagicMock(side_effect=[MagicMock()] * 2))


def test_slots_that_were_refused_do_not_keep_a_worker_from_leaving(clients):
    health, others = Health(1), MagicMock()
    slots = Slots(clients, SETTINGS, others, others, others, health, others, [], others)
    group = Group(clients, SETTINGS, float, on_assign=slots.take, on_revoke=len, on_gone=slots.drop)
    consumer = group._consumer
    assign = consumer.subscribe.call_args.kwargs["on_assign"]
    with pytest.raises(KafkaProblem, match="more partitions than --slots"):
        assign(consumer, [TopicPartition("routed", number) for number in range(2)])
    group.leave()
    assert (health.slots, consumer.close.call_count) == ({}, 1)


def test_consumer_is_closed_once_if_joining_again_fails(clients):
    group = Group(clients, SETTINGS, float, on_assign=len, on_revoke=len, on_gone=len)
    clients.consumer.side_effect = Unreachable("no token")
    with pytest.raises(Unreachable):
        group.start_over()
    group.leave()
    assert group._consumer.close.call_count == 1
