"""NumPy's `.npy`: each row is a vector, and its number from 0 is its id."""

import io
from collections.abc import Iterator
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from shortlist.events import Limits, parse_event, past_limit
from shortlist.inputs.files.text import Numbered, UnreadableFile, attempt

NPY_MAGIC = b"\x93NUMPY"

_LONGEST_HEADER = 10_000


def read_array(stream: io.BufferedReader, limits: Limits) -> Numbered:
    for place, row in enumerate(_rows(stream, limits)):
        yield place + 1, attempt(parse_event, {"id": place, "vector": row}, limits)


def _rows(stream: io.BufferedReader, limits: Limits) -> Iterator[np.ndarray]:
    try:
        length_size = 2 if npy.read_magic(stream) == (1, 0) else 4
        length_field = stream.read(length_size)
        # NumPy would read all that the header claims before it checks the same limit.
        if (length := int.from_bytes(length_field, "little")) > _LONGEST_HEADER:
            raise ValueError(f"it claims {length:,} bytes, and the limit is {_LONGEST_HEADER:,}")
        read_header = npy.read_array_header_1_0 if length_size == 2 else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(io.BytesIO(length_field + stream.read(length)))
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError) as error:
        raise UnreadableFile(f"its .npy header is damaged: {error}") from None
    if len(shape) != 2 or shape[0] < 0 or shape[1] < 1 or dtype.kind not in "fiu":
        raise UnreadableFile(
            f"expected numbers, with a row for each vector, got {dtype} in the shape {shape}"
        )
    count, dimensions = shape
    if dimensions > limits.max_dimensions:
        refusal = past_limit("vector", limits.max_dimensions, "dimensions", "--max-dimensions")
        raise UnreadableFile(str(refusal))
    if by_column:
        # As pandas gives it. No row is whole before the last column, so this one is loaded.
        yield from _read(stream, (dimensions, count), dtype).T
    else:
        for _ in range(count):
            yield _read(stream, (dimensions,), dtype)
    if stream.peek().startswith(NPY_MAGIC):
        raise UnreadableFile("a second array follows the first; join them with numpy.concatenate")


def _read(stream: io.BufferedReader, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    try:
        array = np.empty(shape, dtype)
    except (MemoryError, ValueError):
        raise UnreadableFile(
            f"its header promises {shape[-1]:,} rows in Fortran order, which do not fit in memory;"
            " save numpy.ascontiguousarray of it, which is read row by row"
        ) from None
    if stream.readinto(array.reshape(-1).view(np.uint8).data) != array.nbytes:
        raise UnreadableFile("it is cut short: its header promises more rows")
    return array
