"""What an element carries for its objective. The type tells the three kinds apart."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray

#: JSON with no white space: a list of items, each at strength 1, or an object with the strength
#: of each. `42` and `"42"` are the same item. Packs, state records and the interner all take this
#: text as it is, so it is parsed once and written once.
Covers = bytes
Vector = NDArray[np.float32]

_64_BITS = range(-(2**63), 2**64)


@dataclass(frozen=True, slots=True)
class Data:
    """Whatever a user's own objective takes."""

    value: Any


class Text(Data):
    """What stands for a vector until it has been embedded. It never reaches a collection."""


class Embedding(np.ndarray):
    """A vector that knows which model made it."""

    model = ""


Payload = Covers | Vector | Data


def embedding(vector: Vector, model: str) -> Vector:
    """The same numbers, as those of this model. With no name it stays a plain vector."""
    if not model:
        return vector
    named = vector.view(Embedding)
    named.model = model
    return named


def model_of(payload: object) -> str:
    """The name of the model that made it, or nothing."""
    return payload.model if type(payload) is Embedding else ""


def weights_of(model: str) -> str:
    """What tells models apart. A name that ends in a digest of the weights counts by that alone.

    >>> weights_of("Xenova/all-MiniLM-L6-v2@1f"), weights_of("a-copy@1f"), weights_of("my:embed")
    ('1f', '1f', 'my:embed')
    """
    return model.rpartition("@")[2]


def dump_embedding(vector: Vector) -> bytes:
    """The model's name, the byte 0xFF, which UTF-8 never has, and the numbers."""
    return model_of(vector).encode() + b"\xff" + vector.astype("<f4", copy=False).tobytes()


def load_embedding(body: bytes) -> Vector:
    model, _, numbers = body.partition(b"\xff")
    return embedding(np.frombuffer(numbers, "<f4"), model.decode())


def field_of(payload: Payload) -> Literal["covers", "vector", "data"]:
    """The event field that holds this kind of payload."""
    if isinstance(payload, np.ndarray):
        return "vector"
    return "data" if isinstance(payload, Data) else "covers"


def dump_json(
    value: object, option: int | None = None, default: Callable[[Any], Any] | None = None
) -> bytes:
    """A copy of what orjson gives, since that keeps a buffer of some kilobytes however short."""
    return b"".join((orjson.dumps(value, default, option), b""))


def dump_covers(items: Sequence[str | int] | dict[str, float]) -> Covers:
    """
    >>> dump_covers(["é", 7]).decode(), dump_covers([1, 2**64])
    ('["é",7]', b'[1,"18446744073709551616"]')
    """
    try:
        return dump_json(items)
    except TypeError:  # An integer past 64 bits, or half of a surrogate pair.
        if not isinstance(items, dict):
            # By way of Decimal, since `str` refuses an integer of thousands of digits.
            items = [
                item if isinstance(item, str) or item in _64_BITS else str(Decimal(item))
                for item in items
            ]
        text = json.dumps(items, ensure_ascii=False, separators=(",", ":"))
        return text.encode(errors="surrogatepass")


def load_covers(covers: Covers) -> Any:
    try:
        return orjson.loads(covers)
    except ValueError:  # Half of a surrogate pair, which only the library can be given.
        return json.loads(covers)


def has_strengths(covers: Covers) -> bool:
    return covers.startswith(b"{")


def strengths_of(covers: Covers) -> dict[str, float]:
    """
    >>> strengths_of(b'[7,"x"]')
    {'7': 1.0, 'x': 1.0}
    """
    items = load_covers(covers)
    return items if isinstance(items, dict) else dict.fromkeys(map(str, items), 1.0)


def same_payload(first: Payload, second: Payload) -> bool:
    """Whether two payloads mean the same."""
    if isinstance(first, bytes) and isinstance(second, bytes):
        return first == second or strengths_of(first) == strengths_of(second)
    one, other = (each.value if isinstance(each, Data) else each for each in (first, second))
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    try:
        return bool(one == other)
    except ValueError:  # Arrays inside a user's data have no single truth value.
        return one is other
