"""Expiry fires by itself, and its tombstones reach the state topic however many they are."""

import json
import time
from contextlib import closing

import pytest

from shortlist.errors import Failure
from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from tests.engine.slot import delete, insert, member_ids, update
from tests.support.waiting import wait_for
from tests.worker.rig import collection_in, moment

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


def test_renewal_sent_in_time_holds_though_workers_are_down_and_another_slot_routes_it(rig):
    rig.settings |= {"slots": 2, "input_partitions": 2}
    home = {"collection": collection_in(0, 2)}
    rig.start()
    rig.feed(*(insert(id, **home) for id in ("renewed", "too late", "stays")), partition=0)
    end, later = time.time() + 3, moment(time.time() + HOUR)
    rig.feed(*(update(id, expires_at=moment(end), **home) for id in ("renewed", "too late")))
    rig.stop(rig.workers[0])
    for id, sent in (("renewed", end - 0.1), ("too late", end + 0.1)):
        rig.send(update(id, expires_at=later, **home), partition=1, timestamp=int(1000 * sent))
    wait_for(lambda: time.time() > end + 0.1)
    # The second partition's intake is held up, while the collection's slot runs.
    worker = rig.launch()
    follow = worker._router.follow
    worker._router.follow = lambda slot, marks: slot.number == 0 and follow(slot, marks)
    assert member_ids(rig.change(**home, live=1)) == ["stays"]
    rig.watermarks_pass(worker)
    worker._router.follow = follow
    assert member_ids(rig.change(**home, live=2)) == ["renewed", "stays"]
    rig.until(lambda: worker.running[0].task.state.elements == 2, "the other to be forgotten")
    assert rig.live() == ["renewed", "stays"]


def test_timestamp_from_the_future_does_not_move_the_watermark(rig):
    worker = rig.start()
    rig.feed(insert("a"), timestamp=int(1000 * (time.time() + HOUR)))
    rig.until(lambda: worker.running[0].complete_until)
    rig.watermarks_pass(worker)
    rig.stop(worker)
    with closing(Offsets(Clients(rig.kafka))) as offsets:
        assert offsets.noted_commits(rig.topics.input, [0]) == {0: (1, "0.000")}


def test_backlog_is_forgotten_as_it_is_read_and_not_only_at_its_end(rig):
    rig.create_topics()
    began = time.time() - 10 * HOUR
    for hour in range(3):
        rig.send(insert(hour), timestamp=int(1000 * (began + hour * HOUR)))
    unfinished = rig.open_transaction(rig.topics.input, (b"", b"{}"))
    worker = rig.start(ttl="30m", checkpoint_records=1)
    rig.until(lambda: worker.events.total() == 3)
    rig.until(lambda: worker.running[0].task.state.elements == 1, "two to be forgotten")
    assert (worker.running[0].complete_until, rig.live()) == (0, [])
    unfinished.abort_transaction()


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
    assert tombstones(rig, first) == 100
    sent = [value for each in worker.producer.committed for *_, value in each.to(rig.topics.output)]
    assert json.loads(sent[-1])["live"] == 1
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
