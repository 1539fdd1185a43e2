"""A checkpoint that failed is tried again smaller, and one that must fail again is not tried."""

import random

import pytest
from confluent_kafka import KafkaError, KafkaException

from shortlist.kafka.errors import KafkaProblem
from tests.engine.slot import insert


def time_out(*_):
    raise KafkaException(KafkaError(KafkaError._MSG_TIMED_OUT, txn_requires_abort=True))


def noise(seed, size):
    """Text that compression cannot shrink by more than half."""
    return random.Random(seed).randbytes(size // 2).hex()


def test_checkpoint_too_large_to_commit_is_halved_until_it_commits(rig):
    def commit_if_small(commit, wait):
        worker.producer.once("commit_transaction", commit_if_small)
        tried = worker.producer.transactions[-1]
        sizes.append(tried.bytes_to(rig.topics.routed) + tried.bytes_to(rig.topics.state))
        return time_out() if sizes[-1] > 300_000 else commit(wait)

    rig.create_topics()
    rig.send(*(insert(n, meta=noise(n, 50_000)) for n in range(30)))
    worker, sizes = rig.launch(), []
    first_budget = worker.checkpoints.budget
    worker.producer.once("commit_transaction", commit_if_small)
    rig.assert_applied_once(30)
    assert worker.aborts["error"] == sum(size > 300_000 for size in sizes) > 0
    assert worker.checkpoints.budget < first_budget


def test_budget_starts_low_and_grows_to_its_setting_under_load(rig):
    rig.create_topics()
    rig.send(*(insert(n, meta=noise(n, 1000)) for n in range(400)))
    worker = rig.launch(checkpoint_bytes=40_000)
    assert worker.checkpoints.budget == 5000
    rig.change(applied=400)
    assert worker.checkpoints.budget == 40_000


def test_budget_that_a_failure_shrank_grows_again_when_only_changes_wait(rig):
    names = [f"c{n}" for n in range(100)]
    rig.start(k=1)
    rig.feed(*(insert(id, collection=name) for name in names for id in "ab"))
    rig.stop(rig.workers[0])
    # With the new k every collection owes a change, though no event arrives.
    worker = rig.launch(k=2)
    worker.checkpoints.budget = 1
    rig.until(lambda: worker.sample("shortlist_changes_total") == len(names))
    assert sum(bool(each.to(rig.topics.output)) for each in worker.producer.committed) < 25


def assert_stops_at_the_first_refusal(rig, worker):
    with pytest.raises(KafkaProblem, match=r"refuses a record.*would again.*too large"):
        rig.feed(insert("large", [noise(0, 200_000)]))
    assert [each.end for each in worker.producer.transactions].count("abort") == 1
    rig.crash(worker)


@pytest.mark.parametrize("topic", ["routed", "state"])
def test_record_too_large_for_its_topic_stops_the_worker_and_nothing_is_lost(rig, topic):
    worker, topic = rig.start(), getattr(rig.topics, topic)
    rig.feed(insert("a"))
    rig.configure(topic, {"max.message.bytes": "20000"})
    assert_stops_at_the_first_refusal(rig, worker)
    rig.configure(topic, {"max.message.bytes": "1048588"})
    rig.start()
    rig.assert_applied_once(2)


def test_record_too_large_for_the_producer_stops_the_worker_and_nothing_is_lost(rig):
    worker = rig.start(properties={"message.max.bytes": "20000"})
    rig.feed(insert("a"))
    assert_stops_at_the_first_refusal(rig, worker)
    rig.start()
    rig.assert_applied_once(2)
