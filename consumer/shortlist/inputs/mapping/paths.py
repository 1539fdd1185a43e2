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
    if found is MISSING:
        for wrapper in _WRAPPERS:
            if path.startswith(wrapper):
                return find(record, path.removeprefix(wrapper))
    return found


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
        raise InvalidEvent(f"{path}: expected a JSON object to hold {rest}, got {shown(value)}")
    place, _, beyond = rest.partition(".")
    if place.isdecimal():
        return _descend(value[int(place)], beyond, path) if int(place) < len(value) else None
    found = [_descend(each, rest, path) for each in value]
    if found and all(each is MISSING for each in found):
        return MISSING
    lists = (each if isinstance(each, list) else [each] for each in found if each is not MISSING)
    return [leaf for each in lists for leaf in each]
