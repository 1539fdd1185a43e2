"""What an element carries for its objective. The type tells the three kinds apart."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

#: Items, each at strength 1, or the strength of each item. `42` and `"42"` are the same item.
Covers = list[str | int] | dict[str, float]
Vector = NDArray[np.float32]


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


def same_payload(first: Payload, second: Payload) -> bool:
    """Whether two payloads that an objective read back mean the same."""
    if isinstance(first, list) and isinstance(second, list):
        return set(first) == set(second)
    one, other = (each.value if isinstance(each, Data) else each for each in (first, second))
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)  # type: ignore[arg-type]
    try:
        return bool(one == other)
    except ValueError:  # Arrays inside a user's data have no single truth value.
        return one is other
