"""Marks, `configure` and `drop` in a task, with restores in between."""

import logging
from random import Random

import pytest

from shortlist.engine import commands
from shortlist.engine.task import Allowance
from tests.engine.slot import (
    Slot,
    after,
    configure,
    delete,
    drop,
    insert,
    mark,
    member_ids,
    tombstones,
    update,
    write,
)


def sized(id, size, **fields):
    return insert(id, [f"{id}{item}" for item in range(size)], **fields)


def stock(slot, **fields):
    slot.feed(*(sized(id, size, **fields) for size, id in enumerate("dcba", 1)))


@pytest.fixture
def slot():
    slot = Slot()
    stock(slot)
    return slot


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(commands, "STEP", 5)


def pinned(change):
    return [member["id"] for member in change["members"] if member.get("pinned")]


def test_a_mark_may_come_first_and_outlasts_replacement_deletion_and_restores():
    slot = Slot()
    slot.obey(mark("d", "pinned"), mark("a", "banned"))
    assert not slot.published
    for events in ([], [sized("a", 9), sized("d", 0)], [delete("a"), delete("d")]):
        slot.restart()
        slot.feed(*events)
        stock(slot)
        assert (member_ids(slot.last()), pinned(slot.last())) == (["b", "d"], ["d"])


def test_a_change_says_what_a_mark_did(slot):
    slot.obey(mark("a", "banned"), mark("b", "pinned"))
    assert slot.last()["removed"] == [{"id": "a", "reason": "banned"}]
    assert (slot.last()["added"], slot.last()["updated"]) == (["c"], ["b"])
    slot.restart()
    slot.obey(mark("b", None))
    assert (pinned(slot.last()), slot.last()["updated"]) == ([], ["b"])
    assert slot.last()["applied"] == 4


def test_a_given_element_is_not_listed_and_its_items_count_as_covered(slot):
    slot.feed(insert("twin", ["a0", "a1", "a2", "a3", "own"]))
    slot.obey(mark("a", "given"))
    assert (member_ids(slot.last()), slot.last()["value"]) == (["b", "c"], 5)


def test_pins_past_k_wait_in_the_order_in_which_they_were_made(slot):
    slot.obey(*(mark(id, "pinned") for id in "dcabd"))
    slot.restart()
    slot.feed(delete("c"))
    assert pinned(slot.last()) == ["d", "a"]
    assert slot.last()["unmet"] == [{"rule": "pinned", "id": "b"}]


@pytest.mark.parametrize("restored", [False, True])
def test_a_mark_ends_at_its_time(slot, restored):
    slot.obey(mark("a", "banned", expires_at=after(10)))
    slot.wait(9)
    assert member_ids(slot.last()) == ["b", "c"]
    slot.now += 1
    if restored:
        slot.restart()
    slot.commit()
    assert member_ids(slot.last()) == ["a", "b"]
    assert not len(slot.image().steering())


def test_a_mark_for_every_collection_yields_to_their_own_unless_it_is_a_ban():
    slot = Slot()
    stock(slot, collection="rome")
    slot.obey(mark("a", "banned", collection="*"), mark("d", "pinned", collection="*"))
    slot.obey(mark("a", "pinned", collection="oslo"), mark("d", "banned", collection="oslo"))
    stock(slot, collection="oslo")
    assert (member_ids(slot.last("rome")), member_ids(slot.last("oslo"))) == (
        ["b", "d"],
        ["b", "c"],
    )


def test_a_ban_holds_while_selection_fails(slot):
    slot.task.collections["default"].selection.select = lambda: 1 / 0
    slot.obey(mark("a", "banned"))
    assert (slot.last()["degraded"], member_ids(slot.last())) == (True, ["b"])


def test_configure_beats_the_settings_until_it_is_taken_back(slot):
    stock(slot, collection="other")
    slot.obey(configure(k=3))
    assert (slot.last()["k"], slot.last()["added"], slot.last()["removed"]) == (3, ["c"], [])
    slot.restart(k=1)
    slot.commit()
    assert (slot.last()["k"], slot.last("other")["k"]) == (3, 1)
    slot.obey(configure(k=None))
    assert member_ids(slot.last()) == ["a"]
    assert not len(slot.image().steering())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 2}, "needs allow_expiry"),
        ({"ttl": 60}, "needs allow_expiry"),
        ({"budget": 5}, "budget and cost go together"),
        ({"min_per": {"a": 1}, "max_per": {"b": 1}}, "cannot be combined"),
        ({"max_per": {"a": 1}, "maximizer": "leveled"}, "knows no rule"),
        ({"objective": "log-det"}, "do not suit"),
    ],
)
def test_a_refused_configure_changes_nothing(slot, options, cause):
    commit = slot.obey(configure(k=1, **options))
    assert cause in str(slot.refusals[0])
    assert not commit.state + commit.changes
    slot.feed(sized("e", 9))
    assert member_ids(slot.last()) == ["a", "e"]


def test_settings_that_do_not_go_with_a_collections_own_stop_the_restore(slot):
    slot.obey(configure(max_per={"brand": 1}))
    with pytest.raises(Exception, match=r"`configure` has set for collection 'default'.*combined"):
        slot.restart(min_per={"shelf": 1})


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("limit", [{"window": 4}, {"ttl": 4.5}])
def test_a_tighter_limit_removes_elements_in_steps_and_a_looser_one_revives_none(limit):
    slot = Slot()
    slot.feed(*(insert(str(age), time=after(-age)) for age in range(20, 0, -1)))
    while not slot.begin(configure(allow_expiry=True, **limit)):
        assert tombstones(slot.commit()) <= 5
        slot.restart()
    slot.obey(configure(**dict.fromkeys(limit)))
    slot.restart()
    assert slot.live() == ["4", "3", "2", "1"]
    assert {gone["reason"] for change in slot.published for gone in change["removed"]} == {
        "expired"
    }


