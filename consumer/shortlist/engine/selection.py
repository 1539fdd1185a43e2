"""From a table to its members: the objective, the optimizer, and starting both again."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shortlist.checks import LARGEST
from shortlist.constraints.marks import Marks
from shortlist.constraints.roster import Roster
from shortlist.engine.lineup import Lineup
from shortlist.engine.options import Options
from shortlist.engine.replacements import Clusters
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Payload, model_of, weights_of
from shortlist.formats.changes import Member, Unmet
from shortlist.objectives.catalogue import create_objective
from shortlist.objectives.protocol import Objective, Work
from shortlist.store.handles import Delta, as_handles
from shortlist.store.meta import load_metas
from shortlist.store.table import ElementTable

if TYPE_CHECKING:
    from shortlist.maximizers.optimizer import Optimizer
    from shortlist.maximizers.protocol import Leeway

#: A restore tells the objective of so many elements in one step.
_SLICE = 2048
#: So many arrivals and departures may wait for one that matters.
_MOST_WAITING = 32


class Standing(NamedTuple):
    """How the members stand with the rules."""

    spent: float | None
    ineligible: int
    unmet: list[Unmet]


class Result(NamedTuple):
    members: list[Member]
    value: float
    upper_bound: float
    sample_size: int | None = None
    standing: Standing = Standing(None, 0, [])
    clusters: Clusters | None = None


class Selection:
    """All of it follows from the table, so whatever fails here, no element is lost."""

    def __init__(self, table: ElementTable, options: Options, marks: Marks) -> None:
        self._table, self.options, self._marks = table, options, marks
        self.work = Work()
        #: The time from which a half-life counts back.
        self.now = 0.0
        #: It is made when the first payload shows which objective is meant.
        self.objective: Objective | None = None
        #: The objective's `always_takes`, which spares most inserts a call.
        self.always_takes: type | None = None
        self._optimizer: Optimizer | None = None
        self._leeway: Leeway | None = None
        #: The members' ids, and whether the table has changed since they were chosen.
        self.chosen: list[str] = []
        self.stale = False
        #: Those of the last change, if the objective has any.
        self.clusters: Clusters | None = None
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

    def takes_the_rest(self, payloads: Sequence[Any], scores: list[float]) -> bool:
        """True only if all would pass `check`, given that the first has."""
        assert self.objective
        return max(scores) <= self.most_score and self.objective.takes_the_rest(payloads)

    def refusals(self, table: ElementTable) -> Iterator[tuple[str, InvalidEvent]]:
        """The ids of stored elements that the objective does not take, each with the reason."""
        ids, scores = table.columns("id", "score")
        hidden = {id: table.field(id, "score") for id in table.hidden}
        scores_fit = max([scores.max(initial=0), *hidden.values()]) <= self.most_score
        for id, score in chain(zip(ids, scores, strict=True), hidden.items()):
            payload = table.payload(id)
            try:
                if self.objective is None:
                    self.begin(payload)
                self.check(payload, score)
            except ValueError as error:
                yield id, InvalidEvent(str(error), "payload")
            else:
                if scores_fit and self.always_takes:
                    return

    def under(self, options: Options) -> "Selection":
        """One that goes on from these members with other options, if those suit the elements."""
        selection = Selection(self._table, options, self._marks)
        for _, error in selection.refusals(self._table):
            raise ValueError(f"they do not suit the collection's elements ({error})")
        selection.work, selection.now, selection.stale = self.work, self.now, True
        if selection.objective is not None:
            selection.objective.work, selection.chosen = self.work, self.chosen
        return selection

    def begin(self, first: Payload) -> None:
        """Choose the objective for payloads like this one, or raise `ValueError`."""
        self.objective = create_objective(self._table, self.options, self.options.k, first)
        self.objective.work, self._optimizer = self.work, None
        self.always_takes = self.objective.always_takes

    def can_wait(self) -> bool:
        """Whether the events since the last `select` are few, and sure to leave the members alone.

        Storing and valuing elements has a fixed cost, which such events then share.
        """
        table, leeway = self._table, self._leeway
        if not (self.objective and self._optimizer and leeway) or self._marks:
            return False
        if (staged := table.untold(_MOST_WAITING)) is None or not all(
            map(table.handles.get, self.chosen)
        ):
            return False
        worths = self.objective.ceilings(staged.payload, staged.score)
        return (
            worths is not None
            and max(worths, default=0) <= leeway.each
            and sum(worths) <= leeway.total
        )

    def select(self) -> None:
        """Bring the members up to date. If that raises, a later call starts over."""
        if self.objective is None:
            return
        epoch = self.objective.epoch
        self.objective.advance(self.now)
        self.stale |= epoch != self.objective.epoch
        if not self.stale:
            return
        delta = self._table.take_delta(self.chosen)
        optimizer, self._optimizer = self._optimizer, None
        if optimizer is None:
            self.objective.clear()
            self.objective.update(Delta(self._table.live.since()))
            self.resume(reconsider=True)
            return
        self.objective.update(delta)
        if (of_candidates := optimizer.roster.update(delta)) is None:
            self._begin_optimizer(optimizer.roster, reconsider=True)
        else:
            optimizer.refresh(of_candidates)
            self._adopt(optimizer, optimizer.leeway())

    def start_over(self) -> None:
        """Throw away all that was worked out, since an exception may have left it half changed."""
        self._optimizer, self.stale = None, True

    def load(self) -> Iterator[float]:
        """Tell the objective of a restored table in steps, and yield the fraction that is done."""
        assert self.objective
        self.objective.advance(self.now)
        added = self._table.take_delta([]).added
        for start in range(0, len(added), _SLICE):
            self.objective.update(Delta(added[start : start + _SLICE]))
            yield start / len(added)

    def resume(self, *, reconsider: bool) -> None:
        """Go on from `chosen`. To `reconsider` is to look at every element as an arrival."""
        self.clusters, roster = self.clusters or self._clusters(self.chosen), self._new_roster()
        roster.update(Delta(self._table.live.since()))
        self._begin_optimizer(roster, reconsider=reconsider)

    def members(self) -> list[Member]:
        self.select()
        if not self._optimizer or not self.objective or not self.chosen:
            return []
        members, gains, _ = self._optimizer.ranking()
        handles, pins = as_handles(members), len(self._optimizer.roster.pins)
        ids, shares = self._table.column("id", handles).tolist(), self.objective.shares(handles)
        metas = load_metas(self._table.column("meta", handles).tolist())
        parts = [None] * len(ids) if shares is None else shares.tolist()
        faded = (gain * self.objective.fade for gain in gains)
        are_pinned = [place < pins for place in range(len(ids))]
        return list(map(Member, ids, faded, metas, parts, are_pinned))

    def value(self) -> float:
        self.select()
        return self._faded(self._optimizer.ranking().value) if self._optimizer else 0.0

    def upper_bound(self) -> float:
        self.select()
        return self._faded(self._optimizer.upper_bound()) if self._optimizer else 0.0

    def standing(self) -> Standing:
        self.select()
        if self._optimizer is None:
            return Standing(0.0 if self.options.budget else None, 0, [])
        roster, members = self._optimizer.roster, as_handles(self._optimizer.members)
        unplaced = self._table.column("id", roster.surplus_pins).tolist()
        unmet = [Unmet(rule="pinned", id=id) for id in unplaced]
        for value, wanted, count in (
            sorted(roster.groups.shortfalls(members)) if roster.groups else ()
        ):
            key = self.options.group_keys[0]
            unmet.append(Unmet(rule="min_per", key=key, value=value, wanted=wanted, members=count))
        spent = roster.budget.spent(members) if roster.budget else None
        return Standing(spent, roster.ineligible, unmet)

    def result(self) -> Result:
        figures = self.members(), self.value(), self.upper_bound()
        sample_size = self.objective.sample_size if self.objective else None
        clusters = self._clusters([member.id for member in figures[0]])
        return Result(*figures, sample_size, self.standing(), clusters)

    def lineup(self) -> Lineup:
        """The members are in the order of a change."""
        self.select()
        optimizer = self._optimizer
        roster = optimizer.roster if optimizer else self._new_roster()
        members = as_handles(optimizer.ranking().members if optimizer else [])
        return Lineup(self._table, self.options, self._marks, roster, self.objective, members)

    def _new_roster(self) -> Roster:
        options = self.options
        return Roster(self._table, options, options.k, options.weight, self._marks)

    def _clusters(self, chosen: list[str]) -> Clusters | None:
        if not self.objective or not self.objective.sample_size:
            return None
        ids = [id for id in chosen if id in self._table]
        members = as_handles([self._table.handles[id] for id in ids])
        found = self.objective.clusters(members) if ids else None
        return None if found is None else Clusters(ids, *found)

    def _check_payload(self, payload: Payload) -> None:
        if self.objective is not None:
            try:
                _check_model(payload, self._table)
                return self.objective.check(payload)
            except ValueError:
                if self._table.stored:
                    raise
        # An empty collection takes any kind of payload again, as it would after a restore.
        self.begin(payload)
        return self._table.begin(payload)

    def _begin_optimizer(self, roster: Roster, *, reconsider: bool) -> None:
        # It loads Numba, which commands that select nothing should not have to wait for.
        from shortlist.maximizers.optimizer import Optimizer

        assert self.objective
        optimizer, handles = Optimizer(self.objective, self.options, roster), self._table.handles
        members = [handles[id] for id in self.chosen if id in handles]
        (optimizer.reconsider if reconsider else optimizer.resume)(members)
        self._adopt(optimizer)

    def _faded(self, amount: float) -> float:
        return amount * self.objective.fade if self.objective else amount

    def _adopt(self, optimizer: "Optimizer", leeway: "Leeway | None" = None) -> None:
        self.chosen = self._table.column("id", as_handles(optimizer.members)).tolist()
        self._optimizer, self._leeway, self.stale = optimizer, leeway, False


def _check_model(payload: Payload, table: ElementTable) -> None:
    """Vectors of two models may have one length, but their directions mean different things."""
    given = model_of(payload)
    if given == (stored := getattr(table.payloads, "model", given)):
        return
    if isinstance(payload, np.ndarray) and weights_of(stored) != weights_of(given):
        raise ValueError(
            f"vector: it comes from {given or 'an unnamed model'}, and cannot be compared with "
            f"this collection's vectors, which come from {stored or 'an unnamed model'}"
        )
