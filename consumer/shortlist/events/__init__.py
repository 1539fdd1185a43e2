"""What a valid event is, for the library and the worker alike."""

from shortlist.events.model import (
    DEFAULT_COLLECTION,
    DELETE,
    EVERY_COLLECTION,
    EVICT,
    FIELDS,
    INSERT,
    NEVER,
    NO_META,
    UPDATABLE,
    UPDATE,
    WRITE,
    Elements,
    Event,
    EventBatch,
    Op,
)
from shortlist.events.parsing import parse_event, parse_op
from shortlist.events.refusals import CODES, DEFAULT_LIMITS, InvalidEvent, Limits, past_limit, shown
from shortlist.events.times import format_milliseconds, format_time, parse_time
from shortlist.events.values import parse_id

__all__ = [
    "CODES",
    "DEFAULT_COLLECTION",
    "DEFAULT_LIMITS",
    "DELETE",
    "EVERY_COLLECTION",
    "EVICT",
    "FIELDS",
    "INSERT",
    "NEVER",
    "NO_META",
    "UPDATABLE",
    "UPDATE",
    "WRITE",
    "Elements",
    "Event",
    "EventBatch",
    "InvalidEvent",
    "Limits",
    "Op",
    "format_milliseconds",
    "format_time",
    "parse_event",
    "parse_id",
    "parse_op",
    "parse_time",
    "past_limit",
    "shown",
]
