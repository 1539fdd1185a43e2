"""Peeling (Algorithm 6) and Reduced-Mean: random picks from the candidates of one bucket."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.solution import Solution

#: Indices into `Candidates`.
Places = NDArray[np.intp]

#: Failed draws that are forgiven, since a filter costs far more than a few unlucky draws.
GRACE = 4


class Candidates:
    """The elements of one rebuild, and the last gain that was asked of each.

    The solution only grows meanwhile, so an old gain is a bound, and often spares a call.
    """

    def __init__(self, solution: Solution, handles: Handles, values: Floats) -> None:
        self._solution = solution
        self.handles = handles
        self._gains = values
        # The size of the solution when each gain was asked.
        self._asked_at = np.zeros(len(handles), np.intp)
        self._updated_at = 0

    def __len__(self) -> int:
        return len(self.handles)

    def ask(self, places: Places) -> Floats:
        # Rounding must not lift a candidate into a bucket that is finished.
        gains = np.minimum(self._gains[places], self._solution.gains(self.handles[places]))
        self._gains[places] = gains
        self._asked_at[places] = len(self._solution.members)
        return gains

    def may_reach(self, threshold: float) -> int:
        """How many have a bound of at least the threshold. It costs no call."""
        return int(np.count_nonzero(self._gains >= threshold))

    def between(self, threshold: float, ceiling: float) -> Places:
        """Those whose gain is now at least `threshold`, and less than `ceiling`."""
        places = (self._gains >= threshold).nonzero()[0]
        stale = places[self._asked_at[places] != len(self._solution.members)]
        if len(stale):
            self.ask(stale)
        gains = self._gains[places]
        return places[(gains >= threshold) & (gains < ceiling)]

    def update(self, threshold: float) -> None:
        """Ask for every gain that is out of date, and keep those that reach the threshold."""
        size = len(self._solution.members)
        if self._updated_at != size:
            self.ask((self._asked_at != size).nonzero()[0])
            self.drop_below(threshold)
            self._updated_at = size

    def drop_below(self, threshold: float) -> None:
        """Forget the picks, and those whose gain is known to be less than the threshold."""
        if self.may_reach(threshold) < len(self):
            kept = self._gains >= threshold
            self.handles = self.handles[kept]
            self._gains, self._asked_at = self._gains[kept], self._asked_at[kept]

    def try_pick(self, place: int, threshold: float) -> float | None:
        """Add the candidate to the solution if it gains enough, and return that gain."""
        solution = self._solution
        if self._asked_at.item(place) != len(solution.members):
            gain = solution.gains(self.handles[place : place + 1]).item()
            if gain < threshold:
                self._gains[place], self._asked_at[place] = gain, len(solution.members)
                return None
        self._gains[place] = 0
        return solution.add(self.handles.item(place))


def peeling(
    candidates: Candidates, bucket: Places, threshold: float, random: np.random.Generator
) -> Iterator[float]:
    """Pick at random from a bucket just filtered, and yield each pick's gain.

    In place of Reduced-Mean, it stops once most of its own draws have failed. So it draws about
    twice as often as it picks at most, and no element is much likelier to be picked than another,
    which is what the bound on the cost needs. The ratio needs only that each pick is checked.
    """
    credit = GRACE
    for place in random.permutation(bucket):
        gain = candidates.try_pick(place, threshold)
        if gain is not None:
            credit += 1
            yield gain
        elif not (credit := credit - 1):
            return


def peeling_as_written(
    candidates: Candidates,
    bucket: Places,
    threshold: float,
    random: np.random.Generator,
    epsilon_p: float,
    n: int,
) -> Iterator[float]:
    """Peeling as the paper has it, which asks Reduced-Mean before every draw."""
    while len(bucket) and not reduced_mean(candidates, bucket, threshold, random, epsilon_p / 3, n):
        drawn = random.integers(len(bucket))
        if candidates.ask(bucket[drawn : drawn + 1]).item() >= threshold:
            gain = candidates.try_pick(bucket.item(drawn), threshold)
            assert gain is not None
            bucket = np.delete(bucket, drawn)
            yield gain


def reduced_mean(
    candidates: Candidates,
    bucket: Places,
    threshold: float,
    random: np.random.Generator,
    error: float,
    n: int,
) -> bool:
    """Whether the share of the bucket that still reaches the threshold has fallen.

    But for a chance of error/n², True means that the share is at most 1 − error, and False that
    it is at least 1 − 2·error.
    """
    failure_probability = error / n**2
    samples = 16 * math.ceil(math.log(2 / failure_probability) / error**2)
    reached = 0
    # In slices, since a small error asks for more samples than memory holds.
    for start in range(0, samples, 1 << 16):
        drawn = random.choice(bucket, min(1 << 16, samples - start))
        reached += int(np.count_nonzero(candidates.ask(drawn) >= threshold))
    return reached / samples <= 1 - 1.5 * error
