"""The values that rules read from an element's `meta`."""

import re
from typing import Any

import orjson

from shortlist.checks import LARGEST

_DECIMAL = re.compile(r"\s*\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


def load_metas(texts: list[bytes]) -> list[Any]:
    metas: list[Any] = orjson.loads(b"[%b]" % b",".join([text or b"null" for text in texts]))
    return metas


def values_at(metas: list[Any], key: str) -> list[Any]:
    """What each `meta` holds under a key, or None. A key with dots also leads into objects.

    >>> values_at([{"a.b": 1}, {"a": {"b": 2}}, {"a": 3}, "text"], "a.b")
    [1, 2, None, None]
    """
    values = [meta.get(key) if type(meta) is dict else None for meta in metas]
    head, dot, rest = key.partition(".")
    if not dot:
        return values
    nested = values_at(values_at(metas, head), rest)
    return [inner if value is None else value for value, inner in zip(values, nested, strict=True)]


def as_amount(value: object) -> float | None:
    """A cost or a weight, or None if this is none. A table's cell holds its number as text.

    >>> [as_amount(each) for each in (3, "3.50", -1, "free", True, None)]
    [3.0, 3.5, None, None, None, None]
    """
    if type(value) is str and _DECIMAL.fullmatch(value):
        value = float(value)
    is_number = type(value) is float or type(value) is int
    return float(value) if is_number and 0 <= value <= LARGEST else None  # type: ignore[arg-type, operator]
