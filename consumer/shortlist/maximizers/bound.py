"""A proven upper bound on the best value that any allowed set of live elements reaches."""

import numpy as np

from shortlist.constraints.protocol import Constraint
from shortlist.kernels.arrays import Handles
from shortlist.maximizers.ground import GroundSet
from shortlist.objectives.protocol import Certificate, Objective, Prices, solution_of
from shortlist.store.handles import NO_HANDLES, as_handles, without

#: A bound is left alone while it proves this share of the optimum. A new one aims higher, to last.
GOOD_ENOUGH, AIM = 0.97, 0.985
#: The oracle calls that each event earns for tightening it.
BUDGET_PER_EVENT = 12
#: Prices are stepped on this many elements for each of the k, and then checked against all.
CORE_SHARE = 3
STEPS_PER_ROUND = 8
#: The events for which the sum of a certificate's prices counts as recent.
RECENT = 100
#: Where the best elements are worth this many times their gains, as vectors are, a scan by value
#: will not stop early, and sorting for it is a waste.
FAR_ABOVE = 16


class Proof:
    """One certificate, held still, and the live elements that gain most over it.

    Invariant: a live element that is no contender gains at most `_cutoff`.
    """

    def __init__(self, certificate: Certificate, ground: GroundSet, constraint: Constraint) -> None:
        self._certificate, self._ground = certificate, ground
        self._constraint, self._k = constraint, constraint.k
        self.contenders, self._gains = NO_HANDLES, np.zeros(0)
        self._cutoff = 0.0
        self._seen = ground.live.newest
        self._value, self._valued_at = certificate.value, ground.live.events
        # No element gains more than it is worth alone, so the scan can stop early.
        for turn, chunk in enumerate(ground.by_value(2 * self._k)):
            values = ground.values(chunk)
            needed = values > self._last_counted()
            self._admit(chunk[needed])
            if not needed.all():
                self._cutoff = max(self._cutoff, float(values[needed.argmin()]))
                break
            if not turn and values[-1] > FAR_ABOVE * self._last_counted() > 0:
                self._admit_rest(chunk)
                break

    def bound(self, enough: float = np.inf) -> float:
        """Catch up with the ground set, for at most one call an arrival, and give the bound.

        A certificate's value only falls, and summing it is slow. So a recent sum serves, as long
        as it gives a bound of at most `enough`.
        """
        live = self._ground.live.are_live(self.contenders)
        self.contenders, self._gains = self.contenders[live], self._gains[live]
        arrived = self._ground.live.since(self._seen)
        self._admit(arrived[self._ground.values(arrived) > self._cutoff])
        self._seen = self._ground.live.newest
        others = len(self._ground) - len(self.contenders)
        gains = self._constraint.best_total(self.contenders, self._gains, others, self._cutoff)
        age = self._ground.live.events - self._valued_at
        if age >= RECENT or (age and self._value + gains > enough):
            self._value, self._valued_at = self._certificate.value, self._ground.live.events
        return self._value + gains

    def _last_counted(self) -> float:
        return float(self._gains[self._k - 1]) if len(self._gains) >= self._k else 0.0

    def _admit_rest(self, admitted: Handles) -> None:
        rest = without(self._ground.live.since(), admitted.tolist())
        values = self._ground.values(rest)
        needed = values > self._last_counted()
        self._cutoff = float(values[~needed].max(initial=self._cutoff))
        self._admit(rest[needed])

    def _admit(self, handles: Handles) -> None:
        if not len(handles):
            return
        gains = np.concatenate((self._gains, self._certificate.gains(handles)))
        room, order = CORE_SHARE * self._k, np.arange(len(gains))
        if len(gains) > 2 * room:
            order = order[gains >= np.partition(gains, -room - 1)[-room - 1]]
        order = order[np.argsort(-gains[order], kind="stable")]
        if len(order) > room:
            self._cutoff = max(self._cutoff, float(gains[order[room]]))
        self.contenders = np.concatenate((self.contenders, handles))[order[:room]]
        self._gains = gains[order[:room]]


class UpperBound:
    """Keeps the best proof found. If that is loose, it spends its oracle budget on a better."""

    def __init__(self, objective: Objective, ground: GroundSet, constraint: Constraint) -> None:
        self._objective, self._ground = objective, ground
        self._constraint, self._k = constraint, constraint.k
        self._budget = 0.0
        self._events = 0
        self.reset()

    def reset(self) -> None:
        """Forget all proofs, as a new epoch demands."""
        self._proof: Proof | None = None
        self._prices: Prices | None = None
        self._core = NO_HANDLES
        self._bound, self._proven_at = 0.0, -1
        # A new epoch costs a call for each element anyway, so its first proof waits for no budget.
        self._budget = max(self._budget, 1)

    def prove(self, members: list[int], value: float) -> float:
        """The bound. The members, which are worth `value`, show how tight it is."""
        if len(members) == len(self._ground):
            return value
        if self._proven_at != self._ground.live.events:
            before = self._objective.work.calls
            try:
                self._bound = self._tighten(members, value)
                self._proven_at = self._ground.live.events
            finally:
                self._objective.work.reporting_calls += self._objective.work.calls - before
        return max(self._bound, value)

    def _tighten(self, members: list[int], value: float) -> float:
        ground = self._ground
        earned = BUDGET_PER_EVENT * (ground.live.events - self._events)
        self._budget = min(self._budget + earned, BUDGET_PER_EVENT * max(len(ground), 10 * self._k))
        self._events = ground.live.events
        bound = float(ground.values(ground.best(self._k)).sum())
        if self._proof is not None:
            bound = min(bound, self._proof.bound(enough=value / GOOD_ENOUGH))
        last = np.inf
        while bound * GOOD_ENOUGH > value and self._budget > 0:
            before = self._objective.work.calls
            certificate = self._next_certificate(as_handles(members), value)
            proof = Proof(certificate, ground, self._constraint)
            self._budget -= self._objective.work.calls - before
            self._core, reached = proof.contenders, proof.bound()
            if reached < bound:
                self._proof, bound = proof, reached
            if self._prices is None or reached > 0.999 * last:
                break
            last = reached
        return bound

    def _next_certificate(self, members: Handles, value: float) -> Certificate:
        if self._prices is None:
            self._prices = self._objective.prices(members)
            return self._prices or solution_of(self._objective, members.tolist())
        core = np.union1d(self._ground.live.among(self._core), members)
        if self._proof is not None:
            core = np.union1d(core, self._proof.contenders)
        self._prices = _descend(self._prices, core, self._constraint, value)
        return self._prices


def _descend(prices: Prices, core: Handles, constraint: Constraint, value: float) -> Prices:
    """The best prices that a few of Polyak's subgradient steps find, judged on the core alone."""
    best, lowest, stride = prices, np.inf, 1.25
    for _ in range(STEPS_PER_ROUND):
        gains = prices.gains(core)
        top = constraint.best(core, gains)
        bound = prices.value + float(gains[top].sum())
        if bound < lowest:
            best, lowest = prices, bound
        else:
            stride /= 2
        if bound * AIM <= value:
            break
        prices = prices.step(core[top], stride * (bound - value))
    return best
