"""CPU time of the library: beside the peers, and beside itself at other sizes."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from statistics import mean, median
from typing import Any

import numpy as np

from benchmarks import streams
from benchmarks.performance.results import (
    Result,
    Scale,
    at_least,
    at_most,
    set_input_aside,
    spread,
)
from benchmarks.performance.windows import Rows, Window, as_matrix, seconds_per_step
from benchmarks.quality import WINDOW

K = 100
#: The peers are tried at so many places of a window, since their cost depends on it.
PLACES = 6


@cache
def generated(live: int) -> list[list[int]]:
    """A power-law graph with Enron's mean degree, a fifth larger than the window."""
    nodes = live * 6 // 5
    return list(streams.power_law_graph(nodes, 5 * nodes).covers.values())


def value_of(rows: Rows, picks: Any) -> float:
    """The items that the picks cover, or every vector's best cosine with one, on average."""
    if isinstance(rows, np.ndarray):
        return float(np.maximum(rows @ rows[picks].T, 0).max(axis=1).mean())
    return len(np.unique(rows[np.asarray(picks)].indices))


def _samples(window: Window, events: int, refreshes: int, scale: Scale) -> list[float]:
    window.slide(events)
    set_input_aside()
    return [window.seconds_per_refresh(events, refreshes) for _ in range(scale.repeats)]


def _beside_the_peers(
    measure: str,
    window: Window,
    step: tuple[int, int],
    scale: Scale,
    targets: dict[str, float],
    places: int,
) -> Iterator[Result]:
    """`step` is the events for a refresh, and the refreshes for a sample."""
    from benchmarks.performance import peers

    ours, (events, refreshes) = _samples(window, *step, scale), step
    seconds, values = defaultdict(list), defaultdict(list)
    for _ in range(places):
        live = window.live
        ways = peers.facility_location if isinstance(live, np.ndarray) else peers.coverage
        trials = peers.trials(ways(live, K), scale.repeats)
        at_random = np.random.default_rng(0).choice(live.shape[0], K, replace=False)
        picks = {name: trial.picks for name, trial in trials.items()}
        greedy = value_of(live, picks[peers.COMPILED])
        for name, each in (picks | {"ours": window.members, "random picks": at_random}).items():
            values[name].append(value_of(live, each) / greedy)
        for name, trial in trials.items():
            seconds[name].append(trial.seconds)
        for _ in range(refreshes // places if places > 1 else 0):
            window.slide(events)
    own = f"{spread(ours, 'ms', 1e3)}, {mean(values['ours']):.3f} of greedy"
    for name, at_places in seconds.items():
        theirs = list(map(mean, zip(*at_places, strict=True)))
        against = f"{name} {spread(theirs, 'ms', 1e3)}, {mean(values[name]):.3f}"
        yield at_least(measure, own, against, median(theirs) / median(ours), targets.get(name))
    yield Result(measure, own, f"random picks, {mean(values['random picks']):.3f}")


def enron(scale: Scale) -> Iterator[Result]:
    """Each sample takes the window once round the graph."""
    from benchmarks.performance.peers import COMPILED

    graph = streams.load_graph("Enron")
    window = Window(as_matrix(list(graph.covers.values())), scale.of(WINDOW), k=K)
    step = 1000, scale.of(2 * len(graph.covers) // 1000)
    measure = f"1,000 events, {graph.name} window"
    yield from _beside_the_peers(measure, window, step, scale, {COMPILED: 1}, PLACES)


def million(scale: Scale) -> Iterator[Result]:
    """Each sample turns the window over once, so that it holds every periodic cost."""
    from benchmarks.performance.peers import COMPILED

    window = Window(as_matrix(generated(scale.large)), scale.large, k=K)
    measure, step = f"1,000 events, {scale.large:,} live", (1000, max(1, scale.large // 500))
    yield from _beside_the_peers(measure, window, step, scale, {COMPILED: 15}, 1)


def banking(scale: Scale) -> Iterator[Result]:
    data, size = streams.load_banking77(), max(2 * K, scale.of(5000))
    vectors = data.vectors[streams.shuffled(list(range(len(data.vectors))))]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    measure, step = f"200 events, {size:,} vectors of {data.name}", (200, scale.of(130))
    window = Window(vectors, size, k=K)
    yield from _beside_the_peers(measure, window, step, scale, {"onebatch": 25}, 2)


def growth(scale: Scale) -> Iterator[Result]:
    """With ever new ids and items. Each window has turned over, and does so in each sample."""
    samples = {}
    for live in (scale.of(40_000), scale.of(400_000)):
        window = Window(as_matrix(generated(live))[:live], live, fresh=True, k=K)
        window.turn_over(1000)
        samples[live] = _samples(window, 1000, max(1, live // 500), scale)
    (few, small), (many, large) = samples.items()
    against = f"{few:,} live: {spread(small, 'µs', 1e3)}"
    ratio = median(large) / median(small)
    yield at_most(f"An event, {many:,} live", spread(large, "µs", 1e3), against, ratio, 1.4)


def shared_out(rows: Rows, count: int) -> list[Rows]:
    share = rows.shape[0] // count
    return [rows[at * share : (at + 1) * share] for at in range(count)]


def collections(scale: Scale) -> Iterator[Result]:
    """Scattered events come one at a time, so here both sides take them that way."""
    rows, count = as_matrix(generated(scale.large)), scale.large // 100
    one = _samples(Window(rows, scale.large, singly=True), 100, count, scale)
    windows = [Window(share, 100, singly=True) for share in shared_out(rows, count)]
    for window in windows:
        window.turn_over(100)
    set_input_aside()
    against = f"one of {scale.large:,}: {spread(one, 'µs', 1e4)}"
    for events, target in ((100, 3), (2, 5)):
        samples = [
            seconds_per_step([window.step(events) for window in windows]) / events
            for _ in range(scale.repeats)
        ]
        measure = f"An event, {count:,} collections, {events} for each refresh"
        ratio = 100 * median(samples) / median(one)
        yield at_most(measure, spread(samples, "µs", 1e6), against, ratio, target)
