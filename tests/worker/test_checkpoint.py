"""A checkpoint is one fenced transaction, and every way it can end loses and doubles nothing."""

import time

import pytest
from confluent_kafka import KafkaError, KafkaException

from shortlist.formats.state import POSITION_KEY
from shortlist.worker.router import Router
from tests.engine.slot import insert, member_ids
from tests.support.waiting import wait_for
from tests.worker.rig import collection_in, moment, rigged


def test_each_process_has_a_transactional_id_of_its_own(rig, name):
    first, second = (rig.launch().producer.transactional_id for _ in range(2))
    assert first != second
    assert first.startswith(name)
    assert second.startswith(name)


def test_every_slot_written_sends_its_position_even_when_that_is_zero(rig):
    rig.settings["slots"] = 2
    worker = rig.start()
    # Slot 0 only reads the input here, so it never has a routed record.
    rig.feed(insert("a", collection=collection_in(1, 2)))
    for transaction in worker.producer.committed:
        state = transaction.to(rig.topics.state)
        fenced = {slot for topic, slot, _ in transaction.offsets if topic == rig.topics.routed}
        assert {slot for _, slot, _, _ in state} == fenced
        assert state[-1][2] == POSITION_KEY
    rig.until(lambda: rig.group_offsets().get((rig.topics.routed, 0)) == 0)


def test_worker_that_has_not_joined_has_no_proof_of_ownership(rig):
    worker = rig.launch()
    assert worker.group.proof() is None
    rig.until(lambda: worker.running)
    assert worker.group.proof() is not None


def test_frozen_worker_that_wakes_to_an_expiry_cannot_publish(rig, deployment):
    rig.create_topics()
    flags = ("--slots", 1, "--k", 2, "--session-timeout", "2s")
    frozen = deployment.start_worker(*flags).wait_until_ready()
    rig.send(insert("stays"))
    rig.change(live=1)
    expiry = time.time() + 4
    rig.send(insert("expires", expires_at=moment(expiry)))
    rig.change(live=2)
    wait_for(lambda: rig.group_offsets().get((rig.topics.routed, 0)) == rig.end(rig.topics.routed))
    frozen.freeze()
    successor = rig.start()
    rig.feed(insert("later"))
    rig.change(applied=3, live=2)
    # With the group empty again, nothing but the member's id tells the broker that it is stale.
    rig.stop(successor)
    frozen.thaw()
    rig.send(insert("last"))
    rig.change(applied=4, live=3)
    changes = rig.changes()
    assert [change["seq"] for change in changes] == list(range(1, len(changes) + 1))
    assert [gone["id"] for change in changes for gone in change["removed"]].count("expires") == 1
    assert rig.live() == ["stays", "later", "last"]
    assert frozen.status is None


def test_slow_selection_outlasts_neither_the_transaction_nor_the_membership(rig, objective):
    open_during_selection = []

    def look(numbers):
        if len(numbers) == 2 and not open_during_selection:
            open_during_selection.append(worker.producer.transactions[-1].end is None)
            time.sleep(5)

    worker = rig.start(objective=objective(look), session_timeout="3s", transaction_timeout="3s")
    slot = worker.running[0]
    rig.feed(insert("a", data=1), insert("b", data=2))
    assert open_during_selection == [False]
    assert member_ids(rig.change(applied=2)) == ["a", "b"]
    assert worker.running[0] is slot


@pytest.mark.parametrize("first_try", [4.5, 7])
def test_selection_past_the_rebalance_timeout_is_given_twice_the_time(
    rig, objective, caplog, first_try
):
    selected_by = set()

    def dawdle(numbers):
        if len(numbers) == 2 and (slot := worker.running[0]) not in selected_by:
            selected_by.add(slot)
            assert len(selected_by) <= 2, "the worker repeats the selection in vain"
            time.sleep(first_try if len(selected_by) == 1 else 4.5)

    worker = rig.start(objective=objective(dawdle), session_timeout="3s", rebalance_timeout="3s")
    rig.feed(insert("a", data=1), insert("b", data=2))
    assert member_ids(rig.change(applied=2)) == ["a", "b"]
    assert len(selected_by) == 2
    assert caplog.text.count("one of 6s. Raise --rebalance-timeout") == 1


@pytest.mark.parametrize("cap", [{"checkpoint_records": 50}, {"checkpoint_bytes": 2000}])
def test_checkpoint_is_taken_early_at_its_cap(rig, cap):
    rig.create_topics()
    rig.send(*(insert(n) for n in range(6000)))
    worker = rig.start(checkpoint_ms=600_000, **cap)
    rig.until(lambda: worker.events["applied"] > 300)
    most = max(len(each.to(rig.topics.state)) for each in worker.producer.committed)
    assert most <= 110


def test_checkpoint_larger_than_the_producers_queue_is_written_whole(rig):
    worker = rig.start(properties={"queue.buffering.max.messages": "20"})
    rig.feed(*(insert(n) for n in range(500)))
    assert max(len(each.records) for each in worker.producer.committed) > 20
    rig.assert_applied_once(500)


