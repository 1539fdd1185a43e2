"""The maximizers by name. Each is called with a `Problem`."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # It loads Numba, and the options need only the names.
    from shortlist.maximizers.protocol import Maximizer, Problem

MAXIMIZERS = {
    "refined": "refined:Refined",
    "leveled": "paper.leveled:Leveled",
    "leveled-simple": "paper.leveled_simple:LeveledSimple",
    "greedy": "baselines.greedy:Greedy",
    "sieve": "baselines.sieve:Sieve",
    "sliding-window": "baselines.sliding_window:SlidingWindow",
    "random": "baselines.random:Random",
}

#: The others are for experiments: they are slow, or poor, or refuse some deletes.
WORKER_MAXIMIZERS = ("refined", "leveled", "leveled-simple", "greedy")
#: The others know no constraint but "at most k".
RULE_MAXIMIZERS = ("refined", "greedy")


def create_maximizer(problem: "Problem") -> "Maximizer":
    kind = resolve_name(f"shortlist.maximizers.{MAXIMIZERS[problem.options.maximizer]}")
    maximizer: Maximizer = kind(problem)
    return maximizer
