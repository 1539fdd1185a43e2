"""`shortlist demo`."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import cycle, islice
from pathlib import Path

import click
from rich.console import Console

from shortlist.cli import streams
from shortlist.cli.changes import Published, read_changes
from shortlist.cli.command import command, edges_encoding, positive_number
from shortlist.cli.demo import showcase
from shortlist.cli.demo.backstage import Backstage
from shortlist.cli.demo.broker import embedded_broker
from shortlist.cli.demo.view import DemoView
from shortlist.cli.terminal import counted, note, stop_request
from shortlist.cli.views import certified, number
from shortlist.engine.task import Task, TaskOptions
from shortlist.errors import Failure, UsageError
from shortlist.events import DEFAULT_COLLECTION, EventBatch, parse_event
from shortlist.inputs.files import read_graph
from shortlist.server.running import Running, serving
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.server import ServerSettings
from shortlist.telemetry import Metric, TelemetryServer, configure_logging

_LIVE = 10_000
_LARGEST_WINDOW = 30_000
_SECONDS_WITHOUT_TERMINAL = 20
_START_SECONDS = 60
_DRAIN_SECONDS = 10
_SILENCE_SECONDS = 2


@command
@click.option("--edges", metavar="FILE", help="Slide a window over this graph's shuffled nodes.")
@edges_encoding
@click.option(
    "--seconds",
    type=positive_number,
    metavar="N",
    help="How long to run. Without it, a demo on a terminal runs until Ctrl-C.  [default: 20]",
)
@click.option(
    "--rate",
    type=click.IntRange(min=0),
    default=3000,
    metavar="N",
    help="Events a second, at most. 0 leaves it all to outside events.  [default: 3000]",
)
@click.option(
    "--metrics-port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port of /metrics.  [default: any free one]",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port of the page.  [default: any free one]",
)
def demo(
    selection: SelectionSettings,
    edges: str | None,
    encoding: str | None,
    seconds: float | None,
    rate: int,
    metrics_port: int,
    port: int,
) -> None:
    """Run a broker, a producer, the worker, the page and a live view, all in this process.

    The broker is the one built into the Kafka client library, so nothing else need be installed.
    While the demo runs, other programs can send it events and read its changes.
    """
    seconds = seconds or (math.inf if sys.stdout.isatty() else _SECONDS_WITHOUT_TERMINAL)
    subject, records = _traffic(edges, encoding, selection)
    shown = showcase.NAMES if rate and edges is None and showcase.suits(selection) else ()
    selection = showcase.with_options(selection) if shown else selection
    if rate:
        _check_fit(selection, islice(streams.Accounts(0).traffic(500), 4000))
    if shown:
        _check_fit(selection, next(showcase.batches(0)))
    settings = ServerSettings.model_validate({"port": port, "allow_writes": True})
    # The broker forgets old records, so the server must follow these from their first.
    kept = (DEFAULT_COLLECTION, *shown)
    with embedded_broker() as kafka, serving(settings, kafka, InputSettings(), kept) as page:
        run = Backstage(kafka, selection)
        server = TelemetryServer(run.telemetry.registry, run.health, metrics_port, "127.0.0.1")
        with server, run:
            note(f"Broker:  {kafka.bootstrap_servers} (librdkafka's embedded one, not real Kafka)")
            note(f"Metrics: {server.url}")
            note(f"Try:     shortlist watch --bootstrap-servers {kafka.bootstrap_servers}")
            with _waiting("Starting. The first run compiles its kernels, which takes a while."):
                _wait_until_ready(run)
            if rate:
                run.feed(streams.paced(records, rate))
            if shown:
                run.feed(showcase.batches(selection.all_options[-1].seed))
            note(f"Page:    {page.url}{f'#collection={shown[0]}' if shown else ''}")
            view = DemoView(subject if rate else "Outside events", seconds, shown)
            with closing(read_changes(kafka, follow=True)) as changes:
                took = _present(run, page, view, changes, seconds)
    _summarize(run, view, took)


def _traffic(
    edges: str | None, encoding: str | None, selection: SelectionSettings
) -> tuple[str, Iterator[streams.Record]]:
    """What the demo is about, and its events, which never end."""
    k, seed = selection.options_for(DEFAULT_COLLECTION).k, selection.all_options[-1].seed
    if edges is None:
        subject = f"The {counted(k, 'account')} with the widest joint reach, in made-up traffic"
        return subject, streams.Accounts(seed).traffic(_LIVE)
    graph = read_graph(edges, encoding)
    if len(graph) < 2:
        raise Failure(f"{edges} has no edge between two nodes")
    nodes = cycle(streams.arrival_order(graph, seed))
    size = min(_LARGEST_WINDOW, len(graph) // 2)
    subject = f"The best {k:,} of a window of {counted(size, 'node')} over {Path(edges).name}"
    return subject, streams.sliding_window(graph, nodes, size)


def _waiting(text: str) -> AbstractContextManager[object]:
    console = Console(stderr=True)
    if console.is_interactive:
        return console.status(text)
    note(text)
    return nullcontext()


def _check_fit(selection: SelectionSettings, records: Iterable[streams.Record]) -> None:
    task = Task(TaskOptions(options_for=selection.options_for))
    for batch in streams.paced(records, None):
        events = EventBatch.of(list(map(parse_event, batch)))
        for _, error in task.apply(events, [0.0] * len(events)).refused:
            raise UsageError(f"the demo's own events do not fit these settings: {error}")


def _wait_until_ready(run: Backstage) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not run.ready:
        run.check()
        if run.health.compiling:
            deadline = time.monotonic() + _START_SECONDS
        elif time.monotonic() > deadline:
            raise Failure(f"the worker was not ready after {_START_SECONDS} s")
        time.sleep(0.05)


def _present(
    run: Backstage,
    page: Running,
    view: DemoView,
    changes: Iterator[Published | None],
    seconds: float,
) -> float:
    """Show the run until the time is up or Ctrl-C, let the worker finish, and return the time."""

    def follow(until: Callable[[], bool]) -> None:
        while not until():
            run.check()
            page.check()
            if record := next(changes):
                view.take(record.collection, record.parse())
            if view.is_due:
                view.show(run.count(), run.count("dead_letter"))

    def drained() -> bool:
        # Commands count as applied too, but no change counts them.
        is_published = view.applied + view.events_aside >= run.count("applied")
        return run.count() >= run.sent and (is_published or view.silence > _SILENCE_SECONDS)

    with view:
        # Inside the live view, so that a warning lands above it.
        configure_logging("warning", "text")
        with stop_request() as stopped:
            follow(lambda: view.elapsed >= seconds or stopped.is_set())
        took = view.elapsed
        run.stop_feeding()
        follow(lambda: drained() or view.elapsed > took + _DRAIN_SECONDS)
        view.show(run.count(), run.count("dead_letter"))
    return took


def _summarize(run: Backstage, view: DemoView, seconds: float) -> None:
    events = view.applied + run.count() - run.count("applied")
    moves = run.telemetry.counts(Metric.MEMBERS_CHANGED) - view.moves_aside
    note(
        f"Handled {counted(events, 'event')} in {seconds:.1f} s, {events / seconds:,.0f} a second."
    )
    note(
        f"{counted(moves['added'], 'member')} joined. Departures: {moves['deleted']:,} deleted, "
        f"{moves['displaced']:,} displaced and {moves['expired']:,} expired."
    )
    if change := view.board.latest.get(DEFAULT_COLLECTION):
        note(
            f"The last shortlist has the value {number(change['value'])}: "
            f"provably at least {certified(change)} of the best there is."
        )
