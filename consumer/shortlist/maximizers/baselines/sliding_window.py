"""The sliding-window method of Chen, Nguyen and Zhang, and of Epasto et al."""

from shortlist.errors import Failure
from shortlist.kernels.arrays import Handles
from shortlist.maximizers.paper.incumbent import Incumbent
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.solution import Solution
from shortlist.store.handles import Delta


class OutOfOrder(Failure, ValueError):
    """An element left before an older one. The next refresh starts again from those that live."""


class SuffixSieve:
    """Sieve-Streaming, with all its guesses, on the arrivals from one element on."""

    def __init__(self, problem: Problem, parameters: Parameters, start: int) -> None:
        self._objective, self._parameters = problem.objective, parameters
        self.start = start
        #: The best solution so far, and its value.
        self.picks: list[int] = []
        self.value = 0.0
        self._largest = 0.0
        self._indices = range(0)
        # The guesses that have room, rising: the index, the threshold and the solution.
        self._open: list[tuple[int, float, Solution]] = []

    def offer(self, element: Handles, value: float) -> None:
        """Take the next arrival, which is worth `value` alone."""
        if value > self._largest:
            self._raise_guesses(value)
        filled = False
        for _, threshold, solution in self._open:
            if value < threshold:
                break
            if not solution.members or solution.gains(element).item() >= threshold:
                solution.add(element.item())
                filled |= len(solution.members) == self._parameters.k
                if solution.value > self.value:
                    self.picks, self.value = solution.members[:], solution.value
        if filled:
            self._open = [each for each in self._open if len(each[2].members) < self._parameters.k]

    def _raise_guesses(self, largest: float) -> None:
        """No earlier element reached a new guess's threshold, so it has missed nothing."""
        parameters, indices = self._parameters, self._parameters.indices(largest)
        self._open = [each for each in self._open if each[0] in indices] + [
            (index, parameters.threshold(parameters.guess(index)), self._objective.solution())
            for index in indices
            if index not in self._indices
        ]
        self._largest, self._indices = largest, indices


class SlidingWindow:
    """A sieve starts at each arrival, and goes when its neighbours' values are within ε.

    The answer is that of the oldest sieve that began inside the window: 1/3 − ε of the optimum.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._parameters = problem, Parameters.of(problem.options)
        self.resume([])

    def resume(self, members: list[int]) -> None:
        self._incumbent = Incumbent(self._problem, members, 1 / 3)
        self._sieves: list[SuffixSieve] = []
        # The last handle that has arrived, and the last that has left.
        self._seen = self._left = 0

    def refresh(self, delta: Delta) -> list[int]:
        if len(delta.removed):
            self._slide(int(delta.removed.max()))
        ground = self._problem.ground
        arrived = ground.live.since(self._seen)
        for place, value in enumerate(ground.values(arrived).tolist()):
            if value > 0:
                self._arrive(arrived[place : place + 1], value)
        self._seen = ground.live.newest
        if not self._sieves:
            return self._incumbent.or_else([], 0.0)
        return self._incumbent.or_else(self._sieves[0].picks, self._sieves[0].value)

    def _slide(self, last_gone: int) -> None:
        oldest = self._problem.ground.live.since(self._left, limit=1)
        if len(oldest) and oldest[0] < last_gone:
            raise OutOfOrder(
                "the sliding-window maximizer needs elements to leave in their order of arrival,"
                " but one was deleted, replaced or updated while an older one is live;"
                " use another maximizer for such events"
            )
        self._left = last_gone
        while self._sieves and self._sieves[0].start <= last_gone:
            del self._sieves[0]

    def _arrive(self, element: Handles, value: float) -> None:
        self._sieves.append(SuffixSieve(self._problem, self._parameters, element.item()))
        share = 1 - self._problem.options.epsilon
        kept: list[SuffixSieve] = []
        for sieve in self._sieves:
            sieve.offer(element, value)
            while len(kept) >= 2 and sieve.value >= share * kept[-2].value:
                kept.pop()
            kept.append(sieve)
        self._sieves = kept
