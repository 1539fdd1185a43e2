"""Why an element is a member, or is not. The work follows k, and not the collection's size."""

from dataclasses import dataclass

import numpy as np

from shortlist.engine.lineup import Lineup
from shortlist.engine.verdicts import Status, verdict_on
from shortlist.kernels.arrays import Handles
from shortlist.objectives.protocol import Objective, solution_of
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


def explain(lineup: Lineup, id: str, seq: int) -> Explanation:
    alone, gain, overlapping = None, None, NO_HANDLES
    if (objective := lineup.objective) is not None and id in lineup.table:
        handle, before = lineup.table.handles[id], objective.work.calls
        alone, overlapping = _overlaps(objective, handle, lineup.members)
        gain = _gain(objective, handle, lineup.roster.given.tolist() + lineup.members.tolist())
        gain = 0.0 if gain <= _NEGLIGIBLE * alone else gain * objective.fade
        alone *= objective.fade
        objective.work.reporting_calls += objective.work.calls - before
    status, reason, blockers = verdict_on(lineup, id, alone, gain)
    rivals = lineup.ids(overlapping if blockers is None else blockers)
    return Explanation(
        id=id,
        status=status,
        message=f"{id} {reason}.",
        alone=alone,
        gain=gain,
        rivals=rivals,
        seq=seq,
    )


def _gain(objective: Objective, handle: int, chosen: list[int]) -> float:
    others = solution_of(objective, [each for each in chosen if each != handle])
    return others.gains(as_handles([handle])).item()


def _overlaps(objective: Objective, handle: int, members: Handles) -> tuple[float, Handles]:
    """Its value alone, and the members beside each of which it loses the most of that."""
    element, others, solution = (
        as_handles([handle]),
        members[members != handle],
        objective.solution(),
    )
    alone, lost = solution.gains(element).item(), np.zeros(len(others))
    for place, member in enumerate(others.tolist()):
        solution.add(member)
        lost[place] = alone - solution.gains(element).item()
        solution.truncate(0)
    order = np.argsort(-lost, kind="stable")[:MOST_RIVALS]
    return alone, others[order[lost[order] > _NEGLIGIBLE * alone]]
