"""Packs of events come back as they were written."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.events import EVERY_COLLECTION, EVICT, Event, EventBatch
from shortlist.formats.records import UnreadableRecord
from shortlist.formats.routed import PACK_BYTES, Pack, Unstorable, decode_pack, encode_packs
from tests.formats.strategies import content, names, times
from tests.support.events import delete, insert, update, write

events = st.one_of(
    st.builds(insert, names, names, *content),
    st.builds(update, names, names, *(st.none() | part for part in content)),
    st.builds(write, names, names, *content, st.booleans(), st.sampled_from([(), ("meta",)])),
    st.builds(delete, names, names, st.none() | times),
    names.map(lambda id: Event(EVICT, EVERY_COLLECTION, id)),
)


def pack_of(events):
    return Pack("input", 3, [1.5] * len(events), list(range(len(events))), EventBatch.of(events))


@given(st.lists(events, min_size=1, max_size=12))
def test_pack_gives_back_its_events_in_order(events):
    [record] = encode_packs(pack_of(events))
    assert repr(decode_pack(record)) == repr(pack_of(events))


def test_packs_are_split_by_size_and_leave_out_only_what_cannot_be_stored():
    sizes = [1, 60_000, 60_000, 200_000, 800_000, *[300] * 1000]
    events = [insert("c", str(n), ["x" * size]) for n, size in enumerate(sizes)]
    events[9].id = "\ud800"
    events[20] = insert("c", "20", ["\ud800"])
    encoded = list(encode_packs(pack_of(events)))
    assert [each.place for each in encoded if isinstance(each, Unstorable)] == [4, 9, 20]
    records = [each for each in encoded if isinstance(each, bytes)]
    stored = [offset for record in records for offset in decode_pack(record).offsets]
    assert stored == sorted(set(range(len(sizes))) - {4, 9, 20})
    assert [decode_pack(each).offsets for each in records if len(each) > PACK_BYTES] == [[3]]


@pytest.mark.parametrize(
    ("record", "complaint"),
    [
        (b'{"format": 3}', "newer release"),
        (b"hello", "not written by"),
        (b"[1]", "not written by"),
        pytest.param(b'{"a":' * 5000, "not written by", id="deep"),
    ],
)
def test_foreign_or_newer_routed_record_is_refused(record, complaint):
    with pytest.raises(UnreadableRecord, match=complaint):
        decode_pack(record)
