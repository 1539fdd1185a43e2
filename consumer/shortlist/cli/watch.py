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
from shortlist.cli.terminal import interruptible, reader_has_left, write_lines
from shortlist.cli.views import FRAME_SECONDS, Board
from shortlist.settings.kafka import KafkaSettings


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
    records = (
        record
        for record in read_changes(kafka, follow=True)
        if record is None or collection in (None, record.collection)
    )
    console = Console()
    with suppress(KeyboardInterrupt), interruptible():
        present = [] if from_beginning else list(catch_up(records).values())
        if sys.stdout.isatty() and console.is_interactive and not as_json:
            _draw(console, collection, present, records)
        else:
            _print(chain(present, records))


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
