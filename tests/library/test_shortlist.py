import pickle
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import numpy as np
import pytest

from shortlist import Removal, Shortlist
from shortlist.store import table
from shortlist.store.items import ItemStore
from tests.objectives.cases import CASES, keywords


def ids(best):
    return [member.id for member in best.members]


@pytest.fixture
def best():
    best = Shortlist(k=2)
    best.insert("alice", covers=["a", "b", "c"], meta={"team": "red"})
    best.insert("bob", covers=["a", "b"])
    best.insert("carol", covers=["d"])
    return best


def test_members_come_in_greedy_order_with_gains_and_meta(best):
    assert [(each.id, each.gain, each.meta) for each in best.members] == [
        ("alice", 3, {"team": "red"}),
        ("carol", 1, None),
    ]
    assert (best.value, best.upper_bound, len(best)) == (4, 4, 3)


def test_reading_does_not_use_up_the_change(best):
    assert best.value == 4
    change = best.refresh()
    assert (change.seq, change.applied, change.live, change.added) == (1, 3, 3, ["alice", "carol"])
    assert best.refresh() is None


def test_a_new_shortlist_is_empty():
    best = Shortlist()
    assert (best.members, best.value, best.upper_bound, best.refresh()) == ([], 0, 0, None)


def test_removals_give_their_reason(best):
    best.refresh()
    best.delete("alice")
    best.insert("dave", covers=list("efgh"))
    change = best.refresh()
    assert change.added == ["dave", "bob"]
    assert change.removed == [Removal("alice", "deleted"), Removal("carol", "displaced")]


def test_seq_goes_on_after_the_collection_was_empty(best):
    best.refresh()
    for id in ("alice", "bob", "carol"):
        best.delete(id)
    assert (best.refresh().seq, best.value) == (2, 0)
    best.insert("erin", vector=[1, 2])
    assert (best.refresh().seq, ids(best)) == (3, ["erin"])


def test_numbers_and_their_text_are_the_same_id_and_item():
    best = Shortlist()
    best.insert(42, covers=[7, "7", "007"])
    assert (42 in best, "42" in best, None in best, best.value) == (True, True, False, 2)
    assert best.delete("42")


def test_unknown_ids_are_no_events(best):
    assert not best.delete("nobody")
    assert not best.update("nobody", score=2)
    assert best.refresh().applied == 3


def test_replacing_resets_what_is_not_given(best):
    best.update("alice", score=5)
    best.insert("alice", covers=["a", "b", "c"])
    assert (best.members[0].gain, best.members[0].meta) == (3, None)


def test_replacing_a_member_by_itself_is_no_change(best):
    best.refresh()
    best.insert("alice", covers=["c", "b", "a"], meta={"team": "red"})
    assert best.refresh() is None


@pytest.mark.parametrize("fields", [{"score": 2}, {"meta": None}, {"covers": ["a", "b", "z"]}])
def test_an_update_of_a_member_shows_only_in_updated(best, fields):
    best.refresh()
    best.update("alice", **fields)
    change = best.refresh()
    assert (change.added, change.removed, change.updated) == ([], [], ["alice"])


def test_strengths_weights_and_scores_multiply():
    best = Shortlist(k=2, item_weights={"rates": 10, 3: 0}, score_power=2)
    best.insert("x", covers={"rates": 0.5, "ecb": 0.25, 3: 9}, score=2)
    best.insert("y", covers=["ecb"], score=3)
    assert best.value == 10 * 0.5 * 4 + 9


def test_empty_covers_is_a_member_worth_nothing():
    best = Shortlist(k=3)
    best.insert("x", covers=[])
    assert (ids(best), best.value) == (["x"], 0)


def test_the_callers_objects_are_not_kept():
    best, covers, meta = Shortlist(), ["a"], {"n": 1}
    best.insert("x", covers=covers, meta=meta)
    covers.append("b")
    meta["n"] = 2
    assert (best.value, best.members[0].meta) == (1, {"n": 1})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "covers"),
        ({"covers": "abc"}, "covers"),
        ({"covers": {"a": -1}}, "covers"),
        ({"covers": ["a"], "score": float("nan")}, "score"),
        ({"covers": ["a"], "meta": object()}, "meta"),
        ({"covers": ["a"], "expires_at": "soon"}, "expires_at"),
        ({"covers": ["a"], "time": float("inf")}, "time"),
        ({"vector": [1.0]}, "takes covers"),
    ],
)
def test_a_bad_insert_names_its_cause_and_changes_nothing(best, fields, cause):
    best.refresh()
    with pytest.raises(ValueError, match=cause):
        best.insert("alice", **fields)
    assert (best.refresh(), best.value) == (None, 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 2.5}, "k must be"),
        ({"objective": "coverag"}, "did you mean 'coverage'"),
        ({"maximizer": "best"}, "maximizer must be"),
        ({"epsilon": 0.5}, "epsilon"),
        ({"ttl": 0}, "ttl"),
        ({"windw": 3}, "windw"),
        ({"item_weights": {"a": -1}}, "weight of item 'a'"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        Shortlist(**options)


def test_a_score_whose_power_would_overflow_is_refused():
    with pytest.raises(ValueError, match="score power"):
        Shortlist(score_power=100).insert("x", covers=["a"], score=1e9)


def test_insert_many_takes_arrays():
    best = Shortlist(k=2)
    best.insert_many(np.arange(3), vectors=np.eye(3), scores=np.array([1.0, 3.0, 2.0]))
    assert ids(best) == ["1", "2"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"vectors": [[1, 0], [1, 0, 0]]}, "entry 1"),
        ({"vectors": [[1, 0], [np.nan, 0]]}, "entry 1"),
        ({"vectors": [[1, 0]]}, "expected 2 entries"),
    ],
)
def test_insert_many_takes_all_or_none(fields, cause):
    best = Shortlist()
    with pytest.raises(ValueError, match=cause):
        best.insert_many(["x", "y"], **fields)
    assert len(best) == 0


