"""A new owner finds exactly what the last one committed, or stops and says why it cannot."""

import json
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest
from confluent_kafka import TopicPartition

from shortlist.events import NEVER, Elements
from shortlist.formats.records import UnreadableRecord
from shortlist.formats.state import POSITION_KEY, element_keys, encode_elements
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, Transient
from shortlist.worker import loop
from shortlist.worker import slots as slots_module
from shortlist.worker.restore import StateReader
from shortlist.worker.slot import Life
from tests.engine.slot import delete, insert, member_ids
from tests.support.waiting import wait_for
from tests.worker.rig import collection_in

GHOST = (
    *element_keys("default", ["ghost"]),
    *encode_elements(
        Elements(
            id=["ghost"],
            payload=[b"[7,8,9]"],
            score=[1.0],
            meta=[b""],
            expires_at=[NEVER],
            time=[0.0],
            arrival=[99],
        )
    ),
)


def leave_state(rig, *events):
    worker = rig.start()
    rig.feed(*events)
    rig.change(applied=len(events))
    rig.stop(worker)


def write_state(rig, key, value):
    rig.broker.produce(rig.topics.state, [value], key=lambda _: key, partition=0)


def last_position(rig):
    return json.loads(rig.broker.read(rig.topics.state)[-1].value())


def test_empty_state_restores_an_empty_slot(rig):
    rig.create_topics()
    assert rig.end(rig.topics.state) == 0
    assert rig.live() == []
    rig.start()
    rig.feed(insert("a"))
    assert rig.change(applied=1)["seq"] == 1


def test_state_that_ends_in_a_marker_keeps_elements_members_and_counts(rig):
    leave_state(rig, insert("a", [1, 2]), insert("b", meta={"n": 1}), insert("c", [1]), delete("c"))
    last = rig.changes()[-1]
    assert rig.broker.read(rig.topics.state)[-1].offset() < rig.end(rig.topics.state) - 1
    rig.start()
    rig.feed(insert("d", [1]))
    change = rig.change(applied=5)
    assert (change["seq"], change["live"]) == (last["seq"] + 1, 3)
    assert (change["members"], change["added"]) == (last["members"], [])


def test_state_that_ends_in_an_aborted_transaction_leaves_it_out(rig):
    leave_state(rig, insert("a"))
    rig.open_transaction(rig.topics.state, GHOST).abort_transaction(60)
    rig.start()
    rig.feed(insert("b"))
    assert member_ids(rig.change(applied=2, live=2)) == ["a", "b"]


def test_state_with_nothing_but_an_aborted_transaction_is_empty(rig):
    rig.create_topics()
    rig.open_transaction(rig.topics.state, GHOST).abort_transaction(60)
    rig.start()
    rig.feed(insert("a"))
    assert member_ids(rig.change(applied=1, live=1)) == ["a"]


def test_compacted_state_restores_whole_and_has_lost_deleted_payloads(rig, broker):
    worker = rig.start()
    eager = {"segment.ms": "100", "max.compaction.lag.ms": "100", "delete.retention.ms": "100"}
    rig.configure(rig.topics.state, eager)
    rig.feed(*(insert(n, meta="private" if n < 40 else None) for n in range(50)))
    rig.feed(*(delete(n) for n in range(40)), insert(45, [1, 2, 3]))
    rig.change(applied=91)
    rig.stop(worker)

    def compacted():
        # The cleaner leaves the newest segment alone, so there has to be a newer one.
        rig.open_transaction(rig.topics.state, GHOST).abort_transaction(60)
        others = ["options", "counters", "members", "position"]
        return len(broker.read(rig.topics.state)) == 10 + len(others)

    wait_for(compacted, "compaction", interval=0.3)
    assert not any(b"private" in record.value() for record in broker.read(rig.topics.state))
    rig.start()
    rig.feed(insert("new"))
    assert rig.change(applied=92, live=11)["value"] == 4
    assert rig.live() == [*map(str, [40, 41, 42, 43, 44, 46, 47, 48, 49, 45]), "new"]


