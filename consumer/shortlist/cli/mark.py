"""`shortlist mark`."""

import time

import click

from shortlist.cli.command import command
from shortlist.cli.control import carry_out, shortlists, wait_option
from shortlist.cli.terminal import counted, note
from shortlist.cli.views import print_changes
from shortlist.errors import UsageError
from shortlist.events import EVERY_COLLECTION, MARKS, PINNED, InvalidEvent, format_time, parse_time
from shortlist.formats.changes import ChangeRecord
from shortlist.settings.kafka import KafkaSettings


@command
@click.argument("collection")
@click.argument("id")
@click.argument("mark", type=click.Choice([*MARKS, "none"]), metavar="pinned|banned|given|none")
@click.option("--until", metavar="TIME", help="When the mark ends, as in 2027-01-31T12:00:00Z.")
@wait_option
def mark(
    kafka: KafkaSettings, collection: str, id: str, mark: str, until: str | None, wait: float
) -> None:
    """Pin or ban an ID in COLLECTION, or in '*' for all, and print the list that results.

    A pinned element is always a member, and a banned one never. A given one counts as already
    chosen, and is not listed. The mark belongs to the id, so it outlasts the element.
    """
    ends = None if until is None else _end_at(until)
    record = {"op": "mark", "collection": collection, "id": id, "mark": mark, "expires_at": ends}
    carry_out(kafka, record, wait)
    is_everywhere = collection == EVERY_COLLECTION
    changes = shortlists(kafka, None if is_everywhere else collection)
    where = "every collection" if is_everywhere else collection
    what = "has no mark" if mark == "none" else f"is {mark}"
    note(f"{id} {what} in {where}{f' until {ends}' if ends else ''}.")
    listing = sum(any(each["id"] == id for each in change["members"]) for change in changes)
    if is_everywhere:
        note(f"It is a member of {counted(listing, 'shortlist')}.")
    elif not changes:
        note(f"{collection} has no shortlist yet. The mark waits for its elements.")
    else:
        if mark == PINNED and not listing:
            note(_why_absent(id, changes[0]))
        print_changes(changes)


def _end_at(until: str) -> str:
    try:
        ends = parse_time(until, "--until")
    except InvalidEvent as error:
        raise UsageError(str(error)) from None
    if ends <= time.time():
        raise UsageError(f"--until {format_time(ends)} has passed. A time with no zone is in UTC")
    return format_time(ends)


def _why_absent(id: str, change: ChangeRecord) -> str:
    if sum(member.get("pinned", False) for member in change["members"]) >= change["k"]:
        return f"It is no member, because earlier pins fill all {change['k']:,} places."
    return f"It is no member, because {id} is not live there, or is banned in every collection."
