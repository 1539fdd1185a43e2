"""When a collection publishes: for a change, for a heartbeat, or not yet."""

from shortlist.engine.task import Allowance
from tests.engine.slot import Slot, delete, insert, member_ids, update


def test_heartbeats_bring_the_counts_up_to_date_and_keep_their_distance():
    slot = Slot(k=1, heartbeat_seconds=5)
    slot.feed(insert("best", [1, 2]))
    for n in range(12):
        slot.now += 1
        slot.feed(insert(n, [1]))
    assert [change["applied"] for change in slot.changes()] == [1, 6, 11]
    slot.wait(3)
    assert (slot.last()["applied"], slot.last()["live"]) == (13, 13)
    assert all(
        each["added"] == each["removed"] == each["updated"] == [] for each in slot.changes()[1:]
    )
    assert not slot.wait(60).changes


def test_heartbeat_that_is_owed_survives_a_restart_and_zero_turns_them_off():
    slot = Slot(k=1, heartbeat_seconds=0)
    slot.feed(insert("best", [1, 2]))
    slot.feed(insert("worse", [1]))
    assert not slot.wait(60).changes
    slot.restart(k=1, heartbeat_seconds=1)
    slot.commit()
    assert (slot.last()["seq"], slot.last()["applied"]) == (2, 2)


def test_empty_collection_still_sends_the_heartbeat_that_it_owes():
    slot = Slot(heartbeat_seconds=5)
    slot.feed(insert("a"), delete("a"))
    assert not slot.feed(insert("b"), delete("b")).changes
    slot.wait(5)
    assert (slot.last()["seq"], slot.last()["applied"], len(slot.task.collections)) == (2, 4, 0)


def test_unknown_id_is_counted_and_neither_publishes_nor_creates():
    slot = Slot(heartbeat_seconds=1)
    slot.feed(insert("a"))
    slot.now += 5
    commit = slot.feed(delete("b"), delete("a", collection="other"), update("b", score=1))
    assert (commit.tally.events, commit.changes, commit.state) == ({"ignored": 3}, [], [])
    assert list(slot.task.state.counters) == ["default"]


def test_changes_past_the_cap_wait_for_later_commits_even_across_a_restart():
    names, slot = [f"c{n}" for n in range(12)], Slot(k=1)
    slot.feed(*(insert(id, collection=name, meta="x" * 1000) for name in names for id in "ab"))
    slot.allowance = Allowance(change_bytes=5000)
    slot.restart(k=2)
    assert len(slot.commit().changes) == 3
    slot.restart(k=2)
    assert [len(slot.commit().changes) for _ in range(4)] == [3, 3, 3, 0]
    assert all(member_ids(slot.last(name)) == ["a", "b"] for name in names)


def test_collections_that_wait_are_served_in_turn_and_not_written_again():
    names, slot = [f"c{n}" for n in range(5)], Slot()
    slot.allowance = Allowance(seconds=0)
    slot.feed(*(insert("a", collection=name) for name in names))
    for _ in range(4):
        commit = slot.feed(insert("b", collection="c0"), delete("b", collection="c0"))
        assert len(commit.tally.collections) == 2
    assert [change["collection"] for change in slot.published] == names


def test_change_that_was_put_off_tells_the_truth_after_a_restart():
    slot = Slot(k=3)
    slot.feed(*(insert(id) for id in "abc"))
    slot.allowance = Allowance(seconds=0)
    slot.feed(insert("x", collection="first"), delete("a"), update("b", meta=1), insert("d"))
    assert len(slot.changes()) == 1
    slot.restart(k=3)
    slot.commit()
    change = slot.last()
    assert (change["added"], change["updated"]) == (["d"], ["b"])
    assert change["removed"] == [{"id": "a", "reason": "deleted"}]
