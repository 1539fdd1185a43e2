"""What a record's key says about which element is meant."""

import re
from typing import Any

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.cdc.connect import unwrap
from shortlist.inputs.cdc.mongodb import document_id
from shortlist.inputs.json_text import load_json
from shortlist.inputs.mapping.fields import FieldMap, Record
from shortlist.inputs.mapping.paths import MISSING, find, unwrapped

# How Kafka Connect's string converter writes a key with columns.
_STRUCT = re.compile(r"Struct\{(\w+=.*)\}", re.DOTALL)


def load_key(key: bytes) -> Any:
    """A key's columns as an object, or its one value. Text stays text: `007` is not 7."""
    try:
        text = key.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InvalidEvent(f"key: expected text or JSON, got the bytes {key[:16].hex(' ')}")
    if struct := _STRUCT.fullmatch(text):
        return dict(column.split("=", 1) for column in re.split(r",(?=\w+=)", struct[1]))
    if text.startswith(("{", '"')):
        try:
            loaded = load_json(text)
        except ValueError:
            return text
        return unwrap(loaded)
    return text


def column_in(key: Any, fields: FieldMap, field: str) -> Any:
    """The `id` or `collection` among a key's columns, or None."""
    if not isinstance(key, dict):
        return None
    path = fields.paths[field]
    if unwrapped(path).partition(".")[0] == "_id" and "_id" not in key and "id" in key:
        key = {"_id": document_id(key["id"])}  # MongoDB's connector calls it `id` there.
    value = find(key, path)
    # A key is flat, however deep the record holds the same field.
    return key.get(path.rpartition(".")[2]) if value is MISSING else value


def id_in(key: Any, fields: FieldMap) -> Any:
    """The id that a key names. A guess would delete the wrong element, so none is made."""
    if not isinstance(key, dict):
        return key
    id = column_in(key, fields, "id")
    if id is None and fields.paths["id"] not in key:
        raise InvalidEvent(
            f"id: the key has no {fields.paths['id']!r}, only {shown(list(key))}. Name the key's"
            " column with --id-field, or key by the id: that takes Debezium's message.key.columns"
            " together with REPLICA IDENTITY FULL on the table"
        )
    if id is None or id == "":
        raise InvalidEvent(
            f"id: the key's {fields.paths['id']!r} is empty. If Debezium's message.key.columns"
            " names it, a delete has it only with REPLICA IDENTITY FULL on the table"
        )
    check_columns(key, fields)
    return id


def hides_document_id(key: Any, columns: Record, fields: FieldMap) -> bool:
    """Whether a MongoDB document's own `id` is taken for the `_id` that its key calls `id`."""
    if "_id" not in columns or "id" not in columns or unwrapped(fields.paths["id"]) != "id":
        return False
    return isinstance(key, dict) and "id" in key and str(key["id"]) != str(columns["id"])


def check_columns(key: dict[str, Any], fields: FieldMap) -> None:
    """Refuse a key with further columns, since rows that differ in those would become one."""
    used = ("id", fields.paths["collection"].rpartition(".")[2])
    others = [name for name in key if name not in used and not name.startswith("__dbz__")]
    if others and "id" not in fields.mapped:
        raise InvalidEvent(
            f"key: it has {shown(others[0])} beside id. Name that with --collection-field, or if"
            " id alone is unique, say so with --id-field id"
        )
