import base64

import numpy as np
import pytest
from pydantic import ValidationError

from shortlist.events import DELETE, INSERT, NO_META, InvalidEvent
from shortlist.events.payloads import load_covers
from shortlist.inputs.decoding import Decoder
from shortlist.settings.input import InputSettings
from tests.inputs.sending import applied, as_json, decode, decode_all, live
from tests.support.events import delete, update

GOOD = {"op": "insert", "id": "a", "covers": ["x"]}
IDS = [
    "007",
    7,
    "7.0",
    " 7",
    2**64,
    2**64 + 1,
    -(2**63) - 1,
    10**40,
    "é",
    "e\u0301",
    "名",
    "🙂",
    "a\nb",
    "null",
]


def packed(dtype):
    return base64.b64encode(np.random.default_rng(0).normal(size=32).astype(dtype)).decode()


@pytest.mark.parametrize(
    "record_of",
    [
        lambda id: ({"op": "insert", "id": id, "covers": [id]}, {}),
        lambda id: ({"sku": id, "tags": [id]}, {"id_field": "sku", "covers_field": ["tags"]}),
    ],
)
def test_ids_and_items_stay_distinct_and_come_back_as_sent(record_of):
    events = [decode(record, **flags) for record, flags in map(record_of, IDS)]
    [collection] = applied(events, k=len(IDS)).collections
    assert {member.id for member in collection.selection.members()} == set(map(str, IDS))
    assert collection.selection.value() == len(IDS)


@pytest.mark.parametrize("id", IDS)
def test_a_key_names_exactly_its_id(id):
    for key in (str(id).encode(), str(id), {"id": id}):
        assert decode(None, key) == delete("*", str(id))


def test_42_and_its_text_are_one_id():
    events = decode_all([GOOD | {"id": 42}, {"op": "delete", "id": "42"}])
    assert live(applied(events)) == {}


@pytest.mark.parametrize("number", [2**64, -(2**63) - 1, 10**30 + 1])
def test_a_long_integer_in_meta_or_data_keeps_its_digits(number):
    assert as_json(decode(GOOD | {"meta": [number, 1e30]}))["meta"] == [str(number), 1e30]
    assert decode({"op": "insert", "id": 1, "data": number}).payload.value == str(number)


def test_the_timestamp_is_the_time_unless_the_record_has_one():
    decoder = Decoder(InputSettings())
    assert decoder.decode(b'{"op":"delete","id":1}', None, None, 5.0).time == 5.0
    assert decoder.decode(None, b"1", None, 5.0).time == 5.0
    assert decoder.decode(b'{"id":1,"covers":[],"time":2e9}', None, None, 5.0).time == 2e9


def test_the_record_beats_its_key_and_header():
    event = decode(GOOD | {"collection": "mine"}, b"other", {"collection": b"theirs"})
    assert (event.id, event.collection) == ("a", "mine")


TAGS = {"covers_field": ["tags"]}


@pytest.mark.parametrize(
    ("value", "key", "settings", "message"),
    [
        (b"{", None, {}, "record: not JSON"),
        (b"", b"a", {}, "record: it is empty"),
        ([GOOD], None, {}, "expected one event, got an array"),
        (7, None, {}, "expected a JSON object"),
        (b"[" * 5000, None, {}, "record: not JSON"),
        (GOOD, None, {"max_record_bytes": 10}, "limit of 10 bytes .--max-record-bytes"),
        (b"\0\0\0\0\1\2", None, {}, "--registry-url"),
        (GOOD | {"id": True}, b"a", {}, "id: expected a string or an integer, got true"),
        (GOOD | {"id": 1e30}, None, {}, "id: expected a string or an integer"),
        ({"covers": []}, None, {}, "id: .*--id-field"),
        ({"id": 1, "tags": [1]}, None, {}, "needs covers, vector or data .*'tags'"),
        (None, None, {}, "tombstone .* needs a key"),
        (None, (7).to_bytes(4), {}, "key: expected text"),
        (None, {"pk": 7}, {}, "the key has no 'id', only .'pk'."),
        (None, {"id": True}, {}, "id: expected a string or an integer"),
        (None, {"id": 7, "shop": "north"}, {}, "'shop' beside id.*--collection-field"),
        ({"sku": 1, "covers": []}, b"north", {"id_field": "skus"}, "did you mean 'sku'"),
        ({"id": 1, "covers": [], "shops": 1}, None, {"collection_field": "shop"}, "mean 'shops'"),
        ({"SKU": 1, "covers": []}, None, {"id_field": "sku"}, "did you mean 'SKU'"),
        ({"products": [GOOD]}, None, {}, "the entries of 'products' do"),
        ({"id": 1, "tag": [1]}, None, TAGS, "covers: nothing in the field 'tags' of --covers-f"),
        ({"id": 1, "tags": "a,b"}, None, TAGS, "one item or several.*--separator ','"),
        ({"id": 1, "tags": "[a b]"}, None, TAGS, "expected a JSON list"),
        ({"id": 1, "tags": '["a", "b'}, None, TAGS, "cut short"),
        ({"id": 1, "a": "{oops"}, None, {"covers_field": ["a.b"]}, "a.b: expected a JSON object"),
        ({"id": 1, "vector": "AAAAAAA="}, None, {}, "5 bytes, not whole float32s"),
        ({"id": 1, "vector": packed("<f8")}, None, {}, "not float64 or big-endian"),
        ({"id": 1, "vector": packed(">f4")}, None, {}, "not float64 or big-endian"),
        ({"id": 1, "a": 1, "b": 2}, None, {"covers_field": ["a,b"]}, "repeat the flag"),
        ({"id": 1, "vector": "0,5;1,5"}, None, {}, "vector: expected numbers"),
        ({"id": 1, "vector": "{1:0.5}"}, None, {}, "vector: expected numbers"),
        (GOOD | {"score": "1,5"}, None, {}, "score: expected a number like 1234.5"),
        (GOOD | {"n": "many!"}, None, {"keep_if": ["n>0"]}, "n: expected a number"),
        (GOOD | {"n": "many"}, None, {"keep_if": ["n>0"]}, r"a number like 1234.5, got .many.$"),
        (GOOD | {"n": "AcI="}, None, {"keep_if": ["n=4.5"]}, "decimal.handling.mode"),
        (GOOD | {"n": "WAHR"}, None, {"keep_if": ["n=true"]}, "n: expected true or false"),
        (GOOD | {"n": {"a": 1}}, None, {"keep_if": ["n=1"]}, "n: expected one value"),
        (GOOD | {"n": 0, "collection": "*"}, None, {"keep_if": ["n=1"]}, "names no collection"),
        ({"schema": {"fields": 1}, "payload": {"id": 1}}, None, {}, "schema: it does not fit"),
    ],
)
def test_what_is_bad_or_ambiguous_is_refused_with_its_cause(value, key, settings, message):
    with pytest.raises(InvalidEvent, match=message):
        decode(value, key, **settings)


