"""`shortlist explain`."""

import sys
from collections.abc import Iterator

import click
import msgspec

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, printable, write_lines
from shortlist.cli.views import number
from shortlist.engine.assignments import NoVectors
from shortlist.engine.explanation import Explanation
from shortlist.engine.replica import Replica
from shortlist.errors import Failure
from shortlist.events import shown
from shortlist.kafka.clients import Clients
from shortlist.server.state_reading import load
from shortlist.settings.kafka import KafkaSettings


@command
@click.argument("collection")
@click.argument("id")
@click.option("--json", "as_json", is_flag=True, help="Print the explanation as JSON.")
@click.option(
    "--represented",
    is_flag=True,
    help="Print the elements that are nearest to this member instead, as JSON Lines.",
)
def explain(
    kafka: KafkaSettings, collection: str, id: str, as_json: bool, represented: bool
) -> None:
    """Say why the element ID is on the shortlist of COLLECTION, or why it is not.

    This reads the collection's stored state, so it needs neither a worker nor the workers' config.
    """
    load(Clients(kafka), replica := Replica(collection))
    if represented:
        _print_represented(replica, id)
        return
    found = replica.explain(id)
    if as_json:
        write_lines([msgspec.json.encode(found)])
    else:
        print("\n".join(map(printable, _lines(found))))


def _lines(found: Explanation) -> Iterator[str]:
    yield found.message
    yield f"  status  {found.status}"
    if found.alone is not None and found.gain is not None:
        yield f"  alone   {number(found.alone)}"
        yield f"  gain    {number(found.gain)}"
    if found.rivals:
        yield f"  rivals  {', '.join(found.rivals)}"
    yield f"  seq     {found.seq}"


def _print_represented(replica: Replica, id: str) -> None:
    try:
        page = replica.represented(id, None, sys.maxsize)
    except NoVectors as error:
        raise Failure(str(error)) from None
    if page is None:
        raise Failure(f"{shown(id)} is no member of the shortlist")
    write_lines(map(msgspec.json.encode, page.elements))
    note(f"{shown(id)} stands for {counted(page.total, 'element')}")
