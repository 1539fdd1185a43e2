"""The invariants of the paper's structure, and the ratio of its theorem."""

import math
from copy import deepcopy
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import streams
from shortlist.maximizers.paper.leveled import LeveledCopy
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.store.handles import as_handles
from tests.maximizers.driven import Driven, Twins


def assert_invariants(driven, copy):
    """Everything is worked out from the definitions, on solutions of the test's own."""
    k, delta, *_ = Parameters.of(driven.options)
    live, chosen = set(driven.live), copy.solution.members
    ceilings = dict(zip(copy.thresholds, [math.inf, *copy.thresholds], strict=False))
    assert copy.picks == [pick for pick in chosen if pick in live]
    assert len(copy.picks) <= k
    assert [level.capacity for level in copy.levels][::-1] == [
        2**n for n in range(len(copy.levels))
    ]
    assert len(live) < copy.levels[0].capacity <= 4 * len(live) + 2

    # Each pick gained what its bucket says, and less than δ of each bucket's picks has gone.
    assert [0, *(bucket.end for bucket in copy.buckets)] == [
        *(bucket.start for bucket in copy.buckets),
        len(chosen),
    ]
    values = [driven.f(chosen[:size]) for size in range(len(chosen) + 1)]
    gains = [after - before for before, after in pairwise(values)]
    assert copy.gains == gains
    for _, threshold, start, end in copy.buckets:
        assert all(threshold <= gain < ceilings[threshold] for gain in gains[start:end])
        assert max(gains[start:end]) <= copy.guess
        if isinstance(copy, LeveledCopy):
            lost = len(set(chosen[start:end]) - live)
            assert lost == 0 or lost < delta * (end - start)

    if len(chosen) < k:
        assert_levels(driven, copy, ceilings)
    elif isinstance(copy, LeveledCopy):
        for number in range(copy.buckets[-1].level + 1):
            assert len(copy.buffer(number)) < copy.levels[number].capacity


def assert_levels(driven, copy, ceilings):
    chosen, solution = (
        copy.solution.members,
        deepcopy(copy.solution, {id(driven.table): driven.table}),
    )

    def gains_after(level, threshold, handles):
        ends = [each.end for each in copy.buckets if (each[0], -each[1]) <= (level, -threshold)]
        solution.truncate(max(ends, default=0))
        return solution.gains(as_handles(sorted(handles)))

    live = {each for each in driven.live if driven.f([each]) <= copy.guess}
    # Only `leveled` keeps the picks that it has lost, and so the reason why others were dropped.
    exact = isinstance(copy, LeveledCopy) or copy._damaged is None
    for number, level in reversed(list(enumerate(copy.levels))):
        buffer = set(copy.buffer(number).tolist())
        assert len(buffer) < level.capacity
        stored = live - buffer if level.candidates is None else live & set(level.candidates)
        if exact:
            assert (gains_after(number, 0, live - stored - buffer) < copy.thresholds[-1]).all()
            for threshold, ceiling in reversed(ceilings.items()):
                gains = gains_after(number, threshold, stored)
                assert np.count_nonzero((gains >= threshold) & (gains < ceiling)) < level.capacity
    assert chosen == copy.solution.members


def assert_theorem(driven):
    _, delta, epsilon_1, epsilon_p = Parameters.of(driven.options)
    simple = driven.options.maximizer == "leveled-simple"
    loss = max(delta, epsilon_p) if simple else epsilon_p + delta * (1 + epsilon_1)
    assert driven.value >= (1 - loss) / 2 * driven.optimum()


def assert_all(driven):
    for copy in driven.optimizer.maximizer.copies.values():
        assert_invariants(driven, copy)
    assert_theorem(driven)


both = pytest.mark.parametrize("name", ["leveled", "leveled-simple"])

# Powers of two, so that sums are exact and gains often fall right on a threshold.
payloads = st.dictionaries(st.sampled_from("abcdefghij"), st.sampled_from([1, 2, 16]), max_size=5)
operations = st.one_of(payloads, payloads, st.integers(0, 20))


@both
@settings(max_examples=20)
@given(
    k=st.integers(1, 4),
    delta=st.sampled_from([0, 0.05, 0.3]),
    epsilon_1=st.sampled_from([0.25, 1]),
    epsilon_p=st.sampled_from([0.2, 2**0.5 - 1]),
    log=st.lists(operations, min_size=15, max_size=30),
)
def test_invariants_and_theorem_hold_after_every_operation(
    name, k, delta, epsilon_1, epsilon_p, log
):
    driven = Driven(maximizer=name, k=k, delta=delta, epsilon_1=epsilon_1, epsilon_p=epsilon_p)
    driven.pin("abcdefghij")
    for operation in log:
        if isinstance(operation, dict) and len(driven.live) < 10:
            driven.insert(operation)
        elif driven.live:
            among = driven.members + driven.live
            driven.delete(among[(operation if isinstance(operation, int) else 0) % len(among)])
        assert_all(driven)


