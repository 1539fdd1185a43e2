"""From the body of a POST to records for Kafka: every line is checked before any is sent."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from starlette.requests import ClientDisconnect, Request

from shortlist.embedding.embedder import EmbedderDown
from shortlist.events import Command, Drop, Event, InvalidEvent, shown
from shortlist.formats.events import encode_command, encode_event
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.inputs.decoding import Decoder, Unavailable
from shortlist.inputs.embedding import embedded, embedder_for
from shortlist.inputs.mapping.sightings import UNDER_WAY
from shortlist.server.replies import NotYet, Refusal
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import Topics

_BODY_SECONDS = 30


class Outgoing(NamedTuple):
    topic: str
    key: bytes
    value: bytes


async def read_body(request: Request, most_bytes: int) -> bytes:
    too_large = Refusal(413, f"the body has more than {most_bytes:,} bytes (--max-request-bytes)")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > most_bytes:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Refusal(408, f"the whole body did not arrive within {_BODY_SECONDS} s") from None
    return bytes(body)


class _DropGuard:
    """Kafka keeps no order between topics, so a drop could undo the events that follow it."""

    def __init__(self) -> None:
        self._dropped: set[str] = set()
        self._written: set[str] = set()

    def check(self, line: Event | Command) -> None:
        if isinstance(line, Drop):
            self._dropped.add(line.collection)
        elif isinstance(line, Event):
            self._written.update(line.views or (line.collection,))
        for name in self._dropped & self._written:
            raise InvalidEvent(
                f"a drop of {shown(name)} and its events could apply in either order, "
                "so send them apart, and wait for the first to take effect"
            )


class Lines:
    """Reads JSON Lines with the decoder that files and the worker use."""

    def __init__(self, settings: InputSettings, topics: Topics) -> None:
        self._decoder, self._topics = Decoder(settings), topics
        self._embedder, self._has_views = embedder_for(settings), bool(settings.view)

    def records(self, body: bytes) -> list[Outgoing]:
        lines, records = dict(enumerate(body.split(b"\n"), 1)), []
        sightings = self._decoder.sightings
        misses, decoded = sightings.misses, list(self._decoded(lines))
        if sightings.misses > misses and (path := sightings.suspect(UNDER_WAY)):
            raise Refusal(400, f"{sightings.explain(path, 'record so far')}. Nothing was stored")
        try:
            for number, line in embedded(decoded, self._embedder) if self._embedder else decoded:
                with _blaming(number):
                    if isinstance(line, InvalidEvent):
                        raise line
                    named = self._has_views or b'"collection"' in lines[number]
                    records.append(self._record(line, named=named))
        except EmbedderDown as cause:
            raise NotYet(f"{cause}. Nothing was stored") from None
        if not records:
            raise Refusal(400, "the body is empty: send JSON Lines, with an event on each line")
        return records

    def _decoded(self, lines: dict[int, bytes]) -> Iterator[tuple[int, Event | Command]]:
        order = _DropGuard()
        for number, line in lines.items():
            if line.strip():
                with _blaming(number):
                    order.check(decoded := self._decoder.decode_line(line))
                yield number, decoded

    def _record(self, line: Event | Command, *, named: bool) -> Outgoing:
        """The workers may have views that this server has not been told of."""
        if isinstance(line, Event):
            record = Outgoing(self._topics.input, line.id.encode(), encode_event(line, named=named))
        else:
            record = Outgoing(self._topics.control, line.collection.encode(), encode_command(line))
        if (size := len(record.key) + len(record.value)) > MAX_RECORD_BYTES:
            raise InvalidEvent(
                f"it takes {size:,} bytes, and a Kafka record holds {MAX_RECORD_BYTES:,}", "limit"
            )
        return record


@contextmanager
def _blaming(number: int) -> Iterator[None]:
    try:
        yield
    except InvalidEvent as error:
        message = f"line {number}: {str(error).rstrip('.')}. Nothing was stored"
        raise Refusal(400, message, line=number) from None
    except Unavailable as cause:
        raise NotYet(f"line {number}: {cause}. Nothing was stored") from None
