"""What each objective takes and refuses, as a user of the library meets it."""

import math

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS

ON_VECTORS = ["facility-location", "features", "log-det"]
ON_COVERS = ["coverage", "features"]


def assert_refused(best, good, bad, cause):
    """Neither an insert nor an update takes it, and the live element stays as it was."""
    best.insert("a", meta="kept", **good)
    before = best.refresh()
    for write in (best.insert, best.update):
        with pytest.raises(ValueError, match=cause):
            write("a", **bad)
    assert best.refresh() is None
    assert (best.members, best.value, len(best)) == (before.members, before.value, 1)


@pytest.mark.parametrize("objective", ON_VECTORS)
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"vector": [1, math.nan]}, "vector.*NaN"),
        ({"vector": [1, math.inf]}, "vector.*infinity"),
        ({"vector": [1, 1e39]}, "vector.*float32"),
        ({"vector": [1, 2, 3]}, "vector.*dimension, 2, got 3"),
        ({"vector": [1, 2], "score": -1}, "score.*-1"),
        ({"vector": [1, 2], "score": math.nan}, "score.*nan"),
        ({"covers": ["x"]}, "covers.*takes vectors"),
        ({"data": [1, 2]}, "data.*takes vectors"),
    ],
)
def test_a_bad_element_is_refused_by_an_objective_on_vectors(objective, bad, cause):
    assert_refused(Shortlist(objective=objective), {"vector": [3, 4]}, bad, cause)


@pytest.mark.parametrize("objective", ON_COVERS)
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"covers": {"x": -0.5}}, "covers.*x.*-0.5"),
        ({"covers": {"x": math.nan}}, "covers.*x.*nan"),
        ({"covers": {"x": math.inf}}, "covers.*x.*inf"),
        ({"covers": ["x"], "score": -1}, "score.*-1"),
        ({"vector": [1, 2]}, "vector.*takes covers"),
        ({"data": ["x"]}, "data.*takes covers"),
    ],
)
def test_a_bad_element_is_refused_by_an_objective_on_covers(objective, bad, cause):
    assert_refused(Shortlist(objective=objective), {"covers": ["y"]}, bad, cause)


@pytest.mark.parametrize("objective", ["facility-location", "log-det"])
@pytest.mark.parametrize("zero", [[0, -0.0], [0, 1e-60]])
def test_the_cosine_refuses_a_zero_vector(objective, zero):
    best = Shortlist(objective=objective)
    assert_refused(best, {"vector": [3, 4]}, {"vector": zero}, "vector.*zero vector")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        *(({"covers": zero}, "zero vector") for zero in ([], {}, {"x": 0}, {"x": 1e-200})),
        ({"vector": [1, 2]}, "vector.*takes covers"),
    ],
)
def test_a_bad_sparse_vector_is_refused(bad, cause):
    assert_refused(Shortlist(objective="facility-location"), {"covers": ["y"]}, bad, cause)


@pytest.mark.parametrize(
    "options",
    [{"objective": "log-det", "kernel": "rbf"}, {"objective": "features"}, {"metric": "euclidean"}],
)
def test_a_zero_vector_is_taken_where_no_direction_is_needed(options):
    best = Shortlist(k=2, **options)
    best.insert_many(["zero", "other"], vectors=[[0, 0], [3, 4]])
    assert {member.id for member in best.members} == {"zero", "other"}
    assert 0 < best.value <= best.upper_bound
    assert best.assignments()["other"] == "other"
    with pytest.raises(ValueError, match="zero vector"):
        best.configure(objective="facility-location", metric="cosine")


def test_features_refuses_a_signed_vector():
    best = Shortlist(objective="features")
    assert_refused(best, {"vector": [3, 4]}, {"vector": [1, -2]}, "vector.*negative.*-2")


@pytest.mark.parametrize(
    ("objective", "first", "cause"),
    [
        ("auto", {"data": 1}, "data.*objective of your own"),
        ("auto", {"vector": [0, 0]}, "zero vector"),
        ("log-det", {"covers": [1]}, "covers.*takes vectors"),
        ("facility-location", {"covers": []}, "zero vector"),
        ("features", {"data": 1}, "data.*takes covers"),
    ],
)
def test_a_refused_first_element_decides_nothing(objective, first, cause):
    best = Shortlist(objective=objective)
    with pytest.raises(ValueError, match=cause):
        best.insert("a", **first)
    best.insert("b", vector=[1, 2, 3])
    assert [member.id for member in best.members] == ["b"]


@pytest.mark.parametrize("objective", ["facility-location", "log-det"])
def test_signed_vectors_work_and_their_length_does_not_matter(objective):
    random = np.random.default_rng(0)
    vectors = random.normal(size=(200, 12))
    plain, stretched = Shortlist(k=5, objective=objective), Shortlist(k=5, objective=objective)
    plain.insert_many(range(200), vectors=vectors)
    stretched.insert_many(range(200), vectors=vectors * 2.0 ** random.integers(-99, 99, (200, 1)))
    assert stretched.members == plain.members
    assert plain.value > 0


@pytest.mark.parametrize("maximizer", WORKER_MAXIMIZERS)
@pytest.mark.parametrize("scored", [False, True])
@pytest.mark.parametrize("field", ["covers", "vector"])
def test_twins_are_not_both_chosen_while_anything_else_adds_value(field, scored, maximizer):
    random = np.random.default_rng(0)
    payloads = random.normal(size=(12, 24)) if field == "vector" else np.arange(48).reshape(12, 4)
    scores = random.uniform(0.8, 1.2, 12) if scored else np.ones(12)
    best = Shortlist(k=6, maximizer=maximizer)
    for copy in range(3):
        for place, payload in enumerate(payloads):
            best.insert(f"{place}-{copy}", meta=place, score=scores[place], **{field: payload})
        places = [member.meta for member in best.members]
        assert len(set(places)) == len(places) > 1
        best.delete(best.members[0].id)


@pytest.mark.parametrize("objective", ON_VECTORS)
def test_a_vector_is_copied_in_and_sending_it_again_is_no_update(objective):
    vector = np.array([0.1, 70.3, 1e-9], np.float32)
    best = Shortlist(objective=objective)
    best.insert("a", vector=vector)
    sent, vector[0] = vector.copy(), 9
    best.refresh()
    best.insert("a", vector=sent)
    assert best.refresh() is None


@pytest.mark.parametrize("objective", ON_COVERS)
def test_a_weight_follows_the_name_of_its_item_and_not_its_row(objective):
    best = Shortlist(objective=objective, item_weights={"7": 2.0, 'é"\n': 3.0})
    for item, weight in [(7, 2), ("x", 1), ("7", 2), ('é"\n', 3), (70, 1), (7, 2)]:
        best.insert("a", covers=[item])
        assert best.value == weight
        best.delete("a")
        assert best.value == 0
