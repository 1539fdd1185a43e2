"""The bound for `log-det`: an element pays for pointing where good elements already point.

An element is a vector φ in the kernel's space, of length scale / σ, and f(S) is the sum of
log(1 + λ) over the eigenvalues of A = Σ φφᵀ. Take a level ℓ ≥ 0 and orthonormal directions uᵢ, each
with a load λᵢ > ℓ. Let W shrink uᵢ by wᵢ = (1 + ℓ) / (1 + λᵢ) and leave all else alone. Let h(x) be
log(1 + x) up to ℓ, and its tangent beyond. Then for a set of any size

    f(S) ≤ Σᵢ (log(1 + λᵢ) − h(wᵢ λᵢ)) + Σ h(φᵀWφ) over S.

Each term of the first sum is the most by which log(1 + x) exceeds h(wᵢ x). What remains of f is at
most the trace of h(W^½ A W^½), since h(eᵗ) is convex and rises (Gelfand and Naimark). That trace is
at most the second sum, since h is concave and h(0) = 0 (Rotfel'd).

Any directions and loads give a true bound. It is tight for the leading eigenvectors of a mix of the
best sets. So the mix starts as the members, and each step moves it toward those who gain most.

The bound's budget is in oracle calls, so work here counts as the gains that would take as long.
"""

from typing import TYPE_CHECKING

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.log_det_prices import products
from shortlist.objectives.log_det_mix import Mix, points_of, similarities, squares_of
from shortlist.objectives.protocol import Certificate

if TYPE_CHECKING:
    from shortlist.objectives.log_det import LogDet

#: This share of an element counts as lying in no direction, for `JITTER` and for rounding.
_SLACK = 1e-8
#: Elements are priced so many at a time, which bounds the memory.
_BLOCK = 256


class MemberPrices:
    """The members' own gains come first, since they can be the tighter bound when σ is tiny."""

    def __init__(self, objective: "LogDet", own: Certificate, members: Handles) -> None:
        objective.work.calls += len(members)
        self._objective, self._own = objective, own
        self._mix, self.value = Mix.of(objective.candidates, members), own.value

    def gains(self, handles: Handles) -> Floats:
        return self._own.gains(handles)

    def step(self, top: Handles, reach: float) -> "DirectionPrices":
        return DirectionPrices(self._objective, self._mix)


class DirectionPrices:
    def __init__(self, objective: "LogDet", mix: Mix) -> None:
        self._objective, self._mix = objective, mix
        self._level = level = _level_of(mix)
        above = np.maximum(mix.loads - level, 0.0)
        #: 1 − wᵢ for each direction.
        self._discounts = above / (1 + level + above)
        self.value = float((np.log1p(above / (1 + level)) - self._discounts / (1 + level)).sum())
        # With the cosine a direction is itself a vector, so pricing need not visit the mix.
        self._is_cosine = objective.options.kernel == "cosine"
        self._directions = mix.directions
        self._calls_each = 1
        if self._is_cosine:
            self._directions = products(mix.directions, mix.points.T.copy())
        else:
            self._calls_each = max(1, round(len(mix.handles) / max(1.0, mix.size)))

    def gains(self, handles: Handles) -> Floats:
        self._objective.work.calls += self._calls_each * len(handles)
        gains = np.empty(len(handles))
        for start in range(0, len(handles), _BLOCK):
            gains[start : start + _BLOCK] = self._gains(handles[start : start + _BLOCK])
        return gains

    def step(self, top: Handles, reach: float) -> "DirectionPrices":
        """The stride is short when the bound is nearly tight, and when the mix is worth much."""
        mix = self._mix
        self._objective.work.calls += len(mix.handles)
        worth = self.value + mix.size * np.log1p(self._level)
        stride = reach / (reach + worth) if reach > 0 else 0.0
        return DirectionPrices(self._objective, mix.toward(self._objective.candidates, top, stride))

    def _gains(self, handles: Handles) -> Floats:
        candidates = self._objective.candidates
        points, squares = points_of(candidates, handles), squares_of(candidates, handles)
        if not self._is_cosine:
            points = similarities(candidates, points, self._mix.points)
        discounts = (np.square(products(points, self._directions)) * self._discounts).sum(axis=1)
        left = squares * (1 - (1 - _SLACK) * np.minimum(discounts, 1.0))
        below = np.minimum(left, self._level)
        gains = np.log1p(below) + (left - below) / (1 + self._level)
        # f(S) is at most f of a part of S plus the others' values alone, so the lesser is true too.
        lesser: Floats = np.minimum(gains, np.log1p(squares))
        return lesser


def _level_of(mix: Mix) -> float:
    """The mean eigenvalue of a set as large as those of the mix, without the loads above it."""
    total, size = float((mix.shares * mix.squares).sum()), mix.size
    for load in mix.loads.tolist():
        if size < 2 or load * size <= total:
            break
        total, size = total - load, size - 1
    return max(0.0, total / size) if size else 0.0
