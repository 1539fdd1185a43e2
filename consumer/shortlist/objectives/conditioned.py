"""What a set adds to some elements that are already chosen: g(S) = f(S ∪ fixed) − f(fixed).

g is monotone and submodular as f is, so every maximizer keeps its guarantee on it.
"""

from itertools import accumulate
from typing import Any

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.protocol import Certificate, Objective, Prices, Work, solution_of
from shortlist.objectives.score_term import ScoreTerm
from shortlist.objectives.solution import Solution


class Conditioned(Objective):
    """Whoever owns the other objective keeps it up to date. The fixed elements must stay live."""

    def __init__(self, whole: Objective, fixed: Handles) -> None:
        self.table, self.options, self.work = whole.table, whole.options, whole.work
        self.score_term = ScoreTerm(0)  # The whole solution adds it.
        self.sample_size = whole.sample_size
        self._whole, self._fixed = whole, fixed

    def check(self, payload: Payload) -> None:
        self._whole.check(payload)

    def solution(self) -> Solution:
        return _Beyond(self, solution_of(self._whole, self._fixed.tolist()))

    def prices(self, members: Handles, earlier: Prices | None = None) -> Prices | None:
        prices = self._whole.prices(
            np.concatenate((self._fixed, members)),
            earlier.whole if isinstance(earlier, _PricesBeyond) else None,
        )
        return None if prices is None else _PricesBeyond(prices, self._fixed, self._worth())

    def certificate(self, members: Handles) -> Certificate:
        certificate = self._whole.certificate(np.concatenate((self._fixed, members)))
        return _CertificateBeyond(certificate, self._fixed, self._worth())

    def _worth(self) -> float:
        return solution_of(self._whole, self._fixed.tolist()).value


class _Beyond(Solution):
    """A solution whose first members are hidden."""

    def __init__(self, objective: Conditioned, whole: Solution) -> None:
        super().__init__(objective)
        self._work = Work()  # The whole solution counts the calls.
        self._whole, self._hidden = whole, len(whole.members)

    def grow(self, loop: Any, likely: Handles, *arguments: Any) -> list[float]:
        gains = self._whole.grow(loop, likely, *arguments)
        self.members += self._whole.members[self._hidden + len(self.members) :]
        self._values[-1:] = accumulate(gains, initial=self.value)
        self.value = self._values[-1]
        return gains

    def compact(self) -> None:
        self._whole.compact()

    def _gains(self, handles: Handles) -> Floats:
        return self._whole.gains(handles)

    def _losses(self) -> Floats:
        return self._whole.losses()[self._hidden :]

    def _add(self, handle: int) -> float:
        return self._whole.add(handle)

    def _truncate(self, size: int) -> None:
        self._whole.truncate(self._hidden + size)


class _CertificateBeyond:
    """A certificate bounds f of any set, and so of one that holds the fixed elements."""

    def __init__(self, whole: Certificate, fixed: Handles, worth: float) -> None:
        self.whole, self._fixed, self._worth = whole, fixed, worth
        self._offset = float(whole.gains(fixed).sum()) - worth

    @property
    def value(self) -> float:
        return max(0.0, self.whole.value + self._offset)

    def gains(self, handles: Handles) -> Floats:
        return self.whole.gains(handles)


class _PricesBeyond(_CertificateBeyond):
    whole: Prices

    def step(self, top: Handles, reach: float) -> "_PricesBeyond":
        stepped = self.whole.step(np.concatenate((self._fixed, top)), reach)
        return _PricesBeyond(stepped, self._fixed, self._worth)
