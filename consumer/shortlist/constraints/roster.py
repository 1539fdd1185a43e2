"""Each live element's role: whether a maximizer may choose it, and if not, why."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from shortlist.constraints.budget import Budget
from shortlist.constraints.groups import Groups
from shortlist.constraints.marks import Marks
from shortlist.constraints.options import RuleOptions
from shortlist.events import BANNED, GIVEN, PINNED
from shortlist.kernels.arrays import Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, Delta, HandleSet, as_handles, rows
from shortlist.store.meta import as_amount, load_metas, values_at
from shortlist.store.table import ElementTable


class Role(IntEnum):
    CANDIDATE = 0
    PINNED = 1
    GIVEN = 2
    BANNED = 3
    #: Its `meta` has something that a rule cannot use.
    INELIGIBLE = 4
    #: It costs more than the whole budget.
    TOO_DEAR = 5


_ROLE_OF_MARK = {PINNED: Role.PINNED, GIVEN: Role.GIVEN, BANNED: Role.BANNED}
_NO_ROLES = np.zeros(0, np.int8)


class Roster:
    """Marks make the problem smaller, so every maximizer obeys them without knowing of them.

    A maximizer sees only the candidates, fills the places that the pins leave, and values elements
    by what they add to the pins and the given ones. Whenever an element's mark changes, the
    element must get a new handle.
    """

    def __init__(
        self, table: ElementTable, options: RuleOptions, k: int, weight: str | None, marks: Marks
    ) -> None:
        self._table, self._k, self._weight, self._marks = table, k, weight, marks
        self.groups = Groups(options) if options.has_rules else None
        self.budget = (
            Budget(options.budget, options.cost) if options.budget and options.cost else None
        )
        #: Until there is an element of another role, these are the table's own live handles.
        self.candidates: HandleSet = HandleSet() if self.groups or weight else table.live
        #: The pins that have a place, and those past k. The first to be pinned comes first.
        self.pins = self.surplus_pins = self.given = NO_HANDLES
        self.ineligible = 0
        self._roles = _NO_ROLES

    def roles(self, handles: Handles) -> NDArray[np.int8]:
        is_plain = self.candidates is self._table.live
        return np.zeros(len(handles), np.int8) if is_plain else self._roles[rows(handles)]

    def update(self, delta: Delta) -> Delta | None:
        """Returns the candidates' part of the delta, or None if the problem is now another."""
        if self.candidates is not self._table.live:
            return self._sort(delta)
        if self._marks and self._marked(delta.added).any():
            self.candidates = HandleSet()
            self._sort(Delta(self._table.live.since()))
            return None
        return delta

    def _sort(self, delta: Delta) -> Delta | None:
        added, removed, replacements = delta
        # The rows of the removed may be those of the added, so they are read first.
        before, after = self._roles[rows(removed)], self._roles_of(added, removed)
        self._roles = grown(self._roles, self._table.live.row_count)
        self._roles[rows(added)] = after
        self.ineligible += int((after == Role.INELIGIBLE).sum() - (before == Role.INELIGIBLE).sum())
        leaving, arriving = removed[before == Role.CANDIDATE], added[after == Role.CANDIDATE]
        self.candidates.exclude(leaving)
        self.candidates.include(arriving, len(self._roles))
        roles = np.concatenate((before, after))
        if ((roles == Role.PINNED) | (roles == Role.GIVEN)).any():
            self._fix(added[after == Role.PINNED], added[after == Role.GIVEN])
            return None
        return Delta(arriving, leaving, self.candidates.among(replacements))

    def _roles_of(self, added: Handles, removed: Handles) -> NDArray[np.int8]:
        roles = np.zeros(len(added), np.int8)
        if self.groups or self._weight:
            metas = load_metas(self._table.column("meta", added).tolist())
            if self.budget:
                has_no_cost = self.budget.update(added, metas)
                roles[self.budget.of(added) > self.budget.total] = Role.TOO_DEAR
                roles[has_no_cost] = Role.INELIGIBLE
            if self.groups:
                roles[self.groups.update(added, metas, removed)] = Role.INELIGIBLE
            if self._weight:
                weights = values_at(metas, self._weight)
                is_bad = [each is not None and as_amount(each) is None for each in weights]
                roles[np.array(is_bad, np.bool_)] = Role.INELIGIBLE
        if self._marks:
            marked = self._marked(added)
            roles = np.where(marked, marked, roles)
        return roles

    def _marked(self, handles: Handles) -> NDArray[np.int8]:
        marks = map(self._marks.of, self._table.column("id", handles).tolist())
        return np.array([_ROLE_OF_MARK[mark] if mark else 0 for mark in marks], np.int8)

    def _fix(self, new_pins: Handles, new_given: Handles) -> None:
        live = self._table.live
        self.given = np.concatenate((live.among(self.given), new_given))
        pins = live.among(np.concatenate((self.pins, self.surplus_pins, new_pins)))
        marks = filter(None, map(self._marks.get, self._table.column("id", pins).tolist()))
        in_order = sorted((mark.rank, mark.id) for mark in marks)
        pins = as_handles([self._table.handles[id] for _, id in in_order])
        self.pins, self.surplus_pins = pins[: self._k], pins[self._k :]
