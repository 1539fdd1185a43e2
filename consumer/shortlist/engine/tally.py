"""The counts that go with a checkpoint. If it is never committed, they are never counted."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from shortlist.objectives.protocol import Work


@dataclass(slots=True)
class CollectionReading:
    """A collection as a checkpoint leaves it."""

    name: str
    live: int
    value: float
    upper_bound: float
    #: By reason: `added`, `updated`, or why the member was removed.
    members_changed: Mapping[str, int] = field(default_factory=dict)
    #: The time that its refresh took.
    seconds: float = 0.0
    #: The members and the entries of `unmet` in its last change.
    members: int = 0
    unmet: int = 0
    #: 0 once it has been dropped.
    k: int = 0


@dataclass(slots=True)
class Tally:
    #: By `Outcome`.
    events: Counter[str] = field(default_factory=Counter)
    #: By reason, one of `events.CODES`.
    dead_letters: Counter[str] = field(default_factory=Counter)
    #: The records that failed `--keep-if`.
    filtered: int = 0
    changes: int = 0
    work: Work = field(default_factory=Work)
    #: The Kafka timestamp of the oldest event that was applied, in seconds.
    oldest_event: float | None = None
    collections: list[CollectionReading] = field(default_factory=list)
