"""The private records come back as they were written, in this release and in every later one."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.events import NEVER, Delete, Insert, Update, Write
from shortlist.events.payloads import Data
from shortlist.formats.dead_letters import (
    DeadLetter,
    Origin,
    decode_dead_letter,
    encode_dead_letter,
)
from shortlist.formats.events import encode_event
from shortlist.formats.routed import PACK_BYTES, Eviction, Misfit, Pack, decode_pack, encode_packs
from shortlist.formats.state import (
    Counters,
    SlotImage,
    element_prefix,
    encode_counters,
    encode_element,
)
from shortlist.formats.versions import UnreadableRecord
from tests.worker.rig import delete, insert, member_ids

# Written by release 0.1.0. Never write it again: a later format gets a fixture of its own.
FORMAT_1 = json.loads((Path(__file__).parent / "fixtures/format-1.json").read_text())

names = st.text(min_size=1, max_size=4)
times = st.floats(0, 4e9)
amounts = st.floats(0, 1e9)
payloads = st.one_of(
    st.lists(names | st.integers(-(2**63), 2**63 - 1), max_size=3),
    st.dictionaries(names, amounts, max_size=3),
    st.lists(st.floats(-9, 9, width=32), min_size=1, max_size=3).map(np.float32),
    st.sampled_from(["vector", 7, [1, 2], {"a": None}]).map(Data),
)
metas = st.sampled_from([b"", b'{"title":"\xc3\xa9"}', b'"never"'])
expiries = times | st.just(NEVER)
content = (payloads, amounts, metas, expiries, times)
events = st.one_of(
    st.builds(Insert, names, names, *content),
    st.builds(Update, names, names, *(st.none() | part for part in content)),
    st.builds(Write, names, names, *content, st.booleans(), st.sampled_from([(), ("meta",)])),
    st.builds(Delete, names, names, st.none() | times),
    st.builds(Eviction, names),
)


def pack_of(events):
    return Pack("input", 3, 1.5, list(range(len(events))), events)


@given(st.lists(events, min_size=1, max_size=12))
def test_pack_gives_back_its_events_in_order(events):
    [record] = encode_packs(pack_of(events))
    assert repr(decode_pack(record)) == repr(pack_of(events))


def test_packs_are_split_by_size_and_leave_out_only_what_cannot_be_stored():
    sizes = [1, 60_000, 60_000, 200_000, 800_000, *[300] * 1000]
    events = [Insert("c", str(n), ["x" * size]) for n, size in enumerate(sizes)]
    events[9].id = "\ud800"
    encoded = list(encode_packs(pack_of(events)))
    assert [each.offset for each in encoded if isinstance(each, Misfit)] == [4, 9]
    records = [each for each in encoded if isinstance(each, bytes)]
    packs = list(map(decode_pack, records))
    assert [n for pack in packs for n in pack.offsets] == sorted(set(range(len(sizes))) - {4, 9})
    assert [decode_pack(each).offsets for each in records if len(each) > PACK_BYTES] == [[3]]


@pytest.mark.parametrize(
    ("record", "complaint"),
    [(b'{"format": 2}', "newer release"), (b"hello", "not written by"), (b"[1]", "not written by")],
)
def test_foreign_or_newer_routed_record_is_refused(record, complaint):
    with pytest.raises(UnreadableRecord, match=complaint):
        decode_pack(record)


def image_of(name, records):
    image = SlotImage()
    image.add([encode_counters(name, Counters(1, 1, 0.0, 0.0, True, False, None, None, ""))])
    image.add((element_prefix(name) + id.encode(), value) for id, value in records)
    return image


@given(names, st.dictionaries(names, st.tuples(*content), max_size=5), st.randoms())
def test_stored_elements_come_back_in_order_of_arrival(name, contents, random):
    elements = [Insert(name, id, *parts, n) for n, (id, parts) in enumerate(contents.items())]
    records = [(element.id, encode_element(element)) for element in elements]
    random.shuffle(records)
    assert repr(image_of(name, records).take(name).elements.decode()) == repr(elements)


def test_element_of_a_newer_format_is_refused():
    with pytest.raises(UnreadableRecord, match="format 2"):
        image_of("c", [("a", b"\x02short")]).take("c")


@given(st.none() | st.binary(), st.none() | st.binary(), st.lists(st.tuples(names, st.binary())))
def test_dead_letter_keeps_every_byte_of_its_record(key, value, headers):
    letter = DeadLetter("invalid", "why", 1.5, Origin("input", 1, 2), key, value, headers, 0.25)
    assert decode_dead_letter(encode_dead_letter(letter, 1_000_000)) == letter


@pytest.mark.parametrize("filling", [b"x", b"\x00", b"\xff", "é".encode()])
def test_dead_letter_that_is_too_large_is_cut_and_says_so(filling):
    value = filling * 100_000
    letter = DeadLetter("limit", "why", 0, Origin("input", 0, 0), value, value, [("h", value)])
    encoded = encode_dead_letter(letter, 20_000)
    cut = decode_dead_letter(encoded)
    assert len(encoded) <= 20_000
    assert cut.truncated
    assert cut.value
    assert value.startswith(cut.value)


def store_format_1(rig, input_topic=b"fixture.events"):
    rig.settings["collections"] = [{"match": "own", "objective": "tests.worker.objectives:total"}]
    rig.create_topics()
    for topic in ("state", "routed"):
        producer = rig.broker.producer()
        for record in FORMAT_1[topic]:
            key, value = (None if part is None else base64.b64decode(part) for part in record)
            value = value and value.replace(b"fixture.events", input_topic)
            producer.produce(getattr(rig.topics, topic), value, key, 0)
        assert producer.flush(60) == 0


def test_input_goes_on_from_the_offsets_stored_in_format_1(rig):
    store_format_1(rig, rig.topics.input.encode())
    rig.send(*(insert(n, collection="new") for n in range(9)))
    rig.start()
    assert member_ids(rig.change("new", applied=2)) == ["7", "8"]


def test_deployment_stored_in_format_1_opens_and_goes_on(rig):
    # The fixture names another input topic, so this one is read from its start.
    store_format_1(rig)
    assert [json.loads(encode_event(each)) for each in rig.export()] == FORMAT_1["export"]

    worker = rig.start()
    rig.until(lambda: worker.events.total() == 4)
    change = rig.change(applied=8)
    assert (change["seq"], change["live"], change["value"]) == (FORMAT_1["seq"] + 1, 3, 9)
    assert change["removed"] == [{"id": "alice", "reason": "deleted"}]
    assert (change["added"], change["updated"]) == (["dave"], ["bøb"])
    rig.change("vectors", live=1)

    rig.feed(insert("three", data=3, collection="own"), delete("dave"))
    assert rig.change("own", applied=2)["value"] == 5
    assert member_ids(rig.change(applied=9)) == ["bøb", "erin"]
