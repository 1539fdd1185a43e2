"""Arrays that grow."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = TypeVar("Array", bound=NDArray[Any])


def grown(array: Array, size: int, fill: Any = 0) -> Array:
    """The array itself if it has `size` rows, or else a longer copy padded with `fill`."""
    if len(array) >= size:
        return array
    longer = np.full((max(size, len(array) * 5 // 4), *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer  # type: ignore[return-value]


def resized(array: Array, size: int) -> Array:
    """The array with exactly `size` rows, padded with zeros. No view of it may be kept anywhere.

    This is for the arrays that are most of a collection's memory. Resizing in place moves their
    pages, where a copy would need the room for both.
    """
    if not array.flags.owndata:  # It comes from a kernel, or from a pickle.
        array = array.copy()
    array.resize((size, *array.shape[1:]), refcheck=False)
    return array


def lengthened(array: Array, size: int) -> Array:
    """`resized` to at least `size` rows. That is cheap, so it grows in small steps."""
    return array if len(array) >= size else resized(array, max(size, len(array) * 17 // 16))
