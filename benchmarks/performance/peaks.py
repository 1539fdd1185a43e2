"""A worker's peak memory on heavy input, restores included, beside its size at rest."""

import itertools
import time
from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.performance.memory import baseline, resident
from benchmarks.performance.results import Result, Scale, at_most, in_fresh_process
from benchmarks.performance.service import Event, real_broker, service
from shortlist.engine.options import Options
from shortlist.engine.task import Task, TaskOptions
from shortlist.events import EventBatch, parse_event
from tests.support.broker import Broker

ITEMS, DIMENSIONS = 10_000, 1536


def wide(count: int) -> Iterator[Event]:
    random = np.random.default_rng(0)
    for id in range(count):
        yield {"id": id, "covers": random.choice(100 * ITEMS, ITEMS, replace=False).tolist()}


def vectors(count: int) -> Iterator[Event]:
    """Whole numbers keep the input short. A vector's size in the worker is the same."""
    random = np.random.default_rng(0)
    centres = random.integers(-40, 40, (50, DIMENSIONS))
    for id in range(count):
        vector = centres[id % 50] + random.integers(-50, 50, DIMENSIONS)
        yield {"op": "insert", "id": id, "vector": vector.tolist()}


def updates(count: int) -> Iterator[Event]:
    return ({"op": "update", "id": id, "score": 2 + id % 7} for id in range(count))


def padded(count: int) -> Iterator[Event]:
    return ({"op": "insert", "id": id, "covers": [id], "_": " " * 900_000} for id in range(count))


def _peak(
    broker: Broker,
    name: str,
    backlog: Iterable[Event],
    later: Iterable[Event] = (),
    **producer: str,
) -> Result:
    with service(broker) as run:
        run.k, run.flush_every = Options.k, 500
        run.producer = broker.producer(producer)
        run.send(backlog)
        run.work_off()
        sizes = [run.memory()]
        run.send(later)
        run.producer.flush()
        run.wait_for_events(run.sent)
        peaks = [run.peak_memory()]
        run.restore()
        # One more event, so that the restored worker has selected too.
        run.send(updates(1))
        run.producer.flush()
        run.wait_for_events(1)
        time.sleep(1)
        sizes.append(run.memory())
        peaks.append(run.peak_memory())
    running = min(sizes) / 1e6
    allowed, (taking, restoring) = 1.25 * running + 100, (peak / 1e6 for peak in peaks)
    return at_most(
        f"Peak memory, {name}",
        f"{taking:,.0f} MB; restoring {restoring:,.0f} MB",
        f"1.25 × {running:,.0f} + 100 = {allowed:,.0f} MB",
        max(taking, restoring) / allowed,
        1,
    )


def _of_emptied(count: int) -> float:
    """Bytes that a task keeps for each collection that held three vectors, and holds none."""
    options, names = Options(), map("visitor-{}".format, itertools.count())
    task = Task(TaskOptions(options_for=lambda _: options, durable=True))
    payloads = np.random.default_rng(0).normal(size=(3, DIMENSIONS)).astype(np.float32)

    def come_and_go(collections: int) -> None:
        for name in itertools.islice(names, collections):
            for op in ("insert", "delete"):
                records = (
                    {"op": op, "id": id, "collection": name, "vector": vector}
                    for id, vector in enumerate(payloads)
                )
                task.apply(EventBatch.of(list(map(parse_event, records))), [0.0] * 3)
                task.commit(0.0)

    come_and_go(100)
    before = baseline()
    come_and_go(count)
    return (resident() - before) / count


def measure(scale: Scale) -> Iterator[Result]:
    with real_broker() as broker:
        with service(broker) as warm_up:  # Compiling takes memory too, once.
            warm_up.send([*wide(200), *({**each, "collection": "v"} for each in vectors(200))])
            warm_up.work_off()
        count = scale.of(2500)
        yield _peak(broker, f"{count:,} elements of {ITEMS:,} items", wide(count))
        yield _peak(broker, "the same, and an update of each", wide(count), updates(count))
        count = scale.of(100_000)
        yield _peak(broker, f"{count:,} vectors of {DIMENSIONS:,} dimensions", vectors(count))
        count = scale.of(4000)
        name = f"{count:,} records of 900 kB that lz4 packs into 4 kB"
        yield _peak(broker, name, padded(count), **{"compression.type": "lz4"})
    each = in_fresh_process(_of_emptied, scale.of(20_000))
    yield at_most(
        "Memory of an emptied collection", f"{each:,.0f} bytes", "1,000 bytes", each / 1000, 1
    )
