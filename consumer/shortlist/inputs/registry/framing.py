"""How a record names its schema: in its first bytes, or in a header."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from shortlist.errors import Failure
from shortlist.events import InvalidEvent

KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"

SchemaId = int | UUID
Reader = Callable[[bytes], Any]

# By first byte: a schema's number follows, or its GUID.
_FRAME_SIZES = {b"\0": 5, b"\1": 17}


class Unavailable(Failure):
    """Something that decoding needs does not answer. Wait, and try the same record again."""


class Registry:
    def __init__(self, reader_of: Callable[[SchemaId], Reader] | None) -> None:
        self._reader_of = reader_of

    @staticmethod
    def frames(data: bytes, header: bytes | None) -> bool:
        """Whether a key or value names a schema."""
        start = header or data
        return start[:1] in _FRAME_SIZES and len(start) >= _FRAME_SIZES[start[:1]]

    def load(self, data: bytes, header: bytes | None, what: str) -> Any:
        """A framed key or value as JSON would hold it."""
        if self._reader_of is None:
            raise InvalidEvent(
                f"{what}: not text. If it is Avro or JSON Schema, set --registry-url", "unreadable"
            )
        start = header or data
        size = _FRAME_SIZES[start[:1]]
        id = int.from_bytes(start[1:size]) if size == 5 else UUID(bytes=start[1:size])
        try:
            return self._reader_of(id)(data if header else data[size:])
        except Unavailable:
            raise
        # fastavro answers damaged data with nearly any exception.
        except Exception as error:
            cause = error if isinstance(error, ValueError) else type(error).__name__
            raise InvalidEvent(
                f"{what}: cannot be read with schema {id}: {cause!s:.300}", "unreadable"
            ) from None
