"""The refiner: keeps the members close to greedy's value, cheaply and with few changes."""

import numpy as np

from shortlist.constraints.protocol import BY_GAIN, Bars
from shortlist.constraints.rules import Rules
from shortlist.constraints.size import Level
from shortlist.kernels.arrays import Handles
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.leaders import leaders
from shortlist.maximizers.proposal import RESERVE_SHARE, Proposal, propose, runners_up
from shortlist.maximizers.protocol import Problem
from shortlist.maximizers.refined import obvious, steady
from shortlist.maximizers.refined.steady import ROUNDING
from shortlist.objectives.protocol import solution_of
from shortlist.objectives.solution import Solution
from shortlist.store.handles import NO_HANDLES, Delta, as_handles, union, without

#: The oracle calls that each event earns toward a pass over all elements.
BUDGET_PER_EVENT = 10
#: Between such passes, each event brings up this many old elements for another look.
SWEEP_PER_EVENT = 2
#: The calls, for each of the k, that a lost member earns toward a pass that the pool makes urgent.
BUDGET_PER_LOSS = 1000
#: It is urgent once proposals have sunk by the stability, or by this share if that is more.
LEAST_SLACK = 0.01
#: It is urgent too once the minimums leave this many times as much money as they did.
MORE_MONEY = 1.1
#: The share of the elements, the latest, that get another look in a new epoch.
LATEST_SHARE = 0.1

_NO_BAR = Level(0.0)


