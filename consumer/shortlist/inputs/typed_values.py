"""The values of Avro and Parquet, as JSON would hold them."""

import base64
import math
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any

from shortlist.inputs.cdc.connect import plain_number


def as_json(value: Any) -> Any:
    """Times become RFC 3339, in UTC if they have no zone, and bytes become base64."""
    if isinstance(value, dict):
        return {str(name): as_json(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [as_json(inner) for inner in value]
    if isinstance(value, Decimal):
        return plain_number(value)
    if isinstance(value, float):
        # JSON has no NaN, and null would pass for an absent field.
        return value if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, str | int | None) else str(value)
