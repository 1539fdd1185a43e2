"""One run: a maximizer follows a stream, and its value is read after every event."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks import streams
from benchmarks.paper.twins import TWINNED, follow_twin
from benchmarks.quality import apply_step
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options

BLOCKS = 400
#: The authors' guesses lie a factor of 1.3 apart.
SPACING = 0.3
#: Greedy is too slow to follow every event. It is sampled, and its calls are scaled to match.
GREEDY_EVERY = 100


class Stream(NamedTuple):
    """`window`: in order, through a window of `size`. `largest first`: all in, then all out."""

    #: A real graph's name, or the number of nodes of a generated one.
    graph: str | int
    order: str
    size: int = 0
    shuffled: bool = False

    def __str__(self) -> str:
        name = load(self.graph).name
        return f"{name}, window of {self.size:,}" if self.size else f"{name}, {self.order}"


class Method(NamedTuple):
    label: str
    maximizer: str
    delta: float | None = None
    epsilon: float = 0.1


class Run(NamedTuple):
    stream: Stream
    method: Method
    k: int
    seed: int = 0


class Result(NamedTuple):
    #: Oracle calls per event.
    calls: float
    #: The same, but for Sieve as the authors run it, which asks about every element.
    plain_calls: float
    #: The mean value after an event, over the whole stream and in each of its 400 parts.
    value: float
    blocks: list[float]


@cache
def load(graph: str | int) -> streams.Graph:
    if isinstance(graph, int):
        return streams.power_law_graph(graph, 5 * graph)
    return streams.load_graph(graph)


@cache
def steps_of(stream: Stream) -> list[streams.Step]:
    graph = load(stream.graph)
    nodes = streams.shuffled(list(graph.covers)) if stream.shuffled else list(graph.covers)
    if stream.order == "window":
        return streams.window_stream(nodes, stream.size)
    # Ties go to the higher number, as the authors have it. Oldest first would hit Sieve each time.
    largest = sorted(nodes, key=lambda node: (len(graph.covers[node]), node), reverse=True)
    return [(node, True) for node in nodes] + [(node, False) for node in largest]


def options_of(run: Run) -> Options:
    _, maximizer, delta, epsilon = run.method
    spacing = None if maximizer == "refined" else SPACING
    return Options(
        k=run.k, maximizer=maximizer, seed=run.seed, delta=delta, epsilon=epsilon, epsilon_p=spacing
    )


def measure(run: Run, advance: Callable[[int], None]) -> Result:
    """`advance` is told of every so many events."""
    graph, steps, options = load(run.stream.graph), steps_of(run.stream), options_of(run)
    if options.maximizer in TWINNED:
        values, calls, plain_calls = follow_twin(graph, steps, options)
        advance(len(steps))
    elif options.maximizer == "greedy":
        values, calls = sample_greedy(graph, steps, options.k)
        plain_calls = calls
        advance(len(steps))
    else:
        values, calls = follow(graph, steps, options, advance)
        plain_calls = calls
    blocks = [round(float(part.mean()), 1) for part in np.array_split(values, BLOCKS)]
    return Result(calls / len(steps), plain_calls / len(steps), float(values.mean()), blocks)


def follow(
    graph: streams.Graph,
    steps: list[streams.Step],
    options: Options,
    advance: Callable[[int], None],
) -> tuple[np.ndarray, int]:
    """The value after each event, and all the calls, which for `refined` include its bound's."""
    collection, reach = Collection("default", options), Reach(graph)
    selection, values = collection.selection, np.zeros(len(steps))
    for place, (node, inserted) in enumerate(steps):
        apply_step(collection, graph, node, inserted)
        selection.select()
        values[place] = reach.of(selection.chosen)
        if place % 1000 == 999:
            advance(1000)
    advance(len(steps) % 1000)
    return values, selection.work.calls


def sample_greedy(
    graph: streams.Graph, steps: list[streams.Step], k: int
) -> tuple[np.ndarray, int]:
    collection = Collection("default", Options(k=k, maximizer="greedy"))
    places, values = range(0, len(steps), GREEDY_EVERY), []
    for place, (node, inserted) in enumerate(steps):
        apply_step(collection, graph, node, inserted)
        if place in places:
            values.append(collection.selection.value())
    singles = len(graph.covers)
    calls = singles + (collection.selection.work.oracle_calls - singles) * GREEDY_EVERY
    return np.interp(range(len(steps)), places, values), calls


class Reach:
    """The number of nodes that the members cover, counted without the objective."""

    def __init__(self, graph: streams.Graph) -> None:
        self._covers, self._names = graph.covers, np.array(list(graph.covers))
        self._places: dict[str, np.ndarray] = {}
        self._counts = np.zeros(len(self._names), np.int32)
        self._members: list[str] = []
        self._value = 0

    def of(self, members: list[str]) -> int:
        if members != self._members:
            for member in set(members).difference(self._members):
                covered = self._names.searchsorted(self._covers[int(member)])
                self._places[member] = covered
                self._counts[covered] += 1
            for member in set(self._members).difference(members):
                self._counts[self._places.pop(member)] -= 1
            self._members, self._value = members[:], np.count_nonzero(self._counts)
        return self._value
