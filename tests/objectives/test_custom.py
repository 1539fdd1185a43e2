import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.events import EventBatch, parse_event
from shortlist.testing import check_objective
from tests.objectives.cases import RootOfCount, root_of_count

LISTS = [["a", "b"], ["b"], ["c", "d", "e"], ["a", "e"], [], ["f"]]


def chosen(objective, values=LISTS):
    best = Shortlist(k=2, objective=objective)
    best.insert_many(range(len(values)), data=values)
    return [member.id for member in best.members], best.value


@pytest.mark.parametrize(
    "objective",
    [
        root_of_count,
        RootOfCount,
        RootOfCount(),
        "tests.objectives.cases:root_of_count",
        "tests.objectives.cases:RootOfCount",
    ],
)
def test_every_form_of_an_objective_gives_the_same_shortlist(objective):
    assert chosen(objective) == (["2", "0"], pytest.approx(5 + math.sqrt(5)))
    check_objective(objective, LISTS)


def test_a_function_never_gets_an_empty_list_and_data_may_be_arrays():
    values = [np.array([1, 0]), np.array([0, 3]), np.array([1, 1])]
    assert chosen(lambda rows: np.max(rows, axis=0).sum(), values) == (["1", "0"], 4)


def test_each_collection_has_its_own_instance_of_a_class():
    instances = []

    class Counting:
        def __init__(self):
            self.seen = set()
            instances.append(self)

        def __call__(self, values):
            self.seen.update(values)
            return len(set(values))

    options = Options(objective=Counting)
    collections = [Collection(name, options) for name in "ab"]
    for collection in collections:
        event = parse_event({"op": "insert", "id": 1, "data": collection.name})
        collection.apply(EventBatch.of([event]), 0, 0)
    assert [collection.selection.value() for collection in collections] == [1, 1]
    assert [instance.seen for instance in instances] == [{"a"}, {"b"}]


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        ("no_such_module:f", "cannot be loaded.*no_such_module.*PYTHONPATH"),
        ("math:no_such_name", "cannot be loaded.*no_such_name"),
        ("math:pi", "must be a name, a function"),
        (dict, "must be a name, a function"),
        (None, "must be a name, a function"),
        ("facility_location", "did you mean 'facility-location'"),
    ],
)
def test_something_that_is_no_objective_is_refused_at_the_start(objective, cause):
    with pytest.raises(ValueError, match=cause):
        Shortlist(objective=objective)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"data": {}}, "data.*KeyError: 'size'"),
        ({"data": {"size": math.nan}}, "data.*gave nan"),
        ({"data": {"size": math.inf}}, "data.*gave inf"),
        ({"data": {"size": "large"}}, "data.*TypeError"),
        ({"covers": [1]}, "covers.*takes data"),
    ],
)
def test_data_that_the_objective_fails_on_is_refused_and_harms_nothing(bad, cause):
    best = Shortlist(objective=lambda values: sum(value["size"] for value in values))
    best.insert("a", data={"size": 2})
    with pytest.raises(ValueError, match=cause):
        best.insert("a", **bad)
    assert best.value == 2


def test_selection_goes_on_after_the_objective_has_raised():
    failing = True

    def total(values):
        if failing and len(values) > 1:
            raise ConnectionError
        return sum(values)

    best = Shortlist(k=2, objective=total)
    best.insert_many(["a", "b", "c"], data=[1, 2, 3])
    with pytest.raises(ConnectionError):
        best.refresh()
    failing = False
    assert best.refresh().added == ["c", "b"]


class Mutating(RootOfCount):
    def empty(self):
        return [0, set()]

    def add(self, state, data):
        state[1].update(data)
        return state


class Relative(RootOfCount):
    def gains(self, state, candidates):
        return np.array(super().gains(state, candidates)) / len(candidates)


@pytest.mark.parametrize(
    ("objective", "fault"),
    [
        (lambda lists: sum(map(len, lists)) ** 2, "not submodular: .* adds .*, but only"),
        (lambda lists: len(set().union(*lists)) - len(lists), "not monotone: .* adds -1"),
        (lambda lists: 100 + len(lists[0]), "not a function of the set"),
        (Mutating, "add changed the state"),
        (Relative, "not repeatable"),
    ],
)
def test_check_objective_names_the_fault_with_an_example(objective, fault):
    with pytest.raises(AssertionError, match=fault):
        check_objective(objective, LISTS)


def test_check_objective_allows_for_rounding():
    rows = np.random.default_rng(0).random((50, 300), np.float32)
    check_objective(lambda chosen: np.sqrt(np.sum(chosen, axis=0)).sum(), rows)


def test_a_wrong_number_of_gains_is_an_error():
    class Short(RootOfCount):
        def gains(self, state, candidates):
            return [1.0]

    with pytest.raises(ValueError, match=r"1 gains for \d candidates"):
        check_objective(Short, LISTS)


def test_check_objective_needs_something_to_compare():
    with pytest.raises(ValueError, match="at least 2"):
        check_objective(len, ["one"])


def test_replay_takes_an_objective_from_a_module_on_the_path(tmp_path):
    (tmp_path / "mine.py").write_text("def longest(words):\n    return max(map(len, words))\n")
    words = ["fig", "banana", 7, "pear"]
    events = [{"op": "insert", "id": word, "data": word} for word in words]
    folders = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    done = subprocess.run(
        [sys.executable, "-m", "shortlist", "replay", "-", "--k", "1", "--objective=mine:longest"],
        input="\n".join(map(json.dumps, events)),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        capture_output=True,
        text=True,
    )
    assert json.loads(done.stdout)["members"] == [{"id": "banana", "gain": 6}]
    assert "the objective failed on it with TypeError" in done.stderr
    assert done.returncode == 1
