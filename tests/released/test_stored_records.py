"""A new worker goes on from the state and the routed records that a released one left."""

import json
from contextlib import contextmanager

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from tests.released.traffic import SLOTS, Traffic, export
from tests.support.waiting import wait_for


@contextmanager
def routed_records_held_back(deployment):
    """Keep a transaction open on each routed partition, as a worker that died mid-checkpoint does.

    Intake goes on and commits. But selection reads only up to the first open transaction.
    Yields the offset of that barrier in each partition.
    """
    producer = deployment.broker.producer(
        {"transactional.id": f"barrier-{deployment.name}", "transaction.timeout.ms": 300_000}
    )
    producer.init_transactions(60)
    producer.begin_transaction()
    barriers = {}

    def note(_, record):
        barriers[record.partition()] = record.offset()

    for slot in range(SLOTS):
        producer.produce(deployment.routed, b"to be aborted", partition=slot, on_delivery=note)
    assert producer.flush(60) == 0
    try:
        yield barriers
    finally:
        producer.abort_transaction(60)


def delete_input(deployment):
    admin, count = deployment.broker.admin, deployment.broker.topics()[deployment.events]
    ends = [TopicPartition(deployment.events, number, OFFSET_END) for number in range(count)]
    for deletion in admin.delete_records(ends).values():
        deletion.result(60)


def idle_changes(changes):
    return [change for change in changes.values() if change["collection"] == "idle"]


@pytest.mark.timeout(600)
def test_state_and_unapplied_routed_records_are_opened_whole(
    released, released_deployment, deployment, tmp_path
):
    broker, traffic = deployment.broker, Traffic(deployment, tmp_path)
    old = released_deployment.start_worker().wait_until_ready()
    with broker.follow(deployment.changes) as changes:
        traffic.send_inserts("idle", "abcdefgh")
        traffic.send_mixture(1500)
        traffic.wait_until_published(changes, [old])
        stored = export(deployment)
        traffic.truth.check_export(stored)

        with routed_records_held_back(deployment) as barriers:
            traffic.send_mixture(400)
            wait_for(lambda: not broker.lag(deployment.name, deployment.events), "intake")
            assert old.stop() == 0
        # None of those events has been applied, and only the routed topic still has them.
        assert export(released_deployment) == stored
        delete_input(deployment)
        routed = [r for r in broker.read(deployment.routed) if r.offset() > barriers[r.partition()]]
        assert {record.partition() for record in routed} == set(range(SLOTS))
        assert set("".join(json.loads(record.value())["kinds"] for record in routed)) >= {*"iuwde"}
        before = idle_changes(changes)

        new = deployment.start_worker().wait_until_ready()
        traffic.wait_until_published(changes, [new])
        traffic.check(changes, released)
        # The stored options and members are understood, so there is nothing to select again.
        assert idle_changes(changes) == before

        # New elements must push the right ones out of the windows.
        traffic.send_inserts("window-covers", "abcde")
        traffic.send_inserts("window-vectors", "abcde")
        traffic.update_every_score()
        traffic.wait_until_published(changes, [new])
        assert new.stop() == 0
        traffic.check(changes, released)