class Refiner:
    """Lazy greedy makes a proposal, and the members move toward it only as far as they must.

    The proposal is drawn from all elements when the oracle budget pays for that. Otherwise it is
    drawn from a pool: the members, a reserve of runners-up, and the arrivals and swept elements
    that are worth more alone than the pick that they would have had to beat.
    A settled refiner spends nothing.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._objective, self._ground = problem, problem.objective, problem.ground
        self._constraint, self._stability = problem.constraint, problem.options.stability
        self._k, self._has_rules = self._constraint.k, isinstance(self._constraint, Rules)
        self.solution = self._objective.solution()
        self._reserve = NO_HANDLES
        self._waiting: list[int] = []
        #: The most that the waiting arrivals could add to the members.
        self._promise = 0.0
        #: As of the last proposal: what an element had to gain to be picked, how gains were
        #: weighed against costs, and the members' least loss.
        self._bars: Bars = _NO_BAR
        self._appetite, self._least_loss = BY_GAIN, 0.0
        #: How far the last proposal may rise before the members are behind. It is 0 under rules.
        self._leeway = 0.0
        #: The members, when it was last seen that nothing fits beside them.
        self._maximal: list[int] | None = None
        #: The best proposal's value since the last pass over all elements, and that pass's money.
        self._peak, self._money = 0.0, np.inf
        self._budget = self._loss_budget = 0.0
        self._begun = False
        self._full_pass_cost, self._full_pass_size = 0, 1
        #: The sweep's place, and the elements that it must still see before the refiner is settled.
        self._swept_up_to = self._unswept = 0

    @property
    def bar(self) -> float:
        """While it is settled, what an arrival must be worth alone to get a look. Otherwise 0."""
        return self._bars.height if isinstance(self._bars, Level) and not self._unswept else 0.0

    def resume(self, members: list[int]) -> None:
        self.solution = solution_of(self._objective, members)
        self._least_loss = float(self.solution.losses().min()) if self._is_full() else 0.0
        self._bars, self._maximal, self._leeway = Level(self._least_loss), None, 0.0
        if self._begun:  # This is no restart, which leaves all as it was: f has moved.
            self._unswept = len(self._ground)
            if self._budget < self._price_of_full_pass():
                self._look_again()
        self._begun = True

    def adopt(self, solution: Solution) -> None:
        """Take a better set than the refiner found, and fill it up from the old members."""
        self._reserve = union(self._reserve, as_handles(self.solution.members))
        self.solution = solution
        self._fill()
        self._bars, self._least_loss = _NO_BAR, 0.0
        self._unswept = len(self._ground)

    def refresh(self, delta: Delta) -> None:
        events = len(delta.added) + len(delta.removed)
        self._budget += BUDGET_PER_EVENT * events
        self._begun = True
        disturbed = self._keep_survivors(delta)
        if disturbed:
            self._unswept = len(self._ground)
        self._note_arrivals(without(delta.added, self.solution.members))
        if not self._unswept:
            self._budget = min(self._budget, self._price_of_full_pass())
        elif self._budget >= self._price_of_full_pass():
            self._move_toward(self._propose_from_all())
            self._budget = min(self._budget - self._full_pass_cost, self._full_pass_cost)
        elif self._sweep(SWEEP_PER_EVENT * events) or disturbed or self._is_urgent():
            self._move_toward(self._propose_from_pool())

    def _keep_survivors(self, delta: Delta) -> bool:
        """Drop the members that left. One that was replaced or updated keeps its place.

        True if that leaves a place empty, or may have changed what the best members are.
        """
        solution, before, constraint = self.solution, self.solution.value, self._constraint
        if len(delta.removed):
            members = as_handles(solution.members)
            steady.drop(solution, set(members[~self._ground.live.are_live(members)].tolist()))
        if self._has_rules:  # A new group may have a minimum.
            steady.mend(solution, constraint)
        for replacement in delta.replacements.tolist():
            if len(constraint.fitting(solution.members, as_handles([replacement]))):
                solution.add(replacement)
        lost = max(self._vacancies(delta.added), solution.value < (1 - ROUNDING) * before)
        self._loss_budget += BUDGET_PER_LOSS * self._k * lost
        may_have_moved = self._has_rules and len(delta.replacements) > 0
        return lost > 0 or solution.value > (1 + ROUNDING) * before or may_have_moved

    def _vacancies(self, arrivals: Handles) -> int:
        members = self.solution.members
        empty = min(self._k, len(self._ground)) - len(members)
        if members != self._maximal or len(self._constraint.fitting(members, arrivals)):
            self._maximal = None
        return empty if self._maximal is None else 0

    def _of_worth(self, handles: Handles) -> Handles:
        return handles[self._ground.values(handles) > self._bars(handles)]

    def _note_arrivals(self, added: Handles) -> None:
        arrivals = self._of_worth(added)
        self._waiting += arrivals.tolist()
        if len(arrivals) and not self._can_wait(arrivals):
            self._unswept = len(self._ground)
            if self._budget < self._price_of_full_pass():
                gains = self.solution.gains(arrivals)
                rivals = self._bars(arrivals) if self._has_rules else self._least_loss
                is_obvious = (gains > (1 + obvious.share_of(self._problem)) * rivals).any()
                self._promise += np.inf if is_obvious else float(gains.sum())

    def _can_wait(self, arrivals: Handles) -> bool:
        """Whether the refiner may stay settled, since these arrivals would move no member.

        A swap gains no more than its newcomer adds, nor than that one's value alone exceeds the
        least loss. Together, such rises must stay within the leeway.
        """
        if self._objective.sample_size:  # A sample undervalues a topic that it does not yet hold.
            return False
        if self._unswept or self._leeway <= 0 or len(self._waiting) >= self._most_waiting:
            return False
        leads = np.maximum(self._ground.values(arrivals) - self._least_loss, 0)
        rises = np.minimum(self.solution.gains(arrivals), leads)
        clear = steady.CLEAR_GAIN * self._stability * self.solution.value
        least_swap = min(clear, obvious.share_of(self._problem) * self._least_loss)
        promise = self._promise + float(rises.sum())
        if promise >= self._leeway or rises.max() >= least_swap:
            return False
        self._promise = promise
        return True

    def _look_again(self) -> None:
        """The old f knew nothing of a new topic, so the latest arrivals may have been misjudged."""
        live = self._ground.live.since()
        latest = live[int((1 - LATEST_SHARE) * len(live)) :]
        gains = self.solution.gains(latest)
        best = leaders(gains, self._k)
        self._waiting += latest[best].tolist()
        self._promise += float(gains[best].sum())

    def _is_urgent(self) -> bool:
        has_idle = not self._least_loss and not self._has_rules
        return self._promise > (0.0 if has_idle else self._stability / 2 * self.solution.value)

    def _sweep(self, count: int) -> bool:
        """Roll on through the elements. True if those that wait now deserve a proposal."""
        swept = self._ground.live.since(self._swept_up_to, count)
        self._swept_up_to = int(swept[-1]) if len(swept) == count > 0 else 0
        self._waiting += self._of_worth(swept).tolist()
        self._unswept = max(0, self._unswept - len(swept))
        return len(self._waiting) >= (self._most_waiting if self._unswept else 1)

    @property
    def _most_waiting(self) -> int:
        return (1 + RESERVE_SHARE) * self._k

    def _price_of_full_pass(self) -> float:
        return self._full_pass_cost * max(1.0, len(self._ground) / self._full_pass_size)

    def _propose_from_all(self) -> Solution:
        before = self._objective.work.calls
        proposal = propose(self._problem)
        self._full_pass_cost = self._objective.work.calls - before + proposal.skipped
        self._full_pass_size = max(1, len(self._ground))
        self._peak, self._unswept = proposal.solution.value, 0
        self._money = self._spare_money()
        return self._note(proposal)

    def _propose_from_pool(self) -> Solution:
        members, ground = self.solution.members, self._ground
        known = as_handles(self._waiting + members), self._reserve, ground.best(self._k)
        pool = union(*known, self._constraint.needed(members))
        proposal = self._note(propose(self._problem, ground.live.among(pool), self._appetite))
        # A lost member's best substitute is often its near twin, which was never a runner-up.
        # And deleting the best one by one drains the reserve. Either shows as a sinking proposal.
        slack = ROUNDING if self._bars == _NO_BAR else max(LEAST_SLACK, self._stability)
        is_sunk = proposal.value < (1 - slack) * self._peak
        if (is_sunk or self._spare_money() > MORE_MONEY * self._money) and self._loss_budget > 0:
            proposal = self._propose_from_all()
            self._loss_budget = min(self._loss_budget - self._full_pass_cost, self._full_pass_cost)
        self._peak = max(self._peak, proposal.value)
        return proposal

    def _spare_money(self) -> float:
        rules = self._constraint
        return rules.quotas.spare if isinstance(rules, Rules) else np.inf

    def _note(self, proposal: Proposal) -> Solution:
        solution, run, self._appetite, _ = proposal
        picks = solution.members
        self._reserve = np.concatenate((as_handles(picks), runners_up(self._problem, run)))
        self._bars = self._constraint.bars(picks, run.gains, self._appetite)
        self._waiting, self._promise = [], 0.0
        return solution

    def _move_toward(self, proposal: Solution) -> None:
        if not self.solution.members:
            self.solution = proposal
        self._fill()
        self._least_loss = 0.0
        if self._is_full():
            # Under rules the proposal itself lags more, so members that must move go further.
            aim = self._stability / 2 if self._has_rules else self._stability
            steady.approach(self.solution, proposal, self._constraint, self._stability, aim)
            losses = obvious.make_swaps(self._problem, self.solution, proposal)
            self._least_loss = steady.replace_idle(
                self.solution, losses, self._reserve, self._constraint
            )
            self._fill()  # Under rules, a swap can make room for more than its newcomer.
        if not self._has_rules:
            self._leeway = self.solution.value - (1 - self._stability) * proposal.value
            if not self._least_loss:
                self._bars, self._leeway = _NO_BAR, 0.0

    def _is_full(self) -> bool:
        """Whether a newcomer may need a member's place."""
        size = len(self.solution.members)
        return size == self._k or (self._has_rules and size > 0)

    def _fill(self) -> None:
        """Add the reserve's best, and then any element that still fits."""
        solution, constraint, ground = self.solution, self._constraint, self._ground
        if len(solution.members) < self._k:
            reserve = ground.live.among(self._reserve)
            lazy_greedy(solution, constraint, ground, reserve, appetite=self._appetite)
        if len(solution.members) < min(self._k, len(ground)) and solution.members != self._maximal:
            rest = constraint.fitting(solution.members, ground.live.since())
            lazy_greedy(solution, constraint, ground, rest, appetite=self._appetite)
            self._maximal = solution.members.copy()
