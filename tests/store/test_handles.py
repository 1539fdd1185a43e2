import pickle
import random

import pytest

from shortlist.kernels.arrays import ROW_MASK
from shortlist.store.handles import LiveHandles, as_handles, rows, without


def assert_matches(handles, live, issued, chance):
    """`live` and `issued` are plain lists, in order of arrival."""
    alive = set(live)
    assert issued == sorted(set(issued))
    assert (len(handles), handles.newest) == (len(live), issued[-1])
    assert len(set(rows(as_handles(live)).tolist())) == len(live)
    assert handles.are_live(as_handles(issued)).tolist() == [each in alive for each in issued]
    assert handles.among(as_handles(issued[::-1])).tolist() == live[::-1]
    assert handles.since().tolist() == live
    for after in chance.choices(issued, k=3):
        later, limit = [each for each in live if each > after], chance.choice([0, 1, 3, 50])
        assert (after in handles) == (after in alive)
        assert handles.since(after).tolist() == later
        assert handles.since(after, limit).tolist() == later[:limit]


@pytest.mark.parametrize("seed", range(10))
def test_live_handles_match_a_plain_list(seed):
    chance, handles = random.Random(seed), LiveHandles()
    live, issued, events, peak = [], [], 0, 0
    for _ in range(150):
        step = chance.choice(["allocate", "renew", "free"]) if live else "allocate"
        count = chance.choice([1, 2, 5, 40])
        old = [] if step == "allocate" else chance.sample(live, min(count, len(live)))
        if step == "allocate":
            new = handles.allocate(count).tolist()
            assert len(new) == count
            assert rows(as_handles(new)).tolist() == sorted(rows(as_handles(new)))
        elif step == "renew":
            new = handles.renew(as_handles(old)).tolist()
            assert rows(as_handles(new)).tolist() == rows(as_handles(old)).tolist()
        else:
            new = []
            handles.exclude(as_handles(old))
            handles.free(as_handles(old))
        live = [each for each in live if each not in old] + new
        issued += new
        events, peak = events + len(old) + len(new), max(peak, len(live))
        assert (handles.events, handles.row_count) == (events, peak)
        assert_matches(handles, live, issued, chance)


def test_dead_handles_take_no_lasting_space():
    handles, sizes = LiveHandles(), []
    handles.allocate(100)
    for _ in range(200):
        handles.renew(handles.since(limit=50))
        handles.exclude(oldest := handles.since(limit=10))
        handles.free(oldest)
        handles.allocate(10)
        sizes.append(len(pickle.dumps(handles)))
    assert max(sizes) <= 1.2 * max(sizes[:10])


def test_more_elements_than_rows_are_refused_and_nothing_changes():
    handles = LiveHandles()
    live = handles.allocate(2).tolist()
    with pytest.raises(OverflowError, match="at most 134,217,727 elements"):
        handles.allocate(ROW_MASK)
    assert (handles.since().tolist(), len(handles)) == (live, 2)


@pytest.mark.parametrize("others", [[], [5], [9, 1, 4], [99, 7, 0]])
def test_without_keeps_the_rest_in_their_order(others):
    handles = [7, 1, 9, 5]
    expected = [handle for handle in handles if handle not in others]
    assert without(as_handles(handles), others).tolist() == expected
