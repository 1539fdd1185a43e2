from itertools import combinations

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.store.handles import as_handles
from tests.objectives.cases import Case, Stocked, log_det, signed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def near_twins(random, first=0):
    return (np.eye(5)[random.integers(2)] + random.normal(0, 1e-4, 5)).astype(np.float32)


@pytest.mark.parametrize("draw", [signed, near_twins])
@pytest.mark.parametrize("kernel", ["cosine", "rbf"])
@pytest.mark.parametrize("sigma", [1e-7, 0.02, 1, 1e4])
def test_prices_hold_for_every_set_of_every_size_and_for_later_arrivals(draw, kernel, sigma):
    options = {"objective": "log-det", "kernel": kernel, "bandwidth": 2, "sigma": sigma}
    stocked = Stocked(Case(options, draw, log_det), 8)
    prices, found = stocked.objective.prices(as_handles(stocked.some(4))), []
    for size, reach in [(4, 1), (1, 0.01), (8, 1e3), (0, 1), (3, 0), (5, 1e30), (4, 1)]:
        prices = prices.step(as_handles(stocked.some(size)), reach)
        found.append(prices)
    stocked.change(stocked.draw(3), stocked.some(4))
    everything = as_handles(stocked.live)
    sets = [list(each) for size in range(8) for each in combinations(range(7), size)]
    values = np.array([stocked.solution_of(everything[each].tolist()).value for each in sets])
    for prices in found:
        gains = prices.gains(everything)
        assert gains.min() >= 0
        bounds = np.array([prices.value + gains[each].sum() for each in sets])
        assert (bounds >= values * (1 - 1e-9)).all()


@pytest.mark.parametrize("members", [0, 2])
@pytest.mark.parametrize("kernel", ["cosine", "rbf"])
def test_prices_can_start_from_members_that_are_worth_nothing(kernel, members):
    stocked = Stocked(Case({"objective": "log-det", "kernel": kernel}, signed, log_det), 0)
    handles = as_handles(stocked.change([(signed(stocked.random), x) for x in (0, 0, 1, 1)]))
    prices = stocked.objective.prices(handles[:members])
    for _ in range(3):
        prices = prices.step(handles[2:], 1.0)
        assert prices.value + prices.gains(handles).sum() >= stocked.f(handles.tolist())


@pytest.mark.parametrize("options", [{}, {"kernel": "rbf", "bandwidth": 4}])
def test_the_bound_is_tight_where_the_gains_of_the_members_prove_about_seven_tenths(options):
    best = Shortlist(k=40, objective="log-det", **options)
    best.insert_many(range(600), vectors=np.random.default_rng(0).normal(size=(600, 16)))
    assert best.value >= 0.9 * best.upper_bound
