"""How old the elements are, in half-lives, in a form that the passing of time leaves alone.

An element counts 2^(−(now − time) / half-life). That is 2^((time − origin) / half-life), which is
fixed for an epoch, times 2^(−(now − origin) / half-life), which all elements share. The origin
follows the newest element and not the clock, so an idle collection keeps its order for ever.
"""

import math

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import rows
from shortlist.store.table import ElementTable

#: The half-lives by which an element may be newer than the origin.
SPAN = 32
#: A time in the future counts as now, so it moves with the clock, and each move is a new epoch. It
#: may be off by so many half-lives, which spares clocks that differ a little any epoch at all.
TOLERANCE = 1 / 256


class Ages:
    def __init__(self, table: ElementTable, half_life: float) -> None:
        self._table, self._half_life = table, half_life
        self._tolerance = TOLERANCE * half_life
        self._now = 0.0
        self.clear()

    def clear(self) -> None:
        #: For each row, the half-lives by which its element is newer than the origin.
        self.exponents: Floats = np.zeros(0)
        # The last handle that an update held. During a restore the table holds later ones.
        self._known = 0
        self._forget_times()

    @property
    def elapsed(self) -> float:
        """The half-lives since the origin."""
        if self._origin == -math.inf:
            return 0.0
        return (max(self._now, self._newest) - self._origin) / self._half_life

    def advance(self, now: float) -> bool:
        """Set the clock. True if the next `update` must date every element again."""
        self._now = now
        return self._is_outdated()

    def update(self, added: Handles) -> tuple[Handles, bool]:
        """Date the arrivals. Returns those whose exponents were set, and whether f has changed."""
        was_dated, self._known = self._origin > -math.inf, int(added.max(initial=self._known))
        times = self._table.column("time", added)
        newest = min(float(times.max(initial=-math.inf)), self._now)
        is_near = not len(added) or newest - self._origin <= SPAN * self._half_life
        if is_near and not self._is_outdated():
            self._date(added)
            return added, False
        live = self._table.live.since()
        known = live[: live.searchsorted(self._known, "right")]
        self._forget_times()
        self._date(known)
        return known, was_dated

    def _forget_times(self) -> None:
        self._origin = self._newest = -math.inf
        # When a time that was in the future has been held back for too long.
        self._due = math.inf

    def _is_outdated(self) -> bool:
        return self._now > self._due or self._now < self._newest - self._tolerance

    def _date(self, handles: Handles) -> None:
        if not len(handles):
            return
        times = self._table.column("time", handles)
        latest = float(times.max())
        if latest > self._now + self._tolerance:
            self._due = min(self._due, self._now + self._tolerance)
        self._newest = max(self._newest, min(latest, self._now))
        if self._origin == -math.inf:
            self._origin = self._newest
        self.exponents = grown(self.exponents, self._table.live.row_count)
        seconds = np.minimum(times, self._now) - self._origin
        self.exponents[rows(handles)] = seconds / self._half_life
