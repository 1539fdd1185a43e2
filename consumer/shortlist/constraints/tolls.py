"""Tolls: the Lagrange multipliers by which the bound takes account of the rules.

Each element pays a toll for its cost and for each of its groups, or gets one back if its group has
a minimum. Whatever the tolls are, a set that obeys the rules pays at most `total`. So its gains sum
to at most `total` plus the k largest gains after tolls.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shortlist.constraints.quotas import Quotas
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.tolls import Limits, best_in_groups

#: The most sorts that go to finding the toll on money, and the error at which that may stop.
_MOST_CUTS = 12
_CLOSE_ENOUGH = 1e-3


@dataclass(frozen=True, slots=True)
class Tolls:
    quotas: Quotas
    per_cost: float
    #: The last entry is 0, and stands for every code that is newer than these tolls.
    per_code: Floats

    @property
    def total(self) -> float:
        """It follows the candidates, since the minimums do."""
        quotas, codes = self.quotas, np.flatnonzero(self.per_code)
        tolls = self.per_code[codes]
        total = float(np.maximum(tolls, 0) @ quotas.most_possible(codes))
        if quotas.due:
            total += _least_refund(tolls[tolls < 0], quotas.least[codes[tolls < 0]], quotas)
        return total + (self.per_cost * quotas.money if self.per_cost else 0.0)

    def of(self, handles: Handles) -> Floats:
        codes = self.quotas.groups.of(handles)
        tolls: Floats = self.per_code.take(codes, mode="clip").sum(axis=1)
        return tolls + self.per_cost * self.quotas.costs_of(handles)


class TollFitter:
    """Finds tolls under which the gains of some elements give a low bound."""

    def __init__(self, quotas: Quotas, handles: Handles) -> None:
        self._quotas, self._codes = quotas, quotas.groups.of(handles)
        self._costs = quotas.costs_of(handles)
        self._keys: list[tuple[Handles, Handles, Limits]] = []
        for key, codes in enumerate(self._codes.T.astype(np.int64)):
            present, groups, sizes = np.unique(codes, return_inverse=True, return_counts=True)
            least, most = np.minimum(quotas.least[present], sizes), quotas.most_possible(present)
            self._keys.append((present, groups, (least, most, 0 if key else quotas.due, quotas.k)))

    def fit(self, gains: Floats, near: Tolls | None, *, with_money: bool = True) -> Tolls:
        """Each key in turn gets its best tolls, given those of the others.

        With one key that is the optimum. With more, it improves on the tolls that it starts `near`.
        The toll on money takes the most work, and stays as it is unless it is fitted `with_money`.
        """
        quotas, codes = self._quotas, self._codes
        per_code, per_cost = np.zeros(len(quotas.most) + 1), near.per_cost if near else 0.0
        paid = np.zeros(codes.shape) if near is None else near.per_code.take(codes, mode="clip")
        for key, (present, groups, limits) in enumerate(self._keys):
            paid[:, key] = 0
            choice = _Choice(gains - paid.sum(axis=1), self._costs, groups, limits)
            if with_money and quotas.budget is not None and not key:
                per_cost = _toll_on_money(choice, quotas.money, per_cost)
            per_code[present] = tolls = choice.at(per_cost).tolls
            paid[:, key] = tolls[groups]
        return Tolls(quotas, per_cost, per_code)


def _least_refund(tolls: Floats, least: Handles, quotas: Quotas) -> float:
    """What a set gets back at least, from groups with these negative tolls and minimums."""
    if not (spare := int(quotas.least.sum()) - quotas.due):
        return float(tolls @ least)
    # It may miss `spare` of the minimums, and misses those that would pay back most.
    order = np.argsort(tolls)
    return float(tolls[order] @ np.clip(least[order].cumsum() - spare, 0, least[order]))


class _Best(NamedTuple):
    gain: float
    cost: float
    tolls: Floats


class _Choice(NamedTuple):
    """Elements, under k and the caps and minimums of one key."""

    gains: Floats
    costs: Floats
    groups: Handles
    limits: Limits

    def at(self, per_cost: float) -> _Best:
        """The best set, at this toll on money."""
        numbers = self.gains - per_cost * self.costs
        chosen, tolls = best_in_groups(numbers, (-numbers).argsort(), self.groups, self.limits)
        return _Best(float(self.gains @ chosen), float(self.costs @ chosen), tolls)


def _toll_on_money(choice: _Choice, money: float, guess: float) -> float:
    """The bound is convex in this toll. Each best set is a tangent, and two meet near it."""
    dear = choice.at(0.0)
    if dear.cost <= money:
        return 0.0
    # At this toll a single unit of money costs more than any element gains.
    cheap = choice.at(2 * float(np.abs(choice.gains).max()) + np.finfo(float).tiny)
    best, lowest = 0.0, dear.gain
    for _ in range(_MOST_CUTS):
        if dear.cost <= cheap.cost:
            break
        meeting = max(0.0, (dear.gain - cheap.gain) / (dear.cost - cheap.cost))
        floor = dear.gain + meeting * (money - dear.cost)
        if lowest - floor <= _CLOSE_ENOUGH * abs(lowest):
            break
        toll, guess = guess or meeting, 0.0
        found = choice.at(toll)
        if (bound := found.gain + toll * (money - found.cost)) < lowest:
            best, lowest = toll, bound
        dear, cheap = (found, cheap) if found.cost > money else (dear, found)
    return best
