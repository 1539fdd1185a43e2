"""MongoDB's extended JSON, in which Debezium sends documents and their keys."""

import base64
from collections.abc import Callable
from typing import Any
from uuid import UUID

from shortlist.events import InvalidEvent, format_time, parse_time, shown
from shortlist.inputs.json_text import load_json
from shortlist.inputs.mapping.texts import as_number

_UUID_SUBTYPE = 4


def from_extended(value: Any) -> Any:
    """The value as plain JSON would hold it.

    >>> from_extended({"n": {"$numberLong": "7"}, "at": [{"$date": 0}]})
    {'n': 7, 'at': ['1970-01-01T00:00:00Z']}
    """
    if type(value) is list:
        return list(map(from_extended, value))
    if type(value) is not dict:
        return value
    read = _READERS.get(next(iter(value), ""))
    if read is None:
        return {name: from_extended(inner) for name, inner in value.items()}
    try:
        return read(*value.values())
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise InvalidEvent(f"record: {shown(value)} is not extended JSON", "unreadable") from None


def document_id(column: Any) -> Any:
    """The `_id` in a key's one column. Unless the record is flattened, that is JSON as text."""
    if isinstance(column, str) and column.startswith(("{", '"')):
        try:
            return from_extended(load_json(column))
        except ValueError:
            pass
    return column


def _number(text: str) -> int | float | str:
    """NaN and the infinities stay text."""
    number = as_number(text)
    return text if number is None else number


def _date(when: Any) -> str:
    return format_time(parse_time(when) if isinstance(when, str) else from_extended(when) / 1000)


def _binary(data: Any, subtype: str | None = None) -> str:
    """A document has the two parts side by side, and a key has them in an object."""
    packed, kind = (data["base64"], data["subType"]) if subtype is None else (data, subtype)
    is_uuid = int(kind, 16) == _UUID_SUBTYPE
    return str(UUID(bytes=base64.b64decode(packed)) if is_uuid else packed)


_READERS: dict[str, Callable[..., Any]] = {
    **{f"$number{kind}": _number for kind in ("Int", "Long", "Double", "Decimal")},
    "$oid": str,
    "$uuid": str,
    "$date": _date,
    "$timestamp": lambda parts: format_time(parts["t"]),
    "$binary": _binary,
}
