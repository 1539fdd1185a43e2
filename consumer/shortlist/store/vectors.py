"""The `vector`s of a collection's elements, as they were sent, in one matrix."""

import numpy as np

from shortlist.events.payloads import Vector, embedding
from shortlist.kernels.arrays import ROW_MASK, Handles, Matrix
from shortlist.kernels.cosines import norms_of
from shortlist.store.arrays import grown, lengthened
from shortlist.store.handles import rows


class VectorStore:
    def __init__(self, dimension: int, model: str = "") -> None:
        #: The model that made all of them, if that is known.
        self.model = model
        #: For each row: the element's vector, and that vector's length.
        self.vectors: Matrix = np.zeros((0, dimension), np.float32)
        self.norms = np.zeros(0)

    def store(self, handles: Handles, payloads: list[Vector]) -> None:
        at = rows(handles)
        self.vectors = lengthened(self.vectors, at.item(-1) + 1)
        self.norms = grown(self.norms, at.item(-1) + 1)
        self.vectors[at] = np.asarray(payloads)
        self.norms[at] = norms_of(self.vectors, at)

    def release(self, handles: Handles) -> None:
        """There is nothing to free: later elements take the rows."""

    def read(self, handle: int) -> Vector:
        return embedding(self.vectors[handle & ROW_MASK].copy(), self.model)
