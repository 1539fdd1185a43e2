"""Cosines between many vectors, worked out in integers.

A matrix product in floats would be shorter to write. But BLAS rounds differently for each shape
of batch and number of threads, so twins would differ and so would processes, and its idle threads
spin. Integers are exact in any order, and 16 bits of them multiply faster than floats.
"""

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Matrix
from shortlist.kernels.compiler import kernel, light_subroutine, summing_kernel
from shortlist.kernels.simd import SHORTS, TILE_COLUMNS, TILE_ROWS, tile

#: Unit vectors × 2¹⁵, padded with zeros to a whole number of lanes. No dot product overflows int32.
Directions = NDArray[np.int16]
#: Cosines × `LEVELS`, floored at 0.
Similarities = NDArray[np.uint8]

LEVELS = 255
_UNIT = 2**15 - 1
#: One block of directions fits the fastest cache.
_BLOCK_ROWS = 32


def new_directions(count: int, dimension: int) -> Directions:
    return np.zeros((count, -(-dimension // SHORTS) * SHORTS), np.int16)


@kernel
def write_directions(
    vectors: Matrix, norms: Floats, handles: Handles, directions: Directions, places: Handles
) -> None:
    for index, handle in enumerate(handles):
        vector, direction = vectors[handle & ROW_MASK], directions[places[index]]
        factor = _UNIT / norms[handle & ROW_MASK]
        for axis in range(len(vector)):
            # Rounds by truncating a positive number, which every CPU can do in its SIMD lanes.
            direction[axis] = np.int32(vector[axis] * factor + (_UNIT + 0.5)) - _UNIT


@kernel
def write_similarities(
    vectors: Matrix,
    norms: Floats,
    handles: Handles,
    references: Directions,
    columns: Handles,
    similarities: Similarities,
    totals: Handles,
) -> None:
    """Fill in these elements' similarities to these rising columns' references, and row sums."""
    block = np.zeros((_BLOCK_ROWS, references.shape[1]), np.int16)
    places = np.arange(_BLOCK_ROWS)
    # The last tile is filled up with column 0, and those products are not read.
    padded = np.zeros(len(columns) + TILE_COLUMNS, np.int64)
    for index in range(len(columns)):
        padded[index] = columns[index]
    dots = np.empty((_BLOCK_ROWS, len(padded)), np.int32)
    levels = np.empty(len(columns), np.uint8)
    for start in range(0, len(handles), _BLOCK_ROWS):
        part = handles[start : start + _BLOCK_ROWS]
        write_directions(vectors, norms, part, block, places)
        for left in range(0, len(columns), TILE_COLUMNS):
            for first in range(0, len(part), TILE_ROWS):
                products = tile(block, first, references, padded, left)
                for down in range(TILE_ROWS):
                    for across in range(TILE_COLUMNS):
                        product = products[TILE_COLUMNS * down + across]
                        dots[np.uint64(first + down), np.uint64(left + across)] = product
        for place, handle in enumerate(part):
            for index in range(len(columns)):
                levels[index] = _level(dots[place, index])
            totals[handle & ROW_MASK] += overwrite(similarities[handle & ROW_MASK], columns, levels)


@kernel
def overwrite(row: Similarities, columns: Handles, levels: Similarities) -> int:
    """Write the levels into these rising columns, and return the change in the row's sum."""
    change = 0
    if len(columns) == len(row):  # Without the detour, the loop runs in the CPU's SIMD lanes.
        for place in range(len(row)):
            change += int(np.int64(levels[place]) - np.int64(row[place]))
            row[place] = levels[place]
    else:
        for index in range(len(columns)):
            column, level = np.uint64(columns[index]), levels[index]
            change += int(np.int64(level) - np.int64(row[column]))
            row[column] = level
    return change


@kernel
def dot(one: Directions, other: Directions) -> int:
    total = np.int32(0)
    for axis in range(len(one)):
        total = np.int32(total + np.int32(one[axis]) * other[axis])
    return int(total)


@light_subroutine
def _level(dot: int) -> int:
    return min(LEVELS, (max(0, dot) * LEVELS + (1 << 29)) >> 30)


@kernel
def mirror(
    similarities: Similarities, totals: Handles, handles: Handles, stay: Handles, changed: Handles
) -> None:
    """Fill in the old references' similarities to the new ones, whose own rows hold them."""
    levels = np.zeros((len(handles), len(changed)), np.uint8)
    for index in np.flatnonzero(handles[changed]):
        source = similarities[handles[changed[index]] & ROW_MASK]
        for own in range(len(handles)):
            levels[own, index] = source[own]
    for own in stay:
        row = handles[own] & ROW_MASK
        totals[row] += overwrite(similarities[row], changed, levels[own])


@summing_kernel
def norms_of(vectors: Matrix, at: Handles) -> Floats:
    """In float64, where the square of no float32 overflows or vanishes."""
    norms = np.empty(len(at))
    for index, row in enumerate(at):
        total = 0.0
        for axis in range(vectors.shape[1]):
            total += np.float64(vectors[row, axis]) ** 2
        norms[index] = np.sqrt(total)
    return norms