def test_restore_reads_on_past_a_transaction_that_is_still_open(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    zombie = rig.open_transaction(rig.topics.state, GHOST)
    rig.feed(insert("b"))
    rig.stop(worker)
    successor = rig.launch()
    rig.until(lambda: successor.group.joined)
    rig.watermarks_pass(successor)
    assert not successor.running
    zombie.abort_transaction(60)
    rig.feed(insert("c"))
    rig.change(applied=3, live=3)


def test_restore_waits_for_a_checkpoint_whose_offsets_are_pending(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    rig.change(applied=1)
    # The last owner is past its fence, and what it writes from here on can still commit.
    late = rig.open_transaction(rig.topics.state)
    offset = TopicPartition(rig.topics.routed, 0, worker.running[0].routed)
    late.send_offsets_to_transaction([offset], worker.group.proof(), 60)
    rig.crash(worker)
    successor = rig.launch()
    rig.until(lambda: successor.group.joined)
    rig.watermarks_pass(successor)
    assert not successor.running
    late.produce(rig.topics.state, GHOST[1], GHOST[0], 0)
    late.produce(
        rig.topics.state, json.dumps(last_position(rig) | {"elements": 2}), POSITION_KEY, 0
    )
    late.commit_transaction(60)
    rig.feed(insert("b"))
    assert "ghost" in member_ids(rig.change(applied=2, live=3))


def test_restore_that_makes_no_progress_is_an_error(rig):
    rig.create_topics()
    stuck = rig.open_transaction(rig.topics.state, GHOST)
    with closing(StateReader(Clients(rig.kafka), patience=1.0)) as reader:
        reader.start(0)
        with pytest.raises(Transient, match="made no progress"):
            wait_for(reader.turn)
    stuck.abort_transaction(60)


def test_restore_gets_as_long_as_the_rest_of_a_turn_took(rig, monkeypatch):
    worker, now, slices = rig.launch(), [0.0], []

    def take_slice():
        now[0] += 1 / 16
        slices[-1] += 1
        return True

    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(worker._slots, "restore", take_slice)
    for rest_of_turn in (0, 0, 1 / 4, 60):
        now[0] += rest_of_turn
        slices.append(0)
        worker._restore()
    assert slices[1:] == [1, 4, 8]


def test_slot_that_is_not_restored_takes_and_writes_nothing_while_others_work(rig):
    rig.settings |= {"slots": 2, "input_partitions": 2}
    rig.create_topics()
    stuck = rig.open_transaction(rig.topics.state, GHOST, partition=0)
    held, free = collection_in(0, 2), collection_in(1, 2)
    rig.send(insert("unread", collection=free), partition=0)
    rig.send(insert("routed", collection=held), insert("a", collection=free), partition=1)
    worker = rig.launch()
    assert member_ids(rig.change(free, applied=1)) == ["a"]
    written = [r for each in worker.producer.transactions for r in each.to(rig.topics.state)]
    assert {slot for _, slot, _, _ in written} == {1}
    assert worker.health.why_not_ready() == "restoring 1 of 2 slots"
    stuck.abort_transaction(60)
    rig.change(held, applied=1)
    rig.change(free, applied=2)


def test_slot_revoked_while_it_loads_restores_afresh_when_it_returns(rig, monkeypatch):
    rig.settings["slots"] = 2
    names = [collection_in(slot, 2) for slot in (0, 1)]
    first = rig.start()
    rig.feed(*(insert(n, collection=name) for name in names for n in range(5)))
    rig.stop(first)
    stalled, restore = [True], slots_module.restore

    def slow_restore(*arguments):
        while stalled:
            yield 0
        yield from restore(*arguments)

    monkeypatch.setattr(slots_module, "restore", slow_restore)
    worker = rig.launch()
    slots = worker._slots._slots
    rig.until(lambda: [slot.life for slot in slots.values()] == [Life.LOADING] * 2)
    before = list(slots.values())
    other = rig.launch()
    rig.until(lambda: other.health.slots)
    assert {slot.life for slot in before} == {Life.LOADING, Life.GONE}
    rig.stop(other)
    stalled.clear()
    rig.feed(*(insert("new", collection=name) for name in names))
    for name in names:
        rig.change(name, applied=6, live=6)


def test_deleted_group_offsets_change_nothing_and_come_back(rig, name):
    leave_state(rig, insert("a"), insert("b"))
    rig.broker.admin.delete_consumer_groups([name])[name].result()
    assert rig.group_offsets() == {}
    worker = rig.start()
    rig.until(lambda: rig.group_offsets().get((rig.topics.input, 0)) == 2)
    rig.feed(insert("c"))
    rig.change(applied=3, live=3)
    assert worker.events.total() == 1


def test_missing_element_stops_the_worker_and_export_with_the_counts(rig):
    leave_state(rig, insert("a"), insert("b"))
    position = last_position(rig)
    write_state(rig, *element_keys("default", ["a"]), None)
    write_state(rig, POSITION_KEY, position)
    for attempt in (rig.export, rig.start):
        with pytest.raises(
            KafkaProblem, match="holds 1 elements, but its position record counts 2"
        ):
            attempt()


def test_state_of_another_number_of_slots_stops_the_worker(rig):
    leave_state(rig, insert("a"))
    write_state(rig, POSITION_KEY, last_position(rig) | {"slots": 7})
    with pytest.raises(KafkaProblem, match="written with 7 slots, and --slots is 1"):
        rig.start()


def test_deleted_state_topic_stops_the_worker(rig):
    leave_state(rig, insert("a"))
    rig.broker.delete_topics(rig.topics.state)
    wait_for(lambda: rig.topics.state not in rig.broker.topics())
    with pytest.raises(KafkaProblem, match="its state was deleted"):
        rig.start()


def test_state_of_a_newer_format_is_refused_and_left_as_it_is(rig):
    leave_state(rig, insert("a"))
    write_state(rig, POSITION_KEY, last_position(rig) | {"format": 3})
    end = rig.end(rig.topics.state)
    for attempt in (rig.export, rig.start):
        with pytest.raises(UnreadableRecord, match=r"format 3.*newer release"):
            attempt()
    assert rig.end(rig.topics.state) == end


def test_export_under_load_is_always_one_checkpoints_state(rig):
    rig.start(window=300, checkpoint_records=40)
    exports = []
    exporter = threading.Thread(target=lambda: exports.extend(rig.live() for _ in range(5)))
    rig.feed(*(insert(n) for n in range(300)))
    exporter.start()
    sent = 300
    while exporter.is_alive():
        rig.feed(*(insert(n) for n in range(sent, sent + 200)))
        sent += 200
    assert len(exports) == 5
    assert exports[0] != exports[-1]
    for ids in exports:
        assert ids == [str(n) for n in range(int(ids[0]), int(ids[0]) + 300)]


def test_export_reads_on_to_the_end_of_a_checkpoint_that_it_meets_halfway(rig):
    leave_state(rig, insert("a"))
    position = json.dumps(last_position(rig) | {"elements": 2})
    writer = rig.open_transaction(rig.topics.state, GHOST)
    with closing(StateReader(Clients(rig.kafka))) as reader:
        reader.start(0, as_owner=False)
        wait_for(lambda: reader.turn() or reader.downloads[0].end)
        writer.produce(rig.topics.state, position, POSITION_KEY, 0)
        writer.commit_transaction(60)
        [download] = wait_for(reader.turn)
    assert download.image.count == download.image.position.elements == 2
