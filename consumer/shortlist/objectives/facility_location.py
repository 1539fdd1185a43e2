"""Facility location: f(S) is the mean, over a sample of the collection, of the most that a member
of S is worth to each of its elements.

A member's worth to a reference is its scale × their similarity, floored at 0. That is their cosine,
or 1 − distance / reach. Inside this file worths are in levels of similarity and summed; `unit`
turns such a sum into the mean. Vectors are dense, or sparse and given as `covers`.

With `weight` or a half-life the mean is weighted. Age then makes an element matter less as a
reference, and no worse as a member.
"""

import numpy as np

from shortlist.events.payloads import Payload, field_of, has_strengths, load_covers
from shortlist.kernels import facility_location as kernels
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.cosines import LEVELS
from shortlist.kernels.facility_location import ANY_SCALE, NO_SCALE, Floor, Mean
from shortlist.objectives.compiled import CompiledSolution
from shortlist.objectives.importance import Importance
from shortlist.objectives.on_vectors import VectorObjective
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.references import create_references
from shortlist.objectives.sample import ReferenceSample, usual_size
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, Delta, as_handles, rows
from shortlist.store.table import ElementTable

#: The square of a smaller strength vanishes.
_LEAST_STRENGTH = 1e-150


class FacilityLocation(VectorObjective):
    name = "facility-location"
    _degree = 0.0

    def __init__(
        self, table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
    ) -> None:
        super().__init__(table, options, k, first)
        self._k, self._is_sparse = k, isinstance(first, bytes)
        self.metric = options.metric
        self.needs_direction = options.metric == "cosine"
        self.clear()

    def check(self, payload: Payload) -> None:
        if not self._is_sparse:
            return super().check(payload)
        if not isinstance(payload, bytes):
            raise ValueError(
                f"{field_of(payload)}: this collection takes covers, as sparse vectors for"
                f" {self.name}"
            )
        if self.needs_direction and _is_zero(payload):
            raise ValueError(
                "covers: expected an item with a strength above 0, got a zero vector, which has no"
                " direction for the cosine. Leave it out, as a text with no known word"
            )
        return None

    @property
    def mean(self) -> Mean:
        return self.unit, self.sample.masses

    def _catch_up(self, delta: Delta, dated: Handles) -> None:
        if self._importance is not None:
            self._importance.update(delta, dated)
        before = self.sample.epoch
        self.sample.update(delta)
        self.epoch += self.sample.epoch - before
        self.sample_size = self.sample.size
        self.unit = 1 / (LEVELS * max(1, self.sample.size))

    def clear(self) -> None:
        super().clear()
        key = self.options.weight
        self._importance = Importance(self.table, key, self._ages) if key or self._ages else None
        dimension = None if self._is_sparse else self.dimension
        references = create_references(self.options.metric, dimension, self._k)
        capacity = self.options.sample_size or usual_size(self._k)
        self.sample = ReferenceSample(self.table, capacity, references, self._importance)
        self.unit = 0.0
        self._last_nearest: tuple[object, Handles] = None, NO_HANDLES

    def solution(self) -> "FacilitySolution":
        return FacilitySolution(self)

    def _prices(self, members: Handles) -> "ReferencePrices":
        """Were the members the best set, and the prices exact, each would have the same surplus.

        So start from each reference's best worth, and let every member keep the same amount of its
        lead over the second best, as far as it has that much. Its score term counts as kept.
        """
        self.work.calls += len(members)
        similarities, scales = self.sample.similarities, self.scales[rows(members)]
        scale = _common_scale(scales)
        prices, second = kernels.two_best(similarities, scales, members, scale)
        leads = self.surpluses(_floor_near(second, scale), members)
        if leads.any():
            bonuses = self.score_term.of(members)
            surplus = np.maximum(np.sort(leads + bonuses)[len(leads) // 4] - bonuses, 0.0)
            kept = np.divide(surplus, leads, out=np.ones(len(leads)), where=leads > surplus)
            kernels.discount(prices, second, similarities, scales, members, kept)
        return ReferencePrices(self, prices, scale)

    def _carry_over(
        self, guess: "ReferencePrices", earlier: "ReferencePrices"
    ) -> "ReferencePrices":
        """An epoch replaces few references, and the others keep what many steps have found."""
        prices, shared = guess.prices.copy(), min(len(guess.prices), len(earlier.prices))
        staying = np.flatnonzero(guess.references[:shared] == earlier.references[:shared])
        prices[staying] = earlier.prices[staying]
        return ReferencePrices(self, prices, guess.scale)

    def shares(self, members: Handles) -> Floats:
        sample, nearest = self.sample, self._nearest(members)
        counts = np.bincount(nearest, self.weighed(1.0 * (sample.handles != 0)), len(members))
        return counts / max(1, sample.size)

    def clusters(self, members: Handles) -> tuple[Handles, Handles]:
        columns, hashes = self.sample.live_references()
        return hashes, self._nearest(members)[columns]

    def _nearest(self, members: Handles) -> Handles:
        """A change asks twice: for its shares, and for its clusters."""
        if self._last_nearest[0] != (question := (self.epoch, members.tobytes())):
            sample = self.sample
            nearest = sample.references.nearest(self.table.payloads, members, sample.similarities)
            self._last_nearest = question, nearest
        return self._last_nearest[1]

    def surpluses(self, floor: Floor, handles: Handles) -> Floats:
        similarities = self.sample.similarities
        return kernels.surpluses_over(similarities, self.scales, handles, floor, self.mean)

    def weighed(self, numbers: Floats) -> Floats:
        """A number for each reference, times the weight that the reference stands for."""
        return numbers * self.sample.masses if len(self.sample.masses) else numbers


class FacilitySolution(CompiledSolution):
    """The best worth to each reference, and a copy of each member's similarities and scale."""

    def __init__(self, objective: FacilityLocation) -> None:
        super().__init__(objective)
        self._objective = objective
        width = len(objective.sample.handles)
        self._similarities = np.zeros((0, width), np.uint8)
        self._scales = np.zeros(0)
        self._heights, self._levels = np.zeros(width), np.zeros(width, np.uint8)
        self._scale = ANY_SCALE

    def _kernel_state(self, likely: Handles) -> kernels.State:
        objective, size, more = self._objective, len(self.members), len(likely)
        if size + more > len(self._scales):
            self._similarities = grown(self._similarities, size + max(more, size // 2, 8))
            self._scales = grown(self._scales, len(self._similarities))
        return kernels.State(
            objective.sample.similarities,
            objective.scales,
            objective.mean,
            self._term.bonuses,
            self._similarities,
            self._scales,
            self._heights,
            self._levels,
            np.array([size]),
            np.array([self._scale]),
        )

    def _take_state(self, state: kernels.State, added: Handles) -> None:
        self._scale = state.scale.item()

    def _gains(self, handles: Handles) -> Floats:
        objective = self._objective
        if self.members or len(objective.sample.masses):
            return objective.surpluses((self._heights, self._levels, self._scale), handles)
        at = rows(handles)
        return objective.scales[at] * objective.sample.totals[at] * objective.unit

    def _losses(self) -> Floats:
        """A member loses its lead over the second best, at each reference where it has one."""
        places, own = np.arange(len(self.members)), (self._similarities, self._scales)
        _, second = kernels.two_best(*own, places, self._scale)
        floor = _floor_near(second, self._scale)
        return kernels.surpluses_over(*own, places, floor, self._objective.mean)

    def _add(self, handle: int) -> float:
        state = self._kernel_state(as_handles([handle]))
        gain = kernels.enter(state, handle)
        self._scale = state.scale.item()
        return gain

    def _truncate(self, size: int) -> None:
        self._heights[:] = self._levels[:] = 0
        floor, mean = (self._heights, self._levels, ANY_SCALE), self._objective.mean
        _, self._scale = kernels.lift(floor, self._similarities, self._scales, 0, size, mean)


class ReferencePrices:
    """A price on each reference. Steps are kept exactly, but what is charged is whole levels."""

    def __init__(self, objective: FacilityLocation, prices: Floats, scale: float) -> None:
        self._objective, self.prices, self.scale = objective, prices, scale
        self.references = objective.sample.handles.copy()
        self._floor = _floor_near(prices, scale)
        self.value = float(objective.weighed(self._floor[0]).sum()) * objective.unit

    def gains(self, handles: Handles) -> Floats:
        self._objective.work.calls += len(handles)
        return self._objective.surpluses(self._floor, handles)

    def step(self, top: Handles, reach: float) -> "ReferencePrices":
        """Raise the price of a reference that several of `top` want, and lower it if none does."""
        objective = self._objective
        similarities = objective.sample.similarities
        buyers = kernels.count_buyers(similarities, objective.scales, top, self._floor)
        slopes = np.where((buyers > 0) | (self.prices > 0), buyers - 1.0, 0.0)
        steepness = float(objective.weighed(np.square(slopes)).sum())
        stride = reach / objective.unit / max(1.0, steepness)
        prices = np.maximum(self.prices + stride * slopes, 0.0)
        return ReferencePrices(objective, prices, self.scale)


def _is_zero(covers: bytes) -> bool:
    if not has_strengths(covers):
        return covers == b"[]"
    return not any(strength >= _LEAST_STRENGTH for strength in load_covers(covers).values())


def _common_scale(scales: Floats) -> float:
    return float(scales[0]) if len(scales) and (scales == scales[0]).all() else NO_SCALE


def _floor_near(heights: Floats, scale: float) -> Floor:
    """These heights, rounded to whole levels of the scale if there is one."""
    if scale <= 0:
        return heights, np.zeros(len(heights), np.uint8), NO_SCALE
    levels = np.rint(np.minimum(heights, LEVELS * scale) / scale)
    return scale * levels, levels.astype(np.uint8), scale
