"""Starts the server's threads, and stops them."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain

from shortlist.kafka.clients import Clients
from shortlist.server.app import create_app
from shortlist.server.follower import OutputFollower
from shortlist.server.http import HttpServer, make_room_for_streams
from shortlist.server.monitor import Monitor
from shortlist.server.replicas import Replicas
from shortlist.server.routes import Services
from shortlist.server.shortlists import Shortlists
from shortlist.server.streams import Streams
from shortlist.server.writer import Writer
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.server import ServerSettings

_STOP_SECONDS = 15.0


class Running:
    """A server whose threads go on until it is stopped. One that ends sooner has failed."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._threads: list[threading.Thread] = []
        self._failure: BaseException | None = None

    def check(self) -> None:
        """Raise what a thread has died of, since the server would go on with old lists."""
        if self._failure:
            raise self._failure

    def start(self, name: str, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except BaseException as error:
                self._failure = error

        self._threads.append(threading.Thread(target=run, name=name, daemon=True))
        self._threads[-1].start()

    def join(self, others: Iterable[threading.Thread]) -> None:
        """A thread that waits for a lost broker is left behind: it holds nothing to save."""
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in chain(self._threads, others):
            thread.join(max(0.0, deadline - time.monotonic()))


@contextmanager
def serving(
    settings: ServerSettings, kafka: KafkaSettings, input: InputSettings, kept: Collection[str] = ()
) -> Iterator[Running]:
    """The stored state of the `kept` collections is followed from the start."""
    clients, stop = Clients(kafka), threading.Event()
    streams = Streams(settings.max_streams)
    shortlists = Shortlists(streams)
    writer = Writer(clients, input, settings.max_request_bytes) if settings.allow_writes else None
    replicas = Replicas(clients, settings.explain_memory_mb, kept)
    app = create_app(settings, Services(shortlists, streams, replicas, writer), kafka.name)
    make_room_for_streams(settings.max_streams)
    http = HttpServer(app, streams, settings.host, settings.port)
    follower = OutputFollower(clients, shortlists, http.post, stop)

    def start_over() -> None:
        follower.start_over()
        replicas.clear()

    monitor = Monitor(clients, partial(http.post, shortlists.observed), start_over)
    running = Running(http.url)
    running.start("http", http.run)
    running.start("output", follower.run)
    running.start("monitor", partial(monitor.run, stop))
    replicas.start()
    try:
        yield running
    finally:
        stop.set()
        http.stop()
        running.join(replicas.clear())
        if writer:
            writer.close()
