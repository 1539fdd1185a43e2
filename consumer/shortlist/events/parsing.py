"""The one place where a record's fields become an event."""

from collections.abc import Mapping
from typing import Any

from shortlist.events.commands import command_op
from shortlist.events.model import (
    DEFAULT_COLLECTION,
    DELETE,
    EVERY_COLLECTION,
    INSERT,
    MAX_VIEWS,
    MODEL_FIELD,
    NEVER,
    NO_META,
    UPDATE,
    WRITE,
    Event,
)
from shortlist.events.payloads import Payload, Text, embedding, field_of, model_of
from shortlist.events.refusals import DEFAULT_LIMITS, InvalidEvent, Limits, shown
from shortlist.events.times import parse_time
from shortlist.events.values import (
    parse_amount,
    parse_covers,
    parse_data,
    parse_id,
    parse_meta,
    parse_vector,
)

_OPS = {
    "insert": "insert",
    "add": "insert",
    "upsert": "insert",
    "update": "update",
    "delete": "delete",
    "remove": "delete",
    "write": "write",
}


def parse_event(
    record: Mapping[str, Any], limits: Limits = DEFAULT_LIMITS, time: float | None = None
) -> Event:
    """Check an event's fields and return it, or raise `InvalidEvent` naming the field.

    `time` is the event's time if the record gives none.
    """
    get = record.get
    op = get("op")
    if op != "insert" and op != "delete" and op is not None:
        op = parse_op(op)
        if op is None:
            hint = "; a command goes to the control topic" if command_op(get("op")) else ""
            raise InvalidEvent(
                f"op: expected insert, update or delete, got {shown(get('op'))}{hint}"
            )
    id = parse_id(get("id"), "id", limits)
    name = get("collection")
    if type(name) is list and op == "write":
        return _in_views(record, name, limits, time)
    name = DEFAULT_COLLECTION if name is None else parse_id(name, "collection", limits)
    if (given := get("time")) is not None:
        time = parse_time(given)
    if op == "delete":
        return Event(DELETE, name, id, time=time)
    if name == EVERY_COLLECTION:
        raise InvalidEvent("collection: '*' names no collection, and only a delete may use it")

    payload: Payload | None = (
        None if (given := get("covers")) is None else parse_covers(given, limits)
    )
    if (given := get("vector")) is not None:
        _check_no_other(payload, "vector")
        payload = _vector_or_text(given, get(MODEL_FIELD), limits)
    if (given := get("data")) is not None:
        _check_no_other(payload, "data")
        payload = parse_data(given, limits)
    score = 1.0 if (given := get("score")) is None else parse_amount(given, "score")
    meta = NO_META if (given := get("meta")) is None else parse_meta(given, limits)
    expires_at = NEVER if (given := get("expires_at")) is None else parse_time(given, "expires_at")

    if op == "insert" or op is None:
        if payload is None:
            other = "" if op else "; anything else needs an op"
            raise InvalidEvent(f"covers: an insert needs covers, vector or data{other}")
        return Event(INSERT, name, id, payload, score, meta, expires_at, time)
    if op == "write":
        return Event(WRITE, name, id, payload, score, meta, expires_at, time, *_row_fields(record))
    return Event(
        UPDATE,
        name,
        id,
        payload,
        None if get("score") is None else score,
        meta if "meta" in record else None,
        expires_at if "expires_at" in record else None,
        time,
        unchanged=_keys_of_meta(get("unchanged")),
    )


def parse_op(value: object) -> str | None:
    """The usual name of an operation, or None if this is none.

    >>> parse_op("UPSERT"), parse_op("merge")
    ('insert', None)
    """
    return _OPS.get(value.strip().lower()) if isinstance(value, str) else None


def _vector_or_text(given: object, model: object, limits: Limits) -> Payload:
    if type(given) is Text:
        return given
    name = model_of(given) if model is None else parse_id(model, MODEL_FIELD, limits)
    return embedding(parse_vector(given, limits), name)


def _check_no_other(payload: Payload | None, field: str) -> None:
    if payload is not None:
        raise InvalidEvent(f"{field}: expected one payload, but {field_of(payload)} is given too")


def _in_views(
    record: Mapping[str, Any], names: list[Any], limits: Limits, time: float | None
) -> Event:
    """A row that is in all these collections, and in no other."""
    if len(names) > MAX_VIEWS:
        raise InvalidEvent(f"collection: more than the limit of {MAX_VIEWS} views", "limit")
    views = tuple(dict.fromkeys(parse_id(name, "collection", limits) for name in names))
    if not views or EVERY_COLLECTION in views:
        raise InvalidEvent(f"collection: expected the names of collections, got {shown(names)}")
    event = parse_event({**record, "collection": views[0], "exclusive": True}, limits, time)
    event.views = views if len(views) > 1 else ()
    return event


def _keys_of_meta(unchanged: object) -> tuple[str, ...]:
    """An update leaves alone what it lacks, so only the keys of its `meta` need to be named."""
    if not isinstance(unchanged, list):
        return ()
    return tuple(part for part in unchanged if isinstance(part, str) and part.startswith("meta."))


def _row_fields(record: Mapping[str, Any]) -> tuple[bool, tuple[str, ...]]:
    exclusive, unchanged = record.get("exclusive"), record.get("unchanged")
    if not isinstance(exclusive, bool | None):
        raise InvalidEvent(f"exclusive: expected true or false, got {shown(exclusive)}")
    if unchanged is None:
        unchanged = []
    if not isinstance(unchanged, list) or not all(map(_names_a_part, unchanged)):
        raise InvalidEvent(
            "unchanged: expected a list of score, expires_at, meta, meta.KEY and covers.PATH,"
            f" got {shown(unchanged)}"
        )
    return bool(exclusive), tuple(unchanged)


def _names_a_part(part: object) -> bool:
    return isinstance(part, str) and (
        part in ("score", "expires_at", "meta") or part.startswith(("meta.", "covers."))
    )
