"""How long a member's delete takes to show as a change, under steady load."""

import itertools
import time
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.performance.bare_loop import INTERVAL
from benchmarks.performance.results import Result, at_most, spread
from benchmarks.performance.service import Event, Service


class Sample(NamedTuple):
    rate: float
    middle: float
    p99: float
    cpu_per_event: float
    #: The share of the cores' time that a virtual machine's host gave to others.
    stolen: float


def sample(busy: Service, events: Iterator[Event], rate: float, seconds: float) -> Sample:
    cpu, sent = busy.cpu(), busy.sent
    psutil.cpu_times_percent()
    middle, p99 = np.percentile(_delays(busy, events, rate, seconds), [50, 99]).tolist()
    stolen = psutil.cpu_times_percent().steal / 100
    return Sample(rate, middle, p99, (busy.cpu() - cpu) / (busy.sent - sent), stolen)


def results(samples: Sequence[Sample]) -> Iterator[Result]:
    rates, middles, p99s, cpus, stolen = zip(*samples, strict=True)
    yield at_most(
        f"Delete to change, at {spread(rates, 'events a second')}",
        f"p99 {spread(p99s, 'ms', 1e3)}; median {spread(middles, 'ms', 1e3)}",
        f"interval {INTERVAL * 1e3:.0f} ms; steal time {spread(stolen, 'per cent', 100)}",
        median(p99s) / INTERVAL,
        4,
    )
    yield Result("Worker, an event at that rate", spread(cpus, "µs", 1e6), "")


def _delays(busy: Service, events: Iterator[Event], rate: float, seconds: float) -> list[float]:
    """Every tenth of a second, delete a member, and time the change that reports it."""
    doomed: dict[str, float] = {}
    delays, members, seen = [], [], 0
    with busy.broker.follow(busy.deployment.changes) as reader:
        reader.catch_up()
        start, first, last_delete = time.monotonic(), busy.sent, 0.0
        while (now := time.monotonic()) < start + seconds or doomed:
            assert busy.worker.status is None, busy.worker.log
            busy.send(
                itertools.islice(events, max(0, int((now - start) * rate) + first - busy.sent))
            )
            if now - last_delete >= INTERVAL and members and now < start + seconds:
                id, last_delete = members.pop(), time.monotonic()
                busy.send([{"op": "delete", "id": id}])
                doomed[id] = last_delete
            changes = reader.values()
            for change in changes[seen:]:
                members = [each["id"] for each in change["members"]]
                for gone in change["removed"]:
                    # One that was displaced first says nothing about the delay of its delete.
                    if (sent := doomed.pop(gone["id"], None)) and gone["reason"] == "deleted":
                        delays.append(time.monotonic() - sent)
                # The newest are those that the window is furthest from deleting by itself.
                members = sorted(set(members) - doomed.keys(), key=int)
            seen = len(changes)
            time.sleep(0.002)
    return delays
