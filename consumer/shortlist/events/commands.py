"""Commands, which steer a collection, and the one place where a record's fields become one."""

from collections.abc import Mapping
from typing import Any, Final, Literal, get_args

from msgspec import Struct

from shortlist.events.model import DEFAULT_COLLECTION, EVERY_COLLECTION, NEVER
from shortlist.events.payloads import dump_json
from shortlist.events.refusals import DEFAULT_LIMITS, InvalidEvent, Limits, shown
from shortlist.events.times import parse_time
from shortlist.events.values import parse_id
from shortlist.suggestions import did_you_mean

MarkName = Literal["pinned", "banned", "given"]
MARKS: tuple[MarkName, ...] = get_args(MarkName)
PINNED: Final = "pinned"
BANNED: Final = "banned"
GIVEN: Final = "given"

#: Three options can be large, and all of a collection's must fit one state record.
MAX_OPTIONS_BYTES = 250_000

_FIELDS = {
    "mark": ("op", "collection", "time", "id", "mark", "expires_at"),
    "configure": ("op", "collection", "time", "options", "allow_expiry"),
    "drop": ("op", "collection", "time"),
}
COMMAND_OPS = tuple(_FIELDS)


class Mark(Struct, frozen=True, gc=False):
    collection: str
    id: str
    #: None makes the id ordinary again.
    mark: MarkName | None
    expires_at: float = NEVER
    #: Only `replay` reads a command's time, to move its clock.
    time: float | None = None
    #: Its place in the order in which marks were made, once it is in a `MarkBook`.
    rank: int = 0


class Configure(Struct, frozen=True):
    collection: str
    #: As the config file would have them. None takes an option back.
    options: dict[str, Any]
    allow_expiry: bool = False
    time: float | None = None


class Drop(Struct, frozen=True):
    collection: str
    time: float | None = None


Command = Mark | Configure | Drop


def command_op(value: object) -> str | None:
    """The name of a command, or None if this is none."""
    op = value.strip().lower() if isinstance(value, str) else None
    return op if op in _FIELDS else None


def parse_command(record: Any, limits: Limits = DEFAULT_LIMITS) -> Command:
    """Check a command's fields and return it, or raise `InvalidEvent` naming the field."""
    if not isinstance(record, Mapping):
        raise InvalidEvent(f"record: expected a JSON object, got {shown(record)}", "unreadable")
    get = record.get
    if (op := command_op(get("op"))) is None:
        raise InvalidEvent(f"op: expected mark, configure or drop, got {shown(get('op'))}")
    # A mistyped `collection` or `expires_at` would otherwise do lasting harm in silence.
    for field, value in record.items():
        if field not in _FIELDS[op] and value is not None:
            hint = did_you_mean(field[:100], _FIELDS[op])
            raise InvalidEvent(f"{shown(field)}: {op} has no such field.{hint}")
    name = DEFAULT_COLLECTION if get("collection") is None and op != "drop" else get("collection")
    name = parse_id(name, "collection", limits)
    time = None if get("time") is None else parse_time(get("time"))
    if op == "mark":
        ends = NEVER if get("expires_at") is None else parse_time(get("expires_at"), "expires_at")
        return Mark(name, parse_id(get("id"), "id", limits), _mark_of(record), ends, time)
    if name == EVERY_COLLECTION:
        raise InvalidEvent(f"collection: {op} takes the name of one collection, and not '*'")
    if op == "drop":
        return Drop(name, time)
    if not isinstance(allowed := get("allow_expiry"), bool | None):
        raise InvalidEvent(f"allow_expiry: expected true or false, got {shown(allowed)}")
    return Configure(name, _options_of(record), bool(allowed), time)


def _mark_of(record: Mapping[str, Any]) -> MarkName | None:
    given = record.get("mark")
    word = given.strip().lower() if isinstance(given, str) else given
    if "mark" in record and word in (None, "none"):
        return None
    if word not in MARKS:
        raise InvalidEvent(f"mark: expected pinned, banned, given or null, got {shown(given)}")
    return MARKS[MARKS.index(word)]


def _options_of(record: Mapping[str, Any]) -> dict[str, Any]:
    options = record.get("options")
    if not isinstance(options, dict) or not options:
        raise InvalidEvent(f'options: expected an object such as {{"k": 6}}, got {shown(options)}')
    try:
        size = len(dump_json(options))
    except TypeError as error:
        raise InvalidEvent(f"options: they cannot be stored ({error})") from None
    if size > MAX_OPTIONS_BYTES:
        raise InvalidEvent(f"options: more than the limit of {MAX_OPTIONS_BYTES:,} bytes", "limit")
    return options
