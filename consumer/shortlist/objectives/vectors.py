"""The `vector`s of a collection's elements, as they were sent, in one matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.events.payloads import Payload, Vector, field_of
from shortlist.kernels.compiler import summing_kernel
from shortlist.objectives.protocol import Batch, FixedObjective
from shortlist.store.handles import ROW_MASK, Floats, Handles, rows, with_room

Matrix = NDArray[np.float32]


class VectorObjective(FixedObjective):
    """The part that all objectives on vectors share. The first vector fixes the dimension."""

    name: str

    def __init__(self, first: Payload) -> None:
        self.dimension = len(first) if isinstance(first, np.ndarray) else 0
        #: For each row: the element's vector, that vector's length, and the element's scale.
        self.vectors: Matrix = np.zeros((0, self.dimension), np.float32)
        self.norms = np.zeros(0)
        self.scales = np.zeros(0)

    def check(self, payload: Payload) -> None:
        if not isinstance(payload, np.ndarray):
            raise ValueError(
                f"{field_of(payload)}: this collection takes vectors; its objective is {self.name}"
            )
        if len(payload) != self.dimension:
            raise ValueError(
                f"vector: expected this collection's dimension, {self.dimension},"
                f" got {len(payload)}"
            )
        if not np.count_nonzero(payload):
            raise ValueError("vector: expected a number other than 0, got a zero vector")

    def store(self, batch: Batch) -> None:
        if not len(batch.handles):
            return
        self.norms = with_room(self.norms, batch.handles)
        self.scales = with_room(self.scales, batch.handles)
        at = rows(batch.handles)
        lengthen(self.vectors, int(at[-1]) + 1)
        self.vectors[at] = np.array(batch.payloads)
        self.norms[at] = _norms(self.vectors, at)
        self.scales[at] = batch.scales

    def release(self, handles: Handles) -> None:
        """There is nothing to free: later elements take the rows."""

    def payload(self, handle: int) -> Vector:
        vector: Vector = self.vectors[handle & ROW_MASK].copy()
        return vector


def lengthen(matrix: NDArray[Any], size: int) -> None:
    """Give a matrix at least `size` rows, in place. No view of it may be kept anywhere.

    Such a matrix is most of a collection's memory. Reallocating moves its pages, where a longer
    copy would need the room for both. That is cheap, so it can grow in small steps.
    """
    if len(matrix) < size:
        matrix.resize((max(size, len(matrix) * 17 // 16), matrix.shape[1]), refcheck=False)


@summing_kernel
def _norms(vectors: Matrix, at: Handles) -> Floats:
    """In float64, where the square of no float32 overflows or vanishes."""
    norms = np.empty(len(at))
    for index, row in enumerate(at):
        total = 0.0
        for axis in range(vectors.shape[1]):
            total += np.float64(vectors[row, axis]) ** 2
        norms[index] = np.sqrt(total)
    return norms
