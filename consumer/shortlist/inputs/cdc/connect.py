"""Kafka Connect's schemas, without which its decimals and dates cannot be read."""

import base64
import math
from decimal import Decimal
from typing import Any

from shortlist.events import InvalidEvent, format_time
from shortlist.inputs.json_text import decoded_again, fits_64_bits

Schema = dict[str, Any]

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_SECONDS_IN_A_DAY = 86_400
_DATES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date")
_UNITS_IN_A_SECOND = {
    "org.apache.kafka.connect.data.Timestamp": 10**3,
    "io.debezium.time.Timestamp": 10**3,
    "io.debezium.time.MicroTimestamp": 10**6,
    "io.debezium.time.NanoTimestamp": 10**9,
}


def unwrap(record: Any) -> Any:
    """The payload of the JSON converter's wrapper. Any other record is returned as it is."""
    if not isinstance(record, dict) or record.keys() != {"schema", "payload"}:
        return record
    return decoded_again(apply_schema(record["payload"], record["schema"] or {}))


def apply_schema(value: Any, schema: Schema) -> Any:
    """Turn decimals into numbers, times into RFC 3339, and JSON columns into what they hold."""
    try:
        return _convert(value, schema)
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise InvalidEvent(
            f"schema: it does not fit the payload ({type(error).__name__})", "unreadable"
        ) from None


def plain_number(number: Decimal) -> int | float | str:
    """A decimal with no places may be an id, so it keeps every digit."""
    if number.as_tuple().exponent == 0:
        whole = int(number)
        return whole if fits_64_bits(whole) else str(whole)
    return float(number) if math.isfinite(number) else str(number)


def _convert(value: Any, schema: Schema) -> Any:
    name = schema.get("name")
    if isinstance(value, dict):
        if name == "io.debezium.data.VariableScaleDecimal":
            return _decimal(value["value"], value["scale"])
        fields: dict[str, Schema] = {field["field"]: field for field in schema.get("fields", ())}
        others: Schema = schema.get("values", {})
        return {key: _convert(inner, fields.get(key, others)) for key, inner in value.items()}
    if isinstance(value, list):
        items = schema.get("items", {})
        # Only a named type needs converting, so a vector is left alone.
        worth_it = "name" in items or "fields" in items or "items" in items
        return [_convert(inner, items) for inner in value] if worth_it else value
    if isinstance(value, str):
        if name == _DECIMAL:
            return _decimal(value, schema["parameters"]["scale"])
        return decoded_again(value) if name == "io.debezium.data.Json" else value
    if type(value) is int and fits_64_bits(value):
        if name in _DATES:
            return format_time(value * _SECONDS_IN_A_DAY)[:10]
        if name in _UNITS_IN_A_SECOND:
            return format_time(value / _UNITS_IN_A_SECOND[name])
    return value


def _decimal(packed: str, scale: str | int) -> int | float | str:
    unscaled = int.from_bytes(base64.b64decode(packed, validate=True), "big", signed=True)
    return plain_number(Decimal(f"{unscaled}e{-int(scale)}"))
