import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.objectives.options import ObjectiveOptions
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, Stocked
from tests.objectives.test_contract import assert_matches_definition
from tests.objectives.test_scores import KINDS, SCORES, scored


@pytest.mark.parametrize("objective", ["coverage", "features"])
@pytest.mark.parametrize(("weight", "winner"), [(0, "stuffed"), (5, "good")])
def test_five_stars_and_three_tags_can_beat_one_star_and_twenty(objective, weight, winner):
    best = Shortlist(k=1, objective=objective, score_weight=weight)
    best.insert("stuffed", covers=list(range(20)), score=1)
    best.insert("good", covers=["a", "b", "c"], score=5)
    assert [member.id for member in best.members] == [winner]


def test_the_score_is_added_as_it_is_whatever_the_score_power():
    best = Shortlist(k=2, score_weight=3, score_power=0)
    best.insert("a", covers=["x"], score=2)
    best.insert("twin", covers=["x"], score=5)
    assert [(member.id, member.gain) for member in best.members] == [("twin", 16), ("a", 6)]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_every_objective_adds_it_to_gains_losses_and_certificates(case):
    stocked = Stocked(case.with_score_weight(0.7), 10)
    members, everything = stocked.some(4), as_handles(stocked.live)
    assert_matches_definition(stocked, stocked.solution_of(members), members)
    objective, handles = stocked.objective, as_handles(members)
    certificate = objective.prices(handles) or objective.certificate(handles)
    gains = dict(zip(stocked.live, certificate.gains(everything), strict=True))
    for chosen in (members, *map(stocked.some, range(1, 11))):
        assert certificate.value + sum(map(gains.get, chosen)) >= stocked.f(chosen) - 1e-7


@pytest.mark.parametrize(("objective", "field"), KINDS)
def test_the_bound_stays_tight_and_a_great_weight_picks_the_best_scores(objective, field):
    plain = scored(objective, field)
    for share in (0.3, 3, 1e6):
        best = scored(objective, field, score_weight=share * plain.value / 15)
        assert best.value / best.upper_bound >= min(0.96, plain.value / plain.upper_bound)
    assert {int(member.id) for member in best.members} == set(np.argsort(SCORES)[-15:])


@pytest.mark.parametrize("weight", [-1, float("nan"), 1e51, "3", True])
def test_a_weight_that_is_no_amount_is_refused(weight):
    with pytest.raises(ValueError, match="score_weight must be a number"):
        ObjectiveOptions(score_weight=weight)
