"""How a record names its schema: in its first bytes, or in a header."""

import time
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
# A schema that is missing may yet come, as when a registry is being restored.
_MISS_SECONDS = 60.0
_LONG_BYTES = 8


class Unavailable(Failure):
    """Something that decoding needs does not answer. Wait, and try the same record again."""


def lacks_extra(what: str, error: ImportError) -> str:
    return (
        f"{what} needs Shortlist's `registry` extra, and {error.name} is missing:"
        " install Shortlist again with [registry] after its path"
    )


class Registry:
    def __init__(self, reader_of: Callable[[SchemaId], Reader] | None) -> None:
        self._reader_of = reader_of
        # Why a schema gave no reader. A key that only seems to name one has no say about values.
        self._misses: dict[tuple[str, SchemaId], str] = {}
        self._forget_at = 0.0

    @staticmethod
    def frames(data: bytes, header: bytes | None) -> bool:
        """Whether a key or value names a schema."""
        start = header or data
        return start[:1] in _FRAME_SIZES and len(start) >= _FRAME_SIZES[start[:1]]

    def load(self, data: bytes, header: bytes | None, what: str) -> Any:
        """A framed key or value as JSON would hold it."""
        advice = ""
        if what == "key" and len(data) == _LONG_BYTES:
            advice = ". If it is a number from Java's LongSerializer, send it as text instead"
        if self._reader_of is None:
            raise InvalidEvent(
                f"{what}: not text. If it is Avro, JSON Schema or Protobuf, set --registry-url"
                + advice,
                "unreadable",
            )
        start = header or data
        size = _FRAME_SIZES[start[:1]]
        id = int.from_bytes(start[1:size]) if size == 5 else UUID(bytes=start[1:size])
        try:
            # Protobuf's message indexes follow the id, in a header too.
            return self._reader(self._reader_of, what, id)(start[size:] + (data if header else b""))
        except Unavailable:
            raise
        # fastavro answers damaged data with nearly any exception.
        except Exception as error:
            cause = error if isinstance(error, ValueError) else type(error).__name__
            raise InvalidEvent(
                f"{what}: cannot be read with schema {id}: {cause!s:.300}{advice}", "unreadable"
            ) from None

    def _reader(self, fetch: Callable[[SchemaId], Reader], what: str, id: SchemaId) -> Reader:
        if self._misses and time.monotonic() >= self._forget_at:
            self._misses.clear()
        if (what, id) not in self._misses:
            try:
                return fetch(id)
            except ValueError as error:
                if not self._misses:
                    self._forget_at = time.monotonic() + _MISS_SECONDS
                self._misses[what, id] = str(error)
        raise ValueError(self._misses[what, id])