def test_failed_produce_aborts_the_checkpoint_and_restores_the_slot(rig):
    def fail(*_):
        raise KafkaException(KafkaError(KafkaError._UNKNOWN_PARTITION))

    worker = rig.start()
    rig.feed(insert("a"))
    slot = worker.running[0]
    worker.producer.once("produce", fail)
    rig.feed(insert("b"), insert("c"))
    assert worker.aborts == {"error": 1}
    assert worker.running[0] is not slot
    assert worker.events["applied"] == 3
    rig.assert_applied_once(3)


def test_old_generation_sends_the_same_records_again_without_a_restore(rig):
    worker = rig.start()
    slot, old_proof = worker.running[0], worker.group.proof()
    rig.stop(rig.start())
    rig.feed(insert("a"))
    rig.change(applied=1)
    aborts = worker.aborts["rebalance"]
    worker.producer.once(
        "send_offsets_to_transaction", lambda send, offsets, _, wait: send(offsets, old_proof, wait)
    )
    rig.feed(insert("b"))
    tried = worker.producer.transactions
    last_abort = max(n for n, each in enumerate(tried) if each.end == "abort")
    assert tried[last_abort + 1].records == tried[last_abort].records
    assert worker.aborts["rebalance"] > aborts
    assert worker.running[0] is slot
    rig.assert_applied_once(2)


def test_commit_that_times_out_is_asked_again_and_counts_once(rig):
    timeouts = []

    def impatient(commit, _):
        try:
            commit(0.001)
        except KafkaException as exception:
            timeouts.append(exception.args[0].code())
            raise

    worker = rig.start()
    sent = 0
    while not timeouts:
        worker.producer.once("commit_transaction", impatient)
        rig.feed(insert(sent := sent + 1))
    assert timeouts == [KafkaError._TIMED_OUT]
    assert not worker.aborts
    rig.assert_applied_once(sent)


def test_transactional_id_that_expired_while_idle_costs_nothing(private_broker, name):
    broker = private_broker(
        settings={
            "transactional.id.expiration.ms": 3000,
            "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
        }
    )
    with rigged(broker, name) as rig:
        worker = rig.start()
        rig.feed(insert("a"))
        id = worker.producer.transactional_id.encode()

        def expired():
            log = broker.read("__transaction_state")
            return any(id in record.key() and record.value() is None for record in log)

        rig.until(expired, "the id to expire")
        rig.feed(insert("b"))
        rig.assert_applied_once(2)


def test_idle_worker_opens_no_transaction_and_its_lag_is_zero(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    stages = (rig.topics.input, rig.topics.routed)
    rig.until(lambda: rig.group_offsets() == {(topic, 0): rig.end(topic) for topic in stages})
    opened = len(worker.producer.transactions)
    rig.watermarks_pass(worker)
    assert len(worker.producer.transactions) == opened
    assert worker.lag == 0


def test_checkpoint_writes_what_changed_and_not_what_is_stored(rig):
    worker = rig.start()
    rig.feed(insert("big", list(range(9))), *(insert(n, [0]) for n in range(300)))
    rig.change(applied=301)
    before = len(worker.producer.transactions)
    rig.feed(insert("one more", [0]))
    written = [
        r for each in worker.producer.transactions[before:] for r in each.to(rig.topics.state)
    ]
    assert {key[:1] for _, _, key, _ in written} == {b"e", b"c", b"p"}
    assert sum(key.startswith(b"e") for _, _, key, _ in written) == 1


def test_checkpoint_is_taken_at_once_after_a_quiet_spell(rig):
    worker = rig.start(checkpoint_ms=1000)
    rig.until(lambda: rig.group_offsets().get((rig.topics.input, 0)) == 0)
    rig.watermarks_pass(worker)
    rig.send(insert("a"))
    rig.until(lambda: worker.running[0].inputs[rig.topics.input][0] == 1)
    assert worker.producer.committed[-1].to(rig.topics.routed)
    assert not worker.running[0].outbox.events


def test_packs_that_arrive_during_intake_do_not_miss_the_next_checkpoint(rig, monkeypatch):
    worker = rig.start()
    worker.checkpoints.due = lambda behind: False
    slot, route = worker.running[0], Router.route
    rig.send(insert("first"))
    rig.until(lambda: slot.outbox.events)
    rig.send(insert("second"))

    def route_until_packs_arrive(router, messages):
        if is_busy := route(router, messages):
            worker.checkpoints.take(worker.group)
            packs = wait_for(lambda: [each for each in take(1, 0.1) if each.error() is None])
            # The reader is as it was before, but for a pack that waits.
            reader.is_behind, reader.take = False, lambda _: [packs.pop()] if packs else []
        return is_busy

    reader = worker._applier._reader
    take = reader.take
    monkeypatch.setattr(Router, "route", route_until_packs_arrive)
    wait_for(lambda: worker.turn() or not slot.outbox.events, interval=0)
    assert slot.task.events