@pytest.mark.parametrize(
    ("condition", "kept", "dropped"),
    [
        ("x=7", [7, 7.0, "7", "7.00", [1, 7]], ["007", 8, None, [], True]),
        ("x!=a|null", ["b", 0, "null"], ["a", None, ["a", "b"]]),
        ("x=true", [True, "TRUE", "t", 1, 1.0, "Yes", "y"], [False, "false", 0, "no", "", None]),
        ("x=true|maybe", [True, "maybe"], [False, "never"]),
        ('x="a,b"|"c>d"', ["a,b", "c>d"], ["a", "c"]),
        ("x=", [""], ["a", None]),
        ("x>=1.5", [1.5, "10", [0, 2]], [1, "-2", None]),
        ("x<2027-01-01", ["2026-12-31 23:59", 1.7e12], ["2027-01-01T00:00:00Z", None]),
    ],
)
def test_a_record_that_fails_a_condition_is_a_delete(condition, kept, dropped):
    events = decode_all([GOOD | {"x": x} for x in kept + dropped], keep_if=[condition])
    assert [e.op for e in events] == [INSERT] * len(kept) + [DELETE] * len(dropped)
    assert events[-1] == delete("default", "a")


@pytest.mark.parametrize(
    "condition",
    [
        *("stock", "=1", "stock>many", "stock>1|2", "a=>1", "a<>1", "day>2027-13-45"),
        *("a=b,c", "a=b and c>0", "a='b' and c='d'"),
    ],
)
def test_a_condition_that_makes_no_sense_stops_the_start(condition):
    with pytest.raises(ValidationError, match="keep_if"):
        InputSettings(keep_if=[condition])


def test_a_value_that_fails_only_by_its_letter_case_is_logged_once(caplog):
    records = [GOOD | {"s": value} for value in ("live", "TRUE", "gone", "Live", "LIVE")]
    events = decode_all(records, keep_if=["s=live|true"])
    assert [event.op for event in events] == [INSERT] * 2 + [DELETE] * 3
    assert ["'Live' is another value" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("condition", "value", "warnings"),
    [
        ("x=live.", "live", 1),
        ("x=live", "live.", 1),
        ("x!=gone.|draft", "gone", 1),
        ("x=live.", ["new", "live"], 1),
        ("x=true.", True, 1),
        ("x=null.", None, 1),
        ("x=live.", "gone", 0),
        ("x=Inc.", "Inc.", 0),
        ("x=Inc.|Inc", "Inc", 0),
        ("x=5.", "5", 0),
        ("x=true.", "maybe", 0),
    ],
)
def test_a_full_stop_that_decides_a_condition_is_logged_once(caplog, condition, value, warnings):
    decode_all([GOOD | {"x": value}] * 2, keep_if=[condition])
    assert ["full stop" in message for message in caplog.messages] == [True] * warnings


def test_a_mapped_update_touches_only_the_fields_that_it_has():
    flags = {"id_field": "sku", "score_field": "n", "meta_fields": ["title"], "keep_if": ["s=1"]}
    scored, cleared, failed = decode_all(
        [{"op": "update", "sku": 1} | rest for rest in ({"n": 2}, {"title": None}, {"s": 0})],
        **flags,
    )
    assert scored == update("default", "1", score=2.0)
    assert cleared == update("default", "1", meta=NO_META)
    assert failed == delete("default", "1")


def test_several_covers_fields_keep_strengths():
    event = decode({"id": 1, "a": {"x": 0.5}, "b": "y z", "c": True}, covers_field=list("abc"))
    assert load_covers(event.payload) == {"a=x": 0.5, "b=y z": 1.0, "c=true": 1.0}


def test_a_path_that_no_record_has_is_pointed_out_once(caplog):
    decode_all([GOOD | {"rating": 2}] * 3, score_field="ratng")
    assert caplog.messages == [
        "No record so far has the field 'ratng' of --score-field; did you mean 'rating'?"
    ]
