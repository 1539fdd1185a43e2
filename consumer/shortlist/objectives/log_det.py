"""Log-determinant: f(S) = log det(I + D K D / σ²), where K holds the similarities among the members
of S, and the diagonal D their scales.

K is the cosine, or exp(−distance² / (2 × bandwidth²)).
"""

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.selections import BaseSelection
from shortlist.objectives.vectors import Matrix, VectorObjective
from shortlist.store.handles import ROW_MASK, Floats, Handles, grown

#: Similarities between elements shrink by this share. Then members never explain all of another
#: element, and the factor stays accurate among twins, however large their scales are.
JITTER = 1e-10

#: `vectors, norms, scales, sigma, bandwidth`. A bandwidth of 0 stands for the cosine.
Elements = tuple[Matrix, Floats, Floats, float, float]
#: `points, signals, factor, size`. A member's signal is its scale / σ. `factor` holds the rows of
#: the Cholesky factor of I + D K D / σ² one after another, so a new member only appends.
Members = tuple[Floats, Floats, Floats, int]


class LogDet(VectorObjective):
    name = "log-det"

    def __init__(self, options: ObjectiveOptions, k: int, first: Payload) -> None:
        super().__init__(first)
        self._sigma = float(options.sigma)
        self._bandwidth = float(options.bandwidth) if options.kernel == "rbf" else 0.0

    @property
    def elements(self) -> Elements:
        return self.vectors, self.norms, self.scales, self._sigma, self._bandwidth

    def selection(self) -> "LogDetSelection":
        return LogDetSelection(self)


class LogDetSelection(BaseSelection):
    def __init__(self, objective: LogDet) -> None:
        super().__init__(objective)
        self._objective = objective
        self._points = np.zeros((0, objective.dimension))
        self._signals, self._factor = np.zeros(0), np.zeros(0)

    @property
    def _arrays(self) -> Members:
        return self._points, self._signals, self._factor, len(self.members)

    def _gains(self, handles: Handles) -> Floats:
        gains = _gains(self._objective.elements, self._arrays, handles)
        return self._zero_for_members(handles, gains)

    def _losses(self) -> Floats:
        return _losses(self._factor, len(self.members))

    def _add(self, handle: int) -> float:
        size = len(self.members)
        if size == len(self._signals):
            self._points = grown(self._points, size + size // 2 + 4)
            room = len(self._points)
            self._signals = grown(self._signals, room)
            self._factor = grown(self._factor, room * (room + 1) // 2)
        return _append(self._objective.elements, self._arrays, handle)

    def _truncate(self, size: int) -> None:
        """The first rows of a Cholesky factor are the factor of the first members."""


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
    elements: Elements, members: Members, row: int, point: Floats, coefficients: Floats
) -> float:
    """The share of an element's variance that the members leave.

    Fills in its point, and its coefficients on the members, by forward substitution.
    """
    vectors, norms, _, _, bandwidth = elements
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
def _gains(elements: Elements, members: Members, handles: Handles) -> Floats:
    vectors, _, scales, sigma, _ = elements
    point, coefficients = np.empty(vectors.shape[1]), np.empty(members[3])
    gains = np.empty(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        unexplained = _unexplained(elements, members, row, point, coefficients)
        gains[index] = np.log1p((scales[row] / sigma) ** 2 * unexplained)
    return gains


@kernel
def _append(elements: Elements, members: Members, handle: int) -> float:
    """Write the element's point, signal and row of the factor, and return its gain."""
    _, _, scales, sigma, _ = elements
    points, signals, factor, size = members
    row, lower = handle & ROW_MASK, factor[size * (size + 1) // 2 :]
    signal = signals[size] = scales[row] / sigma
    novelty = signal**2 * _unexplained(elements, members, row, points[size], lower)
    for member in range(size):
        lower[member] *= signal
    lower[size] = np.sqrt(1 + novelty)
    return float(np.log1p(novelty))


@kernel
def _losses(factor: Floats, size: int) -> Floats:
    """A member's loss is −log of its entry on the diagonal of the matrix's inverse.

    That entry is the squared length of the member's column of the factor's inverse.
    """
    losses, column = np.empty(size), np.empty(size)
    for member in range(size):
        for later in range(size - member):
            start = (member + later) * (member + later + 1) // 2 + member
            wanted = 0.0 if later else 1.0
            column[later] = (wanted - _dot(factor[start:], column, later)) / factor[start + later]
        losses[member] = max(0.0, -np.log(_dot(column, column, size - member)))
    return losses
