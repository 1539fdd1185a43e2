"""pgvector's `sparsevec`, which gives only the numbers that are not zero."""

import re
from typing import Any

from shortlist.events import InvalidEvent, past_limit, shown
from shortlist.inputs.mapping.texts import as_number

_TEXT = re.compile(r"\s*\{([^{}]*)\}/(\d{1,10})\s*")


def made_dense(value: Any, most_dimensions: int) -> Any:
    """A sparse vector with its zeros filled in. Any other value is returned as it is.

    >>> made_dense("{1:0.5,3:2}/4", 10)
    [0.5, 0, 2, 0]
    """
    if isinstance(value, str) and (text := _TEXT.fullmatch(value)):
        entries = [entry.split(":") for entry in text[1].split(",") if entry.strip()]
        size = int(text[2])
    elif isinstance(value, dict) and value.keys() == {"dimensions", "vector"}:
        entries, size = value["vector"], value["dimensions"]
    else:
        return value
    try:
        if size > most_dimensions:
            raise past_limit("vector", most_dimensions, "dimensions", "--max-dimensions")
        numbers = dict(map(_entry, entries.items() if isinstance(entries, dict) else entries))
        dense = [numbers.pop(place + 1, 0) for place in range(size)]
        if not numbers:
            return dense
    except InvalidEvent:
        raise
    except (KeyError, TypeError, ValueError):
        pass
    raise InvalidEvent(
        "vector: expected a sparse vector like {1:0.5,3:2}/4, whose places count from 1,"
        f" got {shown(value)}"
    )


def _entry(entry: Any) -> tuple[Any, Any]:
    """Kafka Connect writes a map's entry as a pair in JSON, and as an object in Avro."""
    parts = (entry["key"], entry["value"]) if isinstance(entry, dict) else entry
    place, number = (as_number(part) if isinstance(part, str) else part for part in parts)
    return place, number