def test_a_full_collection_refuses_new_ids_but_not_replacements():
    best = Shortlist(max_live=1)
    best.insert("x", covers=["a"])
    best.insert("x", covers=["a", "b"])
    with pytest.raises(ValueError, match="max-live"):
        best.insert("y", covers=["c"])
    assert best.value == 2


def test_an_update_keeps_its_place_in_the_window_and_a_replacement_does_not():
    best = Shortlist(window=2)
    best.insert("x", covers=["a"])
    best.insert("y", covers=["b"])
    best.refresh()
    best.update("x", score=9)
    best.insert("z", covers=["c"])
    assert best.refresh().removed == [Removal("x", "expired")]
    best.insert("y", covers=["b"])
    best.insert("x", covers=["a"])
    assert sorted(ids(best)) == ["x", "y"]


def test_elements_expire_at_the_earlier_of_their_two_times_with_no_event():
    now = [0]
    best = Shortlist(ttl=timedelta(seconds=10), clock=lambda: now[0])
    best.insert("early", covers=["a"], expires_at=5)
    best.insert("late", covers=["b"], expires_at=datetime(2100, 1, 1, tzinfo=UTC))
    best.refresh()
    now[0] = 5
    assert best.refresh().removed == [Removal("early", "expired")]
    now[0] = 10
    assert len(best) == 0


def test_an_insert_that_has_expired_removes_its_id_and_never_shows(best):
    best.insert("alice", covers=list("uvwxyz"), expires_at="2020-01-01T00:00:00Z")
    assert ids(best) == ["bob", "carol"]


def test_an_interrupt_while_storing_never_leaves_a_wrong_answer(best, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ItemStore, "store", interrupt)
        with pytest.raises(KeyboardInterrupt):
            best.refresh()
    with pytest.raises(RuntimeError, match="interrupted"):
        best.refresh()


def test_calls_are_counted_apart(best):
    assert best.upper_bound == 4
    assert best.oracle_calls >= 3
    assert best.reporting_calls >= 2


def test_importing_loads_no_kafka_client_and_no_compiler():
    heavy = "{'confluent_kafka', 'numba', 'pydantic', 'prometheus_client'}"
    code = f"import shortlist, sys; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("maximizer", ["refined", "greedy", "sieve"])
def test_storing_a_long_run_early_changes_no_answer(monkeypatch, maximizer):
    def answers():
        rng, best, found = random.Random(0), Shortlist(k=5, maximizer=maximizer), []
        for _ in range(6):
            for _ in range(150):
                best.insert(rng.randrange(120), covers=rng.sample(range(400), rng.randint(1, 30)))
                best.delete(rng.randrange(200))
            best.refresh()
            found.append((best.members, best.value, len(best)))
        return found

    at_once = answers()
    stored = []
    monkeypatch.setattr(table, "FLUSH_BYTES", 2000)
    store = ItemStore.store
    monkeypatch.setattr(ItemStore, "store", lambda *given: stored.append(1) or store(*given))

    assert answers() == at_once
    assert len(stored) > 30


def test_failure_of_the_objective_loses_no_write(best, monkeypatch):
    best.refresh()
    best.insert("dave", covers=list("efgh"))
    with monkeypatch.context() as patch:
        patch.setattr(
            "shortlist.objectives.coverage.Coverage.update", Mock(side_effect=MemoryError)
        )
        with pytest.raises(MemoryError):
            best.refresh()
    assert (ids(best), best.upper_bound) == (["dave", "alice"], 7)


GO_ON = """
import pickle, sys
for best, later in pickle.load(sys.stdin.buffer):
    for id, fields in later:
        best.insert(id, **fields)
    print(repr((best.members, best.upper_bound)))
"""


@pytest.mark.parametrize("protocol", [4, 5])
def test_pickled_shortlist_goes_on_in_another_process_as_if_it_had_never_been_saved(protocol):
    random, pairs = np.random.default_rng(0), []
    for case in CASES.values():
        best = Shortlist(k=3, **case.options)
        payloads = [keywords(case.draw(random)) for _ in range(40)]
        for id, fields in enumerate(payloads[:12]):
            best.insert(id, **fields)
            if id == 9:
                best.refresh()
        pairs.append((best, [(f"twin {id}", fields) for id, fields in enumerate(payloads)]))
    saved, expected = pickle.dumps(pairs, protocol), []
    for best, later in pairs:
        for id, fields in later:
            best.insert(id, **fields)
        expected.append(repr((best.members, best.upper_bound)))
    printed = subprocess.check_output([sys.executable, "-c", GO_ON], input=saved)
    assert printed.decode().splitlines() == expected
