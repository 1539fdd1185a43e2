"""`shortlist watch`."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import click
from rich.console import Console
from rich.live import Live

from shortlist.cli.changes import Published, catch_up, read_changes
from shortlist.cli.command import command
from shortlist.cli.terminal import interruptible, note, reader_has_left, write_lines
from shortlist.cli.views import FRAME_SECONDS, Board
from shortlist.settings.kafka import KafkaSettings
from shortlist.suggestions import did_you_mean


@command
@click.argument("collection", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines on a terminal too.")
@click.option(
    "--from-beginning",
    is_flag=True,
    help="Start with every change that the topic still holds, not with each collection's last.",
)
def watch(
    kafka: KafkaSettings, collection: str | None, as_json: bool, from_beginning: bool
) -> None:
    """Follow the changes of COLLECTION, or of all, until Ctrl-C.

    On a terminal this is a live table. In a pipe it is JSON Lines, one for each change.
    """
    records: Iterator[Published | None] = read_changes(kafka, follow=True)
    if collection is not None:
        records = _only(collection, records, kafka.topics.output)
    console = Console()
    with suppress(KeyboardInterrupt), interruptible():
        present = [] if from_beginning else list(catch_up(records).values())
        if sys.stdout.isatty() and console.is_interactive and not as_json:
            _draw(console, collection, present, records)
        else:
            _print(chain(present, records))


def _only(name: str, records: Iterator[Published | None], topic: str) -> Iterator[Published | None]:
    """One collection's records. If it has none so far, say so, since its name may be mistyped."""
    present: dict[str, bool] = {}
    for old in iter(records.__next__, None):
        present[old.collection] = old.value is not None
        if old.collection == name:
            yield old
    if not present.get(name):
        note(
            f"{topic} has no shortlist for the collection '{name}' yet, so this waits for one."
            + did_you_mean(name, filter(present.get, present))
        )
    yield None
    yield from (record for record in records if record is None or record.collection == name)


def _print(records: Iterator[Published | None]) -> None:
    for record in records:
        if record and record.value and record.parse():
            write_lines([record.value])
        elif reader_has_left():
            return


def _draw(
    console: Console,
    collection: str | None,
    present: list[Published],
    records: Iterator[Published | None],
) -> None:
    board = Board()
    for record in present:
        board.take(record.collection, record.parse(), news=False)
    drawn = 0.0
    with Live(console=console, auto_refresh=False) as live:
        for arrived in records:
            if arrived:
                board.take(arrived.collection, arrived.parse())
            if time.monotonic() - drawn >= FRAME_SECONDS:
                live.update(board.draw(console.height - 1, collection), refresh=True)
                drawn = time.monotonic()
