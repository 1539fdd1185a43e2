"""What a refresh reports, and its record. schemas/change.schema.json describes that."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from shortlist.events import format_milliseconds
from shortlist.events.payloads import dump_json
from shortlist.formats.records import decode_json

# Generous room for a record's figures and names, and for the same around one member's id.
_RECORD_BYTES = 500
_MEMBER_BYTES = 130

#: A key with many values can miss as many minimums, so a record lists only the first.
MOST_UNMET = 100

Reason = Literal["deleted", "expired", "displaced", "banned"]


class Unmet(TypedDict):
    """A `min_per` that a value misses, or a `pinned` id that found no place."""

    rule: str
    key: NotRequired[str]
    value: NotRequired[str]
    wanted: NotRequired[int]
    members: NotRequired[int]
    id: NotRequired[str]


@dataclass(frozen=True, slots=True)
class Member:
    id: str
    #: What it adds to the members before it.
    gain: float
    meta: Any = None
    #: With `facility-location`, the part of the collection that is nearest to it.
    share: float | None = None
    pinned: bool = False


@dataclass(frozen=True, slots=True)
class Removal:
    id: str
    reason: Reason
    #: With `facility-location`, the member that took over most of its elements. Programs that
    #: compare or print a removal know only its id and reason, so this takes no part in either.
    replaced_by: str | None = field(default=None, compare=False, repr=False)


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
    #: With a budget, the sum of the members' costs.
    spent: float | None = None
    #: The live elements that cannot be chosen, because a rule cannot use their `meta`.
    ineligible: int = 0
    unmet: list[Unmet] = field(default_factory=list)


class MemberRecord(TypedDict):
    id: str
    gain: float
    share: NotRequired[float]
    pinned: NotRequired[bool]
    meta: NotRequired[Any]


class RemovalRecord(TypedDict):
    id: str
    reason: str
    replaced_by: NotRequired[str]


class ChangeRecord(TypedDict):
    collection: str
    seq: int
    time: str
    applied: int
    live: int
    k: int
    value: float
    upper_bound: float
    sample_size: NotRequired[int]
    members: list[MemberRecord]
    added: list[str]
    removed: list[RemovalRecord]
    updated: list[str]
    spent: NotRequired[float]
    ineligible: NotRequired[int]
    unmet: NotRequired[list[Unmet]]
    unmet_omitted: NotRequired[int]
    meta_omitted: NotRequired[bool]
    degraded: NotRequired[bool]


def encode_change(
    name: str, change: Change, time: float, max_bytes: int | None = None, *, has_rules: bool = False
) -> bytes:
    """Write a change that was made at `time`, in seconds since the epoch.

    If the record and its key would be larger than `max_bytes`, the members lose their `meta`.
    """
    record: ChangeRecord = {
        "collection": name,
        "seq": change.seq,
        "time": format_milliseconds(time),
        "applied": change.applied,
        "live": change.live,
        "k": change.k,
        "value": float(change.value),
        "upper_bound": float(change.upper_bound),
        "members": [_member_record(member) for member in change.members],
        "added": change.added,
        "removed": [_removal_record(removal) for removal in change.removed],
        "updated": change.updated,
    }
    if change.sample_size is not None:
        record["sample_size"] = change.sample_size
    if change.degraded:
        record["degraded"] = True
    elif has_rules or change.unmet:
        _add_rules(record, change)
    room = math.inf if max_bytes is None else max_bytes - len(name.encode())
    if len(encoded := dump_json(record)) <= room:
        return encoded
    for member in record["members"]:
        member.pop("meta", None)
    record["meta_omitted"] = True
    if len(encoded := dump_json(record)) <= room:
        return encoded
    for removal in record["removed"]:
        removal.pop("replaced_by", None)
    if len(encoded := dump_json(record)) <= room or not change.unmet:
        return encoded
    return dump_json(record | {"unmet": [], "unmet_omitted": len(change.unmet)})


def largest_change(k: int, id_bytes: int) -> int:
    """The most bytes that a change and its key can take, without `meta` and `replaced_by`.

    Each place in the shortlist can be named three times: as a member, as added and as removed.
    """
    return _RECORD_BYTES + 2 * id_bytes + k * (_MEMBER_BYTES + 3 * id_bytes)


def decode_change(value: bytes) -> ChangeRecord:
    """Read a record of the output topic, or raise ValueError if it is something else."""
    return decode_json(value, ChangeRecord)


def _add_rules(record: ChangeRecord, change: Change) -> None:
    if change.spent is not None:
        record["spent"] = change.spent
    record["ineligible"], record["unmet"] = change.ineligible, change.unmet[:MOST_UNMET]
    if len(change.unmet) > MOST_UNMET:
        record["unmet_omitted"] = len(change.unmet) - MOST_UNMET


def _removal_record(removal: Removal) -> RemovalRecord:
    record: RemovalRecord = {"id": removal.id, "reason": removal.reason}
    if removal.replaced_by is not None:
        record["replaced_by"] = removal.replaced_by
    return record


def _member_record(member: Member) -> MemberRecord:
    record: MemberRecord = {"id": member.id, "gain": float(member.gain)}
    if member.share is not None:
        record["share"] = float(member.share)
    if member.pinned:
        record["pinned"] = True
    if member.meta is not None:
        record["meta"] = member.meta
    return record
