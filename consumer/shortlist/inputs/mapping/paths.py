"""Dotted paths into a record."""

from enum import Enum
from typing import Any

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.json_text import decoded_again


class Gap(Enum):
    """Why a path leads to no value, null aside."""

    MISSING = "there is no such field"
    UNCHANGED = "the source left the value out, because it did not change"


MISSING, UNCHANGED = Gap.MISSING, Gap.UNCHANGED

# Wrappers are off before a path is followed, but whoever looks at the raw record will name them.
_WRAPPERS = ("payload.after.", "payload.", "after.")


def find(record: dict[str, Any], path: str) -> Any:
    """The value at a path, which leads through objects, lists, and JSON that is held as text.

    >>> record = {"attrs": '{"tags": [{"name": "red"}, {"name": "silk"}]}'}
    >>> find(record, "attrs.tags.name"), find(record, "attrs.tags.0.name")
    (['red', 'silk'], 'red')
    """
    found = record.get(path, MISSING)
    if found is not MISSING or "." not in path:
        return found
    found = _descend(record, path, path)
    if found is MISSING and (inner := unwrapped(path)) != path:
        return find(record, inner)
    return found


def has(record: dict[str, Any], path: str) -> bool | None:
    """Whether the field is there, if only as null. None if the path ends early, as at a null.

    >>> [has({"a": None, "b": {"c": None}}, path) for path in ("a", "a.c", "b.c", "b.d")]
    [True, None, True, False]
    """
    if path in record or unwrapped(path) in record:
        return True
    above, _, name = path.rpartition(".")
    try:
        value = find(record, path)
        entries = value if isinstance(value, list) else [value]
        if any(each is not None and each is not UNCHANGED for each in entries):
            return value is not MISSING
        holder = decoded_again(find(record, above))
    except InvalidEvent:
        return None
    holders = holder if isinstance(holder, list) else [holder]
    return any(isinstance(each, dict) and name in each for each in holders) or None


def unwrapped(path: str) -> str:
    return next((path.removeprefix(each) for each in _WRAPPERS if path.startswith(each)), path)


def _descend(value: Any, rest: str, path: str) -> Any:
    if not rest or value is UNCHANGED:
        return value
    if value is None or value in ("", "null"):
        return None
    value = decoded_again(value)
    if isinstance(value, dict):
        # A name may have dots of its own, so the longest comes first.
        name = rest
        while name and name not in value:
            name = name.rpartition(".")[0]
        return _descend(value[name], rest[len(name) + 1 :], path) if name else MISSING
    if not isinstance(value, list):
        # Extended JSON is plain by now, but whoever looks at the raw record writes `_id.$oid`.
        if rest.startswith("$"):
            return value
        raise InvalidEvent(f"{path}: expected a JSON object to hold {rest}, got {shown(value)}")
    place, _, beyond = rest.partition(".")
    if place.isdecimal():
        return _descend(value[int(place)], beyond, path) if int(place) < len(value) else None
    found = [_descend(each, rest, path) for each in value]
    if found and all(each is MISSING for each in found):
        return MISSING
    lists = (each if isinstance(each, list) else [each] for each in found if each is not MISSING)
    return [leaf for each in lists for leaf in each]
