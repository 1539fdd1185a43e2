"""The worker on real Kafka: CPU time, delay, restore and idling."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from benchmarks import streams
from benchmarks.performance import delay, quix
from benchmarks.performance.bare_loop import INTERVAL, bare_loop
from benchmarks.performance.library import generated
from benchmarks.performance.results import (
    Result,
    Scale,
    at_least,
    at_most,
    in_fresh_process,
    spread,
)
from benchmarks.performance.service import PARTITIONS, Effort, Event, Service, real_broker, service
from benchmarks.quality import WINDOW
from tests.support.broker import Broker


def inserts(covers: Iterable[list[int]]) -> Iterator[Event]:
    return ({"op": "insert", "id": id, "covers": items} for id, items in enumerate(covers))


def endless_window(covers: Sequence[list[int]]) -> Iterator[Event]:
    for id, event in enumerate(inserts(itertools.cycle(covers))):
        yield event
        if id >= WINDOW:
            yield {"op": "delete", "id": id - WINDOW}


def start_up(broker: Broker) -> Effort:
    """What a worker spends on imports, compiled kernels and joining. The first run compiles."""
    efforts = []
    for _ in range(3):
        with service(broker) as small:
            small.send(inserts(generated(1000)))
            efforts.append(small.work_off())
    return Effort(*map(min, zip(*efforts, strict=True)))


def measure(scale: Scale) -> Iterator[Result]:
    with real_broker() as broker:
        base = start_up(broker)
        yield from _under_load(broker, base, scale)
        yield _restoring(broker, base, scale)
        yield _pokec(broker, base, scale)


def _under_load(broker: Broker, base: Effort, scale: Scale) -> Iterator[Result]:
    graph, count = streams.load_graph("Enron"), scale.large
    ours, bare, counting, rates, delays = [], [], [], [], []
    for repeat in range(1, scale.repeats + 1):
        with service(broker, base) as busy:
            events = endless_window(list(graph.covers.values()))
            busy.send(itertools.islice(events, count))
            ours.append(busy.work_off())
            names = busy.deployment
            broker.create_topic(copy := f"{names.name}.copy", PARTITIONS)
            bare.append(
                in_fresh_process(bare_loop, broker.address, names.events, PARTITIONS, copy, count)
            )
            counting.append(quix.count(broker, names.events, count))
            rates.append(count / max(INTERVAL, ours[-1].wall))
            delays.append(delay.sample(busy, events, rates[-1] / 2, max(3, scale.of(60))))
            if repeat == scale.repeats:
                yield _idle(busy, max(2, scale.of(20)))
    yield from delay.results(delays)
    cpu = [each.cpu for each in ours]
    yield at_most(
        f"Worker, an event of the {graph.name} window",
        f"{spread(cpu, 'µs', 1e6 / count)}; {median(rates):,.0f} a second",
        f"bare loop {spread(bare, 'µs', 1e6 / count)}",
        median(cpu) / median(bare),
        2.5,
    )
    yield at_most(
        "The same, against a count of the same records",
        spread(cpu, "µs", 1e6 / count),
        f"Quix Streams {quix.VERSION} {spread(counting, 'µs', 1e6 / count)}",
        median(cpu) / median(counting),
        1,
    )


def _idle(quiet: Service, seconds: float) -> Result:
    quiet.producer.flush()
    quiet.wait_for_events(quiet.sent)
    time.sleep(seconds / 4)
    before = quiet.cpu()
    time.sleep(seconds)
    share = (quiet.cpu() - before) / seconds
    return Result("An idle worker", f"{share:.2%}", "one core", "", "< 2%", share < 0.02)


def _restoring(broker: Broker, base: Effort, scale: Scale) -> Result:
    taken, restored = [], []
    for _ in range(scale.repeats):
        with service(broker, base) as large:
            large.send(inserts(generated(scale.large)[: scale.large]))
            taken.append(large.work_off().cpu)
            restored.append(large.restore().cpu)
            assert large.worker.metric("shortlist_live_elements") == scale.large
    ours, against = spread(restored, "s"), f"taking them in {spread(taken, 's')}"
    ratio = median(taken) / median(restored)
    return at_least(f"Restoring {scale.large:,} elements", ours, against, ratio, 2)


def _pokec(broker: Broker, base: Effort, scale: Scale) -> Result:
    nodes, edges = scale.of(1_632_803), scale.of(30_622_564)
    with service(broker, base) as huge:
        huge.send(inserts(streams.power_law_graph(nodes, edges).covers.values()))
        effort = huge.work_off()
        peak = huge.peak_memory() / 1e9
    ours = f"{effort.cpu:.0f} s of CPU in {effort.wall:.0f} s; at most {peak:.2f} GB"
    return Result(f"Worker, generated graph of {nodes:,} nodes and {edges:,} edges", ours, "")
