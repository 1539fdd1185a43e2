import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.constraints.size import AtMost
from shortlist.maximizers.bound import Proof
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.objectives import references as measuring
from shortlist.objectives import sample
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, Stocked, directions, facility_location


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(sample, "LEAST_SIZE", 64)


def clusters(sizes, seed=0):
    centres = np.repeat(np.eye(8)[: len(sizes)], sizes, axis=0)
    return centres + np.random.default_rng(seed).normal(0, 0.05, centres.shape)


def references(stocked):
    return sorted(handle for handle in stocked.objective.sample.handles.tolist() if handle)


def test_share_is_the_part_of_the_collection_nearest_to_each_member():
    best = Shortlist(k=3)
    best.insert_many(range(100), vectors=clusters([60, 30, 10]))
    assert [member.share for member in best.members] == [0.6, 0.3, 0.1]
    assert best.refresh().sample_size == 100


def test_share_ignores_scores_and_counts_elements_that_are_unlike_every_member():
    random = np.random.default_rng(0)
    vectors = random.normal(size=(500, 3))
    best = Shortlist(k=2)
    best.insert_many(range(500), vectors=vectors, scores=random.uniform(0, 5, 500))
    cosines = directions(vectors) @ directions(vectors[[int(m.id) for m in best.members]]).T
    assert (cosines.max(axis=1) < 0).any()
    expected = np.bincount(cosines.argmax(axis=1)) / 500
    assert [member.share for member in best.members] == pytest.approx(expected)


@pytest.mark.parametrize(("k", "size"), [(10, 2048), (300, 2400)])
def test_the_sample_grows_with_k(k, size):
    assert Stocked(CASES["facility-location"], 2500, k=k).objective.sample_size == size


def test_an_epoch_lasts_until_a_fiftieth_has_come_or_gone():
    stocked = Stocked(CASES["facility-location"], 1000)
    epoch = stocked.objective.epoch
    stocked.change(stocked.draw(10), stocked.some(9))
    assert (stocked.objective.epoch, stocked.objective.sample_size) == (epoch, 1000)
    stocked.change(leaving=stocked.some(1))
    assert stocked.objective.epoch != epoch
    assert references(stocked) == stocked.live


def test_the_sample_depends_on_the_live_ids_and_not_on_their_history(small_sample):
    vectors = np.random.default_rng(0).normal(size=(900, 6))
    worn, fresh = (Shortlist(k=4, maximizer="greedy", window=300) for _ in range(2))
    for start in range(0, 900, 30):
        worn.insert_many(range(start, start + 30), vectors=vectors[start : start + 30])
        worn.refresh()
    fresh.insert_many(range(600, 900), vectors=vectors[600:])
    assert fresh.refresh().sample_size == 64
    assert worn.members == fresh.members


@pytest.mark.parametrize("rescored", [0, 2])
def test_cached_similarities_follow_the_sample_as_it_changes(small_sample, rescored):
    stocked, random = Stocked(CASES["facility-location-scored"], 300), np.random.default_rng(0)
    sampled = []
    for _ in range(60):
        stocked.change(stocked.draw(random.integers(8)), stocked.some(random.integers(12)))
        stocked.change(rescored=dict.fromkeys(stocked.some(rescored), 2.0))
        sampled = [stocked.elements[handle][0] for handle in references(stocked)]
        alone = stocked.solution_of([]).gains(as_handles(stocked.live))
        for place in [-1, *random.integers(len(alone), size=5)]:
            element = stocked.elements[stocked.live[place]]
            assert alone[place] == pytest.approx(facility_location([element], sampled))
    assert len(sampled) == 64


@pytest.mark.parametrize("size", [500, 5000])
def test_an_event_costs_as_many_cosines_whatever_the_size(size, small_sample, monkeypatch):
    stocked, counts = Stocked(CASES["facility-location"], size), []
    monkeypatch.setattr(
        measuring, "write_similarities", lambda *given: counts.append(len(given[2]) * len(given[4]))
    )
    for _ in range(50):
        stocked.change(stocked.draw(size // 50), stocked.live[: size // 50])
    # A row for the arrival, and on average as much again, or twice, for the columns that change.
    assert 64 < sum(counts) / size < 4 * 64


def test_a_deleted_vector_leaves_the_sample_with_the_epoch():
    stocked = Stocked(CASES["facility-location"], 100)
    stocked.change(leaving=stocked.live)
    assert stocked.objective.sample_size == 0
    assert not stocked.objective.sample.references.directions.any()


def test_a_new_epoch_does_not_reshuffle_the_members():
    vectors = clusters([300] * 5)[np.random.default_rng(1).permutation(1500)]
    changes = {}
    for maximizer in ("refined", "greedy"):
        best = Shortlist(k=10, maximizer=maximizer)
        best.insert_many(range(1000), vectors=vectors[:1000])
        best.refresh()
        changes[maximizer] = 0
        for start in range(1000, 1500, 50):
            best.insert_many(range(start, start + 50), vectors=vectors[start : start + 50])
            change = best.refresh()
            changes[maximizer] += len(change.removed) if change else 0
    # A newcomer that is several times as good as a member still takes its place.
    assert 10 * changes["refined"] <= changes["greedy"] > 0


def test_results_are_the_same_in_any_process():
    script = """
import numpy as np, shortlist
random, best = np.random.default_rng(0), shortlist.Shortlist(k=8, window=2500)
for start in range(0, 3000, 1000):
    ids = [f"id-{number}" for number in range(start, start + 1000)]
    best.insert_many(ids, vectors=random.normal(size=(1000, 40)), scores=random.random(1000))
    print(best.refresh())
"""
    outputs = {
        subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"PYTHONHASHSEED": number, "OPENBLAS_NUM_THREADS": number},
            capture_output=True,
            check=True,
        ).stdout
        for number in "12"
    }
    assert len(outputs) == 1
    assert b"sample_size=2048" in outputs.pop()


def test_an_element_takes_less_than_twice_its_vector_and_a_byte_for_each_reference():
    vectors = np.random.default_rng(0).normal(size=(1000, 384))

    def grow(best):
        best.insert_many(range(len(best), len(best) + 1000), vectors=vectors)
        best.refresh()

    grow(Shortlist())  # Loading the kernels takes memory too.
    tracemalloc.start()
    try:
        best = Shortlist()
        for _ in range(4):
            grow(best)
            references = min(len(best), sample.LEAST_SIZE)
            assert tracemalloc.get_traced_memory()[0] <= len(best) * (2 * 4 * 384 + references)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["facility-location", "facility-location-scored"])
def test_a_proof_counts_the_largest_surpluses_among_all_elements(name):
    stocked, k = Stocked(CASES[name], 600, k=30), 30
    everything, ground = as_handles(stocked.live), GroundSet(stocked.objective, stocked.table.live)
    ground.evaluate_all()
    members = stocked.solution_of([])
    lazy_greedy(members, AtMost(k), ground)
    prices = stocked.objective.prices(as_handles(members.members))
    expected = prices.value + np.sort(prices.gains(everything))[-k:].sum()
    assert Proof(prices, ground, AtMost(k)).bound() == pytest.approx(expected, rel=1e-12)
    assert members.value <= expected < 1.1 * members.value
