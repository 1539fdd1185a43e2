"""Whether a value meets a `--keep-if` condition."""

import operator
from typing import Any

from shortlist.events import InvalidEvent, parse_time, shown
from shortlist.inputs.json_text import decoded_again, within_64_bits
from shortlist.inputs.mapping.paths import MISSING
from shortlist.inputs.mapping.texts import as_number, base64_decimal, is_base64, read_number
from shortlist.settings.conditions import Condition

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# JSON's, a spreadsheet's, PostgreSQL's, MySQL's and pandas'.
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}
_BOOLEANS = frozenset({"true", "false"})


def holds(condition: Condition, value: Any) -> bool:
    """A list meets `=`, `<` or `>` if any entry does. What cannot be compared is refused.

    Failing deletes an element, so doubt must never count as failing.
    """
    value = None if value is MISSING else decoded_again(value)
    entries = value if isinstance(value, list) else [value]
    if condition.operator in _ORDERS:
        return any(_is_in_order(condition, entry) for entry in entries if entry is not None)
    equal = any(
        _equals(condition, entry, operand) for entry in entries for operand in condition.operands
    )
    return equal == (condition.operator == "=")


def differs_only_in_case(condition: Condition, value: Any) -> bool:
    """Such a value is not equal, which may not be what the user meant."""
    if not isinstance(value, str) or value in condition.operands or value.lower() in _BOOLEANS:
        return False
    return value.casefold() in map(str.casefold, condition.operands)


def hinges_on_full_stop(condition: Condition, value: Any) -> bool:
    """Whether a final full stop decides, as in a condition that was copied out of a sentence."""
    bare_value = value.removesuffix(".") if isinstance(value, str) else value
    bare = condition.without_full_stops
    if (bare.operands, bare_value) == (condition.operands, value):
        return False
    try:
        return holds(bare, bare_value) != holds(condition, value)
    except InvalidEvent:
        return False


def _is_in_order(condition: Condition, value: Any) -> bool:
    compare, bound = _ORDERS[condition.operator], as_number(condition.operands[0])
    if bound is None:
        return bool(compare(parse_time(value, condition.path), parse_time(condition.operands[0])))
    number = read_number(value, condition.path)
    if type(number) not in (int, float):
        raise InvalidEvent(
            f"{condition.path}: expected a number for --keep-if {condition}, got {shown(value)}"
        )
    return bool(compare(number, bound))


def _equals(condition: Condition, value: Any, operand: str) -> bool:
    if value is None or operand == "null":
        return value is None and operand == "null"
    if isinstance(value, dict | list):
        raise InvalidEvent(
            f"{condition.path}: expected one value for --keep-if {condition}, got {shown(value)}"
        )
    if isinstance(value, bool) or operand.lower() in _BOOLEANS:
        truth = _TRUTHS.get(str(value).lower())
        if truth is None and value != "" and len(condition.operands) == 1:
            raise InvalidEvent(
                f"{condition.path}: expected true or false for --keep-if {condition},"
                f" got {shown(value)}"
            )
        return truth is not None and truth == _TRUTHS.get(operand.lower())
    # A very long operand is no number, so a long integer is compared by its digits.
    number, value = as_number(operand), within_64_bits(value)
    if not isinstance(value, str):
        return bool(value == number)
    if number is not None and value.endswith("=") and is_base64(value):
        raise base64_decimal(condition.path, value)
    # A table writes 5 as 5.0 or 5.00, but 007 is not 7.
    as_decimals = number is not None and "." in value + operand
    return value == operand or (as_decimals and as_number(value) == number)
