import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.objectives import sample
from shortlist.objectives.importance import Importance
from shortlist.objectives.options import ObjectiveOptions
from shortlist.store.table import ElementTable
from tests.objectives.cases import facility_location
from tests.objectives.test_facility_location import clusters

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def weighted(vectors, views, k):
    best = Shortlist(k=k, weight="views")
    best.insert_many(range(len(views)), vectors=vectors, metas=[{"views": each} for each in views])
    return best


def test_members_and_shares_follow_the_weights():
    best = weighted(clusters([60, 30, 10]), [1] * 60 + [0] * 30 + [24] * 10, k=2)
    assert [int(member.id) >= 90 for member in best.members] == [True, False]
    assert [member.share for member in best.members] == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("meta", [None, {}, "text", *({"views": x} for x in (None, -2, "a", [3]))])
def test_an_element_without_a_usable_weight_weighs_one(meta):
    best = Shortlist(k=1, weight="views")
    best.insert("heavy", vector=[1, 0], meta={"views": "3"})
    best.insert("other", vector=[0, 1], meta=meta)
    assert best.value == pytest.approx(0.75)


def test_an_update_of_one_weight_counts_at_once_if_it_is_a_fiftieth_of_the_total():
    best = weighted(clusters([299, 1]), [1] * 300, k=1)
    assert best.members[0].id != "299"
    best.update(299, meta={"views": 1000})
    assert best.members[0].id == "299"
    best.update(299, meta={"views": 1})
    assert best.members[0].id != "299"


def test_weights_that_are_all_zero_are_worth_nothing_until_one_is_not():
    best = weighted(np.eye(3), [0, 0, 0], k=2)
    assert (len(best.members), best.value, best.upper_bound) == (2, 0, 0)
    best.update(2, meta={"views": 1e-300})
    assert (best.members[0].id, best.value) == ("2", pytest.approx(1))


def test_a_sample_gives_nearly_the_weighted_mean_of_all(monkeypatch):
    monkeypatch.setattr(sample, "LEAST_SIZE", 256)
    vectors, views = clusters([1500, 400, 100]), np.random.default_rng(0).pareto(1.5, 2000)
    views[1900:] *= 30
    best = weighted(vectors, views.tolist(), k=2)
    assert best.refresh().sample_size == 256
    members = [int(member.id) for member in best.members]
    assert (members[0] >= 1900, members[1] < 1500) == (True, True)
    exact = facility_location([(vectors[member], 1) for member in members], vectors, views)
    assert best.value == pytest.approx(exact, rel=0.03)


def test_on_average_a_draw_gives_each_element_its_weight():
    table, random, weights = ElementTable(), np.random.default_rng(0), np.geomspace(1, 100, 60)
    table.begin(b"[]")
    for id, weight in enumerate(weights.tolist()):
        table.put(str(id), b"[]", 1.0, b'{"views":%r}' % weight, np.inf, 0.0)
    importance, delta, totals = Importance(table, "views", None), table.take_delta([]), np.zeros(60)
    importance.update(delta, delta.added)
    for _ in range(1000):
        hashes = random.integers(2**64, size=60, dtype=np.uint64)
        drawn, masses = importance.draw(delta.added, hashes, 30)
        totals[delta.added.searchsorted(drawn)] += masses
    by_tens = [each.reshape(6, 10).sum(axis=1) / each.sum() for each in (totals, weights)]
    assert by_tens[0] == pytest.approx(by_tens[1], rel=0.08)


@pytest.mark.parametrize("objective", ["coverage", "features", "log-det", len])
def test_other_objectives_refuse_it(objective):
    with pytest.raises(ValueError, match="weight applies only to facility-location"):
        ObjectiveOptions(objective=objective, weight="views")


def test_auto_refuses_it_when_the_collection_turns_out_to_have_covers():
    with pytest.raises(ValueError, match="does not apply to a collection of covers"):
        Shortlist(weight="views").insert("a", covers=["x"])
