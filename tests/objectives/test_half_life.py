import math
from datetime import timedelta
from functools import partial
from itertools import combinations

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.constraints.marks import MarkBook, Marks
from shortlist.engine.options import Options
from shortlist.engine.selection import Selection
from shortlist.objectives import sample
from shortlist.objectives.options import ObjectiveOptions
from shortlist.store.handles import Delta
from shortlist.store.table import ElementTable
from tests.objectives.cases import CASES, facility_location, root_of_count
from tests.support.events import payload_of

HALF_LIFE, START, K = 60.0, 1.8e9, 2
FADING = {
    "coverage": CASES["coverage-weighted"],
    "coverage-score-weight": CASES["coverage-weighted"].with_score_weight(2),
    "features": CASES["features-sqrt"],
    "features-vectors": CASES["features-vectors-weighted"],
    "facility-location": CASES["facility-location-scored"],
    "facility-location-score-weight": CASES["facility-location"].with_score_weight(0.1),
}
every_case = pytest.mark.parametrize("case", FADING.values(), ids=FADING)
close = partial(pytest.approx, rel=1e-7, abs=0)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Clocked:
    """A selection on a table that the test fills. Times are in half-lives."""

    def __init__(self, case):
        self.case, self.random, self.now = case, np.random.default_rng(0), 0.0
        self.table, options = ElementTable(), Options(k=K, half_life=HALF_LIFE, **case.options)
        self.selection = Selection(self.table, options, Marks(MarkBook(), ""))
        self.selection.check(payload_of(case.draw(self.random)), 1.0)
        self.objective = self.selection.objective
        self.live, self._count = {}, 0

    def insert(self, time):
        id, self._count = str(self._count), self._count + 1
        payload, score = self.case.draw(self.random), self.random.uniform(0.5, 2)
        self.table.put(id, payload_of(payload), score, b"", math.inf, START + HALF_LIFE * time)
        self.live[id] = payload, score, time
        return id

    def delete(self, id):
        self.table.remove(id)
        del self.live[id]

    def refresh(self, now):
        self.selection.stale = True
        self.wait(now)

    def wait(self, now):
        self.now, self.selection.now = now, START + HALF_LIFE * now
        self.selection.select()

    def f(self, ids):
        """The value now, worked out from nothing but the live elements."""
        ages = {id: max(0.0, self.now - time) for id, (_, _, time) in self.live.items()}
        chosen = [self.live[id][:2] for id in ids]
        if self.case.options["objective"] != "facility-location":
            faded = [(self.live[id][0], self.live[id][1] * 0.5 ** ages[id]) for id in ids]
            return self.case.definition(faded, None)
        weights = [0.5 ** (age - min(ages.values())) for age in ages.values()]
        mean = facility_location(chosen, [payload for payload, _, _ in self.live.values()], weights)
        return mean + self.case.options.get("score_weight", 0) * sum(score for _, score in chosen)

    def assert_true(self):
        members, value, upper_bound, *_ = self.selection.result()
        ids = [member.id for member in members]
        optimum = max(map(self.f, combinations(self.live, min(K, len(self.live)))))
        assert value == close(self.f(ids))
        assert members[0].gain == close(self.f(ids[:1]))
        assert value >= 0.4 * optimum
        assert optimum * (1 - 1e-7) <= upper_bound < math.inf


def filled(case, times=(-3, -2.5, -1, -0.5, -0.25, 0)):
    clocked = Clocked(case)
    for time in times:
        clocked.insert(time)
    clocked.refresh(0)
    return clocked


@every_case
def test_values_are_those_of_a_recomputation_through_a_thousand_half_lives(case):
    clocked = filled(case)
    for now in np.cumsum([0.5, 1, 2, 0.25, 21, 45, 70] * 8).tolist():
        clocked.insert(now - clocked.random.choice([0, 0, 1.5]))
        clocked.delete(clocked.random.choice(list(clocked.live)[1:-1]))  # The first one stays.
        clocked.refresh(now)
        clocked.assert_true()
    assert now > 1100


@every_case
def test_with_no_event_the_figures_fade_and_nothing_is_worked_out_again(case):
    clocked = filled(case)
    clocked.assert_true()
    before = clocked.objective.epoch, clocked.objective.work.calls
    for now in (1, 40, 1000, 1e9):
        clocked.wait(now)
        clocked.assert_true()
    assert (clocked.objective.epoch, clocked.objective.work.calls) == before
    for _ in range(3):
        clocked.insert(1e9)
        clocked.refresh(1e9)
        clocked.assert_true()


@every_case
def test_old_elements_count_again_when_far_newer_ones_leave(case):
    clocked = filled(case)
    newest = clocked.insert(500)
    clocked.refresh(500)
    clocked.delete(newest)
    clocked.refresh(500)
    clocked.assert_true()


@every_case
def test_a_time_counts_as_now_while_it_is_in_the_future(case):
    clocked = filled(case, (-1, 0, 2, 1e6))
    for now in (0, 1, 3, 50, -0.5, 0):
        clocked.wait(now)
        clocked.assert_true()


@every_case
def test_a_restore_in_steps_gives_the_same_values(case):
    clocked = filled(case, (-200, -90, -40, -2, -1, 0))
    clocked.objective.clear()
    clocked.objective.advance(START)
    for handles in np.split(clocked.table.live.since(), 3):
        clocked.objective.update(Delta(handles))
    clocked.selection.resume(reconsider=False)
    clocked.assert_true()


def test_the_library_fades_by_its_clock_and_dates_an_element_from_the_future_as_it_arrives():
    now = [START]
    best = Shortlist(2, half_life=timedelta(minutes=1), clock=lambda: now[0])
    best.insert("old", covers=[1, 2, 3, 4], time=START - 60)
    best.insert("early", covers=[5], time=START + 10**6)
    now[0] += 60 * 1000
    assert [member.gain for member in best.members] == close([2 * 0.5**1000, 0.5**1000])


def test_the_sample_keeps_its_size_when_ages_are_too_great_to_tell_apart(monkeypatch):
    monkeypatch.setattr(sample, "LEAST_SIZE", 32)
    clocked = filled(FADING["facility-location"], [-1e30] * 60 + [0])
    assert clocked.objective.sample_size == 32
    assert clocked.selection.value() == close(clocked.f(clocked.selection.chosen))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"objective": "log-det"}, "with log-det, whose best set could change"),
        ({"objective": root_of_count}, "with an objective of your own"),
        ({"objective": "module:name"}, "with an objective of your own"),
        ({"objective": "features", "saturation": "log1p"}, "use the saturation sqrt"),
        ({"objective": "features", "saturation": "cap"}, "use the saturation sqrt"),
        ({"objective": "features", "score_weight": 1}, "would fade faster"),
        ({"half_life": 0}, "half_life must be a number"),
        ({"half_life": math.inf}, "half_life must be a number"),
    ],
)
def test_what_is_not_exact_is_refused_with_the_reason(options, reason):
    with pytest.raises(ValueError, match=reason):
        ObjectiveOptions(**{"half_life": 60} | options)
