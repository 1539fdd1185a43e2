"""The file that `export --positions` writes and `--start-from` reads. See docs/formats.md."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from shortlist.formats.records import decode_json

_Partition = Annotated[int, Meta(ge=0)]
_Offset = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class TopicPositions(Struct, omit_defaults=True):
    #: The next offset to read of each partition. One that is not listed is read from its start.
    offsets: dict[_Partition, _Offset]
    #: Kafka's id of the topic that they belong to, if it is known.
    id: str | None = None


class _File(Struct):
    topics: dict[str, TopicPositions]


def encode_positions(topics: dict[str, TopicPositions]) -> bytes:
    return msgspec.json.format(msgspec.json.encode(_File(topics))) + b"\n"


def decode_positions(text: bytes) -> dict[str, TopicPositions]:
    """By topic, or raise ValueError."""
    return decode_json(text, _File).topics
