"""The ground set: the candidates, and what each is worth alone."""

from collections.abc import Iterator

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.maximizers.leaders import leaders
from shortlist.objectives.protocol import Objective
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, HandleSet, rows


class GroundSet:
    """Shared by a maximizer, all its guesses and the bound, so each arrival is valued once."""

    def __init__(self, objective: Objective, candidates: HandleSet) -> None:
        self._objective, self.live = objective, candidates
        self._value_at = np.zeros(0)
        self._forget_ranking()

    def __len__(self) -> int:
        return len(self.live)

    def values(self, handles: Handles) -> Floats:
        """f({e}) for each. It costs no oracle call."""
        return self._value_at[rows(handles)]

    def best(self, count: int) -> Handles:
        """The `count` elements worth most alone, best first, with ties in order of arrival."""
        if self._ranked_at != self.live.events:
            self._update_ranking()
        if not self.live.are_live(self._ranking[:count]).all():
            self._prune_ranking()
        if len(self._ranking) < min(count, len(self)):
            self._rank_afresh(count)
        return self._ranking[:count]

    def by_value(self, first: int) -> Iterator[Handles]:
        """All elements in the order of `best`, in chunks that double from `first`."""
        start = 0
        while start < len(self):
            end = 2 * start + first
            yield self.best(end)[start:]
            start = end

    def evaluate(self, handles: Handles) -> None:
        """Find the singleton values of these arrivals."""
        if len(handles):
            self._value_at = grown(self._value_at, self._objective.table.live.row_count)
            self._value_at[rows(handles)] = self._objective.solution().gains(handles)

    def evaluate_all(self) -> None:
        self._forget_ranking()
        self.evaluate(self.live.since())

    # Only the head of the order by value is kept sorted: the elements above `_cutoff`, and the
    # earliest of those equal to it. So asking for the best does not scan the whole collection.
    # Elements that have left stay in it until they are in the way.

    def _forget_ranking(self) -> None:
        self._ranking, self._ranked_values = NO_HANDLES, np.zeros(0)
        self._cutoff = np.inf
        self._ranked_at = self._ranked_up_to = self._room = 0

    def _update_ranking(self) -> None:
        arrived = self.live.since(self._ranked_up_to)
        values = self.values(arrived)
        if (risen := values > self._cutoff).any():
            handles = np.concatenate((self._ranking, arrived[risen]))
            self._keep_ranking(handles, np.concatenate((self._ranked_values, values[risen])))
        self._ranked_at, self._ranked_up_to = self.live.events, self.live.newest

    def _prune_ranking(self) -> None:
        live = self.live.are_live(self._ranking)
        self._ranking, self._ranked_values = self._ranking[live], self._ranked_values[live]

    def _rank_afresh(self, count: int) -> None:
        self._room = 4 * count + len(self) // 256
        live = self.live.since()
        self._cutoff = -np.inf
        self._keep_ranking(live, self.values(live))

    def _keep_ranking(self, handles: Handles, values: Floats) -> None:
        order = leaders(values, self._room)
        self._ranking, self._ranked_values = handles[order], values[order]
        if len(handles) > self._room:
            self._cutoff = self._ranked_values.item(-1)
