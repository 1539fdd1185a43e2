"""One collection and its shortlist, as a Python object."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import wraps
from numbers import Real
from os import PathLike
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from shortlist.constraints.marks import MarkBook
from shortlist.engine.advisor import Advisor
from shortlist.engine.assignments import Assignments
from shortlist.engine.collection import Collection
from shortlist.engine.explanation import Explainer, Explanation
from shortlist.engine.options import Options
from shortlist.events import (
    DEFAULT_COLLECTION,
    EventBatch,
    InvalidEvent,
    Mark,
    parse_command,
    parse_event,
    parse_id,
)
from shortlist.events.payloads import Payload, field_of, load_covers
from shortlist.formats.changes import Change, Member, Unmet
from shortlist.kernels.arrays import Floats
from shortlist.library import display, saving
from shortlist.library.columns import batch_of, ids_of, payloads_of
from shortlist.library.containers import is_sparse
from shortlist.library.options import DEFAULTS, OptionArguments, checked, naming_options
from shortlist.library.progress import progress
from shortlist.library.texts import EmbedderName, Texts

Id = str | int
Moment = datetime | str | float

_UNCHANGED: Any = object()
#: With fewer writes than this, nothing takes long enough for a progress bar.
_MANY = 10_000

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _locked(
    method: Callable[Concatenate["Shortlist", _P], _R],
) -> Callable[Concatenate["Shortlist", _P], _R]:
    @wraps(method)
    def in_turn(self: "Shortlist", /, *arguments: _P.args, **keywords: _P.kwargs) -> _R:
        with self._lock:
            return method(self, *arguments, **keywords)

    return in_turn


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

    @naming_options
    def __init__(
        self,
        k: int = 10,
        *,
        clock: Callable[[], float] = time.time,
        embedder: EmbedderName | None = None,
        **options: Unpack[OptionArguments],
    ) -> None:
        """Lengths of time and `clock()` are in seconds. docs/library.md lists the options."""
        self._given = checked({"k": k, **options})
        if not callable(clock):
            raise ValueError(f"clock must be a function that returns seconds, not {clock!r}")
        self._texts = Texts(embedder)
        self._marks, self._advisor, self._clock = MarkBook(), Advisor(), clock
        self._collection = Collection(DEFAULT_COLLECTION, Options(**self._given), book=self._marks)
        self._explainer, self._assignments = Explainer(), Assignments()
        self._lock = threading.RLock()
        # How many writes there had been at the last read, if there was one.
        self._read_at = -_MANY

    @_locked
    def insert(
        self,
        id: Id,
        *,
        covers: Iterable[Id] | Mapping[Any, float] | None = None,
        vector: Any = None,
        text: str | None = None,
        data: Any = None,
        score: float | None = None,
        meta: Any = None,
        time: Moment | None = None,
        expires_at: Moment | None = None,
    ) -> None:
        """Add an element with `covers`, `vector`, `text` or `data`. It replaces one of that id."""
        event = {
            "op": "insert",
            "id": id,
            **self._payloads(covers, vector, text),
            "data": data,
            "score": score,
            "meta": meta,
            "time": None if time is None else _moment(time, "time"),
            "expires_at": None if expires_at is None else _moment(expires_at, "expires_at"),
        }
        it: Any = parse_event(event)
        content = it.id, it.payload, it.score, it.meta, it.expires_at, it.time
        if vector is None:
            self._collection.insert(*content, self._now())
            return
        with self._taking(vector, it.payload):
            self._collection.insert(*content, self._now())

    @_locked
    def insert_many(
        self,
        ids: Iterable[Id],
        *,
        covers: Any = None,
        vectors: Any = None,
        texts: Any = None,
        data: Any = None,
        scores: Any = None,
        metas: Any = None,
    ) -> None:
        """Add many elements: all or none. Each argument has an entry or a row for each of them.

        It may be a list, a NumPy array, a SciPy sparse matrix, or a Series or DataFrame of pandas,
        Polars or Arrow.
        """
        collection = self._current()
        if is_sparse(vectors) and _needs_dense(collection):
            vectors = vectors.toarray()
        events = batch_of(ids, payloads_of(covers, vectors, texts, data), scores, metas)
        if texts is not None:  # This can take minutes, so it comes after the other checks.
            self._texts.embed_in_place(events.payload)
        if len(events):
            with self._taking(vectors, events.payload[0]):
                self._insert_all(events)

    @_locked
    def update(
        self,
        id: Id,
        *,
        covers: Iterable[Id] | Mapping[Any, float] | None = None,
        vector: Any = None,
        text: str | None = None,
        data: Any = None,
        score: float | None = None,
        meta: Any = _UNCHANGED,
        expires_at: Moment | None = _UNCHANGED,
    ) -> bool:
        """Replace the fields given, and keep the element's age. False if the id is not live.

        None clears `meta` or `expires_at`.
        """
        event = {"id": id, **self._payloads(covers, vector, text), "data": data, "score": score}
        if meta is not _UNCHANGED:
            event["meta"] = meta
        if expires_at is not _UNCHANGED:
            event["expires_at"] = _moment(expires_at, "expires_at")
        return self._collection.update(parse_event(event | {"op": "update"}), self._now())

    @_locked
    def delete(self, id: Id) -> bool:
        """Remove an element. False if the id is not live."""
        return self._collection.delete(parse_id(id), self._now())

    @_locked
    def delete_many(self, ids: Iterable[Id]) -> int:
        """Remove these elements, and return how many of them were live."""
        names, collection = ids_of(ids), self._current()
        return collection.delete_all(names)

    @_locked
    def mark(self, id: Id, mark: str | None, *, expires_at: Moment | None = None) -> None:
        """Make an id `"pinned"`, `"banned"` or `"given"`, or with None ordinary again.

        The mark belongs to the id, so it may come before the element, and outlasts it.
        """
        ends = _moment(expires_at, "expires_at")
        command = parse_command({"op": "mark", "id": id, "mark": mark, "expires_at": ends})
        assert isinstance(command, Mark)
        self._put(command)

    @_locked
    def configure(self, /, *, allow_expiry: bool = False, **options: Any) -> None:
        """Change some options, and keep the elements. None gives an option its default.

        A tighter `window` or `ttl` can delete elements, and so needs `allow_expiry`.
        """
        collection, merged = self._current(), self._given | checked(options)
        given = {name: value for name, value in merged.items() if value is not None}
        changed = Options(**given)
        collection.options.check_successor(changed, allow_expiry=allow_expiry)
        selection = collection.selection.under(changed)
        collection.trim(changed, selection.now)
        collection.configure(selection)
        self._given = given

    @_locked
    def refresh(self) -> Change | None:
        """What changed since the last `refresh()`, or None. Reading results does not use it up."""
        return self._judged().refresh()

    @_locked
    def explain(self, id: Id) -> Explanation:
        """Why an element is a member, or why it is not."""
        id, collection = parse_id(id), self._judged()
        lineup, published = collection.selection.lineup(), collection.published
        seq = published.seq + published.differs(collection.selection.chosen)
        return self._explainer.explain(lineup, id, seq)

    @_locked
    def assignments(self) -> dict[str, str]:
        """For vectors: each live id, with the id of the member that is nearest to it."""
        return self._assignments.nearest(self._judged().selection.lineup())

    def curve(self) -> Floats:
        """The value of the first member, of the first two, and so on: what a lower k would give."""
        return display.curve_of(self.members)

    def to_frame(self, backend: str = "pandas") -> Any:
        """The members as a DataFrame of `pandas`, `polars` or `pyarrow`, with their `meta`."""
        return display.frame_of(self.members, backend)

    @_locked
    def save(self, path: str | PathLike[str]) -> None:
        """Write all to a file that `load` reads, in this release or any later one."""
        saving.save(self._judged(), self._marks, path)

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        *,
        objective: Any = None,
        embedder: EmbedderName | None = None,
        clock: Callable[[], float] = time.time,
    ) -> Self:
        """Read what `save` wrote. A file holds no code, so pass your own `objective` and
        `embedder` again."""
        best = cls(clock=clock)
        best._texts = Texts(embedder)
        best._collection = saving.load(path, best._marks, objective, clock())
        options = best._collection.options
        best._given = {name: getattr(options, name) for name in DEFAULTS}
        return best

    @property
    @_locked
    def members(self) -> list[Member]:
        """At most k elements: the pins, and then the others in greedy order."""
        return self._judged().selection.members()

    @property
    @_locked
    def value(self) -> float:
        return self._judged().selection.value()

    @property
    @_locked
    def upper_bound(self) -> float:
        """Proven: no set of live elements that obeys the rules scores more."""
        return self._judged().selection.upper_bound()

    @property
    @_locked
    def spent(self) -> float | None:
        """With a budget, the sum of the members' costs."""
        return self._current().selection.standing().spent

    @property
    @_locked
    def ineligible(self) -> int:
        """The live elements that cannot be chosen, because a rule cannot use their `meta`."""
        return self._current().selection.standing().ineligible

    @property
    @_locked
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

    @_locked
    def __len__(self) -> int:
        return len(self._current())

    @_locked
    def __contains__(self, id: object) -> bool:
        try:
            return parse_id(id) in self._current().table
        except InvalidEvent:
            return False

    def __repr__(self) -> str:
        """It selects nothing, so it is quick and changes no later answer."""
        given = {name: value for name, value in self._given.items() if value != DEFAULTS[name]}
        options = display.options_text({"k": self._collection.options.k} | given)
        return f"<Shortlist({options}) with {len(self._collection):,} live>"

    @_locked
    def _repr_html_(self) -> str:
        return display.html_of(repr(self)[1:-1], self.members, self.value, self.upper_bound)

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass may have attributes of those names for purposes of its own.
        if name in DEFAULTS and type(self) is Shortlist:
            raise AttributeError(f"an option is changed with configure({name}=...)")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _payloads(self, covers: Any, vector: Any, text: str | None) -> dict[str, Any]:
        """An event's fields. A text becomes a vector, and a sparse vector becomes covers."""
        if text is not None:
            if vector is not None:
                raise InvalidEvent("text: expected one payload, but vector is given too")
            vector = self._texts.vector(text)
        elif vector is not None and covers is None and is_sparse(vector):
            if vector.ndim > 1 and vector.shape[0] != 1:
                raise InvalidEvent(f"vector: expected one row, got {vector.shape[0]:,}")
            if _needs_dense(self._current()):
                return {"vector": vector.toarray().ravel()}
            return {"covers": load_covers(payloads_of(None, vector.reshape(1, -1), None, None)[0])}
        return {"covers": covers, "vector": vector}

    @contextmanager
    def _taking(self, vectors: Any, payload: Payload) -> Iterator[None]:
        """Sparse vectors are stored as covers, for which `auto` would mean coverage."""
        is_auto = self._collection.options.objective == "auto"
        if not (is_auto and isinstance(payload, bytes) and is_sparse(vectors)):
            yield
            return
        if len(self._current()):
            raise ValueError("vectors: this collection takes covers; its objective is coverage")
        self.configure(objective="facility-location")
        try:
            yield
        except ValueError:
            self.configure(objective=None)
            raise

    def _now(self) -> float:
        """Read the clock, and let go of what has expired."""
        self._collection.expire(now := self._clock())
        return now

    def _current(self) -> Collection:
        now = self._collection.selection.now = self._now()
        for ending in self._marks.due(now):
            self._put(ending)
        return self._collection

    def _judged(self) -> Collection:
        collection = self._current()
        if collection.applied - self._read_at >= _MANY and len(collection):
            selection = collection.selection
            with progress("Choosing", "gains", lambda: selection.work.calls):
                selection.select()
        self._read_at = collection.applied if len(collection) else -_MANY
        self._advisor.check(collection)
        return collection

    def _insert_all(self, events: EventBatch) -> None:
        collection, is_long = self._collection, len(events) >= _MANY
        with progress("Inserting", "elements", lambda: collection.applied, len(events), is_long):
            collection.insert_all(events, collection.selection.now)
            # Until they are stored, vectors may be views of the caller's matrix.
            if len(events) and field_of(events.payload[0]) == "vector":
                collection.table.flush()

    def _put(self, mark: Mark) -> None:
        self._marks.put(mark)
        self._collection.note_mark(mark.id)


def _needs_dense(collection: Collection) -> bool:
    if len(collection):
        return field_of(collection.table.payload(collection.table.oldest())) == "vector"
    return bool(collection.options.objective == "log-det")


def _moment(value: Any, field: str) -> Any:
    """A number here is a reading of the clock, which may start anywhere, and never milliseconds."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return value
    try:
        return datetime.fromtimestamp(float(value), UTC)
    except (OverflowError, ValueError, OSError):
        raise InvalidEvent(f"{field}: expected seconds since the epoch, got {value!r}") from None
