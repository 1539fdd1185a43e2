"""The four kinds of event. They are plain and unchecked: `parse_event` makes valid ones."""

import math
from dataclasses import dataclass

from shortlist.events.payloads import Payload

DEFAULT_COLLECTION = "default"
EVERY_COLLECTION = "*"
NEVER = math.inf
NO_META = b""


@dataclass(slots=True)
class Insert:
    """An arriving element. With `time` and `arrival` filled in, it is also a stored one."""

    collection: str
    id: str
    payload: Payload
    score: float = 1.0
    #: JSON text, or `NO_META`.
    meta: bytes = NO_META
    #: Times are seconds since the epoch.
    expires_at: float = NEVER
    time: float | None = None
    #: The element's place in its collection's order. The collection sets it.
    arrival: int = 0


@dataclass(slots=True)
class Update:
    """None leaves a field as it is. `NO_META` and `NEVER` clear theirs."""

    collection: str
    id: str
    payload: Payload | None = None
    score: float | None = None
    meta: bytes | None = None
    expires_at: float | None = None
    time: float | None = None


@dataclass(slots=True)
class Delete:
    collection: str
    id: str
    time: float | None = None


@dataclass(slots=True)
class Write:
    """A table's row as it now stands: an update if it is live, and otherwise an insert."""

    collection: str
    id: str
    #: None if the source left it out as unchanged.
    payload: Payload | None
    score: float = 1.0
    meta: bytes = NO_META
    expires_at: float = NEVER
    time: float | None = None
    #: The row lives in one collection at a time, so writing it removes it from all others.
    exclusive: bool = False
    #: What else stays as it was: `score`, `expires_at`, `meta`, `meta.KEY`, or with `covers.PATH`
    #: the items that start with `PATH=`.
    unchanged: tuple[str, ...] = ()


Event = Insert | Update | Delete | Write
