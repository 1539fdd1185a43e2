"""Log-determinant: f(S) = log det(I + D K D / σ²), where K holds the similarities among the members
of S, and the diagonal D their scales.

K is the cosine, or exp(−distance² / (2 × bandwidth²)).
"""

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels import log_det as kernels
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.log_det_prices import MemberPrices
from shortlist.objectives.on_vectors import VectorObjective
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.solution import Solution
from shortlist.store.arrays import grown
from shortlist.store.table import ElementTable


class LogDet(VectorObjective):
    name = "log-det"

    def __init__(
        self, table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
    ) -> None:
        super().__init__(table, options, k, first)
        self.needs_direction = options.kernel == "cosine"
        self.metric = "cosine" if self.needs_direction else "euclidean"

    @property
    def candidates(self) -> kernels.Candidates:
        options, store = self.options, self.store
        bandwidth = float(options.bandwidth) if options.kernel == "rbf" else 0.0
        return store.vectors, store.norms, self.scales, float(options.sigma), bandwidth

    def solution(self) -> "LogDetSolution":
        return LogDetSolution(self)

    def _prices(self, members: Handles) -> MemberPrices:
        return MemberPrices(self, self._unscored_solution(members), members)


class LogDetSolution(Solution):
    def __init__(self, objective: LogDet) -> None:
        super().__init__(objective)
        self._objective = objective
        self._points = np.zeros((0, objective.dimension))
        self._signals, self._factor = np.zeros(0), np.zeros(0)
        self._member_gains: list[float] = []

    @property
    def _arrays(self) -> kernels.Members:
        return self._points, self._signals, self._factor, len(self.members)

    def _gains(self, handles: Handles) -> Floats:
        gains = kernels.gains_over(self._objective.candidates, self._arrays, handles)
        return self._zero_for_members(handles, gains)

    def _losses(self) -> Floats:
        return kernels.losses_of(self._factor, np.array(self._member_gains))

    def _add(self, handle: int) -> float:
        size = len(self.members)
        if size == len(self._signals):
            self._points = grown(self._points, size + size // 2 + 4)
            room = len(self._points)
            self._signals = grown(self._signals, room)
            self._factor = grown(self._factor, room * (room + 1) // 2)
        self._member_gains.append(kernels.append(self._objective.candidates, self._arrays, handle))
        return self._member_gains[-1]

    def _truncate(self, size: int) -> None:
        # The first rows of a Cholesky factor are the factor of the first members.
        del self._member_gains[size:]
