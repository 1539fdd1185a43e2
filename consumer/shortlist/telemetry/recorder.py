"""One worker's metrics. Nothing is steered by them."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from shortlist.engine.tally import CollectionReading, Tally
from shortlist.telemetry.catalogue import RECORDED, AbortReason, Metric, Sample
from shortlist.telemetry.collections import CollectionSeries
from shortlist.telemetry.escaping import label_value
from shortlist.telemetry.memory import memory_samples

prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]


class Telemetry(Collector):
    """Called by the worker's loop once a checkpoint, never for an event.

    `gauges` is asked at each scrape, and `max_collections` collections get series of their own.
    """

    def __init__(
        self, gauges: Callable[[], Iterable[Sample]] = tuple, max_collections: int = 100
    ) -> None:
        self._gauges, self._version = gauges, version("shortlist")
        self._collections = CollectionSeries(max_collections)
        self._recorded = {metric: _instrument(metric) for metric in RECORDED}
        self._recorded[Metric.LAST_CHECKPOINT].set_to_current_time()
        # Held by a scrape too, so that it sees all of a checkpoint or none of it.
        self._lock = threading.Lock()
        #: For this worker alone, so that several can share a process.
        self.registry = prometheus.CollectorRegistry()
        self.registry.register(self)
        prometheus.ProcessCollector(registry=self.registry)

    def restored(self, slot: int, readings: Iterable[CollectionReading]) -> None:
        """Show a slot's collections from now on, first as they were read from the state topic."""
        with self._lock:
            self._collections.add(slot)
            for reading in readings:
                self._collections.show(slot, reading)

    def drop_slot(self, slot: int) -> None:
        """Forget the series of a slot's collections."""
        with self._lock:
            self._collections.drop(slot)

    def committed(self, tallies: Mapping[int, Tally], seconds: float) -> None:
        """Count a checkpoint, with a tally for each slot, whose transaction took `seconds`."""
        with self._lock:
            self._recorded[Metric.LAST_CHECKPOINT].set_to_current_time()
            self._recorded[Metric.CHECKPOINT_DURATION].observe(seconds)
            for slot, tally in tallies.items():
                self._count(slot, tally)

    def aborted(self, reason: AbortReason) -> None:
        self._recorded[Metric.ABORTS].labels(reason).inc()

    def started_over(self) -> None:
        self._recorded[Metric.RESTARTS].inc()

    def counts(self, metric: Metric) -> Counter[str]:
        """A counter's values by label, or under "" if it has none. Zeros are left out."""
        with self._lock:
            (family,) = self._recorded[metric].collect()
        return +Counter({"".join(each.labels.values()): int(each.value) for each in family.samples})

    def collect(self) -> Iterator[Family]:
        with self._lock:
            recorded = [family for each in self._recorded.values() for family in each.collect()]
            histories = self._collections.histories()
        yield from recorded
        # Histories are replaced, never changed, so the loop need not wait for this part.
        samples = [*self._gauges(), *self._collections.samples(histories), *memory_samples()]
        families = {metric: _family(metric) for metric in Metric if metric not in RECORDED}
        for metric, value, *labels in [*samples, (Metric.BUILD, 1, self._version)]:
            families[metric].add_metric([label_value(label) for label in labels], value)
        yield from families.values()

    def _count(self, slot: int, tally: Tally) -> None:
        moves: Counter[str] = Counter()
        for reading in tally.collections:
            moves.update(reading.members_changed)
            self._collections.show(slot, reading)
        calls = {"selection": tally.work.oracle_calls, "reporting": tally.work.reporting_calls}
        for metric, counts in (
            (Metric.EVENTS, {**tally.events, "dead_letter": tally.dead_letters.total()}),
            (Metric.DEAD_LETTERS, tally.dead_letters),
            (Metric.MEMBERS_CHANGED, moves),
            (Metric.ORACLE_CALLS, calls),
        ):
            for label, count in counts.items():
                self._recorded[metric].labels(label).inc(count)
        self._recorded[Metric.FILTERED].inc(tally.filtered)
        self._recorded[Metric.CHANGES].inc(tally.changes)
        self._recorded[Metric.FLOOR_WAKES].inc(tally.work.floor_wakes)
        if tally.oldest_event is not None:
            # The producer's clock may be ahead of ours.
            delay = max(0.0, time.time() - tally.oldest_event)
            self._recorded[Metric.EVENT_TO_CHANGE].observe(delay)


def _instrument(metric: Metric) -> Any:
    it = metric.value
    if it.kind == "histogram":
        return prometheus.Histogram(it.name, it.help, buckets=it.buckets, registry=None)
    kind = prometheus.Counter if it.kind == "counter" else prometheus.Gauge
    instrument = kind(it.name, it.help, it.labels, registry=None)
    # Known labels start at 0, since rate() cannot see a series' first step.
    for label in RECORDED[metric]:
        instrument.labels(label)
    return instrument


def _family(metric: Metric) -> CounterMetricFamily | GaugeMetricFamily:
    it = metric.value
    family = CounterMetricFamily if it.kind == "counter" else GaugeMetricFamily
    return family(it.name, it.help, labels=it.labels)
