"""The check of each field of an event. Each tries first what JSON gives, since that path is hot."""

from array import array
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
import orjson

from shortlist.checks import LARGEST
from shortlist.events.payloads import Covers, Data, Text, Vector, dump_covers, dump_json
from shortlist.events.refusals import DEFAULT_LIMITS, InvalidEvent, Limits, past_limit, shown

#: A text is cut to so many characters, which is more than most models read.
LONGEST_TEXT = 20_000

_are_items = frozenset({str, int}).issuperset
_are_numbers = frozenset({float, int}).issuperset
_TAKEN_WHOLE = (list, tuple, set, frozenset, range, Mapping, str, bytes, bytearray)


def parse_id(value: object, field: str = "id", limits: Limits = DEFAULT_LIMITS) -> str:
    """An id, or a collection's name, as text."""
    text = str(value) if type(value) is str or type(value) is int else _name(value, field)
    if not text:
        raise InvalidEvent(f"{field}: expected a string or an integer, got an empty string")
    # A change must have room for k ids as JSON, where one character can take six bytes.
    if text.isascii() and 6 * len(text) <= limits.max_id_bytes:
        return text
    try:
        size = len(orjson.dumps(text)) - len('""')
    except TypeError:
        raise InvalidEvent(f"{field}: expected valid Unicode, got {shown(text)}") from None
    if size > limits.max_id_bytes:
        raise past_limit(field, limits.max_id_bytes, "bytes", "--max-id-bytes")
    return text


def parse_amount(value: Any, field: str) -> float:
    """A score or a strength."""
    if type(value) is float or (isinstance(value, Real) and not isinstance(value, bool)):
        number: Any = value.item() if isinstance(value, np.generic) else value
        if 0 <= number <= LARGEST:
            return float(number)
    raise InvalidEvent(f"{field}: expected a number from 0 to {LARGEST}, got {shown(value)}")


def parse_covers(value: Any, limits: Limits) -> Covers:
    if type(value) is list and len(value) <= limits.max_items:
        try:
            text = dump_json(value)
        except TypeError:
            pass
        else:
            # Integers show in the text, which is far quicker to check than each item's type.
            if text.translate(None, b"0123456789,-") == b"[]" or _are_items(map(type, value)):
                return text
    if isinstance(value, np.ndarray):
        value = value.tolist()
    elif isinstance(value, Iterable) and not isinstance(value, _TAKEN_WHOLE):
        value = list(islice(value, limits.max_items + 1))
    if not isinstance(value, list | tuple | set | frozenset | range | Mapping):
        raise InvalidEvent(
            f"covers: expected a list of items, or an object of strengths, got {shown(value)}"
        )
    if len(value) > limits.max_items:
        raise past_limit("covers", limits.max_items, "items", "--max-items")
    if isinstance(value, Mapping):
        strengths = {
            item if type(item) is str else _name(item, "covers"): strength
            if type(strength) is float and 0 <= strength <= LARGEST
            else parse_amount(strength, f"covers[{shown(item)}]")
            for item, strength in value.items()
        }
        return dump_covers(strengths)
    items: list[str | int] = [_name(item, "covers") for item in value]
    # A set's order differs from one process to the next, and sums depend on order.
    return dump_covers(sorted(items) if isinstance(value, set | frozenset) else items)


def parse_vector(value: Any, limits: Limits) -> Vector:
    vector = _as_float32(value)
    if vector is None or not len(vector):
        raise InvalidEvent(f"vector: expected a list of numbers, got {shown(value)}")
    if len(vector) > limits.max_dimensions:
        raise past_limit("vector", limits.max_dimensions, "dimensions", "--max-dimensions")
    if np.count_nonzero(np.isfinite(vector)) < len(vector):
        raise InvalidEvent("vector: expected finite float32 numbers, got NaN or infinity")
    return vector


def parse_text(value: object) -> Text:
    if not isinstance(value, str) or not (text := value.strip()[:LONGEST_TEXT]):
        raise InvalidEvent(f"text: expected some words, got {shown(value)}")
    # Half of a surrogate pair, which a producer's cut can leave, would make a tokenizer fail.
    return Text(text.encode(errors="replace").decode())


def parse_data(value: object, limits: Limits) -> Data:
    _check_nesting(value, "data", limits)
    return Data(value)


def parse_meta(value: object, limits: Limits) -> bytes:
    try:
        text = dump_json(value, orjson.OPT_SERIALIZE_NUMPY, _plain)
    except TypeError as error:
        _check_nesting(value, "meta", limits)
        raise InvalidEvent(f"meta: expected JSON ({error})") from None
    if len(text) > limits.max_meta_bytes:
        raise past_limit("meta", limits.max_meta_bytes, "bytes", "--max-meta-bytes")
    if len(text) > limits.max_nesting < text.count(b"{") + text.count(b"["):
        _check_nesting(value, "meta", limits)
    return text


def _plain(value: Any) -> Any:
    """What frames hold beside JSON's own types: times, decimals, arrays and missing values."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    raise TypeError


def _name(value: object, field: str) -> str:
    if type(value) is int or (isinstance(value, str | Integral) and not isinstance(value, bool)):
        return str.__str__(value) if isinstance(value, str) else str(int(value))
    raise InvalidEvent(f"{field}: expected a string or an integer, got {shown(value)}")


def _as_float32(value: Any) -> Vector | None:
    """A copy in float32, where what is too large is infinite. None if it is no row of numbers."""
    try:
        if type(value) is list and _are_numbers(map(type, value)):
            return np.frombuffer(array("f", value), np.float32)
        # NumPy would read true among numbers as 1.
        if isinstance(value, list | tuple) and bool in map(type, value):
            return None
        numbers = np.asarray(value)
    except (ValueError, OverflowError):
        return None
    if numbers.ndim != 1 or numbers.dtype.kind not in "fiub":
        return None
    if numbers.dtype == np.float32:
        return numbers.copy()
    with np.errstate(over="ignore"):
        return numbers.astype(np.float32)


def _check_nesting(value: object, field: str, limits: Limits) -> None:
    level = [value]
    for _ in range(limits.max_nesting + 1):
        # By identity, or a library user's structure that holds itself would grow at each level.
        containers = {id(each): each for each in level if isinstance(each, dict | list)}
        if not containers:
            return
        level = [
            inner
            for each in containers.values()
            for inner in (each.values() if isinstance(each, dict) else each)
        ]
    raise past_limit(field, limits.max_nesting, "levels of nesting", "--max-nesting")