def test_a_longer_ttl_revives_nothing_whose_tombstone_still_waits():
    slot = Slot(ttl=5)
    slot.feed(*map(insert, "abcdef"))
    slot.allowance = Allowance(tombstones=1)
    slot.wait(6)
    slot.obey(configure(ttl=60))
    slot.restart(ttl=5)
    assert slot.live() == []


def test_drop_leaves_nothing_and_the_name_starts_again(slot):
    stock(slot, collection="other")
    slot.obey(mark("a", "banned"), mark("c", "banned", collection="*"), configure(k=1))
    slot.apply(sized("unstored", 1), update("b", score=2))
    commit = slot.obey(drop())
    assert slot.last() == {"collection": "default", "dropped": True}
    assert [(each.name, each.live) for each in commit.tally.collections] == [("default", 0)]
    assert not [key for key, value in dict(slot.log).items() if value and b"default" in key]
    assert "default" not in slot.task.collections
    assert "default" not in slot.task.state.counters
    stock(slot)
    assert (slot.last()["seq"], slot.last()["applied"], slot.last()["k"]) == (1, 4, 2)
    assert member_ids(slot.last()) == ["a", "b"]


def test_a_collection_that_is_dropped_and_filled_in_one_commit_is_a_new_one(slot):
    assert slot.begin(drop())
    slot.feed(sized("b", 1))
    assert [change.get("seq") for change in slot.published] == [1, None, 1]
    slot.restart()
    assert slot.live() == ["b"]


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("interrupted", [False, True])
def test_a_large_drop_takes_steps_and_shows_no_other_list_meanwhile(interrupted):
    slot = Slot(heartbeat_seconds=1)
    slot.feed(*(sized(str(size), size) for size in range(30, 0, -1)))
    slot.obey(*(mark(f"absent {number}", "banned") for number in range(12)))
    while not slot.begin(drop()):
        assert tombstones(slot.wait(2)) <= 5
        if interrupted:
            slot.restart()
            slot.commit()
    slot.commit()
    *lists, last = slot.published
    assert last["dropped"]
    assert {tuple(member_ids(change)) for change in lists} == {("29", "30")}
    assert len(lists) == 1
    assert [key for key, value in dict(slot.log).items() if value] == [b"p"]


def test_a_row_is_in_each_of_its_views_and_leaves_those_that_it_no_longer_names():
    slot = Slot()
    slot.feed(write("a", covers=[1], collection=["all", "hats"], time=after(-5)))
    slot.feed(write("a", covers=[1], collection=["all", "caps"]))
    assert slot.last("hats")["removed"] == [{"id": "a", "reason": "deleted"}]
    homes = {element["collection"]: element["time"] for element in slot.export()}
    assert homes == {"all": after(-5), "caps": after(0)}


def test_a_key_that_no_element_has_is_logged_once_with_the_likely_one(caplog):
    slot = Slot(max_per={"brand": 1, "shelf": 1})
    with caplog.at_level(logging.WARNING):
        for name in "xy":
            stock(slot, collection=name, meta={"Brand": "acme", "shelf": 1})
    [message] = caplog.messages
    assert "'brand'" in message
    assert "Did you mean 'Brand'?" in message


def draw_line(random):
    id, name = random.choice("abcdef"), random.choice("xy")
    meta = {"brand": random.choice("pq")}
    ends = {"expires_at": after(random.randrange(100))} if random.random() < 0.2 else {}
    options = random.choice(
        [{"k": 1}, {"k": 3}, {"max_per": {"brand": 1}}, {"window": 3}, {"ttl": 9}]
    )
    lines = [
        sized(id, "abcdef".index(id) + 1, collection=name, meta=meta, **ends),
        delete(id, collection=name),
        mark(
            id, random.choice(["pinned", "banned", None]), collection=random.choice("xy*"), **ends
        ),
        configure(name, True, **options if random.random() < 0.7 else dict.fromkeys(options)),
        drop(name),
    ]
    return random.choices(lines, [12, 2, 4, 3, 1])[0]


@pytest.mark.parametrize("seed", range(8))
def test_restores_at_any_checkpoint_change_no_outcome(seed):
    random, steady, shaken = Random(seed), Slot(stability=0), Slot(stability=0)
    shaken.allowance = Allowance(tombstones=1)
    for _ in range(70):
        line, pause = draw_line(random), random.choice([0, 0, 3])
        for slot in (steady, shaken):
            (slot.feed if line["op"] in ("insert", "delete") else slot.obey)(line)
            slot.wait(pause)
        if random.random() < 0.4:
            shaken.restart(stability=0)
            shaken.commit()
        assert shaken.export() == steady.export()
        for name in (name for name in "xy" if steady.changes(name)):
            lists = [{"members": []} | slot.last(name) for slot in (steady, shaken)]
            assert member_ids(lists[0]) == member_ids(lists[1])
            assert pinned(lists[0]) == pinned(lists[1])
    assert not steady.refusals + shaken.refusals
