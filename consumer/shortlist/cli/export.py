"""`shortlist export`: all that a deployment holds, as lines that `produce` takes back."""

from collections import Counter

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.events import Command, Event
from shortlist.formats.events import encode_command, encode_event
from shortlist.kafka.clients import Clients
from shortlist.settings.input import ViewSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.worker.export import export_state


@command
def export(kafka: KafkaSettings, reading: ViewSettings) -> None:
    """Print all live elements as insert events, in order of arrival and with their times.

    A collection's options and marks come before its elements, as commands.
    """
    counts: Counter[str] = Counter(element=0)
    named = bool(reading.view)

    def encode(line: Event | Command) -> bytes:
        counts["element" if isinstance(line, Event) else "command"] += 1
        return encode_event(line, named=named) if isinstance(line, Event) else encode_command(line)

    write_lines(map(encode, export_state(Clients(kafka))))
    note(f"exported {' and '.join(counted(count, noun) for noun, count in counts.items())}")
