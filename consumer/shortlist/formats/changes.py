"""What a refresh reports, and its record. schemas/change.schema.json describes that."""

from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict

from shortlist.events import format_milliseconds
from shortlist.events.payloads import dump_json
from shortlist.formats.records import decode_json

# Generous room for a record's figures and names, and for the same around one member's id.
_RECORD_BYTES = 500
_MEMBER_BYTES = 130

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


class MemberRecord(TypedDict):
    id: str
    gain: float
    share: NotRequired[float]
    meta: NotRequired[Any]


class RemovalRecord(TypedDict):
    id: str
    reason: str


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
    meta_omitted: NotRequired[bool]
    degraded: NotRequired[bool]


def encode_change(name: str, change: Change, time: float, max_bytes: int | None = None) -> bytes:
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
        "removed": [{"id": gone.id, "reason": gone.reason} for gone in change.removed],
        "updated": change.updated,
    }
    if change.sample_size is not None:
        record["sample_size"] = change.sample_size
    if change.degraded:
        record["degraded"] = True
    encoded = dump_json(record)
    if max_bytes is None or len(encoded) + len(name.encode()) <= max_bytes:
        return encoded
    for member in record["members"]:
        member.pop("meta", None)
    return dump_json(record | {"meta_omitted": True})


def largest_change(k: int, id_bytes: int) -> int:
    """The most bytes that a change without `meta` and its key can take.

    Each place in the shortlist can be named three times: as a member, as added and as removed.
    """
    return _RECORD_BYTES + 2 * id_bytes + k * (_MEMBER_BYTES + 3 * id_bytes)


def decode_change(value: bytes) -> ChangeRecord:
    """Read a record of the output topic, or raise ValueError if it is something else."""
    return decode_json(value, ChangeRecord)


def _member_record(member: Member) -> MemberRecord:
    record: MemberRecord = {"id": member.id, "gain": float(member.gain)}
    if member.share is not None:
        record["share"] = float(member.share)
    if member.meta is not None:
        record["meta"] = member.meta
    return record
