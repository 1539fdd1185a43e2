"""The fields of an event: for one event, and as the columns of many.

Nothing here is checked. `parse_event` makes valid events.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Final, Literal, Self

from msgspec import Struct
from msgspec.structs import astuple

from shortlist.events.payloads import Payload

DEFAULT_COLLECTION = "default"
EVERY_COLLECTION = "*"
NEVER = math.inf
NO_META = b""
#: The most collections that one record may name.
MAX_VIEWS = 100
#: The field that names the model behind `vector`. No producer has such a field of its own.
MODEL_FIELD = "shortlist_embedder"

Op = Literal["i", "u", "w", "d", "e"]
INSERT: Final = "i"
#: None leaves a field as it is. `NO_META` and `NEVER` clear theirs.
UPDATE: Final = "u"
#: A table's row as it now stands: an update if it is live, and otherwise an insert.
WRITE: Final = "w"
DELETE: Final = "d"
#: The copy, for another slot, of an event that removes its id from every collection.
EVICT: Final = "e"

#: What an element has beside its id and its payload, with the NumPy type of its column.
FIELDS = {"score": "f8", "meta": "O", "expires_at": "f8", "time": "f8"}
#: What an update may replace. An element keeps its time, and so its age.
UPDATABLE = ("payload", *(name for name in FIELDS if name != "time"))


class Event(Struct, gc=False):
    op: Op
    collection: str
    id: str
    #: In a write, None if the source left it out as unchanged.
    payload: Payload | None = None
    score: float | None = 1.0
    #: JSON text, or `NO_META`.
    meta: bytes | None = NO_META
    #: Times are seconds since the epoch.
    expires_at: float | None = NEVER
    time: float | None = None
    #: Of a write: the row lives in one collection at a time, so it leaves all others.
    exclusive: bool = False
    #: Of a write, what else stays as it was: `score`, `expires_at`, `meta`, `meta.KEY`, or with
    #: `covers.PATH` the items that start with `PATH=`. An update names only `meta.KEY`.
    unchanged: tuple[str, ...] = ()
    #: Of an exclusive write with several homes: all of them. `collection` is one of these.
    views: tuple[str, ...] = ()

    @property
    def spans_collections(self) -> bool:
        return self.exclusive or self.collection == EVERY_COLLECTION


class _Columns(Struct):
    """A list for each field, all of one length."""

    @classmethod
    def empty(cls) -> Self:
        return cls(*[[] for _ in cls.__struct_fields__])

    def take(self, places: Sequence[int]) -> Self:
        return type(self)(*[[column[at] for at in places] for column in astuple(self)])

    def cut(self, start: int, stop: int) -> Self:
        return type(self)(*[column[start:stop] for column in astuple(self)])

    def extend(self, more: Self) -> None:
        for column, values in zip(astuple(self), astuple(more), strict=True):
            column.extend(values)


class EventBatch(_Columns):
    """Checked events, in order, with a column for each field of `Event`."""

    op: list[Op]
    collection: list[str]
    id: list[str]
    payload: list[Any]
    score: list[Any]
    meta: list[Any]
    expires_at: list[Any]
    time: list[float | None]
    exclusive: list[bool]
    unchanged: list[tuple[str, ...]]
    views: list[tuple[str, ...]]

    @classmethod
    def of(cls, events: Sequence[Event]) -> Self:
        return cls(*map(list, zip(*map(astuple, events), strict=True))) if events else cls.empty()

    def spread(self) -> tuple[Sequence[int], Self]:
        """A copy of each event for each of its views, and the place that each copy comes from."""
        if not any(self.views):
            return range(len(self)), self
        homes = [views or (name,) for name, views in zip(self.collection, self.views, strict=True)]
        places = [at for at, names in enumerate(homes) for _ in names]
        copies = self.take(places)
        copies.collection = [name for names in homes for name in names]
        return places, copies

    def __len__(self) -> int:
        return len(self.op)

    def __iter__(self) -> Iterator[Event]:
        return map(Event, *astuple(self))

    def __getitem__(self, place: int) -> Event:
        return Event(*[column[place] for column in astuple(self)])

    def __setitem__(self, place: int, event: Event) -> None:
        for column, value in zip(astuple(self), astuple(event), strict=True):
            column[place] = value


class Elements(_Columns):
    """Whole elements of one collection, as the table takes them and the state topic holds them."""

    id: list[str]
    payload: list[Payload]
    score: list[float]
    meta: list[bytes]
    expires_at: list[float]
    time: list[float]
    #: Each element's place in its collection's order.
    arrival: list[int]

    def __len__(self) -> int:
        return len(self.id)

    def as_inserts(self, collection: str) -> Iterator[Event]:
        for fields in zip(*astuple(self)[:-1], strict=True):
            yield Event(INSERT, collection, *fields)
