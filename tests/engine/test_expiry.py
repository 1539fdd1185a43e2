"""Windows, ttl and `expires_at` fire by themselves, and hold across restarts."""

import pytest

from shortlist.engine.task import Allowance
from shortlist.errors import Failure
from tests.engine.slot import Slot, after, delete, insert, member_ids, tombstones, update


def test_expiry_fires_with_no_event_and_touches_only_what_is_due():
    slot = Slot()
    slot.feed(insert("a", expires_at=after(5)), insert("b", collection="x", expires_at=after(9)))
    assert not slot.wait(4).state
    assert [each.name for each in slot.wait(1).tally.collections] == ["default"]
    assert slot.last()["removed"] == [{"id": "a", "reason": "expired"}]
    assert slot.live() == ["b"]


def test_update_moves_the_deadline_either_way():
    slot = Slot()
    slot.feed(insert("a", expires_at=after(5)), insert("b"))
    slot.feed(update("a", expires_at=None), update("b", expires_at=after(2)))
    slot.wait(10)
    assert member_ids(slot.last()) == slot.live() == ["a"]


def test_insert_that_expired_on_arrival_never_shows_and_is_counted():
    slot = Slot(ttl=60)
    commit = slot.feed(insert("old", time=after(-120)), insert("a"))
    assert [member_ids(change) for change in slot.changes()] == [["a"]]
    assert commit.tally.events == {"expired": 1, "applied": 1}


def test_ttl_counts_from_the_elements_time_across_restarts():
    slot = Slot(ttl=60)
    slot.feed(insert("warm"), insert("while down", [1, 2], time=after(-55)))
    slot.feed(insert("later", [3, 4], time=after(-51)))
    slot.now += 6
    assert slot.live() == ["warm", "later"]
    slot.restart(ttl=60)
    slot.commit()
    assert slot.last()["removed"] == [{"id": "while down", "reason": "expired"}]
    slot.wait(3)
    assert slot.last()["removed"] == [{"id": "later", "reason": "expired"}]
    assert slot.live() == ["warm"]


def test_window_keeps_its_order_across_restarts_and_updates():
    slot = Slot(window=3)
    slot.feed(insert("c"), insert("b"), insert("a"))
    slot.feed(update("c", score=2))
    for id in "de":
        slot.restart(window=3)
        slot.feed(insert(id))
    assert slot.live() == ["a", "d", "e"]


def test_mass_expiry_shows_at_once_and_its_tombstones_spread_over_commits_and_a_restart():
    slot = Slot()
    slot.feed(insert("stays"), *(insert(n, expires_at=after(5)) for n in range(2000)))
    slot.allowance = Allowance(tombstones=100)
    assert (tombstones(slot.wait(5)), slot.last()["live"]) == (100, 1)
    # One that still waits for its tombstone comes back, and must not be deleted by it.
    slot.feed(*(insert(n) for n in range(20)))
    slot.restart()
    assert slot.live() == ["stays", *map(str, range(20))]
    while slot.task.has_work:
        assert tombstones(slot.commit()) <= 100
    assert slot.image().count == 21


@pytest.mark.parametrize("tighter", [{"window": 2}, {"ttl": 60}])
def test_tighter_limit_stops_the_start_with_the_count_unless_allowed(tighter):
    slot = Slot()
    slot.feed(*(insert(n, [n, -n], time=after(-120)) for n in (1, 2, 3)), insert("a"), insert("b"))
    with pytest.raises(Failure, match=r"delete 3 of the 5 elements.*--allow-expiry"):
        slot.restart(**tighter)
    slot.restart(**tighter, allow_expiry=True)
    slot.commit()
    assert member_ids(slot.last()) == ["a", "b"]
    assert {gone["reason"] for gone in slot.last()["removed"]} == {"expired"}
    slot.restart()
    assert slot.live() == ["a", "b"]


def test_delete_after_a_tighter_window_brings_nothing_back():
    slot = Slot()
    slot.feed(*(insert(n) for n in range(30)))
    slot.allowance = Allowance(tombstones=2)
    slot.restart(window=2, allow_expiry=True)
    slot.feed(delete(29))
    assert slot.live() == ["28"]


def test_looser_ttl_and_a_crash_bring_back_nothing_that_had_expired():
    slot = Slot(ttl=60)
    slot.feed(insert("stays"), *(insert(n, time=after(-56)) for n in range(20)))
    slot.allowance = Allowance(tombstones=2)
    slot.wait(5)
    slot.restart()
    slot.commit()
    assert slot.task.state.expired
    assert slot.live() == ["stays"]
    slot.restart()
    slot.feed(insert("new"))
    assert slot.live() == ["stays", "new"]


def test_clock_that_is_set_back_revives_nothing():
    slot = Slot()
    slot.feed(*(insert(n, expires_at=after(5)) for n in range(9)))
    slot.allowance = Allowance(tombstones=1)
    slot.wait(6)
    slot.wait(-6)
    slot.restart()
    assert sum(map(len, slot.task.collections)) == 0


def test_clock_that_is_set_back_takes_no_element_that_a_restore_would_drop():
    slot = Slot()
    slot.feed(insert("a", expires_at=after(5)))
    slot.allowance = Allowance(tombstones=0)
    slot.wait(100)
    slot.now -= 60
    assert slot.feed(insert("b", expires_at=after(90))).tally.events == {"expired": 1}


def test_members_that_a_tighter_window_deleted_are_withdrawn_though_it_is_lifted_halfway():
    slot = Slot(k=4)
    slot.feed(*map(insert, "abcd"))
    slot.allowance = Allowance(tombstones=2)
    slot.restart(k=4, window=1, allow_expiry=True)
    slot.commit()
    slot.restart(k=4)
    slot.commit()
    assert (member_ids(slot.last()), slot.last()["live"]) == (slot.live(), 2)
