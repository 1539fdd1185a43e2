"""What `mark`, `configure` and `drop` share: sending a command, and waiting for its effect."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, TypeVar

import click

from shortlist.cli.changes import catch_up, read_changes
from shortlist.cli.sender import Sender
from shortlist.cli.waiting import wait_for_workers
from shortlist.errors import Failure, UsageError
from shortlist.events import Command, InvalidEvent, Limits
from shortlist.formats.changes import ChangeRecord
from shortlist.formats.dead_letters import Origin, decode_dead_letter
from shortlist.formats.events import encode_command
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.inputs.control import checked_command
from shortlist.kafka.clients import Clients
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import read_topic
from shortlist.settings.durations import parse_duration
from shortlist.settings.kafka import KafkaSettings
from shortlist.worker.intake import slots_of

_F = TypeVar("_F", bound=Callable[..., Any])
#: Only the workers know their --max-id-bytes.
_ANY_ID = Limits(max_id_bytes=MAX_RECORD_BYTES)


def wait_option(function: _F) -> _F:
    return click.option(
        "--wait",
        type=parse_duration,
        default="30s",
        metavar="DURATION",
        help="Give up waiting if the workers make no progress for this long.  [default: 30s]",
    )(function)


def carry_out(kafka: KafkaSettings, record: dict[str, Any], wait: float) -> Command:
    """Return once a worker has applied the command, or raise `Failure` with the reason."""
    try:
        command = checked_command(record, _ANY_ID)
    except InvalidEvent as error:
        raise UsageError(str(error).removeprefix("options: ")) from None
    clients, topics = Clients(kafka), kafka.topics
    with closing(Offsets(clients)) as offsets:
        slots = slots_of(command.collection, len(offsets.partitions(topics.routed)))
        letters = offsets.ends(topics.dead_letters, offsets.partitions(topics.dead_letters))
        with Sender(clients, topics.control, with_receipts=True) as sender:
            sender.send(command.collection, encode_command(command))
        is_routed = wait_for_workers(offsets, topics.control, wait)
        if not is_routed or not wait_for_workers(offsets, topics.routed, wait, slots):
            raise Failure(
                f"the command is on {topics.control}, but no worker has applied it yet. It takes"
                " effect, or becomes a dead letter, once a worker that reads that topic runs"
            )
    _check_letters(clients, letters, sender.receipts[0])
    return command


def shortlists(kafka: KafkaSettings, name: str | None = None) -> list[ChangeRecord]:
    """The last change of one collection, if it has one, or of each."""
    latest = catch_up(read_changes(kafka))
    records = (record for record in latest.values() if name in (None, record.collection))
    return [change for record in records if (change := record.parse())]


def _check_letters(clients: Clients, since: dict[int, int], origin: Origin) -> None:
    for message in read_topic(clients, clients.settings.topics.dead_letters, since=since):
        if (
            message is not None
            and (letter := decode_dead_letter(message.value() or b"")).origin == origin
        ):
            reason = letter.message.removeprefix("options: ")
            raise Failure(f"refused: {reason.replace('allow_expiry', '--allow-expiry')}")
