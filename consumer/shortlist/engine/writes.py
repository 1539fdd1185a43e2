"""What an update, or a write of a table's row, changes in the element that stands for it."""

from typing import Any

import orjson

from shortlist.events import NO_META, UPDATABLE, Event, InvalidEvent
from shortlist.events.payloads import (
    dump_covers,
    dump_json,
    has_strengths,
    load_covers,
    strengths_of,
)
from shortlist.store.table import ElementTable


def changes_of(event: Event, table: ElementTable) -> dict[str, Any]:
    """The new value of each field that the event replaces in its live element."""
    given = {name: getattr(event, name) for name in UPDATABLE if name not in event.unchanged}
    changes = {name: value for name, value in given.items() if value is not None}
    if (paths := _parts(event, "covers.")) and isinstance(event.payload, bytes):
        old = table.payload(event.id)
        if isinstance(old, bytes):
            changes["payload"] = _merged_covers(old, event.payload, paths)
    if (keys := _parts(event, "meta.")) and "meta" in changes:
        changes["meta"] = _merged_meta(table.field(event.id, "meta"), changes["meta"], keys)
    return changes


def check_whole(write: Event) -> None:
    """Raise `InvalidEvent` unless a write can stand as an insert."""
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


def _merged_covers(old: bytes, new: bytes, paths: list[str]) -> bytes:
    prefixes = tuple(f"{path}=" for path in paths)
    kept = {item: worth for item, worth in strengths_of(old).items() if item.startswith(prefixes)}
    if has_strengths(old) or has_strengths(new):
        return dump_covers(strengths_of(new) | kept)
    return dump_covers([*load_covers(new), *kept])


def _merged_meta(old_text: bytes, new_text: bytes, keys: list[str]) -> bytes:
    old = _as_object(old_text)
    meta = _as_object(new_text) | {key: old[key] for key in keys if key in old}
    # Keys keep their old order, or an edit that changed nothing would look like a change.
    in_order = {key: meta[key] for key in old if key in meta} | meta
    return dump_json(in_order) if in_order else NO_META


def _parts(write: Event, prefix: str) -> list[str]:
    return [part.removeprefix(prefix) for part in write.unchanged if part.startswith(prefix)]


def _as_object(meta: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = orjson.loads(meta) if meta.startswith(b"{") else {}
    return fields
