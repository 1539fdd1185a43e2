"""Reading a Protobuf record as JSON would hold it."""

import io
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

import fastavro
import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message_factory import GetMessageClass

from shortlist.events import format_time
from shortlist.inputs.mapping.texts import is_base64
from shortlist.inputs.registry.framing import Reader
from shortlist.inputs.registry.proto_files import load_file
from shortlist.inputs.typed_values import as_json

_DEEPEST = 100


def protobuf_reader(schema: str, references: Mapping[str, str]) -> Reader:
    file = load_file(schema, references)
    # Writers count the messages that they see, and in text a map is not one.
    counts_maps = is_base64(schema)

    @lru_cache(100)
    def class_at(indexes: tuple[int, ...]) -> Any:
        choices: list[Any] = list(file.message_types_by_name.values())
        for index in indexes:
            if not 0 <= index < len(choices):
                raise ValueError(f"it has no message at the indexes {list(indexes)}")
            found = choices[index]
            choices = [each for each in found.nested_types if counts_maps or not _is_map(each)]
        return GetMessageClass(found)

    def read(data: bytes) -> Any:
        stream = io.BytesIO(data)
        return _one_payload(_message(class_at(_indexes(stream)).FromString(stream.read())))

    return read


def _indexes(stream: io.BytesIO) -> tuple[int, ...]:
    """Which of the file's messages follows. The numbers are written as Avro writes them."""

    def number() -> Any:
        return fastavro.schemaless_reader(stream, "int", None)

    if not 0 <= (count := number()) <= _DEEPEST:
        raise ValueError("the message indexes before the data are missing or damaged")
    return tuple(number() for _ in range(count)) or (0,)


def _one_payload(record: Any) -> Any:
    """A message for all events has both lists, and cannot leave out the unused one."""
    if isinstance(record, dict) and "covers" in record and "vector" in record:
        if not record["vector"]:
            del record["vector"]
        elif not record["covers"]:
            del record["covers"]
    return record


def _message(message: Any) -> Any:
    if plain := _WELL_KNOWN.get(message.DESCRIPTOR.full_name):
        return plain(message)
    return {
        field.name: _field(field, getattr(message, field.name))
        for field in message.DESCRIPTOR.fields
        if _is_given(field, message)
    }


def _is_given(field: Any, message: Any) -> bool:
    """A plain 0 or false is not sent, and yet is meant. An empty text mostly stands for none."""
    if field.has_presence:
        return bool(message.HasField(field.name) or field.has_default_value)
    return getattr(message, field.name) not in ("", b"")


def _field(field: Any, value: Any) -> Any:
    if field.message_type and _is_map(field.message_type):
        inner = field.message_type.fields_by_name["value"]
        # A map has no order, and the same record must give the same event.
        return {str(key): _single(inner, value[key]) for key in sorted(value)}
    if not field.is_repeated:
        return _single(field, value)
    if field.message_type or field.enum_type:
        return [_single(field, each) for each in value]
    return as_json(list(value))


def _single(field: Any, value: Any) -> Any:
    if field.message_type:
        return _message(value)
    if field.enum_type:
        named = field.enum_type.values_by_number.get(value)
        return named.name if named else value
    # As a double, the float 9.99 would be 9.98999977 and fail `price=9.99`.
    return as_json(
        float(str(np.float32(value))) if field.type == FieldDescriptor.TYPE_FLOAT else value
    )


def _is_map(message_type: Any) -> bool:
    return bool(message_type.GetOptions().map_entry)


def _only_field(message: Any) -> Any:
    [field] = message.DESCRIPTOR.fields
    return _field(field, getattr(message, field.name))


def _json_value(message: Any) -> Any:
    kind = message.WhichOneof("kind")
    if kind in (None, "null_value"):
        return None
    value = _single(message.DESCRIPTOR.fields_by_name[kind], getattr(message, kind))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _seconds(message: Any) -> Any:
    return message.seconds + message.nanos / 1e9


def _decimal(message: Any) -> Any:
    return as_json(Decimal(f"{int.from_bytes(message.value, signed=True)}e{-message.scale}"))


_WRAPPED = ("Bool", "Bytes", "Double", "Float", "Int32", "Int64", "String", "UInt32", "UInt64")
_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    **{f"google.protobuf.{kind}Value": _only_field for kind in (*_WRAPPED, "List")},
    "google.protobuf.Struct": _only_field,
    "google.protobuf.Value": _json_value,
    "google.protobuf.Duration": _seconds,
    "google.protobuf.Timestamp": lambda message: format_time(_seconds(message)),
    "google.type.Date": lambda day: f"{day.year:04}-{day.month:02}-{day.day:02}",
    "google.type.Decimal": _only_field,
    "confluent.type.Decimal": _decimal,
}
