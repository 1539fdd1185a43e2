"""Any history of events, marks and options, with every set tried after every refresh."""

from functools import cache
from random import Random

import numpy as np
import pytest

from shortlist import Shortlist
from tests.constraints.model import RULES, Rulebook, draw_meta
from tests.objectives.cases import CASES, OPTION_CASES, keywords, meta_of, time_of

IDS = "abcdefghi"
RULE_OPTIONS = dict.fromkeys(("max_per", "min_per", "budget", "cost"))


class History:
    """A shortlist, and beside it the plain facts."""

    def __init__(self, case, rules, seed, **options):
        self.case, self.random, self.draws = case, Random(seed), np.random.default_rng(seed)
        self.rules, self.k = rules, self.random.randint(1, 5)
        self.best = Shortlist(self.k, clock=float, **case.options, **rules, **options)
        self.elements, self.metas, self.marks, self.members = {}, {}, {}, set()

    def step(self):
        random, id = self.random, self.random.choice(IDS)
        actions = [self.insert, self.delete, self.revise, self.mark, self.configure]
        random.choices(actions, [10, 3, 4, 3, 1])[0](id)

    def insert(self, id):
        payload, score = self.case.draw(self.draws), self.case.scale(self.draws)
        meta = self.metas[id] = draw_meta(self.random) | meta_of(payload)
        self.elements[id] = payload, score
        self.best.insert(id, score=score, meta=meta, time=time_of(payload), **keywords(payload))

    def delete(self, id):
        assert self.best.delete(id) == (self.elements.pop(id, None) is not None)
        self.metas.pop(id, None)

    def revise(self, id):
        if id in self.elements:
            self.metas[id] = draw_meta(self.random) | meta_of(self.elements[id][0])
            assert self.best.update(id, meta=self.metas[id])

    def mark(self, id):
        mark = self.random.choice(["pinned", "pinned", "banned", "given", None, None, None, None])
        self.best.mark(id, mark)
        if self.marks.get(id) != mark:
            self.marks.pop(id, None)
            self.marks |= {id: mark} if mark else {}

    def configure(self, _):
        self.k = self.random.randint(1, 5)
        if self.random.random() < 0.3:
            self.rules = self.random.choice(list(RULES.values()))
        self.best.configure(k=self.k, **RULE_OPTIONS | self.rules)

    def check(self):
        book, best = Rulebook(self.metas, self.marks, self.k, **self.rules), self.best
        change, members = best.refresh(), [member.id for member in best.members]
        picks, answers = frozenset(members[len(book.pins) :]), book.answers()
        assert [member.id for member in best.members if member.pinned] == book.pins
        assert picks in answers
        assert not any(answer > picks for answer in answers)
        assert best.unmet == book.unmet(picks)
        assert best.ineligible == len(book.ineligible)
        assert best.spent == (pytest.approx(float(book.spent(members))) if book.budget else None)
        self._check_change(change, set(members))

        @cache
        def f(ids):
            chosen = [self.elements[id] for id in (*book.given, *ids)]
            everything = [payload for payload, _ in self.elements.values()]
            return self.case.definition(chosen, everything) if chosen else 0.0

        optimum = max(f((*book.pins, *answer)) for answer in answers) - f(())
        assert best.value == pytest.approx(f((*book.pins, *picks)) - f(()), rel=1e-5, abs=1e-5)
        assert best.value == pytest.approx(sum(member.gain for member in best.members))
        assert best.upper_bound >= optimum * (1 - 1e-5) - 1e-5
        assert best.value >= book.ratio() * optimum - 1e-5

    def _check_change(self, change, members):
        reasons = {gone.id: gone.reason for gone in change.removed} if change else {}
        for id in self.members - members:
            live_reason = "banned" if self.marks.get(id) == "banned" else "displaced"
            assert reasons.pop(id) == (live_reason if id in self.elements else "deleted")
        assert not reasons
        assert set(change.added if change else ()) == members - self.members
        self.members = members


def follow(history, refreshes):
    for _ in range(refreshes):
        for _ in range(history.random.choice([1, 1, 2, 6])):
            history.step()
        history.check()


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("maximizer", ["refined", "greedy"])
def test_every_kind_of_rule_holds_with_its_bound_and_its_ratio(rules, maximizer):
    for seed in range(3 if maximizer == "refined" else 1):
        follow(History(CASES["coverage-weighted"], RULES[rules], seed, maximizer=maximizer), 30)


@pytest.mark.parametrize("case", CASES | OPTION_CASES)
def test_rules_hold_with_every_objective(case):
    for seed, rules in enumerate(["minimums and caps", "a budget and two caps"]):
        follow(History((CASES | OPTION_CASES)[case], RULES[rules], seed), 20)


@pytest.mark.parametrize("maximizer", ["leveled", "leveled-simple"])
def test_the_papers_maximizers_obey_marks(maximizer):
    best = Shortlist(2, maximizer=maximizer)
    for size, id in enumerate("abcd", 1):
        best.insert(id, covers=[f"{id}{item}" for item in range(size)])
    best.mark("d", "banned")
    best.mark("a", "pinned")
    assert [member.id for member in best.members] in (["a", "c"], ["a", "b"])
