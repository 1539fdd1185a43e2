import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import quality, streams
from shortlist import Shortlist
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.events import EventBatch
from shortlist.maximizers.refined.floor import Floor
from tests.support.events import insert

RATIO = 0.4
ROUNDING = 1e-12


def ids(best):
    return {member.id for member in best.members}


def put(collection, id, covers):
    collection.apply(EventBatch.of([insert("c", id, covers)]), 0, 0)


def worth(payloads):
    best = {}
    for item, strength in itertools.chain.from_iterable(each.items() for each in payloads):
        best[item] = max(best.get(item, 0), strength)
    return sum(best.values())


def assert_guarantee(best, k, optimum):
    assert len(best.members) == min(k, len(best))
    assert best.value >= RATIO * optimum
    assert best.upper_bound >= optimum * (1 - ROUNDING)


strengths = st.sampled_from([0, 1e-6, 1e-3, 0.5, 1, 1, 1, 7, 1e3, 1e6])
payloads = st.dictionaries(st.sampled_from("abcdefghij"), strengths, max_size=6)
inserts = st.tuples(st.sampled_from("0123456789"), payloads)
steps = st.one_of(inserts, inserts, st.sampled_from(["best", "best", "oldest", "all"]))


@given(st.sampled_from([1, 2, 3, 12]), st.lists(st.lists(steps, max_size=5), max_size=25))
def test_ratio_and_bound_hold_against_brute_force(k, batches):
    best, live = Shortlist(k=k), {}
    for batch in batches:
        for step in batch:
            if isinstance(step, tuple):
                best.insert(step[0], covers=step[1])
                live[step[0]] = step[1]
                continue
            leaving = [member.id for member in best.members] if step == "best" else list(live)
            for id in leaving if step == "all" else leaving[:1]:
                best.delete(id)
                del live[id]
        sets = itertools.combinations(live.values(), min(k, len(live)))
        assert_guarantee(best, k, max(map(worth, sets)))
        assert best.value == pytest.approx(worth(live[id] for id in ids(best)))


@pytest.mark.parametrize("k", [1, 8, 60])
@pytest.mark.parametrize("spread", [0, 12])
def test_ratio_and_bound_hold_on_thousands_of_twins_while_the_best_member_is_deleted(k, spread):
    """Groups are disjoint, so the optimum is the k heaviest groups that are not yet empty."""
    best, groups, twins = Shortlist(k=k), 30, 100
    weights = [10 ** (spread * group / (groups - 1)) for group in range(groups)]
    for _ in range(2):  # The second time it refills after it was empty.
        for twin, group in itertools.product(range(twins), range(groups)):
            best.insert(f"{group}.{twin}", covers={f"{group}a": weights[group], f"{group}b": 1})
        sizes = dict.fromkeys(range(groups), twins)
        for _ in range(150):
            left = sorted(weights[group] + 1 for group, size in sizes.items() if size)
            assert_guarantee(best, k, sum(left[-k:]))
            leader = best.members[0].id
            best.delete(leader)
            sizes[int(leader.split(".")[0])] -= 1
        for twin, group in itertools.product(range(twins), range(groups)):
            best.delete(f"{group}.{twin}")
        assert_guarantee(best, k, 0)


def values_while_all_members_are_deleted_again_and_again():
    """Twins of members are never runners-up, and are too many for the oracle budget to cover."""
    collection, values = Collection("c", Options(k=6)), []
    for group, twin in itertools.product(range(5), range(20_000)):
        covers = {str(group): 100.0 - group}
        put(collection, f"{group}.{twin}", covers)
    for crumb in range(200):
        put(collection, f"crumb {crumb}", [f"crumb {crumb}"])
    for _ in range(6):
        values.append(collection.selection.value())
        for member in collection.selection.members():
            collection.delete(member.id, 0)
    return values, collection.selection.work.floor_wakes


def test_the_floor_rescues_a_refiner_that_falls_below_the_guarantee(monkeypatch):
    optimum = 100 + 99 + 98 + 97 + 96 + 1
    values, wakes = values_while_all_members_are_deleted_again_and_again()
    assert min(values) >= RATIO * optimum
    assert wakes > 0
    monkeypatch.setattr(Floor, "better_than", lambda self, value: None)
    values, _ = values_while_all_members_are_deleted_again_and_again()
    assert min(values) < RATIO * optimum


@pytest.fixture(scope="module")
def graph():
    return streams.power_law_graph(3000, 12_000)


@pytest.fixture
def settled(graph):
    best, chance = Shortlist(k=20), random.Random(0)
    for node, covers in graph.covers.items():
        best.insert(node, covers=covers)
        if node % 100 == 0:
            best.delete(chance.randrange(node + 1))
            best.refresh()
    for _ in graph.covers:  # Enough events for a sweep to end.
        best.insert("nothing", covers=[])
        best.refresh()
    return best


