"""`shortlist drop`."""

import click

from shortlist.cli.command import command
from shortlist.cli.control import carry_out, shortlists, wait_option
from shortlist.cli.terminal import counted, note
from shortlist.settings.kafka import KafkaSettings


@command
@click.argument("collection")
@wait_option
def drop(kafka: KafkaSettings, collection: str, wait: float) -> None:
    """Remove COLLECTION for good: its elements, marks, options and shortlist.

    A later event for that name starts a new collection.
    """
    before = shortlists(kafka, collection)
    carry_out(kafka, {"op": "drop", "collection": collection}, wait)
    if before:
        note(
            f"Dropped {collection}, whose last change had {counted(before[0]['live'], 'element')}."
        )
    else:
        note(f"{collection} had no shortlist. Any marks and options of that name are gone.")
