import math
from collections import Counter

import numpy as np
import pytest

from shortlist.maximizers.paper.peeling import Candidates, peeling, reduced_mean
from shortlist.store.handles import as_handles
from tests.maximizers.driven import Twins


def candidates_of(driven):
    solution, handles = driven.objective.solution(), as_handles(driven.live)
    candidates = Candidates(solution, handles, driven.optimizer.problem.ground.values(handles))
    return solution, candidates, np.arange(len(handles))


def test_peeling_stops_when_its_draws_fail():
    driven = Twins([1], 1000, maximizer="random")
    _, candidates, bucket = candidates_of(driven)
    calls = driven.objective.work.calls
    assert list(peeling(candidates, bucket, 1, np.random.default_rng(0))) == [1]
    assert driven.objective.work.calls - calls < 10


def test_peeling_picks_uniformly():
    driven, random, firsts = Twins([1], 5, maximizer="random"), np.random.default_rng(0), Counter()
    for _ in range(500):
        solution, candidates, bucket = candidates_of(driven)
        next(peeling(candidates, bucket, 1, random))
        firsts.update(solution.members)
    assert [firsts[each] for each in driven.live] == pytest.approx([100] * 5, abs=30)


@pytest.mark.parametrize(("covered", "reduced"), [(0, False), (1, False), (2, True), (10, True)])
def test_reduced_mean_tells_a_share_of_one_less_error_from_one_less_twice_that(covered, reduced):
    driven = Twins([1] * 10, 1, maximizer="random")
    solution, candidates, bucket = candidates_of(driven)
    for handle in driven.live[:covered]:
        solution.add(handle)
    calls = driven.objective.work.calls
    assert reduced_mean(candidates, bucket, 1, np.random.default_rng(0), 0.1, 10) == reduced
    assert driven.objective.work.calls - calls == 16 * math.ceil(math.log(2 * 10**2 / 0.1) / 0.1**2)


@pytest.mark.parametrize("name", ["leveled", "leveled-simple"])
def test_peeling_as_written_keeps_the_ratio_at_a_far_greater_cost(name):
    def run(reduced_mean):
        options = {"maximizer": name, "k": 4, "epsilon_p": 0.5, "reduced_mean": reduced_mean}
        driven = Twins([1, 2, 3, 4, 5, 6], 3, **options)
        while driven.live:
            assert driven.value >= 0.2 * driven.optimum()
            driven.delete(driven.members[0])
        return driven.objective.work.calls

    assert run(reduced_mean=True) > 100 * run(reduced_mean=False)
