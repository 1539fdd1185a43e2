"""Memory of the library: the growth of a fresh process's resident set."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import psutil

from benchmarks.performance.library import K, generated, shared_out
from benchmarks.performance.results import Result, Scale, at_most, in_fresh_process
from benchmarks.performance.windows import Rows, Window, as_matrix
from shortlist import Shortlist
from shortlist.engine.task import Task
from shortlist.events import EventBatch, parse_event
from shortlist.objectives.sample import LEAST_SIZE
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry.collections import CollectionSeries
from shortlist.worker.options import task_options

DIMENSIONS = 384


def resident() -> int:
    return psutil.Process().memory_info().rss


def baseline() -> int:
    """Making the input leaves free memory behind, which would hide as much growth."""
    gc.collect()
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    return resident()


def _load_kernels(payloads: Rows) -> None:
    Window(payloads[:600], 300).slide(600)


def _of_graph(live: int, collections: int, expiring: bool = False) -> tuple[float, float]:
    """Bytes for each element, and its items, after all of them have turned over."""
    covers = as_matrix(generated(live))
    _load_kernels(covers)
    shares = shared_out(covers, collections)
    before = baseline()
    windows = [Window(share, live // collections, expiring=expiring) for share in shares]
    for window in windows:
        window.turn_over(1000 if collections == 1 else 100)
    return (resident() - before) / live, covers.nnz / covers.shape[0]


def _of_vectors(live: int) -> tuple[float, int]:
    random = np.random.default_rng(0)
    centres = random.normal(size=(50, DIMENSIONS))
    vectors = random.standard_normal((live * 6 // 5, DIMENSIONS), np.float32)
    vectors += centres.astype(np.float32)[random.integers(50, size=len(vectors))]
    _load_kernels(vectors)
    before = baseline()
    window = Window(vectors, live)
    for _ in range(20):
        window.slide(live // 50)
    return (resident() - before) / live, min(live, LEAST_SIZE)


def _after_turnovers(live: int) -> tuple[int, int]:
    covers = generated(live)[:live]
    _load_kernels(as_matrix(covers))
    before, best, readings = baseline(), Shortlist(K, window=live), []
    for turnover in range(21):
        for id, items in enumerate(covers):
            best.insert(f"{turnover:02}.{id}", covers=[f"{turnover:02}.{item}" for item in items])
            if id % 1000 == 0:
                best.refresh()
        readings.append(resident() - before)
    return readings[2], readings[20]


def _of_small_collections(count: int) -> float:
    """Bytes for each collection of three elements, in a default worker's tasks and metrics."""
    settings, series = WorkerSettings(), CollectionSeries(most_listed=100)
    options = task_options(settings, InputSettings(), SelectionSettings())
    tasks, random = [Task(options) for _ in range(settings.slots)], np.random.default_rng(0)

    def publish(slot: int, numbers: range) -> None:
        for place in range(3):
            records = (
                {
                    "collection": f"visitor-{number}",
                    "id": f"product-{number + place}",
                    "covers": random.integers(100_000, size=10).tolist(),
                }
                for number in numbers
            )
            tasks[slot].apply(EventBatch.of(list(map(parse_event, records))), [0.0] * len(numbers))
            commit = tasks[slot].commit(0.0)
            assert len(commit.changes) == len(numbers)
            series.add(slot)
            for reading in commit.tally.collections:
                series.show(slot, reading)

    publish(0, range(count, count + 10))  # This loads the kernels.
    before = baseline()
    for turn, start in enumerate(range(0, count, 50)):
        publish(turn % len(tasks), range(start, min(count, start + 50)))
    return (resident() - before) / count


def measure(scale: Scale) -> Iterator[Result]:
    one, items = in_fresh_process(_of_graph, scale.large, 1)
    allowed = 400 + 16 * items
    against = f"400 + 16 × {items:.1f} items = {allowed:.0f} bytes"
    yield at_most("Memory of an element", f"{one:,.0f} bytes", against, one / allowed, 1)
    each, _ = in_fresh_process(_of_graph, scale.large, 1, True)
    name = "Memory of an element, with `--window`"
    yield at_most(name, f"{each:,.0f} bytes", against, each / allowed, 1)

    many, _ = in_fresh_process(_of_graph, scale.large, scale.large // 100)
    name = f"Memory of an element, {scale.large // 100:,} collections"
    yield at_most(name, f"{many:,.0f} bytes", f"one of {scale.large:,}", many / one, 3)

    each = in_fresh_process(_of_small_collections, count := scale.of(20_000))
    name = f"Memory of a collection of three elements in a worker, {count:,} of them"
    yield at_most(name, f"{each:,.0f} bytes", "4,000 bytes", each / 4000, 1)

    each, sample = in_fresh_process(_of_vectors, scale.of(100_000))
    allowed = 2 * 4 * DIMENSIONS + sample
    against = f"2 × {4 * DIMENSIONS:,} + {sample:,} = {allowed:,} bytes"
    yield at_most("Memory of a vector", f"{each:,.0f} bytes", against, each / allowed, 1)

    early, late = in_fresh_process(_after_turnovers, scale.of(100_000))
    ours, against = f"{late / 1e6:.1f} MB", f"after 2: {early / 1e6:.1f} MB"
    yield at_most("Memory after 20 turnovers", ours, against, late / max(1, early), 1.2)