def test_events_of_no_worth_change_no_member_and_cost_a_call_each(settled, graph):
    members, calls = ids(settled), settled.oracle_calls
    small = [node for node, covers in graph.covers.items() if len(covers) < 4][:300]
    for node in small:
        settled.delete(node)
        settled.insert(f"new {node}", covers=[node])
        assert settled.refresh() is None
    assert ids(settled) == members
    assert settled.oracle_calls - calls == len(small)


def test_replacing_a_member_by_itself_does_not_displace_it(settled, graph):
    for id in ids(settled):
        settled.insert(id, covers=graph.covers[int(id)])
        assert settled.refresh() is None


@pytest.mark.parametrize("seed", range(40))
def test_replacing_a_member_by_itself_changes_nothing_where_ties_abound(seed):
    chance, best = random.Random(seed), Shortlist(k=3)
    sets = [chance.sample(range(12), chance.randint(1, 4)) for _ in range(12)]
    best.insert_many(range(12), covers=sets)
    for id in best.refresh().added:
        best.insert(id, covers=sets[int(id)])
        assert best.refresh() is None


@pytest.mark.parametrize("copies", [1, 5, 40])
def test_a_work_queue_of_repeated_baskets_stays_near_greedy(copies):
    chance, popularity = random.Random(0), [1 / rank for rank in range(1, 2000)]
    kinds = [chance.choices(range(1999), popularity, k=chance.randint(1, 15)) for _ in range(4000)]
    baskets = chance.choices(kinds[: 4000 // copies], k=4000)
    best, greedy = Shortlist(k=10), Shortlist(k=10, maximizer="greedy")
    for each in (best, greedy):
        each.insert_many(range(4000), covers=baskets)
    for _ in range(150):
        assert best.value >= 0.95 * greedy.value
        done = chance.choice(best.members).id
        best.delete(done)
        greedy.delete(done)


@pytest.mark.parametrize("seed", range(20, 26))
def test_rounding_errors_do_not_swap_for_ever(seed):
    random = np.random.default_rng(seed)
    vectors, best = random.normal(size=(3, 4)), Shortlist(k=5, objective="log-det", stability=0)
    for id in range(30):
        best.insert(id, vector=vectors[random.integers(3)], score=1e5)
        assert len(best.members) == min(5, id + 1)
    assert best.oracle_calls < 20_000


def test_a_restart_keeps_members_that_greedy_would_not_choose(graph):
    options = Options(k=40, stability=0.05)
    before = Collection("c", options)
    for node, covers in graph.covers.items():
        put(before, str(node), covers)
        if node % 100 == 99:
            before.refresh()
    members = set(before.selection.chosen)
    after, afresh = Collection("c", options), Collection("c", options)
    for collection in (after, afresh):
        for node, covers in graph.covers.items():
            put(collection, str(node), covers)
        list(collection.selection.load())
    after.selection.chosen = before.selection.chosen
    after.selection.resume(reconsider=False)
    afresh.selection.resume(reconsider=True)
    assert set(afresh.refresh().added) - members
    assert set(after.refresh().added) == members
    put(after, "small", ["1"])
    assert after.refresh() is None


def test_a_great_arrival_shows_at_once(settled):
    settled.insert("great", covers=range(5000, 6000))
    assert settled.refresh().added == ["great"]


@pytest.fixture
def equals():
    """Twenty members of 1,000 items each, which share none."""
    best = Shortlist(k=20)
    best.insert_many(range(20), covers=[range(2000 * id, 2000 * id + 1000) for id in range(20)])
    best.refresh()
    return best


def test_an_arrival_that_would_move_no_member_calls_for_no_proposal(equals):
    calls = equals.oracle_calls
    for id in range(10):
        equals.insert(f"new {id}", covers=[f"{id} {item}" for item in range(1010)])
        assert equals.refresh() is None
    assert equals.oracle_calls - calls == 2 * 10


def test_arrivals_that_each_can_wait_move_the_members_once_they_add_up(equals):
    for id in range(20):
        equals.insert(f"wider {id}", covers=range(2000 * id, 2000 * id + 1040))
        # The stability, and half as much for arrivals that wait for the oracle budget.
        assert equals.value >= 0.985 * (20_000 + 40 * (id + 1))


def test_a_member_that_adds_nothing_yields_to_any_gain():
    best = Shortlist(k=2)
    best.insert("first", covers=range(1000))
    best.insert("twin", covers=range(1000))
    best.refresh()
    best.insert("crumb", covers={"crumb": 1e-6})
    assert ids(best) == {"first", "crumb"}


def test_stability_trades_value_for_fewer_changes(graph):
    steps = streams.window_stream(list(graph.covers), 1000)
    greedy = quality.follow(graph, steps, Options(k=40, maximizer="greedy"), 50)
    eager, default, calm = (
        quality.follow(graph, steps, Options(k=40, stability=stability), 50)
        for stability in (0, 0.01, 0.1)
    )
    assert sum(eager.values) > sum(default.values) > sum(calm.values)
    assert eager.displaced > default.displaced > calm.displaced
    assert sum(default.values) >= 0.99 * sum(greedy.values)
    assert sum(default.values) >= 0.95 * sum(default.bounds)
    assert default.displaced < greedy.displaced
