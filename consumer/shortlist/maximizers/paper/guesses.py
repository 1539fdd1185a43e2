"""Guessing the optimum: a copy of an algorithm for each guess, and the best of their solutions."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from shortlist.kernels.arrays import Floats
from shortlist.maximizers.paper.incumbent import Incumbent
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import Delta


class Copy(Protocol):
    """An algorithm that is right if its guess is. Its figures are read just after `catch_up`."""

    def catch_up(self) -> list[int]:
        """Come level with the ground set, and return the live picks."""

    @property
    def worth(self) -> float:
        """The picks are worth at least this, and the algorithm's ratio holds for it."""

    @property
    def patience(self) -> float:
        """It has nothing to do until it loses a pick, or this many arrivals reach γ/(2k)."""


class Guesses:
    """Runs the copies for the guesses from m to 2k·m, where m is the best single element's value.

    Those that fall outside are not dropped at once but sleep. Otherwise one large element that
    comes and goes would have them built from nothing every time.
    """

    def __init__(
        self, problem: Problem, create: Callable[[Problem, float], Copy], ratio: float
    ) -> None:
        self._problem, self._create, self._ratio = problem, create, ratio
        self._parameters = Parameters.of(problem.options)
        self.resume([])

    def resume(self, members: list[int]) -> None:
        self._incumbent = Incumbent(self._problem, members, self._ratio)
        #: The copies that are awake, by the index of their guess.
        self.copies: dict[int, Copy] = {}
        # Each with the number of events at which it fell asleep, the earliest first.
        self._asleep: dict[int, tuple[Copy, int]] = {}
        # An element that is worth m, or 0 if none is known.
        self._leader, self._largest = 0, 0.0
        self._size_class = self._best = 0
        self._set_awake(range(0))

    def refresh(self, delta: Delta) -> list[int]:
        values = self._problem.ground.values(delta.added)
        values.sort()
        if self._follow_ground(values):
            due = list(range(len(self._indices)))
        else:
            due = self._triggered(values, set(delta.removed.tolist()))
        for place in due:
            copy = self.copies[self._indices[place]]
            self._picks[place] = picks = copy.catch_up()
            self._holds[place] = set(picks)
            self._worths[place], self._patience[place] = copy.worth, copy.patience
        self._drop_stale_sleepers()
        if not self.copies:
            return self._incumbent.or_else([], 0.0)
        if due and max(self._worths) > self._worths[self._best]:
            self._best = self._worths.index(max(self._worths))
        return self._incumbent.or_else(self._picks[self._best], self._worths[self._best])

    def _triggered(self, values: Floats, gone: set[int]) -> list[int]:
        """The places of the copies that these events concern. The others cost nothing."""
        due: set[int] = set()
        if len(values):
            self._patience -= len(values) - values.searchsorted(self._thresholds)
            due.update((self._patience <= 0).nonzero()[0].tolist())
        if gone:
            due.update(at for at, holds in enumerate(self._holds) if not gone.isdisjoint(holds))
        return sorted(due)

    def _follow_ground(self, values: Floats) -> bool:
        """Follow m and n. True if either has moved so far that every copy must catch up."""
        ground, before = self._problem.ground, (self._indices, self._size_class)
        self._size_class = len(ground).bit_length()
        led = self._leader and self._leader in ground.live
        if not led or (len(values) and values[-1] > self._largest):
            best = ground.best(1)
            self._leader, self._largest = int(best.sum()), float(ground.values(best).sum())
            if (indices := self._parameters.indices(self._largest)) != self._indices:
                self._set_awake(indices)
        return before != (self._indices, self._size_class)

    def _set_awake(self, indices: range) -> None:
        parameters, events = self._parameters, self._problem.ground.live.events
        for index in [index for index in self.copies if index not in indices]:
            self._asleep[index] = self.copies.pop(index), events
        for index in indices:
            if index in self._asleep:
                self.copies[index], _ = self._asleep.pop(index)
            elif index not in self.copies:
                self.copies[index] = self._create(self._problem, parameters.guess(index))
        self._indices, self._best = indices, 0
        # What each copy said when it last caught up, side by side, to be checked all at once.
        self._thresholds = np.array([parameters.threshold(parameters.guess(i)) for i in indices])
        self._patience = np.zeros(len(indices))
        self._worths = [0.0] * len(indices)
        self._picks: list[list[int]] = [[] for _ in indices]
        self._holds: list[set[int]] = [set() for _ in indices]

    def _drop_stale_sleepers(self) -> None:
        """After n events asleep, those events have paid for building a copy anew."""
        ground = self._problem.ground
        while self._asleep:
            index, (_, since) = next(iter(self._asleep.items()))
            if ground.live.events - since < len(ground):
                return
            del self._asleep[index]
