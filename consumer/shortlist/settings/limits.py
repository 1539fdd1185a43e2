"""Caps and minimums, as flags, variables and the config file write them."""

from typing import Annotated, Any

import msgspec
from pydantic import BeforeValidator


def parse_limits(given: Any) -> dict[str, Any] | None:
    """Join entries such as `brand=2`, and tables, into one table.

    >>> parse_limits(["brand=2", '{"size": {"xl": 1}}']), parse_limits(["none"])
    ({'brand': 2, 'size': {'xl': 1}}, None)
    """
    entries = given if isinstance(given, list | tuple) else [given]
    if list(entries) in (["none"], [None]):
        return None
    limits: dict[str, Any] = {}
    for entry in entries:
        for key, limit in _table_of(entry).items():
            if limits.setdefault(key, limit) != limit:
                raise ValueError(f"the key {key!r} has two limits")
    return limits


def _table_of(entry: Any) -> dict[str, Any]:
    if isinstance(entry, dict):
        return entry
    if isinstance(entry, str) and entry.lstrip().startswith("{"):
        return msgspec.json.decode(entry, type=dict[str, int | dict[str, int]])
    key, _, number = (part.strip() for part in str(entry).rpartition("="))
    if not key or "=" in key or not (number.isascii() and number.isdigit()):
        raise ValueError(
            f"expected one key of meta and a whole number, as in brand=2, not {entry!r:.80}."
            " Repeat the flag for each key"
        )
    return {key: int(number)}


BY_KEY = BeforeValidator(parse_limits)

KeyLimits = Annotated[Any, BY_KEY]
"""A field that holds a limit for each of some keys of `meta`."""
