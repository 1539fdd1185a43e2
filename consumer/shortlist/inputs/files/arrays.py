"""NumPy's `.npy`: each row is a vector, and its number from 0 is its id."""

import io
from collections.abc import Iterator
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from shortlist.events import Limits, parse_event, past_limit
from shortlist.inputs.files.text import Numbered, UnreadableFile, attempt

NPY_MAGIC = b"\x93NUMPY"


def read_array(stream: io.BufferedReader, limits: Limits) -> Numbered:
    for place, row in enumerate(_rows(stream, limits)):
        yield place + 1, attempt(parse_event, {"id": place, "vector": row}, limits)


def _rows(stream: io.BufferedReader, limits: Limits) -> Iterator[np.ndarray]:
    try:
        first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise UnreadableFile(f"its .npy header is damaged: {error}") from None
    if len(shape) != 2 or min(shape) < 0 or dtype.kind not in "fiu":
        raise UnreadableFile(
            f"expected numbers, with a row for each vector, got {dtype} in the shape {shape}"
        )
    count, dimensions = shape
    if dimensions > limits.max_dimensions:
        refusal = past_limit("vector", limits.max_dimensions, "dimensions", "--max-dimensions")
        raise UnreadableFile(str(refusal))
    size = dimensions * dtype.itemsize
    if by_column:
        # As pandas gives it. No row is whole before the last column, so this one is loaded.
        yield from np.frombuffer(_whole(stream.read(), count * size), dtype).reshape(shape[::-1]).T
        return
    for _ in range(count):
        yield np.frombuffer(_whole(stream.read(size), size), dtype)


def _whole(data: bytes, size: int) -> bytes:
    if len(data) != size:
        raise UnreadableFile("it is cut short: its header promises more rows")
    return data
