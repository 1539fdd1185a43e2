"""`facility-location` by distance, on sparse vectors, and on a sample of a chosen size."""

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.store.handles import as_handles
from tests.objectives.cases import OPTION_CASES, ByCloseness, Case, Stocked, on_a_grid, sparse


def chosen(best):
    return sorted(int(member.id) for member in best.members)


def as_covers(matrix):
    return [{int(item): row[item] for item in np.flatnonzero(row)} for row in matrix]


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1, 1e4), (1e-30, 0), (1e30, 0)])
def test_each_group_gets_a_member_wherever_it_lies_and_whatever_the_unit(size, offset):
    points = np.repeat([[1, 1], [5, 5], [9, 9]], 20, axis=0)
    points = points + np.random.default_rng(0).normal(0, 0.2, points.shape)
    best = Shortlist(k=3, metric="euclidean")
    best.insert_many(range(60), vectors=size * points + offset)
    assert [id // 20 for id in chosen(best)] == [0, 1, 2]
    assert [member.share for member in best.members] == pytest.approx([1 / 3] * 3)
    assert all(int(id) // 20 == int(member) // 20 for id, member in best.assignments().items())


def test_an_outlier_and_a_wide_gap_do_not_round_the_other_distances_away():
    centres = [[town + district, 0] for town in (0, 5000) for district in (0, 1, 2)]
    points = np.repeat(centres, 30, axis=0) + np.random.default_rng(0).normal(0, 0.05, (180, 2))
    best = Shortlist(k=6, metric="euclidean")
    best.insert_many(range(181), vectors=[*points, [1e12, 0]])
    assert [id // 30 for id in chosen(best)] == list(range(6))


@pytest.mark.parametrize(
    ("draw", "metric"), [(on_a_grid, "euclidean"), (sparse, "euclidean"), (sparse, "cosine")]
)
def test_similarities_follow_the_sample_and_the_reach(draw, metric):
    options = {"objective": "facility-location", "metric": metric, "sample_size": 40}
    definition = ByCloseness(metric)
    stocked, reaches = Stocked(Case(options, draw, definition), 100), set()
    for step in range(24):
        size = 2.0 ** (step // 6)
        arriving = [
            (
                size * each if draw is on_a_grid else {item: size * each[item] for item in each},
                scale,
            )
            for each, scale in stocked.draw(15, first=step)
        ]
        stocked.change(arriving, stocked.live[:15])
        sample = stocked.objective.sample
        columns, hashes = sample.live_references()
        order = sample.handles[columns[np.argsort(hashes.view(np.uint64))]]
        sampled = [stocked.elements[handle][0] for handle in order.tolist()]
        assert len(sampled) == 40
        reaches.add(sample.references.reach)
        some = [stocked.live[0], stocked.live[-1], order.item(0)]
        expected = [definition([stocked.elements[each]], sampled) for each in some]
        assert stocked.solution_of([]).gains(as_handles(some)) == pytest.approx(expected)
    assert (len(reaches) > 1) == (metric == "euclidean")


def test_a_deleted_reference_keeps_its_items_until_the_epoch_ends():
    stocked = Stocked(OPTION_CASES["facility-location-sparse"], 300)
    [first] = stocked.change([({"rare": 1.0}, 1.0), *stocked.draw(20)])[:1]
    stocked.change(leaving=[first])
    other, again = stocked.change([({"new": 1.0}, 1.0), ({"rare": 3.0}, 1.0)])
    gains = stocked.solution_of([]).gains(as_handles([other, again]))
    assert gains == pytest.approx([0, 1 / 321])


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_sparse_vectors_give_what_their_dense_form_does(metric):
    random = np.random.default_rng(0)
    topics = np.repeat(np.kron(np.eye(5), np.ones(8)), [12, 18, 24, 30, 36], axis=0)
    matrix = random.random((120, 40)) * (random.random((120, 40)) < 0.02 + 0.7 * topics)
    dense, thin = (Shortlist(5, objective="facility-location", metric=metric) for _ in range(2))
    dense.insert_many(range(120), vectors=matrix)
    thin.insert_many(range(120), covers=as_covers(matrix))
    for _ in range(2):
        changes = dense.refresh(), thin.refresh()
        assert changes[1].value == pytest.approx(changes[0].value, rel=1e-3)
        assert changes[1].removed == changes[0].removed
        assert [(m.id, m.share) for m in thin.members] == [(m.id, m.share) for m in dense.members]
        assert thin.assignments() == dense.assignments()
        leaving = dense.members[0].id
        assert dense.delete(leaving)
        assert thin.delete(leaving)
    assert changes[1].removed[0].replaced_by


def test_assignments_follow_a_change_of_metric():
    best = Shortlist(k=2)
    best.insert_many(["near", "far", "x"], vectors=[[1, 0], [9, 9], [1, 1]])
    for id in ("near", "far"):
        best.mark(id, "pinned")
    assert best.assignments()["x"] == "far"
    best.configure(metric="euclidean")
    assert best.assignments()["x"] == "near"


def test_a_half_life_moves_the_member_to_the_newer_group():
    best = Shortlist(k=1, metric="euclidean", half_life=10, clock=lambda: 100.0)
    for id in range(12):
        best.insert(id, vector=[id / 10 + 50 * (id > 8)], time=100.0 * (id > 8))
    assert chosen(best) == [10]
    assert best.value <= best.upper_bound


@pytest.mark.parametrize("size", [1, 50, 10**9])
def test_the_sample_has_the_size_that_was_asked_for(size):
    best = Shortlist(k=3, sample_size=size)
    best.insert_many(range(100), vectors=np.random.default_rng(0).normal(size=(100, 4)))
    assert best.refresh().sample_size == min(size, 100)


@pytest.mark.parametrize("bad", [{"metric": "l2"}, {"sample_size": 0}, {"sample_size": 1.5}])
def test_a_bad_metric_or_sample_size_is_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Shortlist(**bad)
