"""Whatever arrives is an event or a dead letter, and touches no element but its own."""

import json
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shortlist.events import DELETE, WRITE, EventBatch, InvalidEvent
from shortlist.formats.events import encode_event
from shortlist.formats.routed import Pack, decode_pack, encode_packs
from shortlist.inputs.decoding import Decoder
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.settings.input import InputSettings
from tests.inputs import test_forms
from tests.inputs.sending import NOW, Sent, applied, apply, as_bytes, decode_all, live

SETTINGS = [
    {},
    test_forms.FLAGS,
    test_forms.FLAGS | {"covers_field": ["tags", "a.b"], "keep_if": ["rating>1", "title!=x|null"]},
    {"vector_field": "tags", "id_field": "sku", "expires_at_field": "listed", "rows": True},
    {"data_field": "tags", "id_field": "sku", "op_field": "title"},
]
WORDS = """op id collection covers vector data score meta time expires_at exclusive unchanged insert
update delete write c u d t * north sku shop tags rating listed title a b before after source schema
payload fields field name items scale value __deleted true __op __debezium_unavailable_value AcI=
[1,2] {a,b} {"b":[1]} 2026-03-02 0001-01-01T00:00+14 9999-12-31T23:59:59-12 meta.title covers.tags
io.debezium.time.Date org.apache.kafka.connect.data.Decimal io.debezium.data.Json""".split()  # noqa: SIM905

words = st.sampled_from(WORDS) | st.text(max_size=5)
scalars = st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.integers(0, 8) | st.floats()
values = st.recursive(
    scalars | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=4),
    max_leaves=6,
)
KNOWN = [
    (
        record if isinstance(record, Sent) else Sent(record),
        SETTINGS.index(flags) if flags in SETTINGS else 1,
    )
    for records, flags in test_forms.RECORDS.values()
    for record in (records[0], records[6])
]
CATALOGUE = decode_all(test_forms.CLEAN)


def damage(draw, value):
    """Put anything in one place of a good record, so that it gets past the first checks."""
    if isinstance(value, dict) and value:
        name = draw(st.sampled_from(list(value)) | words)
        return value | {name: damage(draw, value.get(name))}
    if isinstance(value, list) and value and draw(st.booleans()):
        return [damage(draw, value[0]), *value[1:]]
    return draw(values)


def splice(draw, data):
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 4)) :]


@st.composite
def records(draw):
    (value, key, headers), flags = draw(st.sampled_from(KNOWN))
    match draw(st.sampled_from(["field", "field", "field", "key", "header", "bytes", "flags"])):
        case "field":
            value = damage(draw, value)
        case "key":
            key = draw(st.binary(max_size=8)) if draw(st.booleans()) else damage(draw, key)
        case "header":
            headers = {"collection": draw(st.none() | st.binary(max_size=4))}
        case "bytes":
            value = splice(draw, as_bytes(value) or b"")
        case "flags":
            value, flags = damage(draw, value), draw(st.integers(0, len(SETTINGS) - 1))
    return Sent(value, key, headers).raw(), flags


@cache
def decoder(flags):
    return Decoder(InputSettings(**SETTINGS[flags]))


@cache
def live_catalogue():
    return live(applied(CATALOGUE))


def check_record(value, key, headers, flags):
    """Take a record the way the worker does. A fuzzer can call this too."""
    try:
        event = decoder(flags).decode(value, key, headers, NOW)
    except InvalidEvent:
        return
    encoded = encode_event(event)
    assert encode_event(decoder(flags).decode(encoded)) == encoded
    [routed] = encode_packs(Pack("events", 0, [NOW], [0], EventBatch.of([event])))
    assert list(map(encode_event, decode_pack(routed).events)) == [encoded]

    task, before = applied(CATALOGUE), live_catalogue()
    try:
        apply(task, event)
    except InvalidEvent:
        if event.op != WRITE:
            assert live(task) == before
    after = live(task)
    everywhere = event.collection == "*" or (event.op == WRITE and event.exclusive)
    assert event.collection != "*" or event.op == DELETE
    for name, id in before.keys() | after.keys():
        if id != event.id or not (everywhere or name == event.collection):
            assert before.get((name, id)) == after.get((name, id))


@settings(max_examples=800)
@given(records())
def test_no_record_raises_or_changes_another_element(case):
    record, flags = case
    check_record(*record, flags)


@given(st.binary(), st.none() | st.binary(), st.integers(0, len(SETTINGS) - 1))
def test_nor_do_random_bytes(value, key, flags):
    check_record(value, key, None, flags)


@settings(max_examples=250)
@given(st.data())
def test_the_fast_path_agrees_with_the_long_way(data):
    value = as_bytes(damage(data.draw, data.draw(st.sampled_from(test_forms.CLEAN))))

    def result(value):
        try:
            return encode_event(decoder(0).decode(value))
        except InvalidEvent as error:
            return error.code

    assert result(value) == result(b"\xef\xbb\xbf" + value)


@pytest.mark.parametrize("depth", [33, 300, 900, 1023, 5000])
@pytest.mark.parametrize("field", ["id", "op", "covers", "meta", "data", "time", "tags", "a"])
def test_deep_nesting_is_refused_at_any_depth(field, depth):
    deep = "[" * depth + str(2**70) + "]" * depth
    for flags in range(len(SETTINGS)):
        value = json.dumps({"op": "insert", "id": 1, "sku": 1, "shop": 1, "covers": [], field: "?"})
        check_record(value.replace('"?"', deep).encode(), None, None, flags)
    if field not in ("tags", "a"):
        with pytest.raises(InvalidEvent):
            decoder(0).decode(value.replace('"?"', deep).encode())


@settings(max_examples=250)
@given(st.data())
def test_a_damaged_file_gives_events_and_refusals_and_nothing_else(tmp_path_factory, data):
    name = data.draw(st.sampled_from(list(test_forms.FILES)))
    content, flags, *_ = test_forms.FILES[name]
    path = tmp_path_factory.getbasetemp() / f"damaged-{name}"
    path.write_bytes(splice(data.draw, content.encode() if isinstance(content, str) else content))
    try:
        results = list(read_events(path, InputSettings(**flags)))
    except UnreadableFile:
        return
    for _, event in results:
        assert isinstance(event, InvalidEvent) or encode_event(event)
