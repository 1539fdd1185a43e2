"""--drop-empty-after."""

import pytest

from shortlist.engine import commands
from tests.engine.slot import Slot, after, configure, delete, insert, mark


def sweep(slot, seconds=100):
    """Return the collections that this drops."""
    commands.drop_empty(slot.task, slot.now - seconds, slot.now)
    return [name.decode() for name, change in slot.commit().changes if change is None]


def emptied(slot, *names):
    slot.feed(*(insert("a", collection=name) for name in names))
    slot.feed(*(delete("a", collection=name) for name in names))


@pytest.mark.parametrize("restarts", [False, True])
def test_a_collection_goes_once_it_has_been_empty_for_long_enough(restarts):
    slot = Slot()
    slot.obey(mark("x", "given", collection="left"), configure("left", k=1))
    slot.feed(insert("a", collection="stays"), insert("a", collection="ends", expires_at=after(50)))
    emptied(slot, "left", "back", "blinks")
    slot.wait(60)
    slot.feed(insert("a", collection="back"))
    slot.feed(insert("a", collection="blinks"), delete("a", collection="blinks"))
    for seconds, expected in [(39, []), (1, ["left"]), (59, []), (1, ["blinks", "ends"])]:
        if restarts:
            slot.restart()
        slot.wait(seconds)
        assert sorted(sweep(slot)) == expected
    slot.restart()
    assert (sorted(slot.task.state.counters), len(slot.task.state.steering)) == (
        ["back", "stays"],
        0,
    )
    slot.feed(insert("a", collection="left"))
    assert (slot.last("left")["seq"], slot.last("left")["k"]) == (1, 2)


def test_a_new_mark_starts_the_time_again():
    slot = Slot()
    emptied(slot, "marked")
    slot.wait(99)
    slot.obey(mark("x", "banned", collection="marked"))
    slot.restart()
    slot.wait(99)
    assert sweep(slot) == []
    slot.wait(1)
    assert sweep(slot) == ["marked"]


def test_an_event_that_no_checkpoint_holds_yet_saves_its_collection():
    slot = Slot()
    emptied(slot, "late")
    slot.wait(200)
    slot.apply(insert("a", collection="late"))
    assert (sweep(slot), slot.live()) == ([], ["a"])


def test_many_go_over_several_checkpoints(monkeypatch):
    monkeypatch.setattr(commands, "STEP", 10)
    slot, names = Slot(), [f"visitor-{n}" for n in range(12)]
    emptied(slot, *names)
    slot.wait(200)
    assert [sweep(slot) for _ in range(3)] == [names[:5], names[5:10], names[10:]]


def test_configure_publishes_an_empty_collection_too():
    slot = Slot()
    emptied(slot, "default")
    slot.obey(configure(k=5))
    assert (slot.last()["seq"], slot.last()["k"], slot.last()["removed"]) == (3, 5, [])
