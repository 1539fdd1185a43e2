"""Expiry fires by itself, and its tombstones reach the state topic however many they are."""

import time

import pytest

from shortlist.errors import Failure
from tests.engine.slot import delete, insert, member_ids
from tests.worker.rig import moment

HOUR = 3600


def tombstones(rig, transaction):
    return sum(value is None for *_, value in transaction.to(rig.topics.state))


def test_expiry_fires_with_no_event(rig):
    rig.start()
    rig.feed(insert("warm"))
    rig.feed(insert("a", expires_at=moment(time.time() + 2)))
    change = rig.change(applied=2, live=1)
    assert change["removed"] == [{"id": "a", "reason": "expired"}]
    assert rig.live() == ["warm"]


def test_insert_that_expired_on_arrival_never_shows_and_is_counted(rig, caplog):
    worker = rig.start(ttl="1h")
    rig.feed(insert("old", time=moment(time.time() - 2 * HOUR)), insert("a"))
    assert [member_ids(change) for change in [rig.change(applied=1), *rig.changes()]] == [["a"]] * 2
    assert worker.events["expired"] == 1
    assert "expired on arrival: 1" in caplog.text


def test_mass_expiry_shows_at_once_and_its_tombstones_spread_over_checkpoints_and_a_crash(rig):
    worker = rig.start()
    rig.feed(insert("stays"))
    expiry = moment(time.time() + 6)
    rig.feed(*(insert(n, expires_at=expiry) for n in range(2000)))
    worker = rig.restart(checkpoint_records=100)
    rig.until(lambda: any(tombstones(rig, each) for each in worker.producer.committed))
    [first] = [each for each in worker.producer.committed if tombstones(rig, each)]
    assert (tombstones(rig, first), len(first.to(rig.topics.output))) == (100, 1)
    # One that still waits for its tombstone comes back, and must not be deleted by it.
    rig.feed(*(insert(n) for n in range(20)))
    assert worker.running[0].task.state.expired
    rig.crash(worker)
    expected = ["stays", *map(str, range(20))]
    assert rig.live() == expected
    successor = rig.start(checkpoint_records=400)
    rig.feed(insert("last"))
    rig.change(live=22)
    rig.until(lambda: not successor.running[0].task.state.expired)
    assert 400 <= max(tombstones(rig, each) for each in successor.producer.committed) <= 402
    stored = {each.key(): each.value() for each in rig.broker.read(rig.topics.state)}
    assert sum(key.startswith(b"e") and value is not None for key, value in stored.items()) == 22


def test_delete_after_a_tighter_window_brings_nothing_back(rig):
    rig.start()
    rig.feed(*(insert(n) for n in range(30)))
    rig.stop(rig.workers[0])
    rig.send(delete(29))
    with pytest.raises(Failure, match=r"delete 28 of the 30 elements.*--allow-expiry"):
        rig.start(window=2)
    rig.crash(rig.workers[0])
    rig.start(window=2, allow_expiry=True, checkpoint_records=2)
    rig.change(live=1)
    assert rig.live() == ["28"]


def test_tombstones_keep_up_with_the_events_of_their_checkpoint(rig):
    worker = rig.start(checkpoint_records=10)
    rig.feed(insert("a"))
    slot = worker.running[0]
    slot.task.state.expired.update(b"ec\xff%d" % n for n in range(500))
    slot.outbox.events = 100
    rig.until(lambda: len(slot.task.state.expired) < 500)
    assert tombstones(rig, worker.producer.committed[-1]) == 110
