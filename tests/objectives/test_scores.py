from statistics import fmean

import numpy as np
import pytest

from shortlist import Shortlist
from tests.objectives.cases import CASES, keywords

KINDS = [
    ("coverage", "covers"),
    ("features", "covers"),
    ("features", "vectors"),
    ("facility-location", "vectors"),
    ("log-det", "vectors"),
]
SCORES = np.random.default_rng(1).uniform(0.5, 1.5, 400)


def scored(objective, field, scores=SCORES, **options):
    random = np.random.default_rng(0)
    payloads = {
        "covers": [random.choice(300, random.integers(1, 30)) for _ in scores],
        "vectors": random.exponential(size=(len(scores), 40)) ** 3,
    }
    best = Shortlist(k=15, objective=objective, **options)
    best.insert_many(range(len(scores)), scores=scores, **{field: payloads[field]})
    return best


def ids(best):
    return {member.id for member in best.members}


@pytest.mark.parametrize(("objective", "field"), KINDS)
def test_raising_the_score_power_raises_the_mean_score_of_the_members(objective, field):
    shortlists = [scored(objective, field, score_power=power) for power in (0, 0.5, 4)]
    means = [fmean(SCORES[int(id)] for id in ids(best)) for best in shortlists]
    assert means[0] < means[1] < means[2]


@pytest.mark.parametrize(("objective", "field"), KINDS)
def test_a_new_score_shows_only_in_updated_unless_the_member_loses_its_place(objective, field):
    best = scored(objective, field)
    for member in best.refresh().members:
        best.update(member.id, score=SCORES[int(member.id)] * 1.01)
        change = best.refresh()
        assert (change.added, change.removed, change.updated) == ([], [], [member.id])
    best.update(member.id, score=0)
    change = best.refresh()
    assert (member.id, "displaced") in [(each.id, each.reason) for each in change.removed]
    assert change.updated == []


@pytest.mark.parametrize(("objective", "field"), [KINDS[0], KINDS[3]])
@pytest.mark.parametrize("factor", [2.0**-100, 2.0**100])
def test_the_scale_of_scores_does_not_matter_to_a_best_worth(objective, field, factor):
    plain, scaled = scored(objective, field), scored(objective, field, SCORES * factor)
    assert ids(scaled) == ids(plain)
    assert scaled.value == pytest.approx(plain.value * factor, rel=1e-12, abs=0)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_extreme_scores_among_twins_give_finite_and_ordered_results(case):
    random = np.random.default_rng(0)
    payloads = [case.draw(random) for _ in range(8)]
    best = Shortlist(k=12, **case.options)
    for id in range(60):
        score = random.choice([0, 1e-300, 1e-8, 1, 1e8, 1e50])
        best.insert(id, score=score, **keywords(payloads[id % 8]))
        gains = [member.gain for member in best.members]
        assert min(gains) >= 0
        assert best.value <= best.upper_bound < np.inf
