"""Reading a record by its schema, into what Kafka Connect's JSON with schemas would give.

Connect's converters keep its names for dates and decimals inside the schemas that they register.
So each kind of schema is turned back into Connect's own, which `apply_schema` knows.
"""

import io
from typing import Any

import fastavro

from shortlist.inputs.cdc.connect import Schema, apply_schema
from shortlist.inputs.json_text import load_json
from shortlist.inputs.registry.framing import Reader
from shortlist.inputs.typed_values import as_json


def json_reader(definition: Any) -> Reader:
    """The producer has validated the record, and `parse_event` checks all that is used."""
    schema = _from_json_schema(definition)
    return lambda data: apply_schema(load_json(data), schema)


def avro_reader(definition: Any, references: list[Any]) -> Reader:
    known: dict[str, Any] = {}
    named: dict[str, Schema] = {}
    for reference in references:
        fastavro.parse_schema(reference, known)
        _from_avro(reference, named)
    parsed = fastavro.parse_schema(definition, known)
    schema = _from_avro(definition, named)

    def read(data: bytes) -> Any:
        stream = io.BytesIO(data)
        value = fastavro.schemaless_reader(stream, parsed, None)
        if stream.read(1):
            raise ValueError("bytes are left over, so it was written with another schema")
        return apply_schema(as_json(value), schema)

    return read


def _from_avro(avro: Any, named: dict[str, Schema]) -> Schema:
    if isinstance(avro, list):
        branches = [_from_avro(branch, named) for branch in avro if branch != "null"]
        return branches[0] if len(branches) == 1 else {}
    if isinstance(avro, str):
        return named.get(avro.rpartition(".")[2], {})
    schema = _named(avro.get("connect.name"), avro)
    if avro["type"] == "record":
        fields = [(field["name"], _from_avro(field["type"], named)) for field in avro["fields"]]
        schema["fields"] = [inner | {"field": name} for name, inner in fields]
        named[avro["name"].rpartition(".")[2]] = schema
    for part in ("items", "values"):
        if part in avro:
            schema[part] = _from_avro(avro[part], named)
    return schema


def _from_json_schema(definition: Any) -> Schema:
    if not isinstance(definition, dict):
        return {}
    branches = [each for each in definition.get("oneOf", ()) if each != {"type": "null"}]
    if len(branches) == 1:
        return _from_json_schema(branches[0])
    schema = _named(definition.get("title"), definition)
    properties = definition.get("properties", {}).items()
    if properties:
        schema["fields"] = [_from_json_schema(each) | {"field": name} for name, each in properties]
    if "items" in definition:
        schema["items"] = _from_json_schema(definition["items"])
    return schema


def _named(name: object, definition: dict[str, Any]) -> Schema:
    return {"name": name, "parameters": definition.get("connect.parameters")} if name else {}
