"""Explanations against a plain model, under every rule and objective."""

from collections import Counter
from typing import get_args

import numpy as np
import pytest

from shortlist import Shortlist
from shortlist.engine.verdicts import Status
from tests.objectives.cases import CASES, keywords

K = 5
#: One case for each kind of solution.
OBJECTIVES = [
    "coverage-weighted",
    "features-log1p-weighted",
    "features-vectors-cap",
    "facility-location-scored",
    "log-det",
    "own-function",
]
RULES = {
    "none": {},
    "cap": {"max_per": {"brand": {"acme": 1, "zero": 0, "*": 2}}},
    "two caps": {"max_per": {"brand": 2, "colour": 2}},
    "minimum": {"min_per": {"brand": 1}},
    "minimum and cap": {"min_per": {"colour": 1}, "max_per": {"colour": 2}},
    "budget": {"budget": 20, "cost": "price"},
    "budget and cap": {"budget": 30, "cost": "price", "max_per": {"brand": 2}},
}
BRANDS = ["acme", "acme", "bolt", "bolt", "core", "zero", None, ["a", "list"]]
PRICES = [0, 2, 3, 5, 8, 13, 40, None, -1, "free"]
MARKS = ["pinned", "banned", "given", None]


class Model:
    """Plain dicts, and each status as docs/explanations.md defines it."""

    def __init__(self, case, rules, seed):
        self.case, self.rules, self.random = case, rules, np.random.default_rng(seed)
        self.best = Shortlist(K, **case.options, **rules)
        self.elements, self.metas, self.marks = {}, {}, {}

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def step(self, ids):
        for id in ids:
            self.elements[id] = payload, score = (
                self.case.draw(self.random),
                self.case.scale(self.random),
            )
            meta = {
                "brand": self.pick(BRANDS),
                "colour": self.pick("rgb"),
                "price": self.pick(PRICES),
            }
            self.metas[id] = meta
            self.best.insert(id, **keywords(payload), score=score, meta=meta)
        self.best.delete(gone := self.pick(list(self.elements)))
        del self.elements[gone]
        for id in (self.pick(ids), self.pick([gone, *self.elements])):
            self.marks[id] = self.pick(MARKS)
            self.best.mark(id, self.marks[id])

    def f(self, ids):
        everything = [payload for payload, _ in self.elements.values()]
        return self.case.definition([self.elements[id] for id in ids], everything) if ids else 0

    def price(self, id):
        price = self.metas[id]["price"]
        return price if isinstance(price, int) and price >= 0 else None

    def blockers(self, id, members):
        """The members in its full groups, or None if it is in no such group."""
        full = []
        for key, limit in self.rules.get("max_per", {}).items():
            if (value := self.metas[id][key]) is not None:
                peers = {each for each in members if self.metas[each][key] == value}
                cap = limit if isinstance(limit, int) else limit.get(value, limit["*"])
                full += [peers] if len(peers) >= cap else []
        return set().union(*full) if full else None

    def status(self, id, members):
        if id not in self.elements:
            return "unknown"
        if self.marks.get(id):
            return self.marks[id]
        keys, budget = (
            [*self.rules.get("max_per", ()), *self.rules.get("min_per", ())],
            self.rules.get("budget"),
        )
        if any(isinstance(self.metas[id][key], list) for key in keys):
            return "ineligible"
        if budget and self.price(id) is None:
            return "ineligible"
        if id in members:
            return "member"
        if budget and self.price(id) > budget:
            return "over_budget"
        if self.blockers(id, members) is not None:
            return "capped"
        if budget and self.price(id) > max(0, budget - sum(self.price(it) or 0 for it in members)):
            return "over_budget"
        return "outranked"

    def check(self, id, members):
        found = self.best.explain(id)
        assert (found.id, found.status) == (id, self.status(id, members))
        assert found.message.startswith(f"{id} ")
        if found.status == "unknown":
            assert (found.alone, found.gain, found.rivals) == (None, None, [])
            return found.status
        given = [each for each in self.elements if self.marks.get(each) == "given"]
        others, alone = [each for each in given + members if each != id], self.f([id])
        assert found.alone == pytest.approx(alone, abs=1e-4)
        assert found.gain == pytest.approx(self.f([*others, id]) - self.f(others), abs=1e-4)
        if found.status == "capped":
            assert set(found.rivals) == self.blockers(id, members)
        else:
            lost = {it: alone + self.f([it]) - self.f([it, id]) for it in members if it != id}
            most = sorted(lost.values(), reverse=True)
            named = [lost[each] for each in found.rivals] + [0] * (len(lost) - len(found.rivals))
            assert named == pytest.approx(most, abs=1e-4)
        return found.status


