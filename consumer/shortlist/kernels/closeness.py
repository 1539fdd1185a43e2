"""Distances between dense vectors, and distances and cosines between sparse ones.

The *closeness* of two vectors is their cosine, or their distance with a minus sign.
"""

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Matrix
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.kernels.cosines import LEVELS, Similarities, overwrite

#: `starts, keys, values, norms`. A vector has the entries `starts[place]:starts[place + 1]`.
SparseVectors = tuple[Handles, Handles, Floats, Floats]
#: `keys, owners, values, norms`: the entries of some vectors in the order of their keys, each with
#: the place of its vector.
InvertedIndex = tuple[Handles, Handles, Floats, Floats]

#: A sum of squares in float32 is trusted within this factor of 1, and is otherwise done again.
_SAFE = 1e30
#: A squared distance below this share of the squared lengths is a rounding error.
_NOISE = 1e-14
#: One block of vectors stays in the cache while the targets pass by.
_BLOCK_ROWS = 16


@summing_kernel
def dense_closeness(vectors: Matrix, handles: Handles, targets: Matrix, places: Handles) -> Floats:
    """Minus the distance from each of these elements to the targets at these places."""
    closeness = np.empty((len(handles), len(places)))
    for start in range(0, len(handles), _BLOCK_ROWS):
        end = min(start + _BLOCK_ROWS, len(handles))
        for column, place in enumerate(places):
            for first in range(start, end, 4):
                squares = _four_squares(vectors, handles, first, targets, place)
                for index in range(first, min(first + 4, end)):
                    row, total = handles[index] & ROW_MASK, np.float64(squares[index - first])
                    if not 1 / _SAFE < total < _SAFE:
                        total = np.float64(0)
                        for axis in range(vectors.shape[1]):
                            total += (np.float64(vectors[row, axis]) - targets[place, axis]) ** 2
                    closeness[index, column] = -np.sqrt(total)
    return closeness


@summing_kernel
def _four_squares(
    vectors: Matrix, handles: Handles, first: int, targets: Matrix, place: int
) -> tuple[np.float32, ...]:
    """Four squared distances for one reading of the target. The last element fills up the four."""
    last = len(handles) - 1
    a, b = handles[first] & ROW_MASK, handles[min(first + 1, last)] & ROW_MASK
    c, d = handles[min(first + 2, last)] & ROW_MASK, handles[min(first + 3, last)] & ROW_MASK
    to_a = to_b = to_c = to_d = np.float32(0)
    for axis in range(vectors.shape[1]):
        target = targets[place, axis]
        to_a += (vectors[a, axis] - target) * (vectors[a, axis] - target)
        to_b += (vectors[b, axis] - target) * (vectors[b, axis] - target)
        to_c += (vectors[c, axis] - target) * (vectors[c, axis] - target)
        to_d += (vectors[d, axis] - target) * (vectors[d, axis] - target)
    return to_a, to_b, to_c, to_d


@kernel
def sparse_products(vectors: SparseVectors, index: InvertedIndex) -> Floats:
    """The dot product of each vector with each of the index. Only shared keys are visited."""
    starts, keys, values, _ = vectors
    sorted_keys, owners, their_values, their_norms = index
    products = np.zeros((len(starts) - 1, len(their_norms)))
    for place in range(len(products)):
        for entry in range(starts[place], starts[place + 1]):
            key, value = keys[entry], values[entry]
            other = _first_at_least(sorted_keys, key)
            while other < len(sorted_keys) and sorted_keys[other] == key:
                products[place, owners[other]] += value * their_values[other]
                other += 1
    return products


@kernel
def _first_at_least(keys: Handles, key: int) -> int:
    """`np.searchsorted`, which takes Numba several times as long to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def to_closeness(products: Floats, norms: Floats, their_norms: Floats, is_cosine: bool) -> None:
    """Turn dot products into closeness, in place. The cosine with a zero vector is 0."""
    for place, norm in enumerate(norms):
        for column, other in enumerate(their_norms):
            product = products[place, column]
            if not is_cosine:
                both = norm * norm + other * other
                square = both - 2 * product
                products[place, column] = -np.sqrt(square) if square > _NOISE * both else 0.0
            elif product and norm * other:
                products[place, column] = product / (norm * other)


@kernel
def write_levels(
    closeness: Floats,
    zero: float,
    span: float,
    handles: Handles,
    columns: Handles,
    similarities: Similarities,
    totals: Handles,
) -> None:
    """Fill in these rows and rising columns: level 0 up to `zero`, and the top at `span` above."""
    levels, factor = np.empty(len(columns), np.uint8), LEVELS / span
    for place, handle in enumerate(handles):
        for index in range(len(columns)):
            level = (closeness[place, index] - zero) * factor
            levels[index] = np.int32(min(max(level, 0.0), LEVELS) + 0.5)
        totals[handle & ROW_MASK] += overwrite(similarities[handle & ROW_MASK], columns, levels)
