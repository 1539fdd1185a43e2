"""A selector that a test drives by hand, beside the slow, obvious definition of f."""

from itertools import combinations

from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.options import MaximizerOptions
from shortlist.maximizers.protocol import Problem
from shortlist.maximizers.optimizer import Selector
from shortlist.store.handles import as_handles
from tests.objectives.cases import CASES, Stocked


class Driven(Stocked):
    def __init__(self, case="coverage-weighted", *, draws=0, **options):
        self.options, self.selector = MaximizerOptions(**options), None
        super().__init__(CASES[case], 0, draws, self.options.k)
        self.selector = Selector(self.objective, self.options)

    @property
    def members(self):
        return self.selector.members

    @property
    def value(self):
        return self.f(self.members)

    @property
    def problem(self):
        ground = self.selector.ground
        bound = UpperBound(self.objective, ground, self.options.k)
        return Problem(self.objective, ground, bound, self.options)

    def change(self, arriving=(), leaving=()):
        added = super().change(arriving, leaving)
        if self.selector:
            self.selector.note(as_handles(added), as_handles(list(leaving)))
            self.selector.refresh()
        return added

    def insert(self, *payloads):
        return self.change([(payload, 1.0) for payload in payloads])

    def delete(self, *handles):
        self.change(leaving=handles)

    def pin(self, items):
        """Keep these items known, by an element that the selector never sees.

        Coverage forgets an item that nothing covers, and takes it for a new one if it returns.
        That is sound, but then gains over a deleted pick differ from the definition's.
        """
        super().change([(list(items), 1.0)])
        self.live.pop()

    def restart(self, members):
        """As a restore does it: a new selector is given the live elements and these members."""
        self.selector = Selector(self.objective, self.options)
        self.selector.ground.update(as_handles(self.live), as_handles([]))
        self.selector.resume(list(members))

    def optimum(self):
        return max(map(self.f, combinations(self.live, min(self.options.k, len(self.live)))))


class Twins(Driven):
    """Disjoint groups of identical elements. The optimum is the k heaviest groups with any left."""

    def __init__(self, weights, twins, **options):
        super().__init__(**options)
        self.weights = weights
        self.groups = {}
        self.pin(f"group {group}" for group in range(len(weights)))
        self.add(self.random.permutation(len(weights) * twins) % len(weights))

    def add(self, groups):
        added = self.insert(*({f"group {group}": self.weights[group]} for group in groups))
        self.groups.update(zip(added, groups, strict=True))

    def f(self, handles):
        return sum(self.weights[group] for group in {self.groups[each] for each in handles})

    def optimum(self):
        left = sorted(self.weights[group] for group in {self.groups[each] for each in self.live})
        return sum(left[-self.options.k :])
