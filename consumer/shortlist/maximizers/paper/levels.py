"""The levels of one guess, which both variants share: Init, Level- and Bucket-Construct."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from shortlist.kernels.arrays import Handles
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.paper.peeling import Candidates, Places, peeling, peeling_as_written
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import NO_HANDLES


class Level(NamedTuple):
    """A level as it was built. What has been deleted since is left out when it is next read."""

    #: 2^(T − ℓ). Each of its A sets, and its buffer, must hold fewer.
    capacity: int
    #: The union of its A sets. None stands for every element, which need not be stored.
    candidates: Handles | None
    #: Its buffer B is the elements after this handle, so no buffer is stored.
    newest: int
    #: The buffer is full once the copy has counted this many arrivals.
    full_at: int


class Bucket(NamedTuple):
    """The picks S_{i,ℓ} of one bucket: `solution.members[start:end]`."""

    level: int
    threshold: float
    start: int
    end: int


class Levels:
    """One copy of the structure, for one guess γ of the optimum.

    It is told of no event. It reads the net change from the ground set when it catches up.

    Invariant, for each level before the one that filled the solution: a live element is a pick of
    that level or an earlier one, or is in its A sets or its buffer, or gains less than γ/(2k) over
    those picks. The last level has capacity 1, so there only the first and the last are possible.
    """

    def __init__(self, problem: Problem, guess: float, thresholds: list[float]) -> None:
        """Init (Algorithm 1). The levels are built when the copy first catches up."""
        self.guess = guess
        self.thresholds = thresholds
        self.solution = problem.objective.solution()
        #: The gain of each of the solution's members over those before it.
        self.gains: list[float] = []
        self.levels: list[Level] = []
        self.buckets: list[Bucket] = []
        #: The solution: the live picks.
        self.picks: list[int] = []
        self._ground, self._options = problem.ground, problem.options
        self._parameters = Parameters.of(problem.options)
        self._seen = self._arrivals = 0
        bits = int(np.float64(guess).view(np.uint64))
        self._random = np.random.default_rng(
            [problem.options.seed, bits, problem.ground.live.events]
        )

    def buffer(self, level: int) -> Handles:
        """B_ℓ: what has entered this copy since the level was built, and is still live."""
        return self._entering(self._ground.live.since(self.levels[level].newest))

    def _entering(self, handles: Handles) -> Handles:
        """An element worth more than γ refutes the guess, and one below τ_R is never picked."""
        values = self._ground.values(handles)
        return handles[(values >= self.thresholds[-1]) & (values <= self.guess)]

    def _insertion(self) -> int | None:
        """Insertion (Algorithm 2), for all new arrivals: the first level whose buffer is full.

        A counted arrival stays counted when it is deleted. It has paid its share of the rebuild.
        """
        if self._seen != self._ground.live.newest:
            self._arrivals += len(self._entering(self._ground.live.since(self._seen)))
            self._seen = self._ground.live.newest
        for number, level in enumerate(self.levels):
            if self._arrivals >= level.full_at:
                return number
        return None

    def _room_in_buffers(self, levels: list[Level]) -> int:
        return min(level.full_at for level in levels) - self._arrivals

    def _resize(self) -> bool:
        """Start again if n has doubled, or has fallen to a quarter. Says whether it did."""
        needed, last = len(self._ground).bit_length(), len(self.levels) - 1
        if last - 1 <= needed <= last:
            return False
        self._seen = self._ground.live.newest
        self._rebuild(0, last=needed)
        return True

    def _rebuild(self, first: int, last: int | None = None) -> None:
        """Empty the levels from `first` on, and construct them again."""
        last = len(self.levels) - 1 if last is None else last
        handles = self._draw(first)
        del self.levels[first:]
        while self.buckets and self.buckets[-1].level >= first:
            self.buckets.pop()
        kept = self.buckets[-1].end if self.buckets else 0
        if kept < len(self.gains):
            dropped = set(self.solution.members[kept:])
            self.picks = [pick for pick in self.picks if pick not in dropped]
            self.solution.truncate(kept)
            del self.gains[kept:]
        candidates = Candidates(self.solution, handles, self._ground.values(handles))
        for level in range(first, last + 1):
            capacity = 1 << (last - level)
            left = self._level_construct(candidates, capacity)
            self.levels.append(Level(capacity, left, self._seen, self._arrivals + capacity))

    def _draw(self, level: int) -> Handles:
        """A level draws on the A sets and the buffer of the one before; level 0 on everything."""
        earlier = self.levels[level - 1].candidates if level else None
        if earlier is None:
            return self._entering(self._ground.live.since())
        return np.concatenate((self._ground.live.among(earlier), self.buffer(level - 1)))

    def _level_construct(self, candidates: Candidates, capacity: int) -> Handles | None:
        """Level-Construct (Algorithm 4), for the next level. Returns the union of its A sets."""
        if self.is_full or not len(candidates):
            return NO_HANDLES
        # The next level reads these again at each of its rebuilds, so none is passed on unasked.
        candidates.update(self.thresholds[-1])
        if len(candidates) >= capacity:
            for ceiling, threshold in zip(
                [math.inf, *self.thresholds], self.thresholds, strict=False
            ):
                if not self.is_full and candidates.may_reach(threshold) >= capacity:
                    self._bucket_construct(candidates, capacity, threshold, ceiling)
            if self.is_full:
                return NO_HANDLES
            candidates.drop_below(self.thresholds[-1])
        if not self.gains and 4 * len(candidates) > len(self._ground):
            return None
        return candidates.handles

    def _bucket_construct(
        self, candidates: Candidates, capacity: int, threshold: float, ceiling: float
    ) -> None:
        """Bucket-Construct (Algorithm 5): filter and peel until few enough are left.

        Buckets are half-open, so that each gain belongs to one.
        """
        start = len(self.gains)
        while not self.is_full and len(left := candidates.between(threshold, ceiling)) >= capacity:
            self._peel(candidates, left, threshold)
        if len(self.gains) > start:
            self.buckets.append(Bucket(len(self.levels), threshold, start, len(self.gains)))

    def _peel(self, candidates: Candidates, bucket: Places, threshold: float) -> None:
        if self._options.reduced_mean:
            error, n = self._parameters.epsilon_p, len(self._ground)
            gains = peeling_as_written(candidates, bucket, threshold, self._random, error, n)
        else:
            gains = peeling(candidates, bucket, threshold, self._random)
        start = len(self.gains)
        self.gains += islice(gains, self._parameters.k - len(self.picks))
        self.picks = self.picks + self.solution.members[start:]

    @property
    def is_full(self) -> bool:
        return len(self.picks) == self._parameters.k
