"""A proof: one certificate, checked against every candidate, and kept true as they come and go."""

import numpy as np

from shortlist.constraints.protocol import Constraint
from shortlist.constraints.rules import Rules
from shortlist.constraints.tolls import TollFitter, Tolls
from shortlist.kernels.arrays import Floats, Handles
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.leaders import leaders
from shortlist.objectives.protocol import Certificate
from shortlist.store.handles import NO_HANDLES, without

#: So many elements for each of the k are kept as contenders, and so many more. Prices that are
#: fitted to too few only make others look good.
CORE_SHARE, CORE_EXTRA = 3, 200
#: The sum of a certificate's prices counts as recent for so many events, or in a large collection
#: for one event to so many elements.
RECENT, ELEMENTS_PER_RECENT_EVENT = 100, 256
#: Where the best elements are worth this many times their gains, as vectors are, a scan by value
#: will not stop early, and sorting for it is a waste.
FAR_ABOVE = 16
#: How often tolls are fitted again to the elements that the last ones let through.
REFITS = 3


class Proof:
    """One certificate and its tolls, held still, and the live elements that gain most after both.

    Invariant: a live element that is no contender gains at most `_cutoff`. An element's value
    alone may always stand in for its gain, by submodularity.
    """

    def __init__(
        self,
        certificate: Certificate,
        ground: GroundSet,
        constraint: Constraint,
        core: Handles = NO_HANDLES,
        near: Tolls | None = None,
    ) -> None:
        """Under rules, the search for tolls begins with the `core`, `near` earlier ones."""
        self._certificate, self._ground, self._k = certificate, ground, constraint.k
        self.contenders, self._gains = NO_HANDLES, np.zeros(0)
        self._cutoff = 0.0
        self._seen = ground.live.newest
        self._value, self._valued_at = certificate.value, ground.live.events
        self.tolls: Tolls | None = None
        if isinstance(constraint, Rules):
            self._scan_with_tolls(constraint, core, near)
        else:
            self._scan_by_value()

    def bound(self, enough: float = np.inf) -> float:
        """Catch up with the ground set, for at most one call an arrival, and give the bound.

        A certificate's value only falls, and summing it is slow. So a recent sum serves, as long
        as it gives a bound of at most `enough`.
        """
        ground = self._ground
        live = ground.live.are_live(self.contenders)
        self.contenders, self._gains = self.contenders[live], self._gains[live]
        arrived = ground.live.since(self._seen)
        self._admit(arrived[self._after_tolls(arrived, ground.values(arrived)) > self._cutoff])
        self._seen = ground.live.newest
        top = np.maximum(self._gains[: self._k], self._cutoff)
        others = min(len(ground) - len(self.contenders), self._k - len(top))
        gains = float(top.sum()) + others * self._cutoff + (self.tolls.total if self.tolls else 0.0)
        age = ground.live.events - self._valued_at
        is_old = age >= max(RECENT, len(ground) // ELEMENTS_PER_RECENT_EVENT)
        if is_old or (age and self._value + gains > enough):
            self._value, self._valued_at = self._certificate.value, ground.live.events
        return self._value + gains

    def _scan_by_value(self) -> None:
        """It stops at the first element that is worth too little to be among the k largest."""
        ground = self._ground
        for turn, chunk in enumerate(ground.by_value(2 * self._k)):
            values = ground.values(chunk)
            needed = values > self._last_counted()
            self._admit(chunk[needed])
            if not needed.all():
                self._cutoff = max(self._cutoff, float(values[needed.argmin()]))
                break
            if not turn and values[-1] > FAR_ABOVE * self._last_counted() > 0:
                self._admit_rest(chunk)
                break

    def _scan_with_tolls(self, rules: Rules, core: Handles, near: Tolls | None) -> None:
        """It asks only for the gains of those who, after tolls, might be among the k largest."""
        everyone = self._ground.live.since()
        gains, is_known = self._ground.values(everyone), np.zeros(len(everyone), np.bool_)
        asked, self.tolls = everyone.searchsorted(core), near
        for _ in range(REFITS + 1):
            gains[asked], is_known[asked] = self._gains_of(everyone[asked]), True
            self.tolls = TollFitter(rules.quotas, everyone[is_known]).fit(
                gains[is_known], self.tolls
            )
            net = self._after_tolls(everyone, gains)
            last_counted = np.sort(np.append(net[is_known], np.zeros(self._k)))[-self._k]
            if not len(asked := np.flatnonzero(~is_known & (net > last_counted))):
                break
        self._rank(everyone, net)

    def _last_counted(self) -> float:
        return float(self._gains[self._k - 1]) if len(self._gains) >= self._k else 0.0

    def _gains_of(self, handles: Handles) -> Floats:
        return np.minimum(self._certificate.gains(handles), self._ground.values(handles))

    def _after_tolls(self, handles: Handles, gains: Floats) -> Floats:
        return gains if self.tolls is None else gains - self.tolls.of(handles)

    def _admit_rest(self, admitted: Handles) -> None:
        rest = without(self._ground.live.since(), admitted.tolist())
        values = self._ground.values(rest)
        needed = values > self._last_counted()
        self._cutoff = float(values[~needed].max(initial=self._cutoff))
        self._admit(rest[needed])

    def _admit(self, handles: Handles) -> None:
        if len(handles):
            self._rank(handles, self._after_tolls(handles, self._gains_of(handles)))

    def _rank(self, handles: Handles, gains: Floats) -> None:
        gains = np.concatenate((self._gains, gains))
        room = CORE_SHARE * self._k + CORE_EXTRA
        order = leaders(gains, room + 1)
        if len(order) > room:
            self._cutoff = max(self._cutoff, float(gains[order[room]]))
        self.contenders = np.concatenate((self.contenders, handles))[order[:room]]
        self._gains = gains[order[:room]]
