"""What all objectives on `vector`s have in common."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from shortlist.events.payloads import Payload, field_of
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.protocol import Objective
from shortlist.store.table import ElementTable
from shortlist.store.vectors import VectorStore


class VectorObjective(Objective):
    """The first vector fixes the dimension."""

    name: str
    metric = "cosine"
    #: Whether f looks only at directions, of which a zero vector has none.
    needs_direction = False

    def __init__(
        self, table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
    ) -> None:
        super().__init__(table, options, k, first)
        self.dimension = len(first) if isinstance(first, np.ndarray) else 0

    @property
    def store(self) -> VectorStore:
        return cast(VectorStore, self.table.payloads)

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
        if self.needs_direction and not np.count_nonzero(payload):
            raise ValueError(
                "vector: expected a number other than 0, got a zero vector, which has no direction"
                " for the cosine"
            )

    def takes_the_rest(self, payloads: Sequence[Any]) -> bool:
        if not isinstance(payloads, np.ndarray):
            return False
        return not self.needs_direction or bool(payloads.any(axis=1).all())
