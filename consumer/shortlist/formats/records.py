"""What all of Shortlist's records share: a limit on size, and a version if they are private."""

from typing import TypeVar

import msgspec

from shortlist.errors import Failure

#: A key and a value.
Record = tuple[bytes | None, bytes | None]
#: Of key and value together. The rest of a million bytes is left for Kafka's own framing.
MAX_RECORD_BYTES = 990_000

_Shape = TypeVar("_Shape")


class UnreadableRecord(Failure):
    """A private record that this release cannot interpret."""


class _Versioned(msgspec.Struct):
    format: int


def unreadable(what: str, version: int | None, newest: int) -> UnreadableRecord:
    if version is not None and version > newest:
        return UnreadableRecord(
            f"{what} has format {version}, and this release reads none after format {newest}: "
            "it was written by a newer release, so run that one"
        )
    return UnreadableRecord(
        f"{what} was not written by Shortlist: nothing else may write to that topic"
    )


def decode_json(record: bytes, shape: type[_Shape]) -> _Shape:
    """Read a record of this shape, or raise ValueError whatever else it is."""
    try:
        return msgspec.json.decode(record, type=shape)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def version_of(record: bytes) -> int | None:
    """The format that a JSON record claims, if it claims any."""
    try:
        return decode_json(record, _Versioned).format
    except ValueError:
        return None
