"""What a refresh reports."""

from dataclasses import dataclass
from typing import Any, Literal

Reason = Literal["deleted", "expired", "displaced"]


@dataclass(frozen=True, slots=True)
class Member:
    id: str
    #: What it adds to the members before it.
    gain: float
    meta: Any = None
    #: With `facility-location`, the part of the collection that is nearest to it.
    share: float | None = None


@dataclass(frozen=True, slots=True)
class Removal:
    id: str
    reason: Reason


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """A whole shortlist, and the steps that lead to it from the change before."""

    seq: int
    applied: int
    live: int
    k: int
    value: float
    upper_bound: float
    members: list[Member]
    added: list[str]
    removed: list[Removal]
    updated: list[str]
    sample_size: int | None = None
    #: Selection failed, so these are the last members that survive, with their last gains.
    #: `value` is then at most their true value, and `upper_bound` is the largest float.
    degraded: bool = False
