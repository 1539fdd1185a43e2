"""`shortlist produce`."""

import click

from shortlist.cli.command import command
from shortlist.cli.event_file import EventFile
from shortlist.cli.sender import Sender, TooLarge
from shortlist.cli.terminal import note
from shortlist.formats.events import encode_event
from shortlist.kafka.clients import Clients
from shortlist.kafka.topics import create_topics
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
def produce(
    kafka: KafkaSettings, reading: InputSettings, topics: TopicSettings, file: str, key_by: str
) -> int:
    """Send FILE, or - for stdin, to the input topic, which is created if it is missing.

    FILE is JSON Lines, a JSON array, CSV, TSV, an edge list or .npy, and may be gzipped. Each bad
    line is reported by number and skipped, and the exit code is then 1.
    """
    clients = Clients(kafka)
    for name in create_topics(clients, topics, only=kafka.topics.input):
        note(f"Created the topic {name}.")
    in_order = True
    with EventFile(file, reading) as events, Sender(clients) as sender:
        for event in events:
            if key_by == "collection" and in_order and event.spans_collections:
                in_order = False
                note(
                    "warning: some events reach every collection, and with --key-by collection"
                    " they may apply out of order. Use --key-by id for this file"
                )
            try:
                sender.send(getattr(event, key_by), encode_event(event))
            except TooLarge as error:
                events.refuse(str(error))
    note(events.summary("Sent", f" to {kafka.topics.input}"))
    return events.exit_code
