"""Reading JSON without losing a digit."""

from typing import Any

import msgspec

from shortlist.events import InvalidEvent, shown


def load_json(text: str | bytes) -> Any:
    """Parse JSON, or raise ValueError. An integer of any size is exact, as in orjson it is not."""
    try:
        return msgspec.json.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def load_record(value: bytes) -> Any:
    """Parse a record's value, which may have a byte-order mark or be encoded twice."""
    try:
        if value.startswith((b"\xff\xfe", b"\xfe\xff")):
            value = value.decode("utf-16").encode()
        return decoded_again(load_json(value.removeprefix(b"\xef\xbb\xbf")))
    except ValueError as error:
        start = shown(value[:80].decode(errors="replace").strip())
        cause = str(error).removeprefix("JSON is malformed: ")
        raise InvalidEvent(f"record: not JSON ({cause}): {start}", "unreadable") from None


def decoded_again(value: Any) -> Any:
    """The object or list that a text holds as JSON, or else the value as it is."""
    if isinstance(value, str) and value.lstrip("\ufeff \t\r\n").startswith(("{", "[")):
        try:
            return load_json(value.removeprefix("\ufeff"))
        except ValueError:
            pass
    return value


def within_64_bits(value: Any) -> Any:
    """The value with each longer integer as the text of its digits, which no reader rounds.

    >>> within_64_bits({"ids": [2**64 - 1, 2**64]})
    {'ids': [18446744073709551615, '18446744073709551616']}
    """
    if type(value) is dict:
        return {key: within_64_bits(inner) for key, inner in value.items()}
    if type(value) is list:
        return list(map(within_64_bits, value))
    return str(value) if type(value) is int and not fits_64_bits(value) else value


def fits_64_bits(number: int) -> bool:
    return -(2**63) <= number < 2**64
