"""An optimizer that a test drives by hand, beside the slow, obvious definition of f."""

from dataclasses import replace
from itertools import combinations

from shortlist.constraints.marks import MarkBook, Marks
from shortlist.constraints.options import RuleOptions
from shortlist.constraints.roster import Roster
from shortlist.events.payloads import dump_covers
from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.optimizer import Optimizer
from shortlist.maximizers.options import MaximizerOptions
from tests.objectives.cases import CASES, Stocked


class Driven(Stocked):
    def __init__(self, case="coverage-weighted", *, draws=0, **options):
        self.options, self.optimizer = MaximizerOptions(**options), None
        super().__init__(CASES[case], 0, draws, self.options.k)
        self.optimizer = self.new_optimizer()

    def new_optimizer(self):
        roster = Roster(self.table, RuleOptions(), self.options.k, None, Marks(MarkBook(), ""))
        return Optimizer(self.objective, self.options, roster)

    @property
    def members(self):
        return self.optimizer.members

    @property
    def value(self):
        return self.f(self.members)

    @property
    def problem(self):
        """The optimizer's, with a bound of its own."""
        problem = self.optimizer.problem
        bound = UpperBound(self.objective, problem.ground, problem.constraint)
        return replace(problem, bound=bound)

    def after_update(self, delta):
        if self.optimizer:
            self.optimizer.refresh(delta)

    def insert(self, *payloads):
        return self.change([(payload, 1.0) for payload in payloads])

    def delete(self, *handles):
        self.change(leaving=handles)

    def pin(self, items):
        """Keep these items known, as if an element that never leaves covered them.

        Coverage forgets an item that nothing covers, and takes it for a new one if it returns.
        That is sound, but then gains over a deleted pick differ from the definition's.
        """
        interner = self.table.payloads.interner
        rows, _ = interner.intern(dump_covers(list(items)), 1)
        interner.uses[rows] += 1

    def restart(self, members):
        """As a restore does it: a new optimizer is given the live elements and these members."""
        self.optimizer = self.new_optimizer()
        self.optimizer.resume(list(members))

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
