"""A proven upper bound on the best value that any allowed set of live elements reaches."""

import numpy as np

from shortlist.constraints.protocol import Constraint
from shortlist.constraints.rules import Rules
from shortlist.constraints.tolls import TollFitter, Tolls
from shortlist.kernels.arrays import Floats, Handles
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.leaders import leaders
from shortlist.maximizers.proof import Proof
from shortlist.objectives.protocol import Certificate, Objective, Prices
from shortlist.store.handles import NO_HANDLES, as_handles, union

#: A bound is left alone while it proves this share of the optimum. A new one aims higher, to last.
GOOD_ENOUGH, AIM = 0.97, 0.985
#: The oracle calls that each event earns for tightening it.
BUDGET_PER_EVENT = 12
#: Prices are stepped so often on the leading elements, and then checked against all.
STEPS_PER_ROUND = 8
#: Under rules a proof looks at every element, and so many of those looks cost as much as a call.
LOOKS_PER_CALL = 4


class UpperBound:
    """Keeps the best proof found. If that is loose, it spends its oracle budget on a better."""

    def __init__(self, objective: Objective, ground: GroundSet, constraint: Constraint) -> None:
        self._objective, self._ground = objective, ground
        self._constraint, self._k = constraint, constraint.k
        self._budget = 0.0
        self._events = 0
        self._prices: Prices | None = None
        self._earlier_prices: Prices | None = None
        self._core = NO_HANDLES
        self.reset()

    def reset(self) -> None:
        """Forget all proofs, as a new epoch demands."""
        self._proof: Proof | None = None
        self._earlier_prices, self._prices = self._prices or self._earlier_prices, None
        self._tolls: Tolls | None = None
        self._bound, self._proven_at = 0.0, -1
        # A new epoch costs a call for each element anyway, so its first proof waits for no budget.
        self._budget = max(self._budget, 1)

    def prove(self, members: list[int], value: float) -> float:
        """The bound. The members, which are worth `value`, show how tight it is."""
        if len(members) == len(self._ground) or not self._k:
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
            core = self._next_core(as_handles(members))
            certificate = self._next_certificate(as_handles(members), core, value)
            proof = Proof(certificate, ground, self._constraint, core, self._tolls)
            self._budget -= self._objective.work.calls - before
            if proof.tolls is not None:
                self._budget -= len(ground) / LOOKS_PER_CALL
            self._core, self._tolls, reached = proof.contenders, proof.tolls, proof.bound()
            if reached < bound:
                self._proof, bound = proof, reached
            if self._prices is None or reached > 0.999 * last:
                break
            last = reached
        return bound

    def _next_core(self, members: Handles) -> Handles:
        parts = [members, self._ground.live.among(self._core)]
        if isinstance(self._constraint, Rules):  # Without these, the minimums might look cheap.
            parts.append(self._constraint.quotas.cheapest)
        if self._proof is not None:
            parts.append(self._proof.contenders)
        return union(*parts)

    def _next_certificate(self, members: Handles, core: Handles, value: float) -> Certificate:
        if self._prices is None:
            earlier, self._earlier_prices = self._earlier_prices, None
            self._prices = self._objective.prices(members, earlier)
            if self._prices is None or earlier is None:
                return self._prices or self._objective.certificate(members)
        self._prices = self._descend(self._prices, core, value)
        return self._prices

    def _descend(self, prices: Prices, core: Handles, value: float) -> Prices:
        """The best prices that a few of Polyak's subgradient steps find, judged on the core."""
        best, lowest, stride = prices, np.inf, 1.25
        rules = self._constraint
        fitter = TollFitter(rules.quotas, core) if isinstance(rules, Rules) else None
        for step in range(STEPS_PER_ROUND):
            each = prices.gains(core)
            if fitter is not None:
                self._tolls = fitter.fit(each, self._tolls, with_money=not step)
            top, gains = self._best_set(core, each)
            bound = prices.value + gains
            if bound < lowest:
                best, lowest = prices, bound
            else:
                stride /= 2
            if bound * AIM <= value:
                break
            prices = prices.step(top, stride * (bound - value))
        return best

    def _best_set(self, core: Handles, gains: Floats) -> tuple[Handles, float]:
        """An allowed set of the core with great gains, and a bound on the gains of any such set."""
        if (tolls := self._tolls) is None:
            top = leaders(gains, self._k)
            return core[top], float(gains[top].sum())
        net = gains - tolls.of(core)
        order = np.argsort(-net, kind="stable")
        total = tolls.total + float(np.maximum(net[order[: self._k]], 0).sum())
        return core[order[self._constraint.keep(core[order])]], total
