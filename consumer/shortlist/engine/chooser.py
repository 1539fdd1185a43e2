"""Between a collection's ids and its selector's handles."""

from typing import TYPE_CHECKING

from shortlist.checks import LARGEST
from shortlist.engine.changes import Member
from shortlist.engine.elements import Elements
from shortlist.engine.options import Options
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Payload
from shortlist.objectives.catalogue import create_objective
from shortlist.store.handles import as_handles

if TYPE_CHECKING:
    from shortlist.maximizers.selector import Selector

#: `stow` is worth calling after this many arrivals. It acts on a run far longer than a checkpoint's
#: usual one, and on a share of the collection, so that adding up the runs stays linear.
STOW_EVERY, _LONG_RUN, _RUNS = 4096, 20_000, 16


class Chooser:
    """Makes a selector when the first payload shows which objective is meant, and feeds it."""

    def __init__(self, elements: Elements, options: Options) -> None:
        self._elements, self._options = elements, options
        self._most_score = LARGEST ** (1 / max(1.0, options.score_power))
        self._selector: Selector | None = None
        self._always_taken: type | None = None
        self._stow_failure: Exception | None = None
        self._earlier_work = (0, 0, 0)
        #: The members' ids, and whether the elements have changed since they were chosen.
        self.chosen: list[str] = []
        self.stale = False

    @property
    def work(self) -> tuple[int, int, int]:
        """Oracle calls, reporting calls and wakes of the floor, so far."""
        calls, reporting, wakes = self._earlier_work
        if selector := self._selector:
            calls += selector.oracle_calls
            reporting += selector.reporting_calls
            wakes += getattr(selector.maximizer, "wakes", 0)
        return calls, reporting, wakes

    @property
    def sample_size(self) -> int | None:
        return self._selector.objective.sample_size if self._selector else None

    def check(self, payload: Payload, score: float) -> None:
        """Raise `InvalidEvent` unless the objective takes this."""
        if score > self._most_score:
            raise InvalidEvent(f"score: {score:g} to the score power is above {LARGEST:g}")
        if self._selector is None:
            return self._begin(payload)
        try:
            return self._selector.objective.check(payload)
        except ValueError as error:
            if len(self._elements):
                raise InvalidEvent(str(error), "payload") from None
        # An empty collection takes any kind of payload again, as it would after a restore.
        return self._begin(payload)

    def admit(self, payload: Payload, score: float) -> None:
        """`check` an arrival, and raise `InvalidEvent` too if the objective fails on it."""
        if type(payload) is self._always_taken and score <= self._most_score:
            return
        self.check(payload, score)
        assert self._selector
        try:
            self._selector.objective.try_out(payload)
        except ValueError as error:
            raise InvalidEvent(str(error), "payload") from None

    def select(self) -> None:
        """Bring the members up to date. If the objective raises, a later call tries again."""
        if failure := self._stow_failure:
            self._stow_failure = None
            raise failure
        if self.stale and self._selector:
            elements = self._elements
            elements.flush(self._options.score_power, self._selector.note)
            standing = elements.handles_of(list(filter(elements.__contains__, self.chosen)))
            self._selector.refresh(as_handles(standing))
            self.chosen = elements.ids_of(self._selector.members)
        self.stale = False

    def stow(self) -> None:
        """Store a long run of arrivals before its refresh, since as events they take more room."""
        elements, selector = self._elements, self._selector
        is_long = elements.pending >= max(_LONG_RUN, len(elements) // _RUNS)
        if is_long and selector and not self._stow_failure:
            try:
                elements.flush(self._options.score_power, selector.note)
            except Exception as failure:  # The insert has taken effect, so the refresh reports it.
                self._stow_failure = failure

    def members(self) -> list[Member]:
        self.select()
        if not self._selector or not self.chosen:
            return []
        members, gains, _ = self._selector.ranking()
        ids = self._elements.ids_of(members)
        shares = self._selector.objective.shares(as_handles(members))
        parts = [None] * len(ids) if shares is None else shares.tolist()
        return list(map(Member, ids, gains, map(self._elements.meta, ids), parts))

    def value(self) -> float:
        self.select()
        return self._selector.ranking().value if self._selector else 0.0

    def upper_bound(self) -> float:
        self.select()
        return self._selector.upper_bound() if self._selector else 0.0

    def load(self) -> None:
        """Store the elements that a restore has put so far, and choose nothing."""
        self.stale = True
        if self._selector:
            self._elements.flush(self._options.score_power, self._selector.ground.update)

    def resume(self, members: list[str]) -> None:
        """End a restore with these members."""
        self.chosen = members
        if self._selector:
            self._selector.resume(self._elements.handles_of(members))
        self.stale = False

    def _begin(self, first: Payload) -> None:
        # It loads Numba, which commands that select nothing should not have to wait for.
        from shortlist.maximizers.selector import Selector

        try:
            objective = create_objective(self._options, self._options.k, first)
        except ValueError as error:
            raise InvalidEvent(str(error), "payload") from None
        self._earlier_work = self.work
        self._selector = Selector(objective, self._options)
        self._always_taken = objective.always_takes
        self._elements.begin(objective)
