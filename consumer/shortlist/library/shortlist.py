"""The library's one entry point."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Any

from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.events import (
    DEFAULT_COLLECTION,
    Event,
    EventBatch,
    InvalidEvent,
    parse_event,
    parse_id,
)
from shortlist.formats.changes import Change, Member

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
        """`ttl` and `clock()` are in seconds. docs/library.md lists the other options."""
        if unknown := options.keys() - Options.__dataclass_fields__.keys():
            raise ValueError(f"there is no option called {min(unknown)!r}")
        if not callable(clock):
            raise ValueError(f"clock must be a function that returns seconds, not {clock!r}")
        seconds = ttl.total_seconds() if isinstance(ttl, timedelta) else ttl
        self._collection = Collection(DEFAULT_COLLECTION, Options(k=k, ttl=seconds, **options))
        self._clock = clock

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

    def refresh(self) -> Change | None:
        """What changed since the last `refresh()`, or None. Reading results does not use it up."""
        return self._current().refresh()

    @property
    def members(self) -> list[Member]:
        """At most k elements, in greedy order among themselves."""
        return self._current().selection.members()

    @property
    def value(self) -> float:
        return self._current().selection.value()

    @property
    def upper_bound(self) -> float:
        """Proven: no k live elements score more."""
        return self._current().selection.upper_bound()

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
        self._collection.expire(self._clock())
        return self._collection


def _moment(value: Any, field: str) -> Any:
    """A number here is a reading of the clock, which may start anywhere, and never milliseconds."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return value
    try:
        return datetime.fromtimestamp(float(value), UTC)
    except (OverflowError, ValueError, OSError):
        raise InvalidEvent(f"{field}: expected seconds since the epoch, got {value!r}") from None
