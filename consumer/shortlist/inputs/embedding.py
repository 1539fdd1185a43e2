"""Turns the texts of a file's or a request's events into vectors."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from shortlist.embedding.embedder import BATCH, Embedder, open_embedder, texts_among
from shortlist.events import Event, InvalidEvent
from shortlist.settings.input import InputSettings

_Line = TypeVar("_Line")


def embedder_for(settings: InputSettings, *, threads: int | None = None) -> Embedder | None:
    """Raises `NoEmbedder`, so call this at the start."""
    return open_embedder(settings.embedder, threads=threads) if settings.text_field else None


def embedded(
    lines: Iterable[tuple[int, _Line]], embedder: Embedder, batch: int = BATCH
) -> Iterator[tuple[int, _Line | InvalidEvent]]:
    """The same numbered lines, with a vector in place of each text. Raises `EmbedderDown`."""
    remaining = iter(lines)
    while part := list(islice(remaining, batch)):
        texts = texts_among([getattr(line, "payload", None) for _, line in part])
        found = dict(zip(texts, embedder.vectors(list(texts.values())), strict=True))
        for at, (number, line) in enumerate(part):
            if isinstance(vector := found.get(at), InvalidEvent):
                yield number, vector
                continue
            if vector is not None and isinstance(line, Event):
                line.payload = vector
            yield number, line
