"""Runs one maximizer on one objective, and reports on what it chose."""

from typing import NamedTuple

import numpy as np

from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.catalogue import create_maximizer
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.options import MaximizerOptions
from shortlist.maximizers.protocol import Delta, Problem
from shortlist.objectives.protocol import Objective
from shortlist.store.handles import NO_HANDLES, Handles, as_handles


class Ranking(NamedTuple):
    """The members in greedy order, and the gain of each over those before it."""

    members: list[int]
    gains: list[float]
    value: float


class Selector:
    """The caller stores and releases payloads, `note`s their handles here, and refreshes."""

    def __init__(self, objective: Objective, options: MaximizerOptions) -> None:
        self.objective = objective
        self.ground = GroundSet(objective)
        self._bound = UpperBound(objective, self.ground, options.k)
        self.maximizer = create_maximizer(Problem(objective, self.ground, self._bound, options))
        self.members: list[int] = []
        self._added = self._removed = NO_HANDLES
        self._ranking: Ranking | None = None
        self._ranking_calls = 0
        # None while the maximizer's state cannot be trusted, because an exception cut it short.
        self._epoch: int | None = objective.epoch

    @property
    def reporting_calls(self) -> int:
        return self._bound.calls + self._ranking_calls

    @property
    def oracle_calls(self) -> int:
        return self.objective.calls - self.reporting_calls

    def note(self, added: Handles, removed: Handles) -> None:
        """Hear of arrivals and departures, which the next refresh passes on as one net change."""
        self.ground.update(added, removed)
        if len(self._added) or len(self._removed):
            unseen = np.isin(removed, self._added)
            added = np.concatenate((self.ground.live_among(self._added), added))
            removed = np.concatenate((self._removed, removed[~unseen]))
        self._added, self._removed = added, removed

    def refresh(self, standing: Handles = NO_HANDLES) -> None:
        """`standing` are the handles that the members' ids have now. A new one is an heir."""
        added, removed = self._added, self._removed
        self._added = self._removed = NO_HANDLES
        heirs = standing[standing >= added[0]] if len(added) else NO_HANDLES
        trusted, self._epoch = self._epoch == self.objective.epoch, None
        if trusted:
            self.ground.appraise(added)
        else:
            self._resume()
        members = list(self.maximizer.refresh(Delta(added, removed, heirs)))
        if members != self.members and set(members) != set(self.members):
            self._ranking = None
        self.members, self._epoch = members, self.objective.epoch

    def resume(self, members: list[int]) -> None:
        """After a restore has filled the ground set, keep these members until the next refresh."""
        self.members, self._epoch = members, None
        self._resume()
        self._epoch = self.objective.epoch

    def ranking(self) -> Ranking:
        if self._ranking is None:
            before = self.objective.calls
            selection = self.objective.selection()
            run = lazy_greedy(selection, len(self.members), self.ground, as_handles(self.members))
            self._ranking = Ranking(selection.members, run.gains, selection.value)
            self._ranking_calls += self.objective.calls - before
        return self._ranking

    def upper_bound(self) -> float:
        ranking = self.ranking()
        return self._bound.prove(ranking.members, ranking.value)

    def _resume(self) -> None:
        self._ranking = None
        self.members = [member for member in self.members if member in self.ground]
        self.ground.appraise_all()
        self._bound.reset()
        self.maximizer.resume(self.members)
