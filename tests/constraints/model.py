"""The rules, said slowly and plainly. It shares no code with the package."""

from collections import Counter
from fractions import Fraction
from itertools import combinations


def subsets(items, most=None):
    sizes = range((len(items) if most is None else min(most, len(items))) + 1)
    return [frozenset(each) for size in sizes for each in combinations(items, size)]


def limit_of(limit, value):
    return limit.get(value, limit.get("*")) if isinstance(limit, dict) else limit


class Rulebook:
    """What may be chosen of `metas`, by id. `marks` are in the order in which they were made."""

    def __init__(self, metas, marks, k, max_per=None, min_per=None, budget=None, cost=None):
        self.metas, self.k = metas, k
        self.caps, self.minimums, self.budget = max_per or {}, min_per or {}, budget
        self.cost_key = cost
        marked = [id for id in marks if id in metas]
        pins = [id for id in marked if marks[id] == "pinned"]
        self.pins, self.unplaced = pins[:k], pins[k:]
        self.given = [id for id in marked if marks[id] == "given"]
        self.ineligible = [id for id in metas if id not in marks and self._is_unusable(id)]
        self.candidates = [id for id in metas if id not in marks and id not in self.ineligible]

    def cost(self, id):
        cost = self.metas[id].get(self.cost_key)
        return Fraction(str(cost)) if isinstance(cost, int | float) and cost >= 0 else None

    def spent(self, ids):
        return sum(self.cost(id) or 0 for id in ids)

    def counts(self, key, ids):
        values = (self.metas[id].get(key) for id in ids)
        return Counter(value for value in values if isinstance(value, str))

    def breaks_no_limit(self, picks):
        """Pins may pass a cap or the budget, but then nothing may be added to them there."""
        members = [*self.pins, *picks]
        for key, limit in self.caps.items():
            counts = self.counts(key, members)
            caps = {value: limit_of(limit, value) for value in self.counts(key, picks)}
            if any(cap is not None and counts[value] > cap for value, cap in caps.items()):
                return False
        if self.budget and self.spent(picks) and self.spent(members) > Fraction(str(self.budget)):
            return False
        return len(members) <= self.k

    def shortfalls(self, picks):
        for key, limit in self.minimums.items():
            counts = self.counts(key, [*self.pins, *picks])
            for value in sorted(self.counts(key, self.metas)):
                if counts[value] < (wanted := limit_of(limit, value) or 0):
                    yield key, value, wanted, counts[value]

    def lacking(self, picks):
        return sum(wanted - count for _, _, wanted, count in self.shortfalls(picks))

    def unmet(self, picks):
        names = ("key", "value", "wanted", "members")
        return [{"rule": "pinned", "id": id} for id in self.unplaced] + [
            {"rule": "min_per", **dict(zip(names, each, strict=True))}
            for each in self.shortfalls(picks)
        ]

    def answers(self):
        """The sets of picks that break no limit, and meet as much of the minimums as any can."""
        sets = list(filter(self.breaks_no_limit, subsets(self.candidates, self.k)))
        least = min(map(self.lacking, sets))
        return [each for each in sets if self.lacking(each) == least]

    def ratio(self):
        """The share of the optimum that docs/algorithm.md promises."""
        keys = max(1, len(self.caps | self.minimums))
        if self.budget:
            return 0 if self.minimums else 1 / (keys + 3)
        return 1 / (keys + 1) if self.caps or self.minimums else 1 / 2 - 0.1

    def _is_unusable(self, id):
        groups = (self.metas[id].get(key) for key in self.caps | self.minimums)
        has_no_cost = self.budget is not None and self.cost(id) is None
        return has_no_cost or any(isinstance(group, list | dict) for group in groups)


RULES = {
    "no rule": {},
    "a cap": {"max_per": {"brand": 1}},
    "caps by value": {"max_per": {"brand": {"a": 2, "b": 0, "*": 1}}},
    "two caps": {"max_per": {"brand": 1, "shelf": 2}},
    "minimums": {"min_per": {"brand": 1}},
    "minimums and caps": {"min_per": {"brand": {"a": 2, "b": 1}}, "max_per": {"brand": 2}},
    "a budget": {"budget": 0.9, "cost": "price"},
    "a budget and two caps": {"budget": 1, "cost": "price", "max_per": {"brand": 1, "shelf": 2}},
    "a budget and minimums": {"budget": 0.7, "cost": "price", "min_per": {"brand": 1}},
    "a budget and high minimums": {"budget": 1.2, "cost": "price", "min_per": {"shelf": 2}},
}


def draw_meta(random):
    meta = {
        "brand": random.choice([*"aaabbbccd", None, ["a", "b"]]),
        "shelf": random.choice("xy"),
        "price": random.choice(
            [0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.3, 0.4, 0.6, 0.7, 0.9, 5, -1, "free"]
        ),
    }
    return {key: value for key, value in meta.items() if random.random() > 0.04}
