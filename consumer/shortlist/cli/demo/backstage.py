"""What runs behind the demo: the real worker and the producers, each in a thread."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Self

import orjson

from shortlist.cli.demo.broker import PARTITIONS, NoAdministration
from shortlist.cli.sender import Sender
from shortlist.cli.streams import Record
from shortlist.kafka.clients import Clients
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Metric
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health
from shortlist.worker.start import run_worker

# The embedded broker drops what a partition holds beyond 5 MiB, read or not.
_MOST_UNHANDLED = 4000


class Backstage:
    """The worker runs for as long as the `with` block, and a producer from each `feed` on."""

    def __init__(self, kafka: KafkaSettings, selection: SelectionSettings) -> None:
        self.health = Health(PARTITIONS)
        self.telemetry = telemetry_for(self.health)
        self.sent = 0
        self._counting = threading.Lock()
        self._kafka = kafka
        self._selection = selection
        self._stop = threading.Event()
        self._stop_feeding = threading.Event()
        self._tasks: list[Future[None]] = []

    def __enter__(self) -> Self:
        self._start(self._work)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop_feeding.set()
        self._stop.set()
        for task in self._tasks:
            task.result()

    def feed(self, batches: Iterator[list[Record]]) -> None:
        self._start(lambda: self._feed(batches))

    def stop_feeding(self) -> None:
        self._stop_feeding.set()
        for task in self._tasks[1:]:
            task.result()

    def check(self) -> None:
        """Raise what a thread has died of."""
        for task in self._tasks:
            if task.done():
                task.result()

    @property
    def ready(self) -> bool:
        return len(self.health.slots) == PARTITIONS and not self.health.why_not_ready()

    def count(self, result: str | None = None) -> int:
        """The events that checkpoints have committed, with one result or with any."""
        events = self.telemetry.counts(Metric.EVENTS)
        return events.total() if result is None else events[result]

    def _start(self, work: Callable[[], None]) -> None:
        # Unlike an executor's threads, these do not keep the process alive after a second Ctrl-C.
        task: Future[None] = Future()

        def run() -> None:
            try:
                work()
                task.set_result(None)
            except BaseException as error:
                task.set_exception(error)

        self._tasks.append(task)
        threading.Thread(target=run, daemon=True).start()

    def _work(self) -> None:
        run_worker(
            self._kafka,
            WorkerSettings.model_validate({"slots": PARTITIONS, "heartbeat_ms": 200}),
            InputSettings.model_validate({}),
            self._selection,
            stop=self._stop,
            administration=NoAdministration(self._kafka.topics),
            health=self.health,
            telemetry=self.telemetry,
        )

    def _feed(self, batches: Iterator[list[Record]]) -> None:
        stop = self._stop_feeding
        with Sender(Clients(self._kafka)) as sender:
            for batch in batches:
                while self.sent - self.count() > _MOST_UNHANDLED and not stop.wait(0.01):
                    pass
                if stop.is_set():
                    return
                for record in batch:
                    sender.send(record["id"], orjson.dumps(record))
                with self._counting:
                    self.sent += len(batch)
