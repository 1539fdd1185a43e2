from functools import partial

import pytest

from shortlist.constraints.size import AtMost
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.objectives import coverage
from shortlist.objectives.solution import Solution
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, OPTION_CASES, Stocked

ALL_CASES = CASES | OPTION_CASES
COMPILED = [name for name in ALL_CASES if name.startswith(("coverage", "facility-location"))]


@pytest.mark.parametrize(("least_room", "headroom"), [(0, 0), (0, 0.5), (512, 1.25)])
@pytest.mark.parametrize("name", COMPILED)
def test_compiled_loop_does_what_the_interpreted_one_does(name, least_room, headroom, monkeypatch):
    monkeypatch.setattr(coverage, "_LEAST_ROOM", least_room)
    monkeypatch.setattr(coverage, "_HEADROOM", headroom)
    # Each loop has its own copy of a weighted sum, so data with a tie may break it either way.
    stocked = Stocked(ALL_CASES[name], 200, seed=1, k=12)
    objective, everything = stocked.objective, as_handles(stocked.live)
    ground = GroundSet(objective, objective.table.live)
    ground.evaluate_all()

    def outcome(compiled):
        solution, before = objective.solution(), objective.work.calls
        assert type(solution).grow is not Solution.grow
        if not compiled:
            solution.grow = partial(Solution.grow, solution)
            solution.extend = partial(Solution.extend, solution)
        solution.extend(stocked.live[:3])
        run = lazy_greedy(solution, AtMost(12), ground, reserve=5)
        sums = [solution.value, *run.gains, *solution.losses(), *solution.gains(everything)]
        return solution.members, run.others.tolist(), objective.work.calls - before, sums

    *choices, sums = outcome(compiled=True)
    *expected_choices, expected_sums = outcome(compiled=False)
    assert choices == expected_choices
    assert sums == pytest.approx(expected_sums, rel=1e-12)
