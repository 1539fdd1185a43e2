"""Embedding the texts that the library is given. A model is loaded when the first one comes."""

from functools import cached_property
from pathlib import Path
from typing import Any

from shortlist.embedding.embedder import BATCH, Embedder, Function, open_embedder, texts_among
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Vector
from shortlist.events.values import parse_text
from shortlist.library.progress import progress

EmbedderName = str | Path | Function


class Texts:
    def __init__(self, name: EmbedderName | None) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return Texts, (self._name,)

    @cached_property
    def _embedder(self) -> Embedder:
        return open_embedder(self._name)

    def vector(self, text: object) -> Vector:
        texts = [parse_text(text).value]
        [vector] = self._embedder.vectors(texts)
        if isinstance(vector, InvalidEvent):
            raise vector
        return vector

    def embed_in_place(self, payloads: list[Any]) -> None:
        """Put a vector in place of each `Text`."""
        texts, embedder, done = texts_among(payloads), self._embedder, 0
        places = list(texts)
        with progress("Embedding", "texts", lambda: done, len(places)):
            for done in range(0, len(places), BATCH):
                part = places[done : done + BATCH]
                vectors = embedder.vectors([texts[at] for at in part])
                for at, vector in zip(part, vectors, strict=True):
                    if isinstance(vector, InvalidEvent):
                        raise InvalidEvent(f"entry {at}: {vector}", vector.code)
                    payloads[at] = vector
