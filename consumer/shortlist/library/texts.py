"""Embedding the texts that the library is given. A model is loaded when the first one comes."""

from pathlib import Path
from typing import Any

from shortlist.embedding.embedder import BATCH, Function, open_embedder, texts_among
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Vector
from shortlist.events.values import parse_text
from shortlist.library.progress import progress

EmbedderName = str | Path | Function


def embed_one(text: object, name: EmbedderName | None) -> Vector:
    texts = [parse_text(text).value]
    [vector] = open_embedder(name).vectors(texts)
    if isinstance(vector, InvalidEvent):
        raise vector
    return vector


def embed_in_place(payloads: list[Any], name: EmbedderName | None) -> None:
    """Put a vector in place of each `Text`."""
    texts, embedder, done = texts_among(payloads), open_embedder(name), 0
    places = list(texts)
    with progress("Embedding", "texts", lambda: done, len(places)):
        for done in range(0, len(places), BATCH):
            part = places[done : done + BATCH]
            for at, vector in zip(part, embedder.vectors([texts[at] for at in part]), strict=True):
                if isinstance(vector, InvalidEvent):
                    raise InvalidEvent(f"entry {at}: {vector}", vector.code)
                payloads[at] = vector
