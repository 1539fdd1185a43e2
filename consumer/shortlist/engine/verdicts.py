"""An element's status under the rules, and the reason in words."""

from typing import Literal, NamedTuple

import numpy as np

from shortlist.constraints.options import group_name
from shortlist.constraints.roster import Role
from shortlist.engine.lineup import Lineup
from shortlist.engine.published import meta_of
from shortlist.events import EVERY_COLLECTION
from shortlist.kernels.arrays import Handles
from shortlist.store.handles import as_handles
from shortlist.store.meta import as_amount, values_at

Status = Literal[
    "member",
    "pinned",
    "given",
    "banned",
    "outranked",
    "capped",
    "over_budget",
    "ineligible",
    "unknown",
]


class Verdict(NamedTuple):
    status: Status
    #: The rest of a sentence that begins with the id.
    reason: str
    #: The members that fill its group, if it is capped.
    blockers: Handles | None = None


def verdict_on(lineup: Lineup, id: str, alone: float | None, gain: float | None) -> Verdict:
    """The first of the checks below that applies decides."""
    if id not in lineup.table:
        return _not_live(lineup, id)
    element = as_handles([lineup.table.handles[id]])
    return (
        _marked(lineup, id, element)
        or _ineligible(lineup, id, element)
        or _member(lineup, id, element, gain)
        or _too_dear(lineup, element)
        or _capped(lineup, id, element, gain)
        or _over_budget(lineup, element, gain)
        or _outranked(lineup, alone, gain)
    )


def _not_live(lineup: Lineup, id: str) -> Verdict:
    reason = "is not in the collection: it never arrived, or it was deleted or has expired"
    mark = lineup.marks.of(id)
    return Verdict("unknown", f"{reason}, and it will be {mark} if it comes" if mark else reason)


def _marked(lineup: Lineup, id: str, element: Handles) -> Verdict | None:
    if (mark := lineup.marks.get(id)) is None or mark.mark is None:
        return None
    if element[0] in lineup.roster.surplus_pins:
        effect = "but earlier pins take every place on the list"
    else:
        effect = {
            "pinned": "so it is on the list whatever it adds",
            "banned": "so it is kept off the list whatever it would add",
            "given": "so it counts as already chosen and takes no place on the list",
        }[mark.mark]
    where = " in every collection" if mark.collection == EVERY_COLLECTION else ""
    return Verdict(mark.mark, f"is {mark.mark}{where}, {effect}")


def _ineligible(lineup: Lineup, id: str, element: Handles) -> Verdict | None:
    if lineup.roster.roles(element)[0] != Role.INELIGIBLE:
        return None
    options = lineup.options
    nested = [key for key in options.group_keys if type(_value(lineup, id, key)) in (list, dict)]
    if nested:
        fault = f"its {nested[0]} is a list or an object, and the rules need a single value"
    elif options.cost and _value(lineup, id, options.cost) is None:
        fault = f"it has no {options.cost}, which the budget needs"
    else:
        has_bad_cost = options.cost and as_amount(_value(lineup, id, options.cost)) is None
        fault = f"its {options.cost if has_bad_cost else options.weight} is negative or no number"
    return Verdict("ineligible", f"cannot be chosen, because {fault}")


def _member(lineup: Lineup, id: str, element: Handles, gain: float | None) -> Verdict | None:
    if element[0] not in lineup.members:
        return None
    reason = "is on the list"
    if gain is not None:
        reason += f", where it adds {_figure(gain) if gain else 'nothing'} to the other members"
    if (groups := lineup.roster.groups) and lineup.options.min_per:
        code, key = groups.of(element)[0, 0], groups.keys[0]
        if groups.count(lineup.members)[code] <= (least := groups.minimums[code]):
            reason += f" and counts toward the minimum of {least} with {_group(lineup, id, key)}"
    return Verdict("member", reason)


def _too_dear(lineup: Lineup, element: Handles) -> Verdict | None:
    budget, options = lineup.roster.budget, lineup.options
    if budget is None or lineup.roster.roles(element)[0] != Role.TOO_DEAR:
        return None
    return Verdict(
        "over_budget",
        f"is left out because its {options.cost} of {_money(budget.spent(element))} is more than"
        f" the whole budget of {_money(options.budget or 0)}",
    )


def _capped(lineup: Lineup, id: str, element: Handles, gain: float | None) -> Verdict | None:
    if (groups := lineup.roster.groups) is None:
        return None
    codes = groups.of(element)[0]
    full = np.flatnonzero(groups.count(lineup.members)[codes] >= groups.caps[codes])
    if not len(full):
        return None
    group, cap = _group(lineup, id, groups.keys[full[0]]), groups.caps[codes[full[0]]]
    rule = f"already has its limit of {cap}" if cap else "may have nothing"
    return Verdict(
        "capped",
        f"is left out because the list {rule} with {group}{_anyway(gain)}",
        lineup.members[(groups.of(lineup.members) == codes)[:, full].any(axis=1)],
    )


def _over_budget(lineup: Lineup, element: Handles, gain: float | None) -> Verdict | None:
    budget, options = lineup.roster.budget, lineup.options
    if budget is None or budget.of(element)[0] <= max(
        0, budget.total - budget.of(lineup.members).sum()
    ):
        return None
    left = max(0.0, (options.budget or 0) - budget.spent(lineup.members))
    return Verdict(
        "over_budget",
        f"is left out because its {options.cost} of {_money(budget.spent(element))} is more than"
        f" the {_money(left)} that the members leave of the budget{_anyway(gain)}",
    )


def _outranked(lineup: Lineup, alone: float | None, gain: float | None) -> Verdict:
    if alone is None or gain is None:
        reason = "it would not add enough to replace a member"
    elif not alone:
        reason = "it has no value, even alone"
    elif not gain:
        reason = "what is already chosen offers all that it has"
    elif len(lineup.roster.pins) >= lineup.options.k:
        reason = "pins take every place on the list"
    else:
        part = f" of the {_figure(alone)} that it is worth alone" if gain < 0.99 * alone else ""
        reason = f"it would add {_figure(gain)}{part}, which is too little to win a place"
        if lineup.options.min_per:
            reason += " while the minimums are kept"
    return Verdict("outranked", f"is left out because {reason}")


def _anyway(gain: float | None) -> str:
    return ", and it would add nothing anyway" if gain == 0 else ""


def _value(lineup: Lineup, id: str, key: str) -> object:
    return values_at([meta_of(lineup.table, id)], key)[0]


def _group(lineup: Lineup, id: str, key: str) -> str:
    return f"{key} {group_name(_value(lineup, id, key))}"


def _figure(number: float) -> str:
    """
    >>> _figure(3.0), _figure(0.012345), _figure(12345.6)
    ('3', '0.0123', '12,346')
    """
    return f"{number:,.0f}" if 100 <= number < 1e15 else f"{number:.3g}"


def _money(amount: float) -> str:
    return f"{amount:,.10g}"
