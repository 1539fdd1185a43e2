"""Debezium's envelope, and the flattened forms of it."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shortlist.events import InvalidEvent, parse_op, shown
from shortlist.inputs.cdc.mongodb import from_extended
from shortlist.inputs.json_text import decoded_again
from shortlist.inputs.mapping.paths import UNCHANGED

OP_MARK, DELETED_MARK = "__op", "__deleted"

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
_NOT_DELETED = "c, r or u"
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
    #: Whether a deleted row's columns are all true, as in MongoDB's pre-image of a document.
    is_whole: bool = False


def find_row(
    record: dict[str, Any], op: object, headers: Mapping[str, bytes | None], *, op_is_mapped: bool
) -> Row | None:
    """The row, if anything shows that Debezium sent this record.

    `op` is the record's own. Beside Debezium's marks it is only a column, unless a flag names it.
    """
    rekeyed = "__debezium.oldkey" in headers
    mark = _mark_of(record, headers)
    if mark is None and _is_envelope(record):
        return _open_envelope(record, rekeyed)
    if mark == "d":
        return Row(record, deleted=True)
    if parse_op(op) and (mark is None or op_is_mapped):
        return None
    # `add.fields` with no prefix puts Debezium's own letter in `op`.
    op = op if mark is None or (mark == _NOT_DELETED and op in ("c", "r")) else mark
    columns = _mark_unchanged(record)
    if (
        op in (*_ROW_OPS, _NOT_DELETED)
        or columns is not record
        or any(name.startswith("__debezium.") for name in headers)
    ):
        return Row(columns, deleted=op == "d", may_omit=rekeyed or op not in ("c", "r"))
    return None


def _mark_of(record: dict[str, Any], headers: Mapping[str, bytes | None]) -> str | None:
    """What Debezium says that happened to a flattened row, if it says so."""
    if str(record.get(DELETED_MARK)).lower() == "true":
        return "d"
    op = record.get(OP_MARK) or (headers.get(OP_MARK) or b"").strip(b'"').decode(errors="replace")
    if op in _ROW_OPS:
        return str(op)
    return _NOT_DELETED if DELETED_MARK in record else None


def _is_envelope(record: dict[str, Any]) -> bool:
    op = record.get("op")
    if op in _ROW_OPS:
        return "after" in record or "before" in record
    return isinstance(op, str) and op in _OTHER_OPS and "source" in record


def _open_envelope(envelope: dict[str, Any], rekeyed: bool) -> Row:
    op = envelope["op"]
    if op in _OTHER_OPS:
        raise InvalidEvent(f"op: {_OTHER_OPS[op]}")
    before, after = _row_in(envelope.get("before")), _row_in(envelope.get("after"))
    before = before if isinstance(before, dict) else None
    if op == "d":
        return Row(before or {}, deleted=True, is_whole=isinstance(envelope.get("before"), str))
    if not isinstance(after, dict):
        cure = "; set capture.mode=change_streams_update_full" * ("updateDescription" in envelope)
        raise InvalidEvent(f"after: expected the row as an object, got {shown(after)}{cure}")
    beside = {name: envelope[name] for name in _ENVELOPE_ONLY if name in envelope}
    may_omit = rekeyed or (op == "u" and before is None)
    return Row(beside | _mark_unchanged(after), before=before, may_omit=may_omit)


def _row_in(part: Any) -> Any:
    """MongoDB's connector holds a document as text."""
    return from_extended(decoded_again(part)) if isinstance(part, str) else part


def _mark_unchanged(columns: dict[str, Any]) -> dict[str, Any]:
    """A copy in which each placeholder is `UNCHANGED`, or the same object if there is none."""
    marks = {name: UNCHANGED for name, value in columns.items() if value in _PLACEHOLDERS}
    return columns | marks if marks else columns