@pytest.mark.parametrize("case", OBJECTIVES)
def test_every_explanation_is_that_of_the_model(case):
    seen = Counter()
    for seed, rules in enumerate(RULES.values()):
        model = Model(CASES[case], rules, seed)
        for first in (0, 8):
            model.step([f"e{number}" for number in range(first, first + 14)])
            members = [member.id for member in model.best.members]
            seen.update(model.check(id, members) for id in [*model.metas, "never"])
    assert seen.keys() == set(get_args(Status))


def shop(**rules):
    best = Shortlist(k=2, **rules)
    best.insert("tent", covers=["a", "b", "c", "d"], meta={"brand": "acme", "price": 60})
    best.insert("tarp", covers=["a", "e", "f"], meta={"brand": "acme", "price": 50})
    best.insert("mug", covers=["g"], meta={"brand": "bolt", "price": 5.5})
    best.insert("peg", covers=["a"], meta={"brand": "bolt"})
    return best


@pytest.mark.parametrize(
    ("rules", "id", "words"),
    [
        ({}, "tent", "is on the list, where it adds 3 to the other members"),
        ({}, "mug", "it would add 1, which is too little to win a place"),
        ({}, "peg", "what is already chosen offers all that it has"),
        ({"max_per": {"brand": 1}}, "tarp", "already has its limit of 1 with brand acme"),
        ({"min_per": {"brand": 1}}, "mug", "counts toward the minimum of 1 with brand bolt"),
        ({"budget": 70, "cost": "price"}, "tarp", "price of 50 is more than the 4.5 that"),
        ({"budget": 55, "cost": "price"}, "tent", "more than the whole budget of 55"),
        ({"budget": 70, "cost": "price"}, "peg", "it has no price, which the budget needs"),
    ],
)
def test_the_message_names_the_cause(rules, id, words):
    assert words in shop(**rules).explain(id).message


def test_a_pin_with_no_place_and_a_mark_with_no_element_are_explained():
    best = shop()
    for id in ("mug", "peg", "tent", "kayak"):
        best.mark(id, "pinned")
    assert "earlier pins take every place" in best.explain("tent").message
    assert "pins take every place" in best.explain("tarp").message
    assert "it will be pinned if it comes" in best.explain("kayak").message


def test_figures_follow_age_and_the_score_term():
    now = [1000.0]
    best = Shortlist(k=1, half_life=10, score_weight=3, clock=lambda: now[0])
    best.insert("a", covers=["x", "y"], score=2)
    best.insert("b", covers=["x"])
    now[0] += 10
    assert best.explain("a").gain == pytest.approx(best.value) == (4 + 6) / 2
    assert (best.explain("b").alone, best.explain("b").gain) == pytest.approx((2, 1.5))


def test_a_weight_that_is_no_number_is_named():
    best = Shortlist(k=1, weight="views")
    best.insert("a", vector=[1, 0], meta={"views": 3})
    best.insert("b", vector=[0, 1], meta={"views": "many"})
    assert best.explain("a").alone == pytest.approx(best.value)
    assert best.explain("b").status == "ineligible"
    assert "its views is negative or no number" in best.explain("b").message


def test_asking_names_the_change_and_uses_nothing_up():
    best = shop()
    assert Shortlist().explain(7).status == "unknown"
    assert best.explain("mug").seq == 1
    calls = best.oracle_calls
    assert best.explain("peg").seq == best.refresh().seq == best.explain("mug").seq
    assert best.oracle_calls == calls


def test_items_that_only_look_alike_to_the_sieve_make_no_rival(monkeypatch):
    monkeypatch.setattr("shortlist.objectives.coverage._SIEVE", 1)
    best = shop()
    best.insert("nothing", covers=[])
    rivals = {id: best.explain(id).rivals for id in ("mug", "peg", "tent", "nothing")}
    assert rivals == {"mug": [], "peg": ["tent", "tarp"], "tent": ["tarp"], "nothing": []}
