"""What JSON parsers disagree on: integers past 64 bits, deep nesting and bad UTF-8."""

import json
from decimal import Decimal

import pytest

from shortlist.events import DELETE, INSERT, InvalidEvent
from shortlist.events.payloads import strengths_of
from shortlist.inputs.files import read_events
from shortlist.settings.input import InputSettings
from tests.inputs.mock_registry import avro_record
from tests.inputs.sending import as_json, decode
from tests.support.events import delete

GOOD = {"op": "insert", "id": "a", "covers": ["x"]}
LONG = [2**64, 2**64 + 1, -(2**63) - 1, 10**30 + 1, 10**120 + 1]
long_numbers = pytest.mark.parametrize("number", LONG, ids=lambda number: f"{number:.0e}")
#: A byte-order mark sends a clean event the long way.
either_way = pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"], ids=["fast", "long"])


@pytest.fixture
def read_one(tmp_path):
    def read(text):
        (path := tmp_path / "file").write_text(text)
        [(_, event)] = read_events(path, InputSettings())
        return event

    return read


@either_way
@long_numbers
def test_a_long_integer_keeps_its_digits_in_every_field(mark, number):
    fields = {"op": "insert", "id": number, "collection": number}
    event = decode(mark + json.dumps(fields | {"covers": [1, number]}).encode())
    assert event.id == event.collection == str(number)
    assert list(strengths_of(event.payload)) == ["1", str(number)]
    for field in ("meta", "data"):
        sent = {"op": "insert", "id": 1, "data": 0, field: {"a": [number, 2**64 - 1, 1e30]}}
        event = as_json(decode(mark + json.dumps(sent).encode()))
        assert event[field] == {"a": [str(number), 2**64 - 1, 1e30]}


@long_numbers
def test_a_long_integer_keeps_its_digits_in_mapped_fields_and_keys(number):
    record = {"id": 1, "a": number, "b": json.dumps([number])}
    event = as_json(decode(record, data_field="b", meta_fields=["a"]))
    assert (event["data"], event["meta"]) == ([str(number)], {"a": str(number)})
    event = as_json(decode(record, covers_field=["a", "b"]))
    assert event["covers"] == [f"a={number}", f"b={number}"]
    assert decode(None, {"id": number}) == delete("*", str(number))


@long_numbers
def test_a_long_integer_keeps_its_digits_in_cells(read_one, number):
    event = as_json(read_one(f"id,covers,meta\n{number},[{number}],[{number}]"))
    assert [event["id"]] == event["covers"] == event["meta"] == [str(number)]
    assert read_one(f"id,data\n1,[{number}]").payload.value == [str(number)]


@long_numbers
def test_a_condition_tells_a_long_integer_from_the_next(number):
    def ops(condition):
        return [decode(GOOD | {"x": x}, keep_if=[condition]).op for x in (number, number + 1)]

    assert ops(f"x={number}") == [INSERT, DELETE]
    assert ops(f"x!={number}") == [DELETE, INSERT]
    if number < 10**100:
        assert ops(f"x>{number}") == [DELETE, INSERT]


def decimal_writer(registry):
    whole = {"type": "bytes", "logicalType": "decimal", "precision": 6000, "scale": 0}
    write = registry.avro(avro_record("E", id=whole, data=whole, meta=whole))
    return lambda number: write(dict.fromkeys(("id", "data", "meta"), Decimal(number)))


def test_an_avro_decimal_keeps_its_digits_or_is_refused(registry):
    write = decimal_writer(registry)
    for number in LONG:
        event = as_json(decode(write(number), registry_url=registry.url))
        assert event["id"] == event["data"] == event["meta"] == str(number)
    with pytest.raises(InvalidEvent, match="cannot be read with schema"):
        decode(write(10**5000), registry_url=registry.url)


def test_a_long_integer_is_no_time_of_kafka_connect():
    schema = {"fields": [{"field": "time", "name": "io.debezium.time.NanoTimestamp"}]}
    with pytest.raises(InvalidEvent, match=r"^time: "):
        decode({"schema": schema, "payload": GOOD | {"time": 2**64}})


@pytest.mark.parametrize("digits", [400, 5000])
@pytest.mark.parametrize(
    "line",
    [
        '{"op":"insert","id":?,"covers":[]}',
        '{"op":"insert","id":1,"covers":{"a":?}}',
        '{"op":"insert","id":1,"vector":[?]}',
        '{"op":"insert","id":1,"covers":[],"score":?}',
        '{"op":"insert","id":1,"covers":[],"time":?}',
        '{"key":"1","value":null,"headers":[],"origin":{"timestamp":?}}',
    ],
)
def test_an_integer_too_long_for_its_field_is_refused(read_one, line, digits):
    assert isinstance(read_one(line.replace("?", "9" * digits)), InvalidEvent)


@pytest.mark.parametrize("field", ["meta", "data"])
def test_nesting_up_to_the_highest_limit_is_taken(field):
    def nested(leaf):
        return json.loads("[" * 200 + json.dumps(leaf) + "]" * 200)

    record = {"op": "insert", "id": 1, "data": 0, field: nested(2**64)}
    assert as_json(decode(record, max_nesting=200))[field] == nested(str(2**64))


@either_way
@pytest.mark.parametrize("field", [b"id", b"meta", b"unknown"])
@pytest.mark.parametrize("text", [b"\xff", b"\xc0\x80", b"\xed\xa0\x80", rb"\ud800", rb"\udc00"])
def test_text_that_is_no_unicode_is_unreadable_in_any_field(mark, field, text):
    with pytest.raises(InvalidEvent, match=r"^record: not JSON") as error:
        decode(mark + b'{"op":"insert","id":1,"covers":[],"%b":"%b"}' % (field, text))
    assert error.value.code == "unreadable"
