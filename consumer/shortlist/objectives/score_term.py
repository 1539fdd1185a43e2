"""The term that `score_weight` adds to any f: a bonus for each member, whoever the others are."""

from typing import TYPE_CHECKING

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import rows

if TYPE_CHECKING:
    from shortlist.objectives.protocol import Certificate, Prices


class ScoreTerm:
    def __init__(self, weight: float) -> None:
        self.weight = float(weight)
        #: For each row, what its element adds. It stays empty if the weight is 0.
        self.bonuses: Floats = np.zeros(0)

    def write(self, handles: Handles, scores: Floats, row_count: int) -> None:
        if self.weight:
            self.bonuses = grown(self.bonuses, row_count)
            self.bonuses[rows(handles)] = self.weight * scores

    def of(self, handles: Handles) -> Floats:
        return self.bonuses[rows(handles)] if self.weight else np.zeros(len(handles))


class ScoredCertificate:
    """A certificate for the rest of f. The term is a plain sum, so it adds no slack to that."""

    def __init__(self, rest: "Certificate", term: ScoreTerm) -> None:
        self.rest, self._term = rest, term

    @property
    def value(self) -> float:
        return self.rest.value

    def gains(self, handles: Handles) -> Floats:
        return self.rest.gains(handles) + self._term.of(handles)


class ScoredPrices(ScoredCertificate):
    rest: "Prices"

    def step(self, top: Handles, reach: float) -> "ScoredPrices":
        return ScoredPrices(self.rest.step(top, reach), self._term)
