"""The ground set: the live elements, and what each is worth alone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from shortlist.objectives.protocol import Objective
from shortlist.store.handles import (
    NO_HANDLES,
    ROW_MASK,
    Floats,
    Handles,
    grown,
    rows,
    with_room,
)


class GroundSet:
    """Shared by a maximizer, all its guesses and the bound, so each arrival is valued once."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._handle_at = NO_HANDLES
        self._value_at = np.zeros(0)
        self._size = 0
        # Handles in order of arrival. Dead ones stay until they are half of them.
        self._arrivals = NO_HANDLES
        self._end = 0
        self._forget_ranking()
        #: The greatest handle so far, and the number of arrivals and departures so far.
        self.newest = 0
        self.events = 0

    def __len__(self) -> int:
        return self._size

    def __contains__(self, handle: int) -> bool:
        return bool(self._handle_at[handle & ROW_MASK] == handle)

    def are_live(self, handles: Handles) -> NDArray[np.bool_]:
        live: NDArray[np.bool_] = self._handle_at[rows(handles)] == handles
        return live

    def live_among(self, handles: Handles) -> Handles:
        return handles[self.are_live(handles)]

    def values(self, handles: Handles) -> Floats:
        """f({e}) for each. It costs no oracle call."""
        return self._value_at[rows(handles)]

    def since(self, handle: int = 0, limit: int | None = None) -> Handles:
        """The live elements after this handle, in order of arrival; at most `limit` of them."""
        later = self._arrivals[: self._end]
        later = later[later.searchsorted(handle, "right") :]
        if limit is None:
            return self.live_among(later)
        span = 2 * limit
        while len(found := self.live_among(later[:span])) < limit and span < len(later):
            span *= 4
        return found[:limit]

    def best(self, count: int) -> Handles:
        """The `count` elements worth most alone, best first, with ties in order of arrival."""
        if self._ranked_at != self.events:
            self._update_ranking()
        if len(self._ranking) < min(count, self._size):
            self._rank_afresh(count)
        return self._ranking[:count]

    def by_value(self, first: int) -> Iterator[Handles]:
        """All elements in the order of `best`, in chunks that double from `first`."""
        start = 0
        while start < self._size:
            end = 2 * start + first
            yield self.best(end)[start:]
            start = end

    def update(self, added: Handles, removed: Handles) -> None:
        """Note arrivals, whose values `appraise` then finds, and departures."""
        self._handle_at[rows(removed)] = 0
        self._size += len(added) - len(removed)
        self.events += len(added) + len(removed)
        if len(added):
            self._handle_at = with_room(self._handle_at, added)
            self._value_at = with_room(self._value_at, added)
            self._handle_at[rows(added)] = added
            self._arrivals = grown(self._arrivals, self._end + len(added))
            self._arrivals[self._end : self._end + len(added)] = added
            self._end += len(added)
            self.newest = int(added[-1])
        if self._end > 2 * self._size + 16:
            self._arrivals = self.since()
            self._end = self._size

    def appraise(self, handles: Handles) -> None:
        if len(handles):
            self._value_at[rows(handles)] = self._objective.selection().gains(handles)

    def appraise_all(self) -> None:
        self._forget_ranking()
        self.appraise(self.since())

    # Only the head of the order by value is kept sorted: the elements above `_cutoff`, and the
    # earliest of those equal to it. So asking for the best does not scan the whole collection.

    def _forget_ranking(self) -> None:
        self._ranking = NO_HANDLES
        self._cutoff = np.inf
        self._ranked_at = self._ranked_up_to = self._room = 0

    def _update_ranking(self) -> None:
        arrived = self.since(self._ranked_up_to)
        risen = arrived[self.values(arrived) > self._cutoff]
        self._ranking = self.live_among(self._ranking)
        if len(risen):
            self._keep_ranking(np.concatenate((self._ranking, risen)))
        self._ranked_at, self._ranked_up_to = self.events, self.newest

    def _rank_afresh(self, count: int) -> None:
        self._room = 4 * count + self._size // 256
        live = self.since()
        self._cutoff = -np.inf
        if len(live) > self._room:
            values = self.values(live)
            live = live[values >= np.partition(values, -self._room - 1)[-self._room - 1]]
        self._keep_ranking(live)

    def _keep_ranking(self, handles: Handles) -> None:
        ranking = handles[np.argsort(-self.values(handles), kind="stable")]
        if len(ranking) > self._room:
            ranking = ranking[: self._room].copy()
            self._cutoff = float(self.values(ranking[-1:])[0])
        self._ranking = ranking
