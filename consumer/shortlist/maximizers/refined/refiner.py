"""The refiner: keeps the members close to greedy's value, cheaply and with few changes."""

import numpy as np

from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.protocol import Delta, Problem
from shortlist.maximizers.refined.steady import ROUNDING, approach, drop, replace_idle
from shortlist.objectives.protocol import Selection, selection_of
from shortlist.store.handles import NO_HANDLES, Handles, as_handles, without

#: The oracle calls that each event earns toward a pass over all elements.
CREDIT_PER_EVENT = 10
#: Between such passes, each event brings up this many old elements for another look.
SWEEP_PER_EVENT = 2
#: The runners-up that are remembered for each of the k.
RESERVE_SHARE = 2
#: The calls, for each of the k, that a lost member earns toward a pass that the pool makes urgent.
CREDIT_PER_LOSS = 1000
#: It is urgent once proposals have sunk by the stability, or by this share if that is more.
LEAST_SLACK = 0.01
#: The share of the elements, the latest, that get another look in a new epoch.
LATEST_SHARE = 0.1


class Refiner:
    """Lazy greedy makes a proposal, and the members move toward it only as far as they must.

    The proposal is drawn from all elements when there is credit for that. Otherwise it is drawn
    from a pool: the members, a reserve of runners-up, and the arrivals and swept elements that
    are worth more alone than the weakest pick. A settled refiner spends nothing.
    """

    def __init__(self, problem: Problem) -> None:
        self._objective, self._ground = problem.objective, problem.ground
        self._k, self._stability = problem.options.k, problem.options.stability
        self.selection = self._objective.selection()
        self._reserve = NO_HANDLES
        self._waiting: list[int] = []
        #: The most that the waiting arrivals could add to the members.
        self._promise = 0.0
        #: Greedy's last gain, and the members' least loss, as of the last proposal.
        self._weakest_gain = self._least_loss = 0.0
        #: The best proposal's value since the last pass over all elements.
        self._peak = 0.0
        self._credit = self._loss_credit = 0.0
        self._begun = False
        self._full_pass_cost, self._full_pass_size = 0, 1
        #: The sweep's place, and the elements that it must still see before the refiner is settled.
        self._swept_up_to = self._unswept = 0

    def resume(self, members: list[int]) -> None:
        self.selection = selection_of(self._objective, members)
        self._weakest_gain = self._least_loss = 0.0
        if len(members) == self._k:
            self._least_loss = float(self.selection.losses().min())
            self._weakest_gain = self._least_loss
        if self._begun:  # No restart, which leaves all as it was: f has moved, or has failed.
            self._unswept = len(self._ground)
            if self._credit < self._price_of_full_pass():
                self._look_again()
        self._begun = True

    def adopt(self, selection: Selection) -> None:
        """Take a better set than the refiner found, and fill it up to k from the old members."""
        self._reserve = np.union1d(self._reserve, as_handles(self.selection.members))
        self.selection = selection
        self._fill()
        self._weakest_gain = self._least_loss = 0.0
        self._unswept = len(self._ground)

    def refresh(self, delta: Delta) -> None:
        events = len(delta.added) + len(delta.removed)
        self._credit += CREDIT_PER_EVENT * events
        self._begun = True
        disturbed = self._keep_survivors(delta)
        self._note_arrivals(without(delta.added, delta.heirs.tolist()))
        if disturbed:
            self._unswept = len(self._ground)
        if not self._unswept:
            self._credit = min(self._credit, self._price_of_full_pass())
        elif self._credit >= self._price_of_full_pass():
            self._move_toward(self._propose_from_all())
            self._credit = min(self._credit - self._full_pass_cost, self._full_pass_cost)
        elif self._sweep(SWEEP_PER_EVENT * events) or disturbed or self._is_urgent():
            self._move_toward(self._propose_from_pool())

    def _keep_survivors(self, delta: Delta) -> bool:
        """Let heirs take the places of the members that they replace.

        True if that leaves a place empty or changes the value.
        """
        selection, before = self.selection, self.selection.value
        if len(delta.removed):
            members = as_handles(selection.members)
            drop(selection, set(members[~self._ground.are_live(members)].tolist()))
        for heir in delta.heirs.tolist()[: self._k - len(selection.members)]:
            selection.add(heir)
        empty = min(self._k, len(self._ground)) - len(selection.members)
        lost = max(empty, selection.value < (1 - ROUNDING) * before)
        self._loss_credit += CREDIT_PER_LOSS * self._k * lost
        return lost > 0 or selection.value > (1 + ROUNDING) * before

    def _of_worth(self, handles: Handles) -> Handles:
        return handles[self._ground.values(handles) > self._weakest_gain]

    def _note_arrivals(self, added: Handles) -> None:
        arrivals = self._of_worth(added)
        if len(arrivals):
            self._waiting += arrivals.tolist()
            self._unswept = len(self._ground)
            if self._credit < self._price_of_full_pass():
                self._promise += float(self.selection.gains(arrivals).sum())

    def _look_again(self) -> None:
        """The old f knew nothing of a new topic, so the latest arrivals may have been misjudged."""
        live = self._ground.since()
        latest = live[int((1 - LATEST_SHARE) * len(live)) :]
        gains = self.selection.gains(latest)
        best = np.argsort(-gains, kind="stable")[: self._k]
        self._waiting += latest[best].tolist()
        self._promise += float(gains[best].sum())

    def _is_urgent(self) -> bool:
        allowed = self._stability / 2 * self.selection.value if self._least_loss else 0.0
        return self._promise > allowed

    def _sweep(self, count: int) -> bool:
        """Roll on through the elements. True if those that wait now deserve a proposal."""
        swept = self._ground.since(self._swept_up_to, count)
        self._swept_up_to = int(swept[-1]) if len(swept) == count > 0 else 0
        self._waiting += self._of_worth(swept).tolist()
        self._unswept = max(0, self._unswept - len(swept))
        enough = (1 + RESERVE_SHARE) * self._k if self._unswept else 1
        return len(self._waiting) >= enough

    def _price_of_full_pass(self) -> float:
        return self._full_pass_cost * max(1.0, len(self._ground) / self._full_pass_size)

    def _propose_from_all(self) -> Selection:
        before = self._objective.calls
        proposal = self._propose(None)
        self._full_pass_cost = self._objective.calls - before
        self._full_pass_size = max(1, len(self._ground))
        self._peak, self._unswept = proposal.value, 0
        return proposal

    def _propose_from_pool(self) -> Selection:
        known = as_handles(self._waiting + self.selection.members)
        pool = np.unique(np.concatenate((known, self._reserve, self._ground.best(self._k))))
        proposal = self._propose(self._ground.live_among(pool))
        # A lost member's best substitute is often its near twin, which was never a runner-up.
        # And deleting the best one by one drains the reserve. Either shows as a sinking proposal.
        slack = max(LEAST_SLACK, self._stability) if self._weakest_gain else ROUNDING
        if proposal.value < (1 - slack) * self._peak and self._loss_credit > 0:
            proposal = self._propose_from_all()
            self._loss_credit = min(self._loss_credit - self._full_pass_cost, self._full_pass_cost)
        self._peak = max(self._peak, proposal.value)
        return proposal

    def _propose(self, pool: Handles | None) -> Selection:
        proposal = self._objective.selection()
        run = lazy_greedy(proposal, self._k, self._ground, pool, RESERVE_SHARE * self._k)
        self._reserve = np.concatenate((as_handles(proposal.members), run.runners_up))
        self._weakest_gain = run.gains[-1] if len(run.gains) == self._k else 0.0
        self._waiting, self._promise = [], 0.0
        return proposal

    def _move_toward(self, proposal: Selection) -> None:
        if not self.selection.members:
            self.selection = proposal
        self._fill()
        self._least_loss = 0.0
        if len(self.selection.members) == self._k:
            approach(self.selection, proposal, self._stability)
            self._least_loss = replace_idle(self.selection, self._reserve)
        if not self._least_loss:
            self._weakest_gain = 0.0

    def _fill(self) -> None:
        if len(self.selection.members) < self._k:
            reserve = self._ground.live_among(self._reserve)
            lazy_greedy(self.selection, self._k, self._ground, reserve)
