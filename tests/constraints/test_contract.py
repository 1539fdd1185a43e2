"""The one suite that every constraint passes, against brute force over a few elements."""

from random import Random

import numpy as np
import orjson
import pytest

from shortlist.constraints.marks import MarkBook, Marks
from shortlist.constraints.options import RuleOptions
from shortlist.constraints.quotas import Quotas
from shortlist.constraints.roster import Roster
from shortlist.constraints.rules import Rules
from shortlist.constraints.size import AtMost
from shortlist.constraints.tolls import TollFitter
from shortlist.events import NEVER
from shortlist.store.handles import as_handles
from shortlist.store.table import ElementTable
from tests.constraints.model import RULES, Rulebook, draw_meta, subsets


class Trial:
    """A constraint on a few elements, and the sets that its definition allows."""

    def __init__(self, rules, k, seed):
        self.random, table = Random(seed), ElementTable()
        metas = {str(number): draw_meta(self.random) for number in range(7)}
        for id, meta in metas.items():
            table.put(id, b"[]", 1.0, orjson.dumps(meta), NEVER, 0.0)
        roster = Roster(table, RuleOptions(**rules), k, None, Marks(MarkBook(), ""))
        roster.update(table.take_delta([]))
        self.constraint = Rules(Quotas(roster, k)) if rules else AtMost(k)
        self.handles = roster.candidates.since().tolist()
        book = Rulebook({table.handles[id]: meta for id, meta in metas.items()}, {}, k, **rules)
        self.answers = book.answers()
        self.allowed = {part for answer in self.answers for part in subsets(answer)}

    def numbers(self):
        """A number for each handle. They are exact in sums, and have ties and zeros."""
        return {handle: self.random.choice([0, 0.5, 1, 1, 3, 64]) for handle in self.handles}


@pytest.fixture(params=RULES, scope="module")
def rules(request):
    return RULES[request.param]


@pytest.fixture(scope="module")
def trials(rules):
    return [Trial(rules, k, seed) for seed, k in enumerate([0, 1, 2, 3, 3, 4, 4, 5, 9])]


def test_an_element_fits_exactly_if_that_gives_an_allowed_set(trials):
    for trial in trials:
        for members in trial.allowed:
            others = sorted(set(trial.handles) - members)
            fitting = trial.constraint.fitting(sorted(members), as_handles(others)).tolist()
            assert fitting == [each for each in others if members | {each} in trial.allowed]


def test_keeping_all_that_fit_in_any_order_meets_the_minimums(trials):
    for trial in trials:
        for _ in range(10):
            order = as_handles(trial.random.sample(trial.handles, len(trial.handles)))
            assert set(order[trial.constraint.keep(order)].tolist()) in trial.answers


def test_those_who_must_leave_make_way_for_the_last(trials, rules):
    is_matroid = "budget" not in rules and len(rules.get("max_per", ())) < 2
    for trial in trials:
        losses = trial.numbers()
        for before in trial.allowed:
            for last in (each for each in set(trial.handles) - before if {each} in trial.allowed):
                members = [*sorted(before), last]
                places = trial.constraint.must_leave(members, np.array([*map(losses.get, members)]))
                leaving = {members[place] for place in places}
                ways = [way for way in subsets(before) if set(members) - way in trial.allowed]
                assert leaving in ways
                assert not leaving or set(members) not in trial.allowed
                least = min(sum(map(losses.get, way)) for way in ways)
                assert not is_matroid or sum(map(losses.get, leaving)) == least


def test_tolls_bound_every_answer_whichever_numbers_they_were_fitted_to(trials, rules):
    is_exact = "budget" not in rules and len(rules.get("max_per", ())) < 2
    for trial in (each for each in trials if rules and each.constraint.k):
        handles, fitted_to = as_handles(trial.handles), trial.numbers()
        fitter = TollFitter(trial.constraint.quotas, handles)
        tolls = fitter.fit(np.array([*fitted_to.values()], float), None)
        for numbers in (fitted_to, trial.numbers(), trial.numbers()):
            net = np.sort(np.maximum(np.array([*numbers.values()]) - tolls.of(handles), 0))
            bound = tolls.total + net[-trial.constraint.k :].sum()
            optimum = max(sum(map(numbers.get, answer)) for answer in trial.answers)
            assert bound >= optimum - 1e-9
            if is_exact and numbers is fitted_to:
                assert bound == pytest.approx(optimum)
