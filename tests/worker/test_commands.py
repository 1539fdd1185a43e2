"""Commands and views on a real broker, with workers whose loops the test turns."""

import json

import pytest

from shortlist.engine import commands
from shortlist.events import Command
from shortlist.formats.routed import slot_of
from tests.engine.slot import configure, delete, drop, insert, mark, member_ids

# With two slots, these have one each.
NAMES = ("rome", "oslo")


def stock(rig, name):
    sizes = enumerate("dcba", 1)
    rig.feed(
        *(insert(id, [f"{id}{n}" for n in range(size)], collection=name) for size, id in sizes)
    )


def members(rig, name, *expected):
    rig.until(lambda: rig.changes(name) and member_ids(rig.changes(name)[-1]) == [*expected])


def test_marks_and_options_reach_every_slot_and_move_with_it(rig):
    assert {slot_of(name, 2) for name in NAMES} == {0, 1}
    rig.settings |= {"slots": 2, "k": 2}
    first = rig.start()
    rig.command(mark("a", "banned", collection="*"), configure("oslo", k=1))
    for name in NAMES:
        stock(rig, name)
    rig.command(*(mark("d", "pinned", collection=name) for name in NAMES))
    rig.start()
    rig.crash(first)
    for name in NAMES:
        stock(rig, name)
        rig.assert_applied_once(8, 4, name)
    members(rig, "rome", "b", "d")
    members(rig, "oslo", "d")
    exported = rig.export(Command)
    assert sorted(line.collection for line in exported) == ["*", "oslo", "oslo", "rome"]


def test_a_bad_command_is_a_dead_letter_and_the_next_one_applies(rig):
    rig.start()
    stock(rig, "rome")
    too_many = configure("rome", k=10**6)
    rig.command(
        b"not JSON", insert("x"), too_many, configure("rome", window=1), configure("rome", k=1)
    )
    rig.feed(mark("a", "banned", collection="rome"))
    letters = sorted(rig.dead_letters(5), key=lambda letter: [*letter["origin"].values()])
    causes = ["not JSON", "expected mark", "may not fit", "allow_expiry", "the control topic"]
    assert [cause in each["message"] for cause, each in zip(causes, letters, strict=True)] == [
        True
    ] * 5
    assert [letter["origin"]["offset"] for letter in letters] == [0, 1, 2, 3, 4]
    members(rig, "rome", "a")


def test_a_drop_that_a_crash_interrupts_is_finished_once_and_frees_all(rig, monkeypatch):
    monkeypatch.setattr(commands, "STEP", 15)
    first = rig.start()
    rig.feed(*(insert(str(number), collection="rome") for number in range(100)))
    assert first.sample("shortlist_collection_live_elements", collection="rome") == 100
    rig.broker.produce(rig.topics.control, [drop("rome")], key=lambda _: "")
    rig.until(lambda: first.sample("shortlist_live_elements") < 100)
    assert first.sample("shortlist_live_elements") > 0
    rig.crash(first)
    assert rig.export(object) == []
    second = rig.start()
    rig.until(lambda: second.events["applied"] == 1)
    assert second.sample("shortlist_collection_live_elements", collection="rome") is None
    assert not any(s.task.collections or s.task.state.counters for s in second.running.values())
    *_, last, null = rig.broker.read(rig.topics.output)
    assert (json.loads(last.value())["live"], null.value()) == (100, None)
    assert rig.export(object) == []
    stock(rig, "rome")
    rig.change("rome", seq=1, applied=4)


@pytest.mark.parametrize("slots", [1, 4])
def test_a_product_that_changes_category_moves_between_lists_and_keeps_its_age(rig, slots):
    rig.start(slots=slots, view=("all", "{category}"), id_field="sku")
    product = {"sku": "a", "covers": [1], "category": ["hats", "gifts"], "time": "2026-01-01"}
    rig.send(product)
    for name in ("all", "hats", "gifts"):
        members(rig, name, "a")
    rig.send(product | {"category": ["gifts", "caps"], "time": "2026-01-02"})
    members(rig, "caps", "a")
    members(rig, "hats")
    rig.change("all", applied=2)
    times = {element.collection: element.time for element in rig.export()}
    assert times["all"] == times["gifts"] == times["caps"] - 86_400
    assert [len(change["removed"]) for change in rig.changes("gifts")] in ([0], [0, 0])


def test_an_empty_collection_is_not_dropped_while_its_next_event_waits(rig):
    worker = rig.start()
    for event in (insert, delete):
        rig.feed(*(event("a", collection=name) for name in ("back", "gone")))
    rig.stop(worker)
    rig.send(insert("b", collection="back"))
    rig.start(drop_empty_after="1ms")
    rig.change("back", live=1)

    def dropped():
        return [each.key() for each in rig.broker.read(rig.topics.output) if each.value() is None]

    assert rig.until(dropped) == [b"gone"]
