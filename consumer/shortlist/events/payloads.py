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


Payload = Covers | Vector | Data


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