@both
@pytest.mark.parametrize("k", [50, 80])
def test_invariants_and_theorem_hold_while_picks_are_deleted_lazily(name, k):
    weights = [1 + group % 4 for group in range(70)]
    driven = Twins(weights, 2, maximizer=name, k=k, delta=0.2, epsilon_p=0.5, draws=k)
    lazy_deletes = 0
    for step in range(48):
        calls = driven.objective.work.calls
        if step % 4 == 3:
            driven.add([step % 70])
        else:
            driven.delete(driven.random.choice(driven.members).item())
            lazy_deletes += driven.objective.work.calls == calls
        assert_all(driven)
    assert lazy_deletes > 0 or name == "leveled-simple"


@pytest.mark.parametrize("k", [4, 60])
def test_gains_right_on_a_threshold_are_picked(k):
    driven = Twins([1] * k, 3, maximizer="greedy", k=k)
    copy = LeveledCopy(driven.problem, 2.0 * k)
    assert len(copy.catch_up()) == k
    assert_invariants(driven, copy)


@pytest.mark.parametrize(("delta", "free"), [(0, 0), (0.2, 9)])
def test_a_bucket_is_rebuilt_once_it_has_lost_delta_of_its_picks(delta, free):
    driven = Twins([1] * 5000, 1, maximizer="random", k=50, delta=delta)
    copy = LeveledCopy(driven.problem, 100.0)
    copy.catch_up()
    assert len(copy.buckets) == 1
    for lost in range(1, free + 1):
        driven.delete(copy.picks[0])
        calls = driven.objective.work.calls
        assert len(copy.catch_up()) == copy.worth == 50 - lost
        assert driven.objective.work.calls == calls
    driven.delete(copy.picks[0])
    assert len(copy.catch_up()) == 50


def test_a_copy_that_slept_catches_up_in_one_rebuild(monkeypatch):
    covers = list(streams.power_law_graph(900, 3000).covers.values())
    driven = Driven("coverage", maximizer="random", k=10)
    copy, rebuilds = LeveledCopy(driven.problem, 400.0), []
    rebuild = copy._rebuild
    monkeypatch.setattr(copy, "_rebuild", lambda *a, **k: rebuilds.append(rebuild(*a, **k)))
    for arrivals, deletes in [(50, 0), (3, 1), (400, 30), (20, 20), (0, 380), (0, 42), (300, 0)]:
        for _ in range(arrivals):
            driven.insert(covers.pop())
        driven.delete(*driven.some(deletes))
        rebuilds.clear()
        copy.catch_up()
        assert len(rebuilds) <= 1
        assert_invariants(driven, copy)


def test_an_element_worth_more_than_the_guess_does_not_enter_it():
    driven = Driven(maximizer="random", k=2)
    exact, _ = driven.insert({"a": 8}, {"b": 9})
    assert LeveledCopy(driven.problem, 8.0).catch_up() == [exact]


def test_simple_variant_repairs_when_few_picks_held_most_of_the_value():
    driven = Twins([1000] + [1] * 60, 2, maximizer="leveled-simple", k=50, delta=0.2)
    while driven.live:
        driven.delete(max(driven.members, key=lambda member: driven.f([member])))
        assert_theorem(driven)


@both
def test_a_large_element_that_comes_and_goes_costs_little(name):
    driven = Twins([1] * 100, 20, maximizer=name, k=200)
    built = driven.objective.work.calls
    for _ in range(10):
        driven.delete(*driven.insert({"large": 1e9}))
    assert driven.objective.work.calls - built < built / 10
    assert driven.value == 100


def test_sleeping_copies_are_dropped_in_the_end():
    driven = Driven(maximizer="leveled", k=3)
    driven.insert({"a": 1}, {"b": 1})
    driven.delete(*driven.insert({"large": 1e9}))
    assert driven.optimizer.maximizer._asleep
    driven.delete(*driven.insert({"c": 1}))
    assert not driven.optimizer.maximizer._asleep


def test_cost_grows_slowly_with_n_and_k():
    def calls_per_event(n, k):
        driven = Twins([1] * (n // 2), 2, maximizer="random", k=k, delta=0.2)
        copy, calls = LeveledCopy(driven.problem, 2.0 * k), 0
        copy.catch_up()
        for _ in range(400):
            driven.delete(driven.live[0])
            driven.add(driven.random.integers(n // 2, size=1))
            before = driven.objective.work.calls
            copy.catch_up()
            calls += driven.objective.work.calls - before
        return calls / 800

    # With k = n/4 a quarter of the deletes hit a pick, so eager rebuilds would cost about k/4.
    assert calls_per_event(2000, 500) < 2 * calls_per_event(200, 50) < 20
