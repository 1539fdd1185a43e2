"""A uniformly random set of k live elements. It never asks the objective."""

import numpy as np

from shortlist.kernels.arrays import Handles
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import NO_HANDLES, Delta, as_handles


class Random:
    """Reservoir sampling, with each deleted member replaced by a random other element."""

    def __init__(self, problem: Problem) -> None:
        self._ground, self._k = problem.ground, problem.options.k
        self._random = np.random.default_rng(problem.options.seed)
        self._members = NO_HANDLES

    def resume(self, members: list[int]) -> None:
        self._members = as_handles(members)

    def refresh(self, delta: Delta) -> list[int]:
        ground, added = self._ground, delta.added
        size, older = min(self._k, len(ground)), len(ground) - len(added)
        new = int(self._random.hypergeometric(len(added), older, size)) if len(added) else 0
        kept = ground.live.among(self._members)
        if len(kept) > size - new:
            kept = self._draw(kept, size - new)
        elif len(kept) < size - new:
            others = np.setdiff1d(ground.live.since()[:older], kept, assume_unique=True)
            kept = np.concatenate((kept, self._draw(others, size - new - len(kept))))
        self._members = np.concatenate((kept, self._draw(added, new))) if new else kept
        members: list[int] = self._members.tolist()
        return members

    def _draw(self, handles: Handles, count: int) -> Handles:
        return self._random.choice(handles, count, replace=False)
