"""What a maximizer may ask of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from shortlist.events.item_rows import ItemRows
from shortlist.events.payloads import Payload
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.ages import Ages
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.score_term import ScoredCertificate, ScoredPrices, ScoreTerm
from shortlist.store.arrays import grown
from shortlist.store.handles import Delta, rows
from shortlist.store.table import ElementTable

if TYPE_CHECKING:
    from shortlist.objectives.solution import Solution


@dataclass(slots=True)
class Work:
    """What a collection's selection has cost."""

    #: One oracle call is one element's gain, loss or addition, or one element priced for the bound.
    calls: int = 0
    #: Those of the calls that went to the bound and to ordering the members.
    reporting_calls: int = 0
    #: How often `refined` had to ask the paper's structure.
    floor_wakes: int = 0

    @property
    def oracle_calls(self) -> int:
        """The maximizer's own calls, counted as the paper counts them."""
        return self.calls - self.reporting_calls

    def move_to(self, total: "Work") -> None:
        total.calls += self.calls
        total.reporting_calls += self.reporting_calls
        total.floor_wakes += self.floor_wakes
        self.calls = self.reporting_calls = self.floor_wakes = 0


class Certificate(Protocol):
    """A proof that no allowed set scores more than `value` plus its best allowed total of `gains`.

    Every solution is one, by submodularity. No gain exceeds the element's value alone. Gains hold
    for the whole epoch; `value` may fall when elements leave.
    """

    @property
    def value(self) -> float: ...

    def gains(self, handles: Handles) -> Floats: ...


class Prices(Certificate, Protocol):
    """A price on each thing that elements compete to cover: a certificate that can be improved.

    `value` is the sum of the prices. An element's gain is what it is worth beyond them.
    """

    def step(self, top: Handles, reach: float) -> "Prices":
        """New prices, one subgradient step on, sized to lower the bound by `reach`.

        `top` is the allowed set with the greatest total of gains.
        """


class Objective(ABC):
    """A monotone submodular function over a table's elements.

    It stores no payload. All that it keeps follows from the table, and can be worked out again.
    """

    #: A type of payload, if there is one, of which `check` refuses none.
    always_takes: type | None = None
    #: If the elements are vectors, dense or sparse: what makes a member the nearest to one.
    metric: str | None = None
    #: Changes when f does, which voids every solution, gain and certificate.
    epoch = 0
    #: The size of the sample on which f is measured, if it is measured on one.
    sample_size: int | None = None
    #: Gains, values and bounds, times this, are those of the present. `update` changes it too.
    fade = 1.0
    #: With a half-life: if all scales shrink by a factor, f shrinks by that factor to this power.
    #: At 0, age leaves the scales and the scores alone.
    _degree = 1.0

    def __init__(
        self, table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
    ) -> None:
        self.table, self.options, self.work = table, options, Work()
        #: For each row, the element's score raised to the score power, and faded by its age.
        self.scales = np.zeros(0)
        self.score_term = ScoreTerm(options.score_weight)
        self._ages = None if options.half_life is None else Ages(table, float(options.half_life))

    @abstractmethod
    def check(self, payload: Payload) -> None:
        """Raise `ValueError`, with the cause, if f is not defined on such a payload."""

    def takes_the_rest(self, payloads: Sequence[Any]) -> bool:
        """A short cut for `check`, once a column's first payload has passed. False says nothing."""
        kinds = {bytes} if isinstance(payloads, ItemRows) else map(type, payloads)
        return {self.always_takes}.issuperset(kinds)

    def ceilings(self, payloads: list[Any], scores: list[float]) -> list[float] | None:
        """For elements that are not stored yet, no less than what each is worth alone.

        None if there is no quick answer, or if f can change when elements come and go.
        """
        return None

    def advance(self, now: float) -> None:
        """Set the clock. If that begins a new epoch, an `update` must come before any question."""
        if self._ages is not None:
            self.epoch += self._ages.advance(now)
            self.fade = 0.5 ** (self._degree * self._ages.elapsed)

    def update(self, delta: Delta) -> None:
        """Catch up with the table. Nothing else may be asked between its changes and this."""
        dated = delta.added
        if self._ages is not None:
            dated, is_new = self._ages.update(delta.added)
            self.epoch += is_new
            self.fade = 0.5 ** (self._degree * self._ages.elapsed)
        if len(dated):
            self._write_scales(dated)
        self._catch_up(delta, dated)

    def clear(self) -> None:
        """Forget every `update`. The next one adds all elements again."""
        self.scales, self.score_term.bonuses = np.zeros(0), np.zeros(0)
        if self._ages is not None:
            self._ages.clear()

    @abstractmethod
    def solution(self) -> "Solution":
        """A new, empty solution."""

    def prices(self, members: Handles, earlier: Prices | None = None) -> Prices | None:
        """First prices, guessed from a good set, or None if the objective has no such bound.

        `earlier` are the last prices of the epoch before, which may be a better guess.
        """
        prices = self._prices(members)
        if prices and earlier:
            prices = self._carry_over(prices, getattr(earlier, "rest", earlier))
        return (
            ScoredPrices(prices, self.score_term) if prices and self.score_term.weight else prices
        )

    def certificate(self, members: Handles) -> Certificate:
        """The members' own gains. Their solution is looser, as its value holds the score term."""
        rest = self._unscored_solution(members)
        return ScoredCertificate(rest, self.score_term) if self.score_term.weight else rest

    def shares(self, members: Handles) -> Floats | None:
        """The part of the collection nearest to each member, or None if that has no meaning."""
        return None

    def clusters(self, members: Handles) -> tuple[Handles, Handles] | None:
        """For each element of a sample, if f has one: its id's hash, and its nearest member."""
        return None

    def _catch_up(self, delta: Delta, dated: Handles) -> None:
        """A subclass's part of `update`. `dated` are the arrivals, or all if all ages are new."""
        return

    def _prices(self, members: Handles) -> Prices | None:
        """`prices`, for f without the score term."""
        return None

    def _carry_over(self, guess: Any, earlier: Any) -> Prices:
        prices: Prices = guess
        return prices

    def _unscored_solution(self, members: Handles) -> "Solution":
        solution = self.solution()
        solution.leave_out_scores()
        solution.extend(members.tolist())
        return solution

    def _write_scales(self, handles: Handles) -> None:
        at, scores = rows(handles), self.table.column("score", handles)
        scales = scores**self.options.score_power
        if self._ages is not None and self._degree:
            factors = np.exp2(self._ages.exponents[at])
            scales, scores = scales * factors, scores * factors
        self.scales = grown(self.scales, self.table.live.row_count)
        self.scales[at] = scales
        self.score_term.write(handles, scores, self.table.live.row_count)


def solution_of(objective: Objective, members: list[int]) -> "Solution":
    solution = objective.solution()
    solution.extend(members)
    return solution
