"""Each event goes to its collection's slot, and an eviction to any other that may hold its id."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.events import EVICT, Event, EventBatch
from shortlist.formats.routed import slot_of
from shortlist.worker.intake import by_slot
from tests.support.events import delete, insert, update, write

names, ids = st.sampled_from("abcdef"), st.sampled_from("123")
events = st.one_of(
    st.builds(insert, names, ids, st.just(["x"])),
    st.builds(update, names, ids, score=st.just(2.0)),
    st.builds(write, names, ids, st.just(["x"]), exclusive=st.booleans()),
    st.builds(delete, names | st.just("*"), ids),
)


def routed(events, slots):
    """By slot, pairs of a place in the batch and the event that the slot gets."""
    batch = EventBatch.of(events)
    parts = list(by_slot(batch, slots))
    assert list(batch) == events
    assert len({slot for slot, *_ in parts}) == len(parts)
    return {slot: list(zip(places, part, strict=True)) for slot, places, part in parts}


@given(st.lists(events, max_size=12), st.integers(1, 5))
def test_batch_is_routed_as_its_events_would_be_one_by_one(events, slots):
    expected = {}
    for place, event in enumerate(events):
        for slot in range(slots):
            if slot == slot_of(event.collection, slots):
                expected.setdefault(slot, []).append((place, event))
            elif event.spans_collections:
                expected.setdefault(slot, []).append((place, Event(EVICT, "*", event.id)))
    assert routed(events, slots) == expected


def test_batch_of_one_collection_goes_whole_to_one_slot():
    events = [insert("default", "1", ["x"]), delete("default", "1")]
    assert routed(events, 12) == {7: list(enumerate(events))}


@pytest.mark.parametrize("event", [delete("*", "1"), write("a", "1", ["x"], exclusive=True)])
def test_event_that_spans_collections_is_itself_in_one_slot_and_an_eviction_in_the_rest(event):
    parts = routed([event], 3)
    assert parts.pop(slot_of(event.collection, 3)) == [(0, event)]
    assert list(parts.values()) == [[(0, Event(EVICT, "*", "1"))]] * 2
