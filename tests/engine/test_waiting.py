"""Events that cannot move a member wait for one that can."""

import random

import pytest

from shortlist import Shortlist
from tests.engine.slot import Slot, delete, insert, member_ids


def settled(**options):
    best = Shortlist(k=2, **options)
    for id, size in (("a", 9), ("b", 8), ("c", 1), ("d", 1)):
        best.insert(id, covers=[f"{id}{n}" for n in range(size)])
        best.refresh()
    for _ in range(5):
        best.insert("d", covers=["d0"])
        best.refresh()
    return best


def test_a_small_arrival_and_a_departure_cost_no_call_until_somebody_reads():
    best = settled()
    assert best.value == 17
    calls = best.oracle_calls
    best.insert("e", covers=["e0", "e1"])
    best.delete("c")
    assert (best.refresh(), best.oracle_calls, len(best)) == (None, calls, 4)
    assert (best.value, best.oracle_calls) == (17, calls + 1)


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        ({}, {"covers": range(30)}),
        ({}, {"covers": [1], "score": 30}),
        ({}, {"covers": {1: 30}}),
        ({"score_power": 2}, {"covers": [1], "score": 6}),
        ({"score_weight": 1, "score_power": 0}, {"covers": [1], "score": 30}),
        ({"item_weights": {"1": 30}}, {"covers": [1]}),
    ],
)
def test_an_arrival_of_great_worth_never_waits(options, fields):
    best = settled(**options)
    best.insert("e", **fields)
    assert best.refresh().added == ["e"]


def test_an_update_a_pin_or_the_loss_of_a_member_never_waits():
    for act, entering in (
        (lambda best: best.update("c", score=30), ["c"]),
        (lambda best: best.mark("c", "pinned"), ["c"]),
        (lambda best: best.delete("a"), ["c"]),
        (lambda best: best.insert("a", covers=["b0"]), ["c"]),
    ):
        act(best := settled())
        assert best.refresh().added == entering
    (best := settled()).mark("e", "pinned")
    best.insert("e", covers=[1])
    assert best.refresh().added == ["e"]


def test_reading_finds_the_members_that_the_changes_gave():
    chance, best, members = random.Random(0), Shortlist(k=4, window=40), set()
    for id in range(1500):
        best.insert(id, covers=chance.sample(range(200), min(30, int(chance.paretovariate(1)))))
        if change := best.refresh():
            members = {member.id for member in change.members}
        if id % 11 == 0:
            assert {member.id for member in best.members} == members


def test_a_task_stores_what_waits():
    slot = Slot()
    slot.feed(insert("a", list(range(9))), insert("b", list(range(10, 18))), insert("c"))
    for id in "defg":
        slot.feed(insert(id, meta=id))
    slot.feed(delete("e"))
    [collection] = slot.task.collections
    assert collection.selection.stale
    slot.restart()
    assert [(each["id"], each["meta"]) for each in slot.export()[3:]] == list(
        zip("dfg", "dfg", strict=True)
    )
    slot.feed(delete("a"))
    assert member_ids(slot.last()) == ["b", "c"]


@pytest.mark.parametrize("is_replaced", [False, True])
def test_the_loss_of_a_given_element_never_waits_though_its_mark_has_gone_too(is_replaced):
    best = settled()
    for id in ("given", "twin"):
        best.insert(id, covers=range(30))
    best.mark("given", "given")
    for _ in range(20):
        best.insert("d", covers=["d0"])
        best.refresh()
        assert best.value == 17
    if is_replaced:
        best.insert("given", covers=["d0"])
    else:
        best.delete("given")
    best.mark("given", None)
    assert best.refresh().added == ["twin"]
