"""What every maximizer in the catalogue must do."""

import json
import math
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import streams
from shortlist import Shortlist
from shortlist.maximizers.catalogue import MAXIMIZERS
from tests.maximizers.driven import Driven, Twins
from tests.objectives.cases import CASES

#: The share of the optimum that each one promises, at the default ε of 0.1.
RATIOS = {
    "refined": 0.4,
    "leveled": 0.4,
    "leveled-simple": 0.45,
    "greedy": 1 - 1 / math.e,
    "sieve": 0.45,
    "sliding-window": 1 / 3 - 0.1,
    "random": 0,
}
ROUNDING = 1e-6

every_maximizer = pytest.mark.parametrize("name", MAXIMIZERS)
#: Greedy starts from nothing at every refresh, so it has nothing to carry over a restart.
steady_maximizers = pytest.mark.parametrize("name", sorted(MAXIMIZERS.keys() - {"greedy"}))


def assert_contract(driven):
    members, optimum = driven.members, driven.optimum()
    assert len(set(members)) == len(members) <= driven.options.k
    assert set(members) <= set(driven.live)
    assert driven.optimizer.ranking().value == pytest.approx(driven.value, rel=ROUNDING)
    assert driven.value >= RATIOS[driven.options.maximizer] * optimum * (1 - ROUNDING)
    assert driven.optimizer.upper_bound() >= optimum * (1 - ROUNDING)


def victims(driven, count):
    """The best members first, as an adversary would choose, or the oldest where that is a must."""
    if driven.options.maximizer == "sliding-window":
        return driven.live[:count]
    return list(dict.fromkeys(driven.optimizer.ranking().members + driven.live))[:count]


strengths = st.sampled_from([0, 1e-6, 1e-3, 0.5, 1, 1, 1, 7, 1e3, 1e6])
payloads = st.dictionaries(st.sampled_from("abcdefgh"), strengths, max_size=5)
batches = st.tuples(st.lists(payloads, max_size=4), st.sampled_from([0, 0, 1, 1, 2, 99]))


@every_maximizer
@settings(max_examples=25)
@given(k=st.sampled_from([1, 2, 3, 12]), seed=st.integers(0, 9), log=st.lists(batches, min_size=6))
def test_contract_holds_against_brute_force_with_values_of_any_size(name, k, seed, log):
    driven = Driven(maximizer=name, k=k, seed=seed)
    for arriving, deletes in log:
        leaving = victims(driven, max(deletes, len(driven.live) + len(arriving) - 9))
        driven.change([(payload, 1.0) for payload in arriving], leaving)
        assert_contract(driven)


@every_maximizer
@pytest.mark.parametrize("case", CASES)
def test_contract_holds_for_every_objective(name, case):
    driven = Driven(case, maximizer=name, k=2, draws=len(name))
    for step in range(14):
        driven.change(driven.draw(step % 3), victims(driven, step % 2 + (len(driven.live) > 5)))
        assert_contract(driven)


@every_maximizer
@pytest.mark.parametrize("spread", [0.5, 12])
def test_contract_holds_at_k_50_on_groups_of_twins(name, spread):
    weights = [10 ** (spread * group / 59) for group in range(60)]
    driven = Twins(weights, 3, maximizer=name, k=50)
    while driven.live:
        assert_contract(driven)
        driven.delete(*victims(driven, 1 + len(driven.live) % 7))
        if driven.live and len(driven.groups) < 200:
            driven.add(driven.random.integers(60, size=1))
    assert_contract(driven)


@every_maximizer
@pytest.mark.parametrize("worth", [0, 5e-324, 1e-300, 1e50])
def test_contract_holds_at_the_ends_of_the_range_of_floats(name, worth):
    driven = Driven(maximizer=name, k=2)
    driven.insert({"a": worth}, {"a": worth}, {"b": worth})
    assert_contract(driven)
    driven.delete(*victims(driven, 1))
    assert_contract(driven)


@pytest.fixture(scope="module")
def graph():
    return streams.power_law_graph(120, 500)


@steady_maximizers
def test_a_restart_changes_no_member(name, graph):
    driven = Driven("coverage", maximizer=name, k=8)
    for covers in graph.covers.values():
        driven.insert(covers)
    driven.delete(*driven.live[:20])
    before = set(driven.members)
    driven.restart(before)
    driven.change()
    assert set(driven.members) == before


@every_maximizer
def test_poor_members_from_before_a_restart_do_not_break_the_contract(name):
    driven = Driven(maximizer=name, k=2)
    poor = driven.insert({"a": 1}, {"b": 1})
    driven.insert({"c": 50}, {"d": 50})
    driven.restart(poor)
    driven.insert({"e": 1})
    assert_contract(driven)


@pytest.mark.parametrize("name", sorted(MAXIMIZERS.keys() - {"random"}))
def test_it_recovers_when_the_objective_has_raised(name):
    broken = True

    def count(lists):
        if broken and len(lists) > 1:
            raise RuntimeError("out of order")
        return len(set().union(*lists))

    best = Shortlist(k=2, maximizer=name, objective=count)
    for id in "abc":
        best.insert(id, data=[id])
    with pytest.raises(Exception, match="out of order"):
        best.refresh()
    broken = False
    assert best.value == 2


def history(name, seed):
    """The members after each of many refreshes. Ids and items are strings, whose hashes vary."""
    best, members = Shortlist(k=5, maximizer=name, seed=seed, window=40, epsilon=0.3), []
    for node, covers in streams.power_law_graph(100, 300).covers.items():
        best.insert(f"node {node}", covers=[f"item {item}" for item in covers])
        if node % 3 == 0:
            members.append([member.id for member in best.members])
    return members


def test_the_same_seed_gives_the_same_members_in_another_process():
    script = (
        "import json; from tests.maximizers.test_contract import *;"
        "print(json.dumps([history(name, 7) for name in MAXIMIZERS]))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "4711"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert json.loads(output) == [history(name, 7) for name in MAXIMIZERS]


@pytest.mark.parametrize("name", ["leveled", "leveled-simple", "random"])
def test_another_seed_gives_other_members(name):
    assert history(name, 1) != history(name, 2)
