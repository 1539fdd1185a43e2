"""From a table to its members: the objective, the optimizer, and starting both again."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from shortlist.checks import LARGEST
from shortlist.engine.options import Options
from shortlist.engine.published import meta_of
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Payload
from shortlist.formats.changes import Member
from shortlist.objectives.catalogue import create_objective
from shortlist.objectives.protocol import Objective, Work
from shortlist.store.handles import Delta, as_handles
from shortlist.store.table import ElementTable

if TYPE_CHECKING:
    from shortlist.maximizers.optimizer import Optimizer

#: A restore tells the objective of so many elements in one step.
_SLICE = 2048


class Result(NamedTuple):
    members: list[Member]
    value: float
    upper_bound: float
    sample_size: int | None = None


class Selection:
    """All of it follows from the table, so whatever fails here, no element is lost."""

    def __init__(self, table: ElementTable, options: Options) -> None:
        self._table, self._options = table, options
        self.work = Work()
        #: It is made when the first payload shows which objective is meant.
        self.objective: Objective | None = None
        #: The objective's `always_takes`, which spares most inserts a call.
        self.always_takes: type | None = None
        self._optimizer: Optimizer | None = None
        #: The members' ids, and whether the table has changed since they were chosen.
        self.chosen: list[str] = []
        self.stale = False
        self.most_score = LARGEST ** (1 / max(1.0, options.score_power))

    def check(self, payload: Payload | None, score: float) -> None:
        """Raise `InvalidEvent` unless the objective takes this."""
        if score > self.most_score:
            raise InvalidEvent(f"score: {score:g} to the score power is above {LARGEST:g}")
        if payload is not None:
            try:
                self._check_payload(payload)
            except ValueError as error:
                raise InvalidEvent(str(error), "payload") from None

    def begin(self, first: Payload) -> None:
        """Choose the objective for payloads like this one, or raise `ValueError`."""
        self.objective = create_objective(self._table, self._options, self._options.k, first)
        self.objective.work, self._optimizer = self.work, None
        self.always_takes = self.objective.always_takes

    def select(self) -> None:
        """Bring the members up to date. If that raises, a later call starts over."""
        if not self.stale or self.objective is None:
            return
        delta = self._table.take_delta(self.chosen)
        optimizer, self._optimizer = self._optimizer, None
        if optimizer is None:
            self.objective.clear()
            self.objective.update(Delta(self._table.live.since()))
            self.resume(reconsider=True)
        else:
            self.objective.update(delta)
            optimizer.refresh(delta)
            self._adopt(optimizer)

    def start_over(self) -> None:
        """Throw away all that was worked out, since an exception may have left it half changed."""
        self._optimizer, self.stale = None, True

    def load(self) -> Iterator[float]:
        """Tell the objective of a restored table in steps, and yield the fraction that is done."""
        assert self.objective
        added = self._table.take_delta([]).added
        for start in range(0, len(added), _SLICE):
            self.objective.update(Delta(added[start : start + _SLICE]))
            yield start / len(added)

    def resume(self, *, reconsider: bool) -> None:
        """Go on from `chosen`. To `reconsider` is to look at every element as an arrival."""
        # It loads Numba, which commands that select nothing should not have to wait for.
        from shortlist.maximizers.optimizer import Optimizer

        assert self.objective
        optimizer, handles = Optimizer(self.objective, self._options), self._table.handles
        members = [handles[id] for id in self.chosen if id in handles][: self._options.k]
        if members or not reconsider:
            optimizer.resume(members)
        if reconsider:
            optimizer.refresh(Delta(self._table.live.since()))
        self._adopt(optimizer)

    def members(self) -> list[Member]:
        self.select()
        if not self._optimizer or not self.objective or not self.chosen:
            return []
        members, gains, _ = self._optimizer.ranking()
        handles = as_handles(members)
        ids, shares = self._table.column("id", handles).tolist(), self.objective.shares(handles)
        metas = [meta_of(self._table, id) for id in ids]
        parts = [None] * len(ids) if shares is None else shares.tolist()
        return list(map(Member, ids, gains, metas, parts))

    def value(self) -> float:
        self.select()
        return self._optimizer.ranking().value if self._optimizer else 0.0

    def upper_bound(self) -> float:
        self.select()
        return self._optimizer.upper_bound() if self._optimizer else 0.0

    def result(self) -> Result:
        figures = self.members(), self.value(), self.upper_bound()
        return Result(*figures, self.objective.sample_size if self.objective else None)

    def _check_payload(self, payload: Payload) -> None:
        if self.objective is not None:
            try:
                return self.objective.check(payload)
            except ValueError:
                if len(self._table):
                    raise
        # An empty collection takes any kind of payload again, as it would after a restore.
        self.begin(payload)
        return self._table.begin(payload)

    def _adopt(self, optimizer: "Optimizer") -> None:
        self.chosen = self._table.column("id", as_handles(optimizer.members)).tolist()
        self._optimizer, self.stale = optimizer, False
