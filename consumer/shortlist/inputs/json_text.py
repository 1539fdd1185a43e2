"""Reading JSON without losing a digit."""

import json
from typing import Any

import orjson

from shortlist.events import InvalidEvent, shown

#: A byte that orjson writes in every float past 64 bits. Older releases write no sign there.
LARGE_FLOAT_MARK = ord("+" if b"+" in orjson.dumps(2.0**64) else "e")

_SHAPES = bytes(ord("0") if chr(byte) in "-0123456789" else byte for byte in range(256))
_LONG_NUMBER = b"0" * 20


def may_have_long_integer(text: bytes) -> bool:
    """Whether orjson may have read an integer past 64 bits, which it rounds to a float."""
    shape = text.translate(_SHAPES)
    # Long fractions are common in vectors.
    return _LONG_NUMBER in shape and _LONG_NUMBER in shape.replace(b"." + _LONG_NUMBER, b"")


def load_json(text: str | bytes) -> Any:
    """Parse JSON, or raise ValueError. An integer past 64 bits becomes the text of its digits.

    >>> load_json("[18446744073709551615, 18446744073709551616]")
    [18446744073709551615, '18446744073709551616']
    """
    value = orjson.loads(text)
    if not may_have_long_integer(text.encode() if isinstance(text, str) else text):
        return value
    try:
        return json.loads(text, parse_int=_exact_integer)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def load_record(value: bytes) -> Any:
    """Parse a record's value, which may have a byte-order mark or be encoded twice."""
    try:
        if value.startswith((b"\xff\xfe", b"\xfe\xff")):
            value = value.decode("utf-16").encode()
        record = load_json(value.removeprefix(b"\xef\xbb\xbf"))
        return decoded_again(record)
    except ValueError as error:
        start = shown(value[:80].decode(errors="replace").strip())
        # Its own line number would be taken for the file's.
        cause = (
            f"{error.msg} at character {error.pos + 1}"
            if isinstance(error, json.JSONDecodeError)
            else error
        )
        raise InvalidEvent(f"record: not JSON ({cause}): {start}", "unreadable") from None


def decoded_again(value: Any) -> Any:
    """The object or list that a text holds as JSON, or else the value as it is."""
    if isinstance(value, str) and value.lstrip("\ufeff \t\r\n").startswith(("{", "[")):
        try:
            return load_json(value.removeprefix("\ufeff"))
        except ValueError:
            pass
    return value


def within_64_bits(number: int) -> int | str:
    return number if -(2**63) <= number < 2**64 else str(number)


def _exact_integer(digits: str) -> int | str:
    return digits if len(digits) > 20 else within_64_bits(int(digits))
