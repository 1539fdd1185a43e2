"""Why an element is a member, or is not. The work follows k, and not the collection's size."""

from dataclasses import dataclass
from itertools import starmap, takewhile
from operator import eq

import numpy as np

from shortlist.constraints.roster import Roster
from shortlist.engine.lineup import Lineup
from shortlist.engine.verdicts import Status, verdict_on
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.protocol import Objective
from shortlist.store.handles import NO_HANDLES, as_handles

MOST_RIVALS = 5
#: A part of an element's value that is smaller than this is rounding.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class Explanation:
    """Why an element is on the shortlist, or is not."""

    id: str
    status: Status
    message: str
    #: Its value alone, and what it adds to the other members and the given elements. Both are
    #: None if it is not live, or if the objective is a user's code that this process does not run.
    alone: float | None
    gain: float | None
    #: The members that fill its group, or else those that offer most of what it has, most first.
    rivals: list[str]
    seq: int


class Explainer:
    """It keeps what it has worked out about the members for the next question."""

    def __init__(self) -> None:
        self._worths: _Worths | None = None

    def explain(self, lineup: Lineup, id: str, seq: int) -> Explanation:
        alone, gain, overlapping = None, None, NO_HANDLES
        if lineup.objective is not None and id in lineup.table:
            alone, gain, overlapping = self._measure(lineup, lineup.objective, id)
        status, reason, blockers = verdict_on(lineup, id, alone, gain)
        return Explanation(
            id=id,
            status=status,
            message=f"{id} {reason}.",
            alone=alone,
            gain=gain,
            rivals=lineup.ids(overlapping if blockers is None else blockers),
            seq=seq,
        )

    def _measure(
        self, lineup: Lineup, objective: Objective, id: str
    ) -> tuple[float, float, Handles]:
        handle, before = lineup.table.handles[id], objective.work.calls
        # An exception may leave it half changed, and then it is not put back.
        worths, self._worths = self._worths, None
        if worths is None or worths.basis != (objective, objective.epoch, lineup.roster):
            worths = _Worths(objective, lineup.roster)
        worths.choose(lineup.roster.given.tolist() + lineup.members.tolist())
        alone, gain = objective.solution().add(handle), worths.gain(handle)
        overlaps = worths.overlaps(handle, lineup.members)
        self._worths = worths
        objective.work.reporting_calls += objective.work.calls - before
        gain = gain if gain > _NEGLIGIBLE * alone else 0.0
        overlaps[lineup.members == handle] = 0
        order = np.argsort(-overlaps, kind="stable")[:MOST_RIVALS]
        rivals = lineup.members[order[overlaps[order] > _NEGLIGIBLE * alone]]
        return alone * objective.fade, gain * objective.fade, rivals


class _Worths:
    """Figures that hold for an epoch. An objective that starts over comes with a new roster."""

    def __init__(self, objective: Objective, roster: Roster) -> None:
        self.basis = objective, objective.epoch, roster
        self._objective, self._chosen = objective, objective.solution()
        self._losses: Floats | None = None

    def choose(self, chosen: list[int]) -> None:
        """The first members seldom change, and they cost the most to add."""
        solution = self._chosen
        if chosen != solution.members:
            pairs = zip(chosen, solution.members, strict=False)
            solution.truncate(sum(takewhile(bool, starmap(eq, pairs))))
            solution.extend(chosen[len(solution.members) :])
            self._losses = None

    def gain(self, handle: int) -> float:
        """What an element adds to the others of the chosen."""
        solution = self._chosen
        if handle not in solution.members:
            return solution.gains(as_handles([handle])).item()
        if self._losses is None:
            self._losses = solution.losses()
        return self._losses.item(solution.members.index(handle))

    def overlaps(self, handle: int, members: Handles) -> Floats:
        """What an element loses beside each of the members, who are the last of the chosen.

        It loses as much beside a member as that does beside it, which one call gives for all.
        """
        if (known := self._chosen.overlaps(handle)) is not None:
            return known[len(known) - len(members) :]
        solution = self._objective.solution()
        alone = solution.gains(members)
        solution.add(handle)
        lost = alone - solution.gains(members)
        return np.where(lost > _NEGLIGIBLE * alone, lost, 0.0)
