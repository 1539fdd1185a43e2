"""The refiner: keeps the members close to greedy's value, cheaply and with few changes."""

import numpy as np

from shortlist.kernels.arrays import Handles
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.protocol import Problem
from shortlist.maximizers.refined.steady import ROUNDING, approach, drop, replace_idle
from shortlist.objectives.protocol import solution_of
from shortlist.objectives.solution import Solution
from shortlist.store.handles import NO_HANDLES, Delta, as_handles, without

#: The oracle calls that each event earns toward a pass over all elements.
BUDGET_PER_EVENT = 10
#: Between such passes, each event brings up this many old elements for another look.
SWEEP_PER_EVENT = 2
#: The runners-up that are remembered for each of the k.
RESERVE_SHARE = 2
#: The calls, for each of the k, that a lost member earns toward a pass that the pool makes urgent.
BUDGET_PER_LOSS = 1000
#: It is urgent once proposals have sunk by the stability, or by this share if that is more.
LEAST_SLACK = 0.01
#: The share of the elements, the latest, that get another look in a new epoch.
LATEST_SHARE = 0.1


class Refiner:
    """Lazy greedy makes a proposal, and the members move toward it only as far as they must.

    The proposal is drawn from all elements when the oracle budget pays for that. Otherwise it is
    drawn from a pool: the members, a reserve of runners-up, and the arrivals and swept elements
    that are worth more alone than the weakest pick. A settled refiner spends nothing.
    """

    def __init__(self, problem: Problem) -> None:
        self._objective, self._ground = problem.objective, problem.ground
        self._constraint, self._stability = problem.constraint, problem.options.stability
        self._k = self._constraint.k
        self.solution = self._objective.solution()
        self._reserve = NO_HANDLES
        self._waiting: list[int] = []
        #: The most that the waiting arrivals could add to the members.
        self._promise = 0.0
        #: Greedy's last gain, and the members' least loss, as of the last proposal.
        self._weakest_gain = self._least_loss = 0.0
        #: The best proposal's value since the last pass over all elements.
        self._peak = 0.0
        self._budget = self._loss_budget = 0.0
        self._begun = False
        self._full_pass_cost, self._full_pass_size = 0, 1
        #: The sweep's place, and the elements that it must still see before the refiner is settled.
        self._swept_up_to = self._unswept = 0

    def resume(self, members: list[int]) -> None:
        self.solution = solution_of(self._objective, members)
        self._weakest_gain = self._least_loss = 0.0
        if self._is_full():
            self._least_loss = float(self.solution.losses().min())
            self._weakest_gain = self._least_loss
        if self._begun:  # This is no restart, which leaves all as it was: f has moved.
            self._unswept = len(self._ground)
            if self._budget < self._price_of_full_pass():
                self._look_again()
        self._begun = True

    def adopt(self, solution: Solution) -> None:
        """Take a better set than the refiner found, and fill it up to k from the old members."""
        self._reserve = np.union1d(self._reserve, as_handles(self.solution.members))
        self.solution = solution
        self._fill()
        self._weakest_gain = self._least_loss = 0.0
        self._unswept = len(self._ground)

    def refresh(self, delta: Delta) -> None:
        events = len(delta.added) + len(delta.removed)
        self._budget += BUDGET_PER_EVENT * events
        self._begun = True
        disturbed = self._keep_survivors(delta)
        self._note_arrivals(without(delta.added, delta.replacements.tolist()))
        if disturbed:
            self._unswept = len(self._ground)
        if not self._unswept:
            self._budget = min(self._budget, self._price_of_full_pass())
        elif self._budget >= self._price_of_full_pass():
            self._move_toward(self._propose_from_all())
            self._budget = min(self._budget - self._full_pass_cost, self._full_pass_cost)
        elif self._sweep(SWEEP_PER_EVENT * events) or disturbed or self._is_urgent():
            self._move_toward(self._propose_from_pool())

    def _keep_survivors(self, delta: Delta) -> bool:
        """Drop the members that left. One that was replaced or updated keeps its place.

        True if that leaves a place empty or changes the value.
        """
        solution, before = self.solution, self.solution.value
        if len(delta.removed):
            members = as_handles(solution.members)
            drop(solution, set(members[~self._ground.live.are_live(members)].tolist()))
        for replacement in delta.replacements.tolist():
            if self._constraint.allows(solution.members, replacement):
                solution.add(replacement)
        empty = min(self._k, len(self._ground)) - len(solution.members)
        lost = max(empty, solution.value < (1 - ROUNDING) * before)
        self._loss_budget += BUDGET_PER_LOSS * self._k * lost
        return lost > 0 or solution.value > (1 + ROUNDING) * before

    def _of_worth(self, handles: Handles) -> Handles:
        return handles[self._ground.values(handles) > self._weakest_gain]

    def _note_arrivals(self, added: Handles) -> None:
        arrivals = self._of_worth(added)
        if len(arrivals):
            self._waiting += arrivals.tolist()
            self._unswept = len(self._ground)
            if self._budget < self._price_of_full_pass():
                self._promise += float(self.solution.gains(arrivals).sum())

    def _look_again(self) -> None:
        """The old f knew nothing of a new topic, so the latest arrivals may have been misjudged."""
        live = self._ground.live.since()
        latest = live[int((1 - LATEST_SHARE) * len(live)) :]
        gains = self.solution.gains(latest)
        best = np.argsort(-gains, kind="stable")[: self._k]
        self._waiting += latest[best].tolist()
        self._promise += float(gains[best].sum())

    def _is_urgent(self) -> bool:
        allowed = self._stability / 2 * self.solution.value if self._least_loss else 0.0
        return self._promise > allowed

    def _sweep(self, count: int) -> bool:
        """Roll on through the elements. True if those that wait now deserve a proposal."""
        swept = self._ground.live.since(self._swept_up_to, count)
        self._swept_up_to = int(swept[-1]) if len(swept) == count > 0 else 0
        self._waiting += self._of_worth(swept).tolist()
        self._unswept = max(0, self._unswept - len(swept))
        enough = (1 + RESERVE_SHARE) * self._k if self._unswept else 1
        return len(self._waiting) >= enough

    def _price_of_full_pass(self) -> float:
        return self._full_pass_cost * max(1.0, len(self._ground) / self._full_pass_size)

    def _propose_from_all(self) -> Solution:
        before = self._objective.work.calls
        proposal = self._propose(None)
        self._full_pass_cost = self._objective.work.calls - before
        self._full_pass_size = max(1, len(self._ground))
        self._peak, self._unswept = proposal.value, 0
        return proposal

    def _propose_from_pool(self) -> Solution:
        known = as_handles(self._waiting + self.solution.members)
        pool = np.unique(np.concatenate((known, self._reserve, self._ground.best(self._k))))
        proposal = self._propose(self._ground.live.among(pool))
        # A lost member's best substitute is often its near twin, which was never a runner-up.
        # And deleting the best one by one drains the reserve. Either shows as a sinking proposal.
        slack = max(LEAST_SLACK, self._stability) if self._weakest_gain else ROUNDING
        if proposal.value < (1 - slack) * self._peak and self._loss_budget > 0:
            proposal = self._propose_from_all()
            self._loss_budget = min(self._loss_budget - self._full_pass_cost, self._full_pass_cost)
        self._peak = max(self._peak, proposal.value)
        return proposal

    def _propose(self, pool: Handles | None) -> Solution:
        proposal = self._objective.solution()
        run = lazy_greedy(proposal, self._constraint, self._ground, pool, RESERVE_SHARE * self._k)
        self._reserve = np.concatenate((as_handles(proposal.members), run.runners_up))
        self._weakest_gain = 0.0 if self._constraint.room(proposal.members) else run.gains[-1]
        self._waiting, self._promise = [], 0.0
        return proposal

    def _move_toward(self, proposal: Solution) -> None:
        if not self.solution.members:
            self.solution = proposal
        self._fill()
        self._least_loss = 0.0
        if self._is_full():
            approach(self.solution, proposal, self._constraint, self._stability)
            self._least_loss = replace_idle(self.solution, self._reserve)
        if not self._least_loss:
            self._weakest_gain = 0.0

    def _is_full(self) -> bool:
        return not self._constraint.room(self.solution.members)

    def _fill(self) -> None:
        if not self._is_full():
            reserve = self._ground.live.among(self._reserve)
            lazy_greedy(self.solution, self._constraint, self._ground, reserve)
