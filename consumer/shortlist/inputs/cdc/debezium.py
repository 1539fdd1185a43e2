"""Debezium's envelope, and the flattened forms of it."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shortlist.events import InvalidEvent, parse_op, shown
from shortlist.inputs.json_text import decoded_again
from shortlist.inputs.mapping.paths import UNCHANGED

_PLACEHOLDER = "__debezium_unavailable_value"
_IN_BASE64 = base64.b64encode(_PLACEHOLDER.encode()).decode()
# What stands for a large value that did not change, in each type of column.
_PLACEHOLDERS = (
    _PLACEHOLDER,
    [_PLACEHOLDER],
    list(_PLACEHOLDER.encode()),  # arrays of numbers
    _IN_BASE64,  # bytea
    [_IN_BASE64],
    {_PLACEHOLDER: _PLACEHOLDER},  # hstore, as a map and as JSON
    f'{{"{_PLACEHOLDER}":"{_PLACEHOLDER}"}}',
    ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"],  # uuid[]: the placeholder's name-based UUID
)
_ROW_OPS = ("c", "r", "u", "d")
_OTHER_OPS = {
    "t": "the table was truncated, which names no rows, so none of its elements was deleted",
    "m": "a logical decoding message is no row",
}
_ENVELOPE_ONLY = ("source", "ts_ms", "ts_us", "before")


@dataclass(slots=True)
class Row:
    """A table's row after a change or, as far as it is known, before its deletion."""

    columns: dict[str, Any]
    deleted: bool = False
    #: The row before an edit. Only `REPLICA IDENTITY FULL` gives it.
    before: dict[str, Any] | None = None
    #: Whether a null may stand for a large `real[]` that did not change.
    may_omit: bool = True


def find_row(record: dict[str, Any], op: object, headers: Mapping[str, object]) -> Row | None:
    """The row, if anything shows that Debezium sent this record. `op` is the record's own."""
    rekeyed = "__debezium.oldkey" in headers
    if _is_envelope(record):
        return _open_envelope(record, rekeyed)
    if str(record.get("__deleted")).lower() == "true":
        return Row(record, deleted=True)
    if parse_op(op):
        return None
    op = record.get("__op", op)
    columns = _mark_unchanged(record)
    if (
        op in _ROW_OPS
        or "__deleted" in record
        or columns is not record
        or any(name.startswith("__debezium.") for name in headers)
    ):
        return Row(columns, deleted=op == "d", may_omit=rekeyed or op not in ("c", "r"))
    return None


def _is_envelope(record: dict[str, Any]) -> bool:
    op = record.get("op")
    if op in _ROW_OPS:
        return "after" in record or "before" in record
    return isinstance(op, str) and op in _OTHER_OPS and "source" in record


def _open_envelope(envelope: dict[str, Any], rekeyed: bool) -> Row:
    op = envelope["op"]
    if op in _OTHER_OPS:
        raise InvalidEvent(f"op: {_OTHER_OPS[op]}")
    # MongoDB's connector holds them as text.
    before, after = decoded_again(envelope.get("before")), decoded_again(envelope.get("after"))
    before = before if isinstance(before, dict) else None
    if op == "d":
        return Row(before or {}, deleted=True)
    if not isinstance(after, dict):
        raise InvalidEvent(f"after: expected the row as an object, got {shown(after)}")
    beside = {name: envelope[name] for name in _ENVELOPE_ONLY if name in envelope}
    may_omit = rekeyed or (op == "u" and before is None)
    return Row(beside | _mark_unchanged(after), before=before, may_omit=may_omit)


def _mark_unchanged(columns: dict[str, Any]) -> dict[str, Any]:
    """A copy in which each placeholder is `UNCHANGED`, or the same object if there is none."""
    marks = {name: UNCHANGED for name, value in columns.items() if value in _PLACEHOLDERS}
    return columns | marks if marks else columns
