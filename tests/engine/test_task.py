"""Many collections in one task: what an event may write, and what is kept for how long."""

import gc
import tracemalloc

import pytest

from shortlist.engine import task as module
from tests.engine.slot import Slot, after, delete, insert, member_ids, size_of, update, write


def homes(slot, id):
    return {each.name for each in slot.task.collections if id in each.table}


def test_limits_refuse_more_collections_and_elements_but_still_take_deletes():
    slot = Slot(max_collections=1, max_live=2)
    slot.feed(insert("a"), insert("b"), insert("c"), insert("a", collection="other"))
    live, collections = slot.refusals
    assert (live.code, "--max-live" in str(live)) == ("limit", True)
    assert (collections.code, "--max-collections" in str(collections)) == ("limit", True)
    slot.feed(delete("a"), insert("c"))
    assert member_ids(slot.last()) == ["b", "c"]


@pytest.mark.parametrize("restart", [False, True])
def test_emptied_collection_frees_its_place_and_its_seq_goes_on(restart):
    slot = Slot(max_collections=1)
    for name, event in [("a", insert("x")), ("b", insert("x")), ("a", insert("x", vector=[1, 0]))]:
        slot.feed(event | {"collection": name})
        slot.feed(delete("x", collection=name))
        if restart:
            slot.restart(max_collections=1)
    assert slot.refusals == []
    assert [(each["seq"], each["applied"]) for each in slot.changes("a")] == [
        (n, n) for n in (1, 2, 3, 4)
    ]


def test_emptied_collection_keeps_its_counters_and_no_more():
    slot = Slot()

    def come_and_go(names):
        for name in names:
            fields = {"collection": name, "vector": [1.0] * 256, "expires_at": after(1e6)}
            slot.feed(*(insert(n, **fields) for n in range(3)))
            slot.feed(*(delete(n, collection=name) for n in range(3)))
        slot.log, slot.published, slot.commits = [], [], []
        gc.collect()

    come_and_go(["warm-up"])
    tracemalloc.start()
    try:
        come_and_go(map(str, range(100)))
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept / 100 < 1000


@pytest.mark.parametrize("others", [0, 40])
def test_delete_from_every_collection_reaches_each_that_has_the_id(others):
    slot = Slot()
    slot.feed(*(insert("y", collection=f"other-{n}") for n in range(others)))
    for turn in range(2):
        names = {"a", "b", f"new-{turn}"}
        slot.feed(*(insert("x", collection=name) for name in names))
        commit = slot.feed(delete("x", collection="*"))
        assert {each.name for each in commit.tally.collections} == names
        assert (homes(slot, "x"), commit.tally.events) == (set(), {"applied": 1})


def test_delete_from_very_many_collections_takes_short_commits_and_counts_once(monkeypatch):
    monkeypatch.setattr(module, "FAN_OUT", 10)
    slot = Slot()
    slot.feed(*(insert("x", collection=n) for n in range(45)))
    slot.feed(delete("x", collection="*"), insert("x", collection="7"))
    assert [len(each.tally.collections) for each in slot.commits[1:]] == [10, 10, 10, 10, 6]
    assert sum(each.tally.events["applied"] for each in slot.commits[1:]) == 2
    assert homes(slot, "x") == {"7"}


@pytest.mark.parametrize("others", [0, 40])
def test_exclusive_row_lives_in_one_collection_at_a_time(others):
    slot = Slot()
    slot.feed(*(insert("y", collection=f"other-{n}") for n in range(others)))
    for name in "abbab":
        slot.feed(write("x", covers=["i"], collection=name, exclusive=True))
        assert homes(slot, "x") == {name}


def test_row_that_its_new_collection_refuses_has_left_the_old_one_and_its_letter_says_so():
    slot = Slot(max_live=1)
    slot.feed(insert("x", collection="old"), insert("y", collection="full"))
    slot.feed(write("x", covers=["i"], collection="full", exclusive=True))
    assert homes(slot, "x") == set()
    assert "has left any other collection" in str(slot.refusals[0])


@pytest.mark.parametrize(
    ("fields", "start"),
    [({"covers": ["x"], "unchanged": ["score"]}, "'score': it is"), ({}, "payload: it is null or")],
)
def test_partial_write_of_an_unknown_id_gets_advice_for_any_source(fields, start):
    slot = Slot()
    slot.feed(write("a", **fields))
    with pytest.raises(ValueError, match=f"^{start} left out as unchanged.*Send the whole element"):
        raise slot.refusals[0]


def test_write_whose_merged_covers_fit_no_record_is_refused_and_later_events_apply():
    slot, tags = Slot(), lambda path: [f"{path}={n:0>100}" for n in range(5500)]
    slot.feed(write("x", covers=tags("a")))
    slot.feed(write("x", covers=tags("b"), unchanged=["covers.a"]), insert("y"))
    assert [error.code for error in slot.refusals] == ["limit"]
    assert [each["covers"] for each in slot.export()] == [tags("a"), ["y"]]


def test_write_whose_merged_meta_fits_no_record_is_refused():
    slot = Slot()
    for n in range(17):
        kept = [f"meta.{key}" for key in range(n)]
        slot.feed(write("x", covers=["a"], meta={str(n): "m" * 60_000}, unchanged=kept))
    assert [error.code for error in slot.refusals] == ["limit"]
    assert len(slot.export()[0]["meta"]) == 16


@pytest.mark.parametrize(
    "event", [lambda n: update(n, score=2), lambda n: insert(n, meta="m" * 30_000)]
)
def test_small_events_count_as_what_they_write_and_a_commit_stays_within_its_budget(event):
    slot = Slot()
    slot.feed(*(insert(n, list(range(4000))) for n in range(30)))
    slot.apply(event(0))
    assert slot.task.size == size_of(slot.commit()) - size_of_the_rest(slot.commits[-1]) > 20_000
    slot.feed(*map(event, range(30)), budget=100_000)
    assert 100_000 < max(map(size_of, slot.commits[2:])) < 135_000
    assert sum(each.tally.events["applied"] for each in slot.commits[2:]) == 30


def test_refused_events_count_as_their_dead_letters():
    slot = Slot(max_live=1)
    slot.feed(*(insert(n, meta="m" * 30_000) for n in range(20)), budget=100_000)
    assert (len(slot.refusals), len(slot.commits)) == (19, 5)


def test_many_deletes_from_many_collections_share_one_limit(monkeypatch):
    monkeypatch.setattr(module, "FAN_OUT", 20)
    slot = Slot()
    slot.feed(*(insert(n % 10, collection=n) for n in range(80)))
    slot.feed(*(delete(n, collection="*") for n in range(10)))
    assert max(len(each.tally.collections) for each in slot.commits[1:]) < 25
    assert slot.live() == []


def size_of_the_rest(commit):
    return sum(len(key) + len(value) for key, value in commit.state if not key.startswith(b"e"))


def test_update_stores_the_payload_that_it_left_alone():
    payloads = {
        "coverage": {"covers": ["7", "x"]},
        "features": {"covers": {"x": 0.5}},
        "facility-location": {"vector": [3.0, -4.0]},
        "log-det": {"vector": [3.0, -4.0]},
        "builtins:sum": {"data": 5},
    }
    slot = Slot(tables={name: {"objective": name} for name in payloads})
    slot.feed(*(insert("a", collection=name, **payload) for name, payload in payloads.items()))
    before = [element | {"meta": 1} for element in slot.export()]
    slot.feed(*(update("a", collection=name, meta=1) for name in payloads))
    assert slot.export() == before
