"""The Cholesky factor behind `log-det`, which grows by a row for each member."""

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Matrix
from shortlist.kernels.compiler import kernel, summing_kernel

#: Similarities between candidates shrink by this share. Then members never explain all of another
#: element, and the factor stays accurate among twins, however large their scales are.
JITTER = 1e-10

#: `vectors, norms, scales, sigma, bandwidth`. A bandwidth of 0 stands for the cosine.
Candidates = tuple[Matrix, Floats, Floats, float, float]
#: `points, signals, factor, size`. A member's signal is its scale / σ. `factor` holds the rows of
#: the Cholesky factor of I + D K D / σ² one after another, so a new member only appends.
Members = tuple[Floats, Floats, Floats, int]


@summing_kernel
def _dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for place in range(length):
        total += one[place] * other[place]
    return total


@summing_kernel
def _squared_distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for axis in range(len(one)):
        total += (one[axis] - other[axis]) ** 2
    return total


@kernel
def _unexplained(
    candidates: Candidates, members: Members, row: int, point: Floats, coefficients: Floats
) -> float:
    """The share of an element's variance that the members leave.

    Fills in its point, and its coefficients on the members, by forward substitution.
    """
    vectors, norms, _, _, bandwidth = candidates
    points, signals, factor, size = members
    shrink = 1 / (bandwidth if bandwidth else norms[row])
    for axis in range(len(point)):
        point[axis] = vectors[row, axis] * shrink
    for member in range(size):
        if bandwidth:
            similarity = np.exp(-_squared_distance(point, points[member]) / 2)
        else:
            similarity = _dot(point, points[member], len(point))
        lower = factor[member * (member + 1) // 2 :]
        covariance = signals[member] * (1 - JITTER) * similarity
        coefficients[member] = (covariance - _dot(lower, coefficients, member)) / lower[member]
    return max(JITTER, 1 - _dot(coefficients, coefficients, size))


@kernel
def gains_over(candidates: Candidates, members: Members, handles: Handles) -> Floats:
    vectors, _, scales, sigma, _ = candidates
    point, coefficients = np.empty(vectors.shape[1]), np.empty(members[3])
    gains = np.empty(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        unexplained = _unexplained(candidates, members, row, point, coefficients)
        gains[index] = np.log1p((scales[row] / sigma) ** 2 * unexplained)
    return gains


@kernel
def append(candidates: Candidates, members: Members, handle: int) -> float:
    """Write the element's point, signal and row of the factor, and return its gain."""
    _, _, scales, sigma, _ = candidates
    points, signals, factor, size = members
    row, lower = handle & ROW_MASK, factor[size * (size + 1) // 2 :]
    signal = signals[size] = scales[row] / sigma
    novelty = signal**2 * _unexplained(candidates, members, row, points[size], lower)
    for member in range(size):
        lower[member] *= signal
    lower[size] = np.sqrt(1 + novelty)
    return float(np.log1p(novelty))


@kernel
def losses_of(factor: Floats, gains: Floats) -> Floats:
    """A member loses the gain with which it came, less what later members make up for.

    That is −log of its entry on the diagonal of the matrix's inverse, which is the squared length
    of its column of the factor's inverse. The entry itself would round to 1 for a small score, so
    the column is scaled to begin with 1, and that 1 is left to `log1p`.
    """
    size = len(gains)
    losses, column = np.empty(size), np.ones(size)
    for member in range(size):
        for later in range(1, size - member):
            start = (member + later) * (member + later + 1) // 2 + member
            column[later] = -_dot(factor[start:], column, later) / factor[start + later]
        made_up = np.log1p(_dot(column[1:], column[1:], size - member - 1))
        losses[member] = max(0.0, gains[member] - made_up)
    return losses
