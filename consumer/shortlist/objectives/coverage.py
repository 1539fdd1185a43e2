"""Coverage: f(S) is the sum, over the items, of the most that a member of S is worth to each.

An element's worth to an item is the item's weight × the element's strength × its scale.
"""

from typing import cast

import numpy as np

from shortlist.events.payloads import Covers, has_strengths
from shortlist.kernels import coverage as kernels
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.item_table import Entries, Table
from shortlist.kernels.items import count_items
from shortlist.objectives.compiled import CompiledSolution
from shortlist.objectives.on_items import ItemNumbers, ItemObjective, ItemSolution

#: A compiled loop gets room for so many items, or for its likely picks' times this, if more.
_LEAST_ROOM, _HEADROOM = 512, 1.25
_SIEVE = 1 << 20


class Coverage(ItemObjective):
    name = "coverage"

    def solution(self) -> "CoverageSolution":
        return CoverageSolution(self)

    def ceilings(self, payloads: list[Covers], scores: list[float]) -> list[float] | None:
        if self.options.item_weights or self._ages or any(map(has_strengths, payloads)):
            return None
        power, weight = self.options.score_power, self.score_term.weight
        return [
            (covers.count(b",") + 1) * score**power + weight * score
            for covers, score in zip(payloads, scores, strict=True)
        ]

    def _prices(self, members: Handles) -> "ItemPrices":
        self.work.calls += len(members)
        return ItemPrices(self, kernels.first_prices(self.sets, members))


class CoverageSolution(ItemSolution, CompiledSolution):
    """The table holds the best worth to each covered item."""

    _combine = np.maximum

    def overlaps(self, handle: int) -> Floats:
        """Two elements overlap, on each item that they share, by the lesser of their worths."""
        own = CoverageSolution(cast(Coverage, self._objective))
        own.add(handle)
        (keys, worths), (own_keys, own_worths) = self._entries(), own._entries()
        # Few entries are shared, and a sieve finds them far sooner than a search for each would.
        sieve = np.zeros(_SIEVE, np.bool_)
        sieve[own_keys & (_SIEVE - 1)] = True
        entries, order = np.flatnonzero(sieve[keys & (_SIEVE - 1)]), own_keys.argsort()
        own_entries = order.take(own_keys[order].searchsorted(keys[entries]), mode="clip")
        is_shared = own_keys[own_entries] == keys[entries]
        lesser = np.minimum(worths[entries], own_worths[own_entries]) * is_shared
        places = np.searchsorted(self._ends, entries, "right") - 1
        return np.bincount(places, lesser, len(self.members)).astype(np.float64)

    def _entries(self) -> Entries:
        keys, worths, _ = self._log
        return keys[: self._ends[-1]], worths[: self._ends[-1]]

    def _kernel_state(self, likely: Handles) -> kernels.State:
        end = self._ends[-1]
        room = max(_LEAST_ROOM, int(_HEADROOM * count_items(self._objective.sets, likely)))
        table = self._make_room(room)
        span = np.array([end, end + room])
        return kernels.State(self._objective.sets, table, self._log, span, self._term.bonuses)

    def _take_state(self, state: kernels.State, added: Handles) -> None:
        self._ends += kernels.ends_of(state.sets[0], added, self._ends[-1]).tolist()
        self._room += state.span.item(1) - self._ends[-1]

    def _gains(self, handles: Handles) -> Floats:
        if not self.members:
            return kernels.values_of(self._objective.sets, handles)
        return kernels.surpluses_over(self._objective.sets, self._table(), handles)

    def _losses(self) -> Floats:
        return kernels.losses_of(self._table(), self._log, np.array(self._ends))

    def _enter(self, table: Table, handle: int, entry: int) -> float:
        return kernels.enter(self._objective.sets, table, self._log, entry, handle)


class ItemPrices:
    def __init__(self, objective: Coverage, prices: Entries) -> None:
        self._objective = objective
        self._prices = ItemNumbers(objective, prices)

    @property
    def value(self) -> float:
        # Summed afresh: a running sum forgets small prices when large ones come and go.
        return kernels.total_price(self._objective.tenures, self._prices.entries)

    def gains(self, handles: Handles) -> Floats:
        self._objective.work.calls += len(handles)
        return kernels.surpluses_over(self._objective.sets, self._prices.table(), handles)

    def step(self, top: Handles, reach: float) -> "ItemPrices":
        prices = kernels.stepped(self._objective.sets, self._prices.entries, top, reach)
        return ItemPrices(self._objective, prices)
