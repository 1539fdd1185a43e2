"""`shortlist produce`."""

import click

from shortlist.cli.command import command
from shortlist.cli.dispatcher import Dispatcher
from shortlist.cli.event_file import EventFile
from shortlist.cli.sender import TooLarge
from shortlist.cli.terminal import note
from shortlist.errors import Failure
from shortlist.events import Event
from shortlist.kafka.clients import Clients
from shortlist.settings.durations import parse_duration
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.worker import TopicSettings


@command
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option(
    "--key-by",
    type=click.Choice(["id", "collection"]),
    default="id",
    show_default=True,
    help="Events with one key stay in order. Key by collection if a --window must see the "
    "file's exact order.",
)
@click.option(
    "--wait",
    type=parse_duration,
    metavar="DURATION",
    help="Wait until the workers have applied it all. Give up if they make no progress for this "
    "long.",
)
def produce(
    kafka: KafkaSettings,
    reading: InputSettings,
    topics: TopicSettings,
    file: str,
    key_by: str,
    wait: float | None,
) -> int:
    """Send FILE, or - for stdin, to the input topic, which is created if it is missing.

    FILE is JSON Lines, a JSON array, CSV, TSV, Parquet, an edge list or .npy, and may be gzipped.
    Each bad line is reported by number and skipped, and the exit code is then 1. Commands go to
    the control topic.
    """
    in_order = True
    with (
        Dispatcher(Clients(kafka), topics, key_by, has_views=bool(reading.view)) as dispatcher,
        EventFile(file, reading) as events,
    ):
        for event in events:
            spans = isinstance(event, Event) and event.spans_collections
            if key_by == "collection" and in_order and spans:
                in_order = False
                note(
                    "warning: some events reach every collection, and with --key-by collection"
                    " they may apply out of order. Use --key-by id for this file"
                )
            try:
                dispatcher.send(event)
            except TooLarge as error:
                events.refuse(str(error))
    note(events.summary("Sent", f" to {kafka.topics.input}"))
    if wait is not None and not dispatcher.wait_until_applied(wait):
        raise Failure(
            "the file is sent, but the workers make no progress. They apply it once they do"
        )
    return events.exit_code
