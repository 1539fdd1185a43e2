"""`shortlist export`: every live element, as events that `produce` takes back."""

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.formats.events import encode_event
from shortlist.kafka.clients import Clients
from shortlist.settings.kafka import KafkaSettings
from shortlist.worker.export import export_elements


@command
def export(kafka: KafkaSettings) -> None:
    """Print all live elements as insert events, in order of arrival and with their times."""
    count = write_lines(map(encode_event, export_elements(Clients(kafka))))
    note(f"exported {counted(count, 'element')}")
