"""Gathering `covers` from one field or several."""

from typing import Any

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.mapping.texts import read_list, split_items


def read_covers(value: Any, path: str, separator: str | None) -> Any:
    """A list of items or an object of strengths, from whatever a user's field holds."""
    if isinstance(value, str):
        listed = read_list(value, path, separator)
        value = split_items(value, separator, path) if listed is None else listed
    if isinstance(value, list):
        return [item for item in value if item is not None]
    if isinstance(value, dict):
        return {item: strength for item, strength in value.items() if strength is not None}
    return [value]


def join_covers(parts: dict[str, Any]) -> list[str] | dict[str, Any]:
    """Name each item `path=value`, so that brand 7 is not category 7.

    >>> join_covers({"brand": [7], "category": [7, "hats"]})
    ['brand=7', 'category=7', 'category=hats']
    """
    strengths = {
        _item(path, item): part[item] if isinstance(part, dict) else 1.0
        for path, part in parts.items()
        for item in part
    }
    return strengths if any(isinstance(part, dict) for part in parts.values()) else list(strengths)


def _item(path: str, value: object) -> str:
    if not isinstance(value, str | int):
        raise InvalidEvent(f"{path}: expected strings or integers as items, got {shown(value)}")
    return f"{path}={shown(value) if isinstance(value, bool) else value}"
