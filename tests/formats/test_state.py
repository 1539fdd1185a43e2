"""The records of the state topic come back as they were written."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.engine.image import SlotImage
from shortlist.events import Elements
from shortlist.formats import state
from shortlist.formats.records import UnreadableRecord
from shortlist.formats.state import Counters, ExtendedPosition, Position
from tests.formats.strategies import content, names

COUNTERS = Counters(1, 1, 0.0, 0.0, True, False, None, None, "")
POSITION = {"slots": 3, "elements": 2, "clock": 1.5, "routed": 7, "inputs": {"input": [(0, 9)]}}


def read_back(name, records):
    image = SlotImage(into_tables=False)
    image.add([state.encode_counters(name, COUNTERS), *records])
    [(stored_name, counters, stored)] = image.take_collections()
    assert (stored_name, counters) == (name, COUNTERS)
    return list(stored.inserts(name, counters, now=-1))


@given(names, st.dictionaries(names, st.tuples(*content), max_size=5), st.randoms())
def test_stored_elements_come_back_in_order_of_arrival(name, contents, random):
    rows = [(id, *parts, arrival) for arrival, (id, parts) in enumerate(contents.items())]
    elements = Elements(*map(list, zip(*rows, strict=True))) if rows else Elements.empty()
    keys, values = state.element_keys(name, elements.id), state.encode_elements(elements)
    assert repr(state.decode_elements(map(str.encode, elements.id), values)) == repr(elements)
    records = list(zip(keys, values, strict=True))
    random.shuffle(records)
    assert repr(read_back(name, records)) == repr(list(elements.as_inserts(name)))


def test_element_of_a_newer_format_is_refused():
    [key] = state.element_keys("c", ["a"])
    with pytest.raises(UnreadableRecord, match="format 3"):
        read_back("c", [(key, b"\x03short")])


@pytest.mark.parametrize(
    ("position", "format"),
    [(Position(**POSITION), 1), (ExtendedPosition(**POSITION, routed_events=4), 2)],
)
def test_only_a_position_inside_a_pack_has_format_2(position, format):
    _, value = state.encode_position(position)
    assert json.loads(value)["format"] == format
    assert state.decode_position(value) == position


@pytest.mark.parametrize(
    ("decode", "newer"),
    [(state.decode_position, 3), (state.decode_counters, 2), (state.decode_members, 2)],
)
def test_foreign_or_newer_state_record_is_refused(decode, newer):
    with pytest.raises(UnreadableRecord, match=f"format {newer}, .*newer release"):
        decode(b'{"format": %d}' % newer)
    for foreign in (b"hello", b"[1]", b'{"format": %d}' % (newer - 1), b'{"a":' * 5000):
        with pytest.raises(UnreadableRecord, match="not written by"):
            decode(foreign)
