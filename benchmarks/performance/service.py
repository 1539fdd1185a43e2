"""One deployment on real Kafka, driven and measured from outside."""

import math
import os
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import orjson
import psutil

from tests.support.broker import Broker
from tests.support.cluster import FULL_SPEED
from tests.support.host import free_port
from tests.support.processes import Deployment
from tests.support.serve import from_jars
from tests.support.waiting import wait_for

PARTITIONS = 6

Event = dict[str, object]


class Effort(NamedTuple):
    cpu: float
    wall: float


NO_EFFORT = Effort(0, 0)


@contextmanager
def real_broker() -> Iterator[Broker]:
    with ExitStack() as stack:
        address = os.environ.get("SHORTLIST_TEST_BROKER")
        yield Broker(address or stack.enter_context(from_jars(free_port(), FULL_SPEED)))


class Service:
    """The worker has its default settings, but for k = 100."""

    def __init__(self, deployment: Deployment, start_up: Effort) -> None:
        self._start_up = start_up
        self.deployment, self.broker = deployment, deployment.broker
        self.broker.create_topic(deployment.events, PARTITIONS)
        self.producer = self.broker.producer({"queue.buffering.max.messages": 0})
        self.sent, self.k = 0, 100
        #: Large records would otherwise fill the producer's queue.
        self.flush_every = math.inf

    def start(self) -> None:
        self.worker = self.deployment.start_worker("--k", self.k)
        self._wait(lambda: self.worker.get("/readyz")[0] == 200)

    def cpu(self) -> float:
        return sum(psutil.Process(self.worker.pid).cpu_times()[:2])

    def memory(self) -> int:
        return psutil.Process(self.worker.pid).memory_info().rss

    def peak_memory(self) -> int:
        status = Path(f"/proc/{self.worker.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def send(self, events: Iterable[Event]) -> None:
        produce, topic = self.producer.produce, self.deployment.events
        for event in events:
            produce(topic, orjson.dumps(event), str(event["id"]))
            self.sent += 1
            if self.sent % self.flush_every == 0:
                self.producer.flush()
            elif self.sent % 10_000 == 0:
                self.producer.poll(0)

    def work_off(self) -> Effort:
        """The effort of a new worker for all that was sent, less that of starting with nothing."""
        self.producer.flush()
        return self._effort_until(lambda: self.wait_for_events(self.sent))

    def restore(self) -> Effort:
        """The effort of a new worker until it is ready, less that of starting with nothing."""
        self.worker.stop()
        return self._effort_until(lambda: None)

    def _effort_until(self, wait: Callable[[], None]) -> Effort:
        began = time.monotonic()
        self.start()
        wait()
        return Effort(
            self.cpu() - self._start_up.cpu, time.monotonic() - began - self._start_up.wall
        )

    def wait_for_events(self, count: int) -> None:
        self._wait(lambda: self.worker.metric("shortlist_events_total") >= count)

    def _wait(self, condition: Callable[[], bool]) -> None:
        wait_for(lambda: self.worker.status is not None or condition(), timeout=1800, interval=0.25)
        assert self.worker.status is None, self.worker.log


@contextmanager
def service(broker: Broker, start_up: Effort = NO_EFFORT) -> Iterator[Service]:
    name = f"bench-{uuid.uuid4().hex[:12]}"
    try:
        with (
            tempfile.TemporaryDirectory() as logs,
            Deployment(broker, name, Path(logs)) as deployed,
        ):
            yield Service(deployed, start_up)
    finally:
        broker.delete_topics(name)
