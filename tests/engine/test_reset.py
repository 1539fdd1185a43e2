"""What a task makes of the position that `shortlist reset` writes."""

import pytest

from shortlist.engine.replica import Rebuilding, Replica
from shortlist.engine.task import Allowance
from shortlist.formats.state import encode_position
from shortlist.worker.rebuilding import CatchUp
from shortlist.worker.reset import position_after_reset
from tests.engine.slot import (
    START,
    Slot,
    after,
    configure,
    delete,
    insert,
    mark,
    member_ids,
    tombstones,
    update,
)


def reset(slot, **settings):
    slot.log.append(encode_position(position_after_reset(slot.image().position, "control", 0)))
    slot.restart(**settings)


def catch_up(slot):
    slot.task.end_rebuild()
    slot.commit()


@pytest.mark.parametrize("restarts", [False, True])
def test_elements_go_in_steps_and_marks_options_and_seq_stay(restarts):
    slot = Slot()
    slot.feed(*(insert(f"old-{n}") for n in range(25)), insert("kept", [1, 2, 3]))
    slot.obey(mark("banned", "banned"), configure(k=3))
    before, slot.allowance = slot.last(), Allowance(tombstones=10)
    reset(slot)
    while slot.task.state.clearing:
        assert tombstones(slot.commit()) <= 10
        if restarts:
            slot.restart()
    assert slot.live() == []
    for event in (insert("passing"), insert("kept"), insert("banned"), delete("passing")):
        slot.feed(event)
        if restarts:
            slot.restart()
    slot.commit()
    assert slot.last() is before
    assert not slot.task.has_work
    catch_up(slot)
    change = slot.last()
    assert (change["seq"], change["k"], change["applied"]) == (before["seq"] + 1, 3, 4)
    assert (member_ids(change), change["added"], change["updated"]) == (["kept"], [], ["kept"])
    assert [each["reason"] for each in change["removed"]] == ["deleted", "deleted"]


def test_the_next_workers_may_take_another_kind_of_payload_and_a_tighter_window():
    slot = Slot()
    slot.feed(*map(insert, "abc"))
    reset(slot, objective="facility-location", window=1)
    slot.feed(insert("a", vector=[1, 0]))
    catch_up(slot)
    assert (member_ids(slot.last()), slot.refusals) == (["a"], [])


def test_collections_that_came_and_went_in_history_take_no_room_and_are_never_published():
    slot = Slot()
    slot.feed(insert("a", collection="emptied"))
    slot.feed(delete("a", collection="emptied"))
    reset(slot, max_collections=1)
    for name in ("emptied", "one", "two"):
        slot.feed(insert("a", collection=name))
        slot.feed(delete("a", collection=name))
    catch_up(slot)
    assert slot.refusals == []
    assert [(each["collection"], each["seq"]) for each in slot.published[2:]] == [("emptied", 3)]
    slot.restart()
    assert list(slot.task.state.counters) == ["emptied"]


def test_a_renewal_in_history_counts_again():
    slot = Slot()
    slot.feed(insert("other"))
    slot.wait(1000)
    reset(slot)
    assert slot.task.state.watermark == 0
    slot.task.watermark = 0.0
    slot.feed(insert("a", expires_at=after(10)), sent=START)
    slot.restart()
    slot.task.watermark = 0.0
    slot.feed(update("a", expires_at=after(2000)), sent=START + 5)
    catch_up(slot)
    assert member_ids(slot.last()) == ["a"]


def test_nothing_is_explained_from_the_middle_of_history():
    slot = Slot()

    def explain():
        replica = Replica("default")
        replica.add(slot.log)
        list(replica.settle())
        return replica.explain("a")

    slot.feed(insert("a"))
    reset(slot)
    slot.feed(insert("a"))
    with pytest.raises(Rebuilding):
        explain()
    catch_up(slot)
    assert explain().status == "member"


@pytest.mark.parametrize(
    "rounds", [[3], [600, 60, 6, 2], [600, 700]], ids=["short", "gaining", "overloaded"]
)
def test_catching_up_ends_with_a_round_that_is_short_or_no_shorter_than_the_last(rounds):
    catching_up, now, ends = CatchUp(), START, []
    assert not catching_up.is_done(now - 1, now)
    for seconds in rounds:
        assert not catching_up.is_done(now - 1, now + seconds)
        ends.append(catching_up.is_done(now, now := now + seconds))
    assert ends == [False] * (len(rounds) - 1) + [True]
