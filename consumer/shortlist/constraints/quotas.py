"""What the rules ask of the candidates, as those come and go."""

import numpy as np
from numpy.typing import NDArray

from shortlist.constraints.roster import Roster
from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, Delta, rows


class Quotas:
    """The limits that are left after the pins, and as much of the minimums as any set can meet."""

    def __init__(self, roster: Roster, k: int) -> None:
        assert roster.groups is not None
        self.groups, self.budget, self.k = roster.groups, roster.budget, k
        self._candidates, self._pins = roster.candidates, roster.pins
        #: The budget less the pins' costs, and the part of that which the plan leaves.
        self.money = self.spare = np.inf
        if self.budget is not None:
            self.money = max(0.0, self.budget.total - float(self.budget.of(self._pins).sum()))
        #: For each code: the most and the least that may be chosen, and its candidates.
        self.most = self.least = self.available = NO_HANDLES
        #: How many picks must go to minimums. It is less than their sum if k or the money is short.
        self.due = 0
        #: With a budget: each group's cheapest `least`, and the cheapest `due` of all those.
        self.cheapest = self.plan = NO_HANDLES
        # The groups have overwritten the row of an element that left by the time it is counted.
        self._codes = np.zeros((0, self.groups.codes.shape[1]), np.int32)
        self.update(Delta(self._candidates.since()))

    def update(self, delta: Delta) -> None:
        groups, pinned = self.groups, self.groups.count(self._pins)
        arrived = self._count(delta)
        self.most = np.maximum(groups.caps - pinned, 0)
        self.least = np.minimum(np.maximum(groups.minimums - pinned, 0), self.available)
        self.due, self.spare = min(self.k, int(self.least.sum())), self.money
        if self.budget is not None and (self.due or len(self.cheapest)):
            self._find_cheapest(delta.added, arrived)
            totals = self.costs_of(self.cheapest[: self.due]).cumsum()
            self.due = int(totals.searchsorted(self.money, "right"))
            self.plan = self.cheapest[: self.due][::-1]
            self.spare = self.money - float(self.costs_of(self.plan).sum())

    def most_possible(self, codes: Handles) -> Handles:
        """The most of each of these codes that a set can have, if it meets what is due."""
        if self.due == self.k:  # Every place goes to a minimum.
            return self.least[codes]
        return np.minimum(np.minimum(self.most[codes], self.available[codes]), self.k)

    def costs_of(self, handles: Handles) -> Floats:
        return np.zeros(len(handles)) if self.budget is None else self.budget.of(handles)

    def candidates_in(self, wanted: NDArray[np.bool_]) -> Handles:
        """The candidates whose code under the first key is wanted."""
        everyone = self._candidates.since()
        return everyone[wanted[self.groups.of(everyone)[:, 0]]]

    def _count(self, delta: Delta) -> Handles:
        """Bring `available` up to date, and return the arrivals of each code."""
        added, removed, _ = delta
        arrived = self.groups.count(added)
        self.available = np.pad(self.available, (0, len(arrived) - len(self.available))) + arrived
        np.subtract.at(self.available, self._codes[rows(removed)], 1)
        self._codes = grown(self._codes, len(self.groups.codes))
        self._codes[rows(added)] = self.groups.of(added)
        return arrived

    def _find_cheapest(self, added: Handles, arrived: Handles) -> None:
        known = self._candidates.among(self.cheapest)
        depleted = self.groups.count(known) < np.minimum(self.least, self.available - arrived)
        pool = np.concatenate((known, added))
        if depleted.any():
            pool = np.union1d(pool, self.candidates_in(depleted))
        pool = pool[np.lexsort((pool, self.costs_of(pool)))]
        codes = self.groups.of(pool)[:, 0]
        by_group = np.argsort(codes, kind="stable")
        ranks = np.empty(len(pool), np.int64)
        ranks[by_group] = np.arange(len(pool)) - codes[by_group].searchsorted(codes[by_group])
        self.cheapest = pool[ranks < self.least[codes]]
