"""From the records of the control topic to commands."""

from shortlist.events import Command, Configure, InvalidEvent, Limits, parse_command
from shortlist.inputs.json_text import load_record, within_64_bits
from shortlist.settings.overrides import read_overrides


def decode_command(value: bytes | None, limits: Limits) -> Command:
    if not value:
        raise InvalidEvent("record: it is empty, and a command is a JSON object", "unreadable")
    try:
        return checked_command(load_record(value), limits)
    except (InvalidEvent, MemoryError):
        raise
    except Exception as error:  # No record may stop the worker, and its letter keeps it.
        raise InvalidEvent(
            f"Shortlist failed on the command: {error!r:.200}", "unreadable"
        ) from None


def checked_command(record: object, limits: Limits) -> Command:
    """Whether its options go with a collection's others, only that collection's task can tell."""
    try:
        command = parse_command(within_64_bits(record), limits)
        if isinstance(command, Configure):
            _check_options(command)
    except RecursionError:
        raise InvalidEvent("record: nested far past --max-nesting", "limit") from None
    return command


def _check_options(command: Configure) -> None:
    try:
        read_overrides(command.options)
    except ValueError as error:
        raise InvalidEvent(f"options: {error}") from None
