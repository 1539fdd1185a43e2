"""`shortlist show`."""

import click

from shortlist.cli.changes import catch_up, read_changes
from shortlist.cli.command import command
from shortlist.cli.terminal import note, write_lines
from shortlist.cli.views import print_changes
from shortlist.errors import Failure
from shortlist.settings.kafka import KafkaSettings
from shortlist.suggestions import did_you_mean


@command
@click.argument("collection", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print each collection's last change whole.")
def show(kafka: KafkaSettings, collection: str | None, as_json: bool) -> None:
    """Print the current shortlist of COLLECTION.

    With no COLLECTION, print a line for each, or the shortlist if there is only one.
    """
    latest = catch_up(read_changes(kafka))
    if collection is not None:
        if collection not in latest:
            raise Failure(
                f"{kafka.topics.output} has no shortlist for the collection '{collection}'."
                + did_you_mean(collection, latest)
            )
        latest = {collection: latest[collection]}
    changes = [change for record in latest.values() if (change := record.parse())]
    if not changes:
        note(f"{kafka.topics.output} has no shortlist yet. Is a worker running, and has it events?")
    elif as_json:
        write_lines(record.value for record in latest.values() if record.value)
    else:
        print_changes(changes)
