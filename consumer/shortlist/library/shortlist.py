"""The library's one entry point."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Any

from shortlist.constraints.marks import MarkBook
from shortlist.engine.assignments import Assignments
from shortlist.engine.collection import Collection
from shortlist.engine.explanation import Explainer, Explanation
from shortlist.engine.missing_keys import MissingKeys
from shortlist.engine.options import DURATIONS, Options
from shortlist.events import (
    DEFAULT_COLLECTION,
    Event,
    EventBatch,
    InvalidEvent,
    Mark,
    parse_command,
    parse_event,
    parse_id,
)
from shortlist.formats.changes import Change, Member, Unmet

Id = str | int
Moment = datetime | str | float

_UNCHANGED: Any = object()


class Shortlist:
    """The best k elements of a collection that changes.

    Inserts, updates and deletes are cheap and buffered. `refresh()`, or reading a result, does the
    work for all of them at once. A bad argument raises `ValueError` and changes nothing.

    >>> best = Shortlist(k=2)
    >>> best.insert("alice", covers=["alice", "bob", "carol"])
    >>> best.insert("bob", covers=["alice", "bob"])
    >>> best.insert("dave", covers=["dave"])
    >>> [member.id for member in best.members], best.value
    (['alice', 'dave'], 4.0)
    >>> best.refresh().added
    ['alice', 'dave']
    >>> best.delete("alice")
    True
    >>> best.refresh().added
    ['bob']
    """

    def __init__(
        self,
        k: int = 10,
        *,
        ttl: timedelta | float | None = None,
        clock: Callable[[], float] = time.time,
        **options: Any,
    ) -> None:
        """Lengths of time and `clock()` are in seconds. docs/library.md lists the options."""
        self._given = _checked({"k": k, "ttl": ttl, **options})
        if not callable(clock):
            raise ValueError(f"clock must be a function that returns seconds, not {clock!r}")
        self._marks, self._missing_keys, self._clock = MarkBook(), MissingKeys(), clock
        self._collection = Collection(DEFAULT_COLLECTION, Options(**self._given), book=self._marks)
        self._explainer, self._assignments = Explainer(), Assignments()

    def insert(
        self,
        id: Id,
        *,
        covers: Iterable[Id] | Mapping[Any, float] | None = None,
        vector: Any = None,
        data: Any = None,
        score: float | None = None,
        meta: Any = None,
        time: Moment | None = None,
        expires_at: Moment | None = None,
    ) -> None:
        """Add an element with one of `covers`, `vector` and `data`. It replaces one of that id."""
        event = {
            "op": "insert",
            "id": id,
            "covers": covers,
            "vector": vector,
            "data": data,
            "score": score,
            "meta": meta,
            "time": None if time is None else _moment(time, "time"),
            "expires_at": None if expires_at is None else _moment(expires_at, "expires_at"),
        }
        it: Any = parse_event(event)
        self._collection.insert(
            it.id, it.payload, it.score, it.meta, it.expires_at, it.time, self._clock()
        )

    def insert_many(
        self,
        ids: Sequence[Id],
        *,
        covers: Sequence[Any] | None = None,
        vectors: Any = None,
        data: Sequence[Any] | None = None,
        scores: Sequence[float] | None = None,
        metas: Sequence[Any] | None = None,
    ) -> None:
        """Add many elements, given as sequences or arrays with one entry for each: all or none."""
        given = {"covers": covers, "vector": vectors, "data": data, "score": scores, "meta": metas}
        columns = {field: each for field, each in {"id": ids, **given}.items() if each is not None}
        for field, column in columns.items():
            if isinstance(column, str) or not hasattr(column, "__len__"):
                raise ValueError(f"{field}: expected a sequence with an entry for each element")
            if len(column) != len(ids):
                raise ValueError(f"{field}: expected {len(ids)} entries, got {len(column)}")
        events: list[Event] = []
        for place, row in enumerate(zip(*columns.values(), strict=True)):
            try:
                events.append(parse_event(dict(zip(columns, row, strict=True), op="insert")))
            except InvalidEvent as error:
                raise InvalidEvent(f"entry {place}: {error}", error.code) from None
        self._current().insert_all(EventBatch.of(events), self._clock())

    def update(
        self,
        id: Id,
        *,
        covers: Iterable[Id] | Mapping[Any, float] | None = None,
        vector: Any = None,
        data: Any = None,
        score: float | None = None,
        meta: Any = _UNCHANGED,
        expires_at: Moment | None = _UNCHANGED,
    ) -> bool:
        """Replace the fields given, and keep the element's age. False if the id is not live.

        None clears `meta` or `expires_at`.
        """
        event = {"id": id, "covers": covers, "vector": vector, "data": data, "score": score}
        if meta is not _UNCHANGED:
            event["meta"] = meta
        if expires_at is not _UNCHANGED:
            event["expires_at"] = _moment(expires_at, "expires_at")
        return self._collection.update(parse_event(event | {"op": "update"}), self._clock())

    def delete(self, id: Id) -> bool:
        """Remove an element. False if the id is not live."""
        return self._collection.delete(parse_id(id), self._clock())

    def mark(self, id: Id, mark: str | None, *, expires_at: Moment | None = None) -> None:
        """Make an id `"pinned"`, `"banned"` or `"given"`, or with None ordinary again.

        The mark belongs to the id, so it may come before the element, and outlasts it.
        """
        ends = _moment(expires_at, "expires_at")
        command = parse_command({"op": "mark", "id": id, "mark": mark, "expires_at": ends})
        assert isinstance(command, Mark)
        self._put(command)

    def configure(self, *, allow_expiry: bool = False, **options: Any) -> None:
        """Change some options, and keep the elements. None gives an option its default.

        A tighter `window` or `ttl` can delete elements, and so needs `allow_expiry`.
        """
        collection, merged = self._current(), self._given | _checked(options)
        given = {name: value for name, value in merged.items() if value is not None}
        changed = Options(**given)
        collection.options.check_successor(changed, allow_expiry=allow_expiry)
        selection = collection.selection.under(changed)
        collection.trim(changed, selection.now)
        collection.configure(selection)
        self._given = given

    def refresh(self) -> Change | None:
        """What changed since the last `refresh()`, or None. Reading results does not use it up."""
        return self._judged().refresh()

    def explain(self, id: Id) -> Explanation:
        """Why an element is a member, or why it is not."""
        id, collection = parse_id(id), self._judged()
        lineup, published = collection.selection.lineup(), collection.published
        seq = published.seq + published.differs(collection.selection.chosen)
        return self._explainer.explain(lineup, id, seq)

    def assignments(self) -> dict[str, str]:
        """For vectors: each live id, with the id of the member that is nearest by cosine."""
        return self._assignments.nearest(self._judged().selection.lineup())

    @property
    def members(self) -> list[Member]:
        """At most k elements: the pins, and then the others in greedy order."""
        return self._judged().selection.members()

    @property
    def value(self) -> float:
        return self._current().selection.value()

    @property
    def upper_bound(self) -> float:
        """Proven: no set of live elements that obeys the rules scores more."""
        return self._current().selection.upper_bound()

    @property
    def spent(self) -> float | None:
        """With a budget, the sum of the members' costs."""
        return self._current().selection.standing().spent

    @property
    def ineligible(self) -> int:
        """The live elements that cannot be chosen, because a rule cannot use their `meta`."""
        return self._current().selection.standing().ineligible

    @property
    def unmet(self) -> list[Unmet]:
        """The pins that found no place, and the minimums that the members miss."""
        return self._current().selection.standing().unmet

    @property
    def oracle_calls(self) -> int:
        """The maximizer's own calls so far, counted as the paper counts them."""
        return self._collection.selection.work.oracle_calls

    @property
    def reporting_calls(self) -> int:
        """The calls spent so far on the bound and on ordering the members."""
        return self._collection.selection.work.reporting_calls

    def __len__(self) -> int:
        return len(self._current())

    def __contains__(self, id: object) -> bool:
        try:
            return parse_id(id) in self._current().table
        except InvalidEvent:
            return False

    def _current(self) -> Collection:
        now = self._collection.selection.now = self._clock()
        self._collection.expire(now)
        for ending in self._marks.due(now):
            self._put(ending)
        return self._collection

    def _judged(self) -> Collection:
        self._missing_keys.check(collection := self._current())
        return collection

    def _put(self, mark: Mark) -> None:
        self._marks.put(mark)
        self._collection.note_mark(mark.id)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """Known options only, with each length of time in seconds."""
    if unknown := options.keys() - Options.__dataclass_fields__.keys():
        raise ValueError(f"there is no option called {min(unknown)!r}")
    return {
        name: value.total_seconds() if isinstance(value, timedelta) and name in DURATIONS else value
        for name, value in options.items()
    }


def _moment(value: Any, field: str) -> Any:
    """A number here is a reading of the clock, which may start anywhere, and never milliseconds."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return value
    try:
        return datetime.fromtimestamp(float(value), UTC)
    except (OverflowError, ValueError, OSError):
        raise InvalidEvent(f"{field}: expected seconds since the epoch, got {value!r}") from None
