"""What writing a table's row means for the element that stands for it."""

from typing import Any

import orjson

from shortlist.events import NO_META, Insert, InvalidEvent, Update, Write
from shortlist.events.payloads import Payload


def resolve_write(write: Write, current: Insert | None) -> Insert | Update:
    """A new row is an insert. An edit is an update, so it keeps the row's age."""
    if current is None:
        return _insert(write)
    kept = write.unchanged
    return Update(
        write.collection,
        write.id,
        _payload(write, current),
        None if "score" in kept else write.score,
        None if "meta" in kept else _meta(write, current),
        None if "expires_at" in kept else write.expires_at,
        write.time,
    )


def _insert(write: Write) -> Insert:
    if write.payload is None or write.unchanged:
        what = (
            "payload: it is null or"
            if write.payload is None
            else f"{write.unchanged[0]!r:.80}: it is"
        )
        raise InvalidEvent(
            f"{what} left out as unchanged, and this collection has no live element to take it"
            " from. Send the whole element. If the record is Debezium's, set REPLICA IDENTITY FULL"
            " on the table",
            "incomplete",
        )
    return Insert(
        write.collection,
        write.id,
        write.payload,
        write.score,
        write.meta,
        write.expires_at,
        write.time,
    )


def _payload(write: Write, current: Insert) -> Payload | None:
    prefixes = tuple(f"{path}=" for path in _parts(write, "covers."))
    old, new = current.payload, write.payload
    if not (prefixes and isinstance(old, list | dict) and isinstance(new, list | dict)):
        return new
    kept = {item: worth for item, worth in _strengths(old).items() if item.startswith(prefixes)}
    if isinstance(old, list) and isinstance(new, list):
        return [*new, *kept]
    return _strengths(new) | kept


def _meta(write: Write, current: Insert) -> bytes:
    keys = _parts(write, "meta.")
    if not keys:
        return write.meta
    old = _as_object(current.meta)
    meta = _as_object(write.meta) | {key: old[key] for key in keys if key in old}
    # Keys keep their old order, or an edit that changed nothing would look like a change.
    in_order = {key: meta[key] for key in old if key in meta} | meta
    return bytes(memoryview(orjson.dumps(in_order))) if in_order else NO_META


def _parts(write: Write, prefix: str) -> list[str]:
    return [part.removeprefix(prefix) for part in write.unchanged if part.startswith(prefix)]


def _strengths(covers: list[str | int] | dict[str, float]) -> dict[str, float]:
    return covers if isinstance(covers, dict) else dict.fromkeys(map(str, covers), 1.0)


def _as_object(meta: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = orjson.loads(meta) if meta.startswith(b"{") else {}
    return fields
