import random

import pytest

from shortlist.engine.resting import Resting
from tests.engine.slot import Slot, after, delete, insert, mark, member_ids, update


@pytest.fixture
def wakes(monkeypatch):
    """The names of the collections that woke. One that could rest is left awake."""
    names, wake = [], Resting.wake
    monkeypatch.setattr("shortlist.engine.collections._AWAKE", 1)
    monkeypatch.setattr(Resting, "wake", lambda *given: names.append(given[1]) or wake(*given))
    return names


def covers(chance):
    return {"covers": chance.sample(range(6), 2)}


def vector(chance):
    return {"vector": [chance.random() for _ in range(4)]}


def changes_of(payload, options):
    chance, slot = random.Random(0), Slot(k=5, heartbeat_seconds=5, **options)
    for _ in range(120):
        slot.now += chance.choice([0, 1, 4])
        id, home = chance.choice("abcde"), {"collection": chance.choice("wxyz")}
        if (kind := chance.random()) < 0.5:
            slot.feed(insert(id, meta={"n": chance.randrange(2)}, **payload(chance), **home))
        elif kind < 0.7:
            slot.feed(update(id, meta={"n": chance.randrange(2)}, **home))
        elif kind < 0.8:
            slot.obey(mark(id, chance.choice(["pinned", None]), **home))
        else:
            slot.feed(delete(id, **home) if kind < 0.95 else delete(id, collection="*"))
    return slot.published, slot.export()


@pytest.mark.parametrize(
    ("payload", "options"),
    [
        (covers, {}),
        (covers, {"maximizer": "greedy"}),
        (covers, {"window": 3}),
        (covers, {"ttl": 30}),
        (covers, {"max_per": {"n": 2}}),
        (vector, {}),
        (vector, {"objective": "log-det"}),
    ],
)
def test_resting_changes_nothing_that_is_published_or_stored(payload, options, wakes, monkeypatch):
    rested = changes_of(payload, options)
    assert len(wakes) > 10
    monkeypatch.setattr("shortlist.engine.collections._AWAKE", 100)
    assert rested == changes_of(payload, options)


def test_an_element_of_a_resting_collection_expires_on_time(wakes):
    slot = Slot()
    slot.feed(insert("brief", expires_at=after(10)), insert("lasting"))
    slot.feed(insert("other", collection="b"))
    slot.wait(9)
    assert not wakes
    slot.wait(1)
    assert (wakes, member_ids(slot.last())) == (["default"], ["lasting"])


def test_restored_collections_rest_and_still_refuse_another_kind_of_payload(wakes):
    slot = Slot()
    slot.feed(*(insert("one", collection=name) for name in "abc"))
    slot.restart()
    assert [reading.members for reading in slot.task.readings()] == [1, 1, 1]
    slot.feed(*(insert("two", vector=[1.0], collection=name) for name in "abc"))
    assert (len(slot.refusals), len(wakes)) == (3, 2)
