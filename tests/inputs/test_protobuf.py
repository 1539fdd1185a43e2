"""Protobuf through a registry."""

import base64
import json
import sys
import uuid

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.json_format import ParseDict

from shortlist.events import InvalidEvent
from shortlist.inputs.decoding import Decoder, Unavailable
from shortlist.settings.input import InputSettings
from tests.inputs.protos import compiled, indexes
from tests.inputs.sending import decode
from tests.support.events import delete

SHOP = """
    syntax = "proto3";
    import "google/protobuf/duration.proto";
    import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    import "google/protobuf/wrappers.proto";
    message Event {
      enum Op { INSERT = 0; UPDATE = 1; DELETE = 2; }
      Op op = 1;
      string id = 2;
      string collection = 3;
      repeated string covers = 4;
      repeated float vector = 5;
      optional double score = 6;
      google.protobuf.Struct meta = 7;
      google.protobuf.Timestamp expires_at = 8;
    }
    message Row {
      map<string, float> covers = 1;
      uint64 id = 2;
      int32 stock = 3;
      bool hidden = 4;
      float price = 5;
      string deleted_at = 6;
      google.protobuf.Int64Value sold = 7;
      google.protobuf.Duration lasts = 8;
      bytes code = 9;
      oneof source { string farm = 10; string mill = 11; }
      message Key { uint64 id = 1; }
    }
"""
CLASSES, DESCRIPTORS = compiled({"shop.proto": SHOP})
DESCRIPTOR = base64.b64encode(DESCRIPTORS["shop.proto"].SerializeToString()).decode()
EVENT = {"id": "a", "covers": ["x"]}


def packed(name, record):
    return ParseDict(record, CLASSES[name]()).SerializeToString()


def reader(registry, **settings):
    return Decoder(InputSettings(registry_url=registry.url, **settings)).decode


def test_a_message_for_all_events_reads_as_their_json(registry):
    start, read = registry.register(SHOP, "PROTOBUF") + indexes(0), reader(registry)
    meta = {"n": 7, "tags": ["a", None, True, 0.5], "inner": {}}
    for event in (
        EVENT | {"meta": meta, "expires_at": "2027-01-01T00:00:00.250Z"},
        {"id": "a", "collection": "c", "vector": [0.5, 0], "score": 0},
        {"op": "DELETE", "id": "a"},
    ):
        got, expected = read(start + packed("Event", event)), decode(event)
        assert json.loads(got.meta or "null") == json.loads(expected.meta or "null")
        got.meta = expected.meta
        assert repr(got) == repr(expected)


def test_zero_and_false_are_values_though_they_are_not_sent(registry):
    start = registry.register(DESCRIPTOR, "PROTOBUF") + indexes(1)
    row = {"id": 2**64 - 1, "covers": {"x": 0.1}, "price": 9.99, "sold": 0, "lasts": "1.5s"}
    paths = "stock,hidden,price,deleted_at,sold,lasts,code,farm,mill"
    conditions = ["stock=0", "hidden=false", "price=9.99", "deleted_at=null"]
    read = reader(registry, meta_fields=[paths], keep_if=conditions)
    event = read(start + packed("Row", row | {"code": "AQI=", "mill": ""}))
    assert (event.id, event.payload) == (str(2**64 - 1), b'{"x":0.1}')
    assert json.loads(event.meta) == {
        "stock": 0,
        "hidden": False,
        "price": 9.99,
        "sold": 0,
        "lasts": 1.5,
        "code": "AQI=",
        "mill": "",
    }
    sold_out = reader(registry, keep_if=["stock>0"])(start + packed("Row", row))
    assert sold_out == delete("default", event.id)


@pytest.mark.parametrize(("schema", "nested"), [(SHOP, 0), (DESCRIPTOR, 1)], ids=["text", "binary"])
def test_a_key_may_be_a_nested_message_and_be_named_in_a_header(registry, schema, nested):
    start, read = registry.register(schema, "PROTOBUF") + indexes(1, nested), reader(registry)
    assert read(None, start + b"\x08\x07") == delete("*", "7")
    header = b"\1" + uuid.UUID(int=1).bytes + indexes(1, nested)
    assert read(None, b"", [("__key_schema_id", header)]) == delete("*", "0")


def test_reads_what_confluents_own_serializer_writes(registry):
    client = SchemaRegistryClient({"url": registry.url})
    options = {"subject.name.strategy": lambda *_: "events"}
    serialize = ProtobufSerializer(CLASSES["Row"], client, options)
    message = CLASSES["Row"](id=7, covers={"x": 1})
    value = serialize(message, SerializationContext("events", MessageField.VALUE))
    assert reader(registry)(value) == decode({"id": 7, "covers": {"x": 1}})


def test_imports_are_references_or_built_in(registry):
    inner = """
        syntax = "proto2";
        import "google/type/date.proto";
        import "confluent/type/decimal.proto";
        message Inner {
          optional google.type.Date day = 1;
          optional confluent.type.Decimal price = 2;
          optional int32 stock = 3 [default = 5];
        }
    """
    name = "shop/inner.proto"
    outer = f'syntax = "proto3"; import "{name}"; message M {{ int32 id = 1; Inner data = 2; }}'
    registry.register(inner, "PROTOBUF", subject="inner")
    frame = registry.register(outer, "PROTOBUF", [{"name": name, "subject": "inner", "version": 1}])
    day, price = "0a07 08eb0f 1001 181f", "1206 0a0201c2 1802"
    event = reader(registry)(frame + indexes(0) + bytes.fromhex(f"0801 1211 {day} {price}"))
    assert event == decode({"id": 1, "data": {"day": "2027-01-31", "price": 4.5, "stock": 5}})


def test_text_that_does_not_compile_is_asked_for_again_as_a_descriptor(registry):
    frame = registry.register("message {", "PROTOBUF", serialized=DESCRIPTOR)
    assert reader(registry)(frame + indexes(0) + packed("Event", EVENT)) == decode(EVENT)


def test_a_bad_record_or_schema_is_a_dead_letter(registry):
    frame, read = registry.register(DESCRIPTOR, "PROTOBUF"), reader(registry)
    for value, message in [
        (frame + indexes(5), r"no message at the indexes \[5\]"),
        (frame + b"\x01", "indexes before the data"),
        (frame + indexes(0) + packed("Event", EVENT)[:-1], "DecodeError"),
        (registry.register("message {", "PROTOBUF") + indexes(0), "does not compile"),
    ]:
        with pytest.raises(InvalidEvent, match=message):
            read(value)


def test_a_fault_of_this_machine_is_waited_out(registry, monkeypatch, tmp_path):
    value = registry.register(SHOP, "PROTOBUF") + indexes(0) + packed("Event", EVENT)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(Unavailable, match="cannot be compiled here"):
        reader(registry)(value)
    monkeypatch.setitem(sys.modules, "shortlist.inputs.registry.protobuf", None)
    with pytest.raises(Unavailable, match="`registry` extra"):
        reader(registry)(value)
