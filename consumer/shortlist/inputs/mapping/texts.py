"""Numbers, vectors and lists that arrive as text."""

import base64
import csv
import re
from contextlib import suppress
from typing import Any

import numpy as np

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.json_text import decoded_again
from shortlist.inputs.mapping.literals import CALL, Abridged, load_literal
from shortlist.settings.conditions import NUMBER

USUAL_SEPARATORS = (",", ";", "|", "\t")

_WORD = re.compile(r"[A-Za-z][a-z]+")
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
_BETWEEN_NUMBERS = re.compile(r"\s*[,;|]\s*|\s+")
# PostgreSQL's arrays are in braces too, but have no space after a comma or a colon.
_PYTHON_BRACES = re.compile(r"""\{(?:'|np\.\w+\(|-?\d+: |"[^"]*"[,:] )""")
_TUPLE_OF_NAMES = re.compile(r"""\((?:'[^']*',|"[^"]*",|np\.\w+\()""")
_IN_ROUND_BRACKETS = re.compile(r"\((?:[^(),]*,[^()]*)?\)")
# Any bytes read as float32. Those of another type or byte order give one in three above this.
_LARGEST_PACKED = 1e12


def as_number(text: str) -> int | float | None:
    """What float() would read, less its NaN, infinity, underscores and other scripts' digits."""
    if len(text) > 100 or not NUMBER.fullmatch(text := text.strip()):
        return None
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def is_base64(text: str) -> bool:
    return bool(text) and _BASE64.fullmatch(text) is not None


def read_number(value: Any, field: str) -> Any:
    """The number that a text spells. Anything but text is left for `parse_event` to judge."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        raise base64_decimal(field, value["value"])
    if not isinstance(value, str):
        return value
    number = as_number(value)
    if number is not None:
        return number
    # Any word of four or eight letters is valid base64, but few decimals come out as one.
    if is_base64(value) and not _WORD.fullmatch(value):
        raise base64_decimal(field, value)
    raise InvalidEvent(f"{field}: expected a number like 1234.5, got {shown(value)}")


def base64_decimal(field: str, value: object) -> InvalidEvent:
    return InvalidEvent(
        f"{field}: expected a number like 1234.5, got {shown(value)}. If the record is from Kafka"
        " Connect and that is a decimal in base64, send its schema or set"
        " decimal.handling.mode=double on the connector"
    )


def read_vector(value: Any) -> Any:
    """Read pgvector's `[1,2]`, PostgreSQL's `{1,2}`, what Python prints, or base64 float32.

    The numbers in a list may be text, as DynamoDB exports them.
    """
    if isinstance(value, str):
        value = _vector_in(value)
    if type(value) is list and value and isinstance(value[0], str):
        numbers = [as_number(each) if isinstance(each, str) else each for each in value]
        return value if None in numbers else numbers
    return value


def _vector_in(value: str) -> Any:
    text = value.strip()
    if isinstance(numbers := decoded_again(text), list):
        return numbers
    if is_base64(text) and as_number(text) is None:
        return _unpack_vector(text)
    bracketed = text[:1] + text[-1:] in ("[]", "{}", "()")
    words = _BETWEEN_NUMBERS.split(text[1:-1].strip() if bracketed else text)
    numbers = list(map(as_number, words))
    # With two kinds of separator, the commas may be decimal ones.
    if None not in numbers and text.count(",") in (0, len(words) - 1):
        return numbers
    is_printed = None in numbers and (text.startswith(("[", "(")) or CALL.match(text))
    if is_printed and isinstance(numbers := _literal(text, "vector"), list):
        return numbers
    raise InvalidEvent(
        f"vector: expected numbers like [0.5, -1], or float32 in base64, got {shown(value)}"
    )


def _unpack_vector(text: str) -> np.ndarray:
    packed = base64.b64decode(text)
    if len(packed) % 4:
        raise InvalidEvent(f"vector: as base64 it is {len(packed)} bytes, not whole float32s")
    vector = np.frombuffer(packed, "<f4")
    if not (np.abs(vector) <= _LARGEST_PACKED).all():
        raise InvalidEvent(
            f"vector: as base64, {shown(text)} gives NaN or numbers past {_LARGEST_PACKED:.0e}."
            " Expected little-endian float32, not float64 or big-endian"
        )
    return vector


def looks_like_list(text: str) -> bool:
    return text.startswith(("[", "{")) or bool(_TUPLE_OF_NAMES.match(text) or CALL.match(text))


def read_list(text: str, field: str, separator: str | None) -> Any:
    """The list or object that JSON, Python or PostgreSQL wrote, or None for any other text."""
    text = text.strip()
    brackets = text[:1] + text[-1:]
    if brackets in ("[]", "{}"):
        if not isinstance(value := decoded_again(text), str):
            return value
    elif text.startswith(('["', '{"', "['", "{'", "[np.")):
        raise InvalidEvent(f"{field}: a list that is cut short: {shown(text)}")
    elif not (
        CALL.match(text)
        or _TUPLE_OF_NAMES.match(text)
        # With another separator, `(3, 4)` is one item, such as a place on a grid.
        or (separator in (None, ",") and _IN_ROUND_BRACKETS.fullmatch(text))
    ):
        return None
    value = _literal(text, field) if brackets != "{}" or _PYTHON_BRACES.match(text) else None
    if value is None and brackets == "{}" and not text.startswith("{'"):
        with suppress(csv.Error):
            words = next(csv.reader([text[1:-1]], escapechar="\\", strict=True))
            value = [word.strip() for word in words if word != "NULL"]
    if value is None:
        advice = ". If it is one item, give --separator none" if brackets == "()" else ""
        raise InvalidEvent(
            f'{field}: expected a JSON list like ["a", "b"], got {shown(text)}{advice}'
        )
    return value


def _literal(text: str, field: str) -> Any:
    try:
        return load_literal(text)
    except Abridged as error:
        raise InvalidEvent(f"{field}: {error}") from None
    except ValueError:
        return None


def split_items(text: str, separator: str | None, field: str) -> list[str]:
    """Divide a text as `--separator` says. With none given, it must plainly be a single item."""
    if separator is None and (mark := next((m for m in USUAL_SEPARATORS if m in text), None)):
        raise InvalidEvent(
            f"{field}: {shown(text)} may be one item or several; say which with"
            f" --separator {mark!r} or --separator none"
        )
    words = (
        [text]
        if separator is None or separator == "none"
        else text.split(separator_mark(separator))
    )
    return [item for word in words if (item := word.strip())]


def separator_mark(separator: str) -> str:
    return {"space": " ", "\\t": "\t", "\\n": "\n"}.get(separator, separator)
