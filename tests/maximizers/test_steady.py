"""Swaps end, and lose no value, even if an objective's losses are wrong."""

import numpy as np
import pytest

from shortlist.constraints.size import AtMost
from shortlist.maximizers.refined.steady import approach, replace_idle
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, Stocked

K = 4
ROUNDING = 1e-8

every_case = pytest.mark.parametrize("name", ["coverage-weighted", "features-sqrt", "log-det"])
true_or_zero = pytest.mark.parametrize("zeroed", [False, True], ids=["true losses", "losses of 0"])


def watched(stocked, members, zeroed):
    """A solution that fails the test, where a loop would go on asking for its losses for ever."""
    solution, turns = stocked.solution_of(members), iter(range(500))
    true_losses = solution.losses

    def losses():
        assert next(turns, None) is not None, "the swaps do not end"
        return np.zeros(len(solution.members)) if zeroed else true_losses()

    solution.losses = losses
    return solution


def assert_no_worse(stocked, solution, before):
    assert len(set(solution.members)) == len(solution.members) == len(before)
    assert solution.value == pytest.approx(stocked.f(solution.members))
    assert stocked.f(solution.members) >= (1 - ROUNDING) * stocked.f(before)


@every_case
@true_or_zero
def test_replacing_idle_members_ends_and_loses_no_value(name, zeroed):
    for seed in range(30):
        stocked = Stocked(CASES[name], 12, seed)
        members = stocked.some(1 + seed % K)
        solution = watched(stocked, members, zeroed)
        least_loss = replace_idle(
            solution, solution.losses(), as_handles(stocked.live), AtMost(len(solution.members))
        )
        assert_no_worse(stocked, solution, members)
        assert least_loss == solution.losses().min()


@every_case
@true_or_zero
@pytest.mark.parametrize("stability", [0, 0.01, 0.25])
def test_approaching_a_proposal_ends_near_it_and_loses_no_value(name, zeroed, stability):
    for seed in range(30):
        stocked, k = Stocked(CASES[name], 12, seed), 1 + seed % K
        members, proposal = stocked.some(k), stocked.solution_of(stocked.some(k))
        solution = watched(stocked, members, zeroed)
        approach(solution, proposal, AtMost(k), stability, stability)
        assert_no_worse(stocked, solution, members)
        assert solution.value >= (1 - 2 * stability - ROUNDING) * proposal.value


def test_a_member_that_only_seems_idle_keeps_its_place():
    stocked = Stocked(CASES["coverage"], 0)
    large, small = stocked.change([(["a", "b"], 1.0), (["c"], 1.0)])
    solution = watched(stocked, [large], zeroed=True)
    replace_idle(solution, solution.losses(), as_handles([small]), AtMost(1))
    approach(solution, stocked.solution_of([small]), AtMost(1), 0.01, 0.01)
    assert solution.members == [large]
