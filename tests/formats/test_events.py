"""The public form of an event: its schema, and that it is taken back exactly."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator
from msgspec.structs import astuple

from shortlist.events import DELETE, INSERT, NEVER, NO_META, UPDATE, WRITE, InvalidEvent
from shortlist.events.payloads import Data
from shortlist.formats.events import encode_event
from tests.inputs.sending import as_json, decode, decode_all
from tests.inputs.test_forms import FLAGS, RECORDS
from tests.support.events import delete, insert, update, write

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "schemas/event.schema.json").read_text())
is_valid = Draft202012Validator(SCHEMA).is_valid

names = st.text(min_size=1, max_size=8).filter(lambda name: name != "*")
amounts = st.floats(0, 1e50)
times = st.integers(0, 4 * 10**15).map(lambda microseconds: microseconds / 10**6)
metas = st.sampled_from([NO_META, b'{"a":[null,"\\n"]}', b'"[1]"', b"0", b"false"])
payloads = (
    st.lists(names | st.integers(-5, 2**63), max_size=4)
    | st.dictionaries(names, amounts, max_size=3)
    | st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=1).map(
        np.float32
    )
    | st.sampled_from([0, "", "[1]", {"a": 1}]).map(Data)
)
content = (payloads, amounts, metas, times | st.just(NEVER), st.none() | times)
events = (
    st.builds(insert, names, names, *content)
    | st.builds(update, names, names, *(st.none() | part for part in content))
    | st.builds(delete, names | st.just("*"), names, st.none() | times)
    | st.builds(
        write,
        names,
        names,
        st.none() | payloads,
        *content[1:],
        st.booleans(),
        st.sampled_from([(), ("meta.a", "score")]),
    )
)


def comparable(event):
    return [p.tobytes() if isinstance(p, np.ndarray) else p for p in astuple(event)]


@given(events, st.sampled_from([{}, FLAGS | {"keep_if": ["stock>0"], "separator": ","}]))
def test_an_encoded_event_is_valid_and_comes_back_exactly_whatever_the_flags(event, flags):
    assert is_valid(as_json(event))
    assert comparable(decode(encode_event(event), **flags)) == comparable(event)


@pytest.mark.parametrize(
    ("record", "flags"),
    [
        (
            {"data": {"sku": 1, "tags": [2], "n": 1}},
            {"id_field": "data.sku", "covers_field": ["data.tags"], "keep_if": ["data.n>0"]},
        ),
        ({"id": 1, "covers": [2], "score": 1}, {"keep_if": ["score>0.5"]}),
        ({"id": 1, "covers": [2], "collection": "default"}, {"keep_if": ["collection=default"]}),
    ],
)
def test_what_produce_sends_is_taken_by_a_worker_with_the_same_flags(record, flags):
    sent = encode_event(decode(record, **flags))
    assert decode(sent, **flags) == insert("default", "1", [2])


def test_a_condition_on_an_events_own_field_holds_whatever_the_other_flags():
    event = {"op": "insert", "id": 1, "covers": [], "score": 0.1}
    assert decode(event, meta_fields=["title"], keep_if=["score>0.5"]) == delete("default", "1")


def test_what_every_form_decodes_to_is_valid():
    Draft202012Validator.check_schema(SCHEMA)
    for records, flags in RECORDS.values():
        assert all(is_valid(as_json(event)) for event in decode_all(records, **flags))


def test_the_examples_in_the_docs_are_valid_and_decode():
    lines = re.findall(r'^\{"op".*', (ROOT / "docs/events.md").read_text(), re.MULTILINE)
    assert {decode(line.encode()).op for line in lines} == {INSERT, UPDATE, DELETE, WRITE}
    assert all(is_valid(json.loads(line)) for line in lines)


@pytest.mark.parametrize(
    "fields",
    [
        {"op": "merge"},
        {"id": True},
        {"id": ""},
        {"collection": "*"},
        {"covers": None},
        {"covers": [1.5]},
        {"covers": {"x": -1}},
        {"vector": [1]},
        {"op": "update", "data": 1},
        {"score": -1},
        {"time": 20514},
        {"expires_at": "soon"},
    ],
)
def test_the_schema_and_the_decoder_refuse_alike(fields):
    record = {"op": "insert", "id": 1, "covers": []} | fields
    assert not is_valid(record)
    with pytest.raises(InvalidEvent):
        decode(record)
