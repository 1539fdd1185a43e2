"""`shortlist export`: all that a deployment holds, as lines that `produce` takes back."""

from collections import Counter
from pathlib import Path

import click

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.errors import Failure
from shortlist.events import EVERY_COLLECTION, INSERT, Event, shown
from shortlist.formats.events import encode_command, encode_event
from shortlist.formats.positions import encode_positions
from shortlist.kafka.clients import Clients
from shortlist.settings.input import ViewSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.worker.cut import take_cut
from shortlist.worker.export import Line, export_state, slots_to_export


@command
@click.argument("collection", required=False)
@click.option(
    "--positions",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also write the input offsets that the export has reached, for --start-from.",
)
def export(
    kafka: KafkaSettings, reading: ViewSettings, collection: str | None, positions: Path | None
) -> None:
    """Print the live elements of COLLECTION, or of all, as insert events with their times.

    A collection's options and marks come before its elements, as commands.
    """
    clients, cut = Clients(kafka), None
    counts: Counter[str] = Counter(element=0)
    is_found, named = collection is None, bool(reading.view)

    def encode(line: Line) -> bytes:
        nonlocal is_found
        is_found |= line.collection != EVERY_COLLECTION
        if not isinstance(line, Event):
            counts["command"] += 1
            return encode_command(line)
        counts["element" if line.op == INSERT else "unapplied event"] += 1
        return encode_event(line, named=named)

    if positions is not None:
        # An export that fails must not stand beside the positions of an earlier one.
        positions.write_bytes(b"")
        cut = take_cut(clients, slots_to_export(clients, collection))
    write_lines(map(encode, export_state(clients, collection, cut)))
    if not is_found:
        raise Failure(
            f"collection {shown(collection)} has no element, mark or option. "
            "`shortlist show` lists the collections"
        )
    note(f"exported {' and '.join(counted(count, noun) for noun, count in counts.items())}")
    if positions is not None and cut is not None:
        inputs = {name: at for name, at in cut.positions.items() if name != kafka.topics.control}
        positions.write_bytes(encode_positions(inputs))
        note(f"wrote the positions in {', '.join(inputs) or 'no topic'} to {positions}")
        if cut.undecided:
            note(
                f"left out {counted(cut.undecided, 'element')} that expired after the workers' "
                "watermark. If the workers are behind or stopped, their renewals may be unread, "
                "and a restore would lose them: let the workers catch up, and export again"
            )
