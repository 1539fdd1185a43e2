"""Caps, minimums and a budget, on the places and the money that the pins leave."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shortlist.constraints.protocol import BY_GAIN, Appetite, Bars
from shortlist.constraints.quotas import Quotas
from shortlist.kernels import rules as kernels
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.rules import DUE, PER_COST, PER_PLACE, Tracker
from shortlist.store.handles import Delta, as_handles


class Rules:
    def __init__(self, quotas: Quotas) -> None:
        self.quotas, self.k = quotas, quotas.k

    @property
    def ratio(self) -> float:
        """The share of the optimum that `maximizers.fallback` makes sure of."""
        quotas, keys = self.quotas, self.quotas.groups.codes.shape[1]
        if quotas.budget is None:
            return 1 / (keys + 1)
        return 0.0 if quotas.due else 1 / (keys + 3)

    def update(self, delta: Delta) -> None:
        self.quotas.update(delta)

    def fitting(self, members: list[int], handles: Handles) -> Handles:
        return handles[kernels.fitting(self.tracker(members), handles, False)]

    def keep(self, handles: Handles) -> NDArray[np.bool_]:
        return kernels.fitting(self.tracker([]), handles, True)

    def must_leave(self, members: list[int], losses: Floats) -> list[int]:
        """The loss is the least there is, unless a budget or a second key makes that hard."""
        handles, others, budget = as_handles(members), losses[:-1], self.quotas.budget
        ranks = [others]
        if budget is not None:
            ranks.append(others / np.maximum(budget.of(handles[:-1]), 1))
        ways = []
        for rank in ranks:
            order = np.append(len(others), np.argsort(-rank, kind="stable"))
            ways.append(order[~self.keep(handles[order])])
        leaving: list[int] = min(ways, key=lambda way: float(losses[way].sum())).tolist()
        return leaving

    def needed(self, members: list[int]) -> Handles:
        quotas = self.quotas
        if not quotas.due or quotas.budget is not None:
            return quotas.cheapest
        tracker = self.tracker(members)
        if not tracker.counts[DUE]:
            return quotas.cheapest
        return quotas.candidates_in(tracker.owed > 0)

    def tracker(self, members: list[int], appetite: Appetite = BY_GAIN) -> Tracker:
        quotas, (thrift, least_yield) = self.quotas, appetite
        whole = max(1.0, quotas.money)
        tracker = Tracker(
            quotas.groups.codes,
            np.zeros(0) if quotas.budget is None else quotas.budget.costs,
            quotas.most.copy(),
            quotas.least.copy(),
            quotas.plan.copy(),
            np.array([self.k, quotas.due, 0, 0]),
            np.array([quotas.spare, thrift * self.k / whole, 1 - thrift, least_yield / whole]),
        )
        if members:
            kernels.fitting(tracker, as_handles(members), True)
        return tracker

    def bars(self, picks: list[int], gains: list[float], appetite: Appetite) -> Bars:
        tracker, handles = self.tracker([], appetite), as_handles(picks)
        weighing = tracker.amounts.item(PER_PLACE), tracker.amounts.item(PER_COST)
        closed, money = kernels.closings(tracker, handles)
        ranks = np.array(gains) / _weights(self.quotas, handles, *weighing)
        return _Closings(
            self.quotas,
            np.append(closed, len(picks) + (len(picks) < self.k)),
            # An element that meets a minimum may also spend what the plan had set aside for one.
            -(money + self.quotas.costs_of(self.quotas.plan[:1]).sum()),
            np.concatenate(([np.inf], ranks, [0.0])),
            weighing,
        )


@dataclass(frozen=True, slots=True)
class _Closings:
    """An element must beat the last pick before its group was full, or it became too dear."""

    quotas: Quotas
    #: For each code, and last for any newer one: the picks after which it had no place.
    closed: Handles
    #: The money before and after each pick, negated so that it rises.
    debts: Floats
    #: By the number of picks, the last one's gain over its weight.
    levels: Floats
    weighing: tuple[float, float]

    def __call__(self, handles: Handles) -> Floats:
        quotas = self.quotas
        steps = self.closed.take(quotas.groups.of(handles), mode="clip").min(axis=1)
        if quotas.budget is not None:
            steps = np.minimum(steps, self.debts.searchsorted(-quotas.costs_of(handles), "right"))
        bars: Floats = self.levels[steps] * _weights(quotas, handles, *self.weighing)
        return bars


def _weights(quotas: Quotas, handles: Handles, per_place: float, per_cost: float) -> Floats:
    return per_place + per_cost * quotas.costs_of(handles)
