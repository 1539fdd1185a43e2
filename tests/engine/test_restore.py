"""A task goes on from its stored state, under the same options or under others."""

import numpy as np
import pytest

from shortlist.engine import image, selection
from shortlist.errors import Failure
from shortlist.events import NEVER, Elements
from shortlist.events.payloads import Data
from shortlist.formats.state import Position, element_keys, encode_elements, encode_position
from tests.engine.slot import START, Slot, delete, insert, member_ids


def test_restart_under_the_same_options_publishes_nothing():
    slot = Slot(heartbeat_seconds=1)
    slot.feed(*(insert(n, vector=[1.0, n, -0.5], meta=[n]) for n in range(6)))
    slot.restart(heartbeat_seconds=1)
    assert not slot.task.has_work
    assert not slot.wait(60).state


def test_changed_options_select_again_from_the_stored_elements():
    slot = Slot(k=1)
    slot.feed(insert("a", [1, 2, 3]), insert("b", [4, 5], score=4), insert("c", [6]))
    for options in ({"k": 1, "score_power": 0}, *[{"k": 3, "score_power": 0}] * 2):
        slot.restart(**options)
        slot.commit()
    assert [change["added"] for change in slot.changes()] == [["b"], ["a"], ["b", "c"]]


def test_new_options_that_keep_the_members_still_store_their_new_gains():
    slot = Slot(k=1)
    slot.feed(insert("a", score=3))
    slot.restart(k=1, score_power=2)
    assert any(key == b"mdefault" and b"9.0" in value for key, value in slot.commit().state)


@pytest.mark.parametrize(
    ("event", "options"),
    [
        (insert("a"), {"objective": "log-det"}),
        (insert("a", vector=[1, -1]), {"objective": "features"}),
        (insert("a", score=1e9), {"score_power": 100}),
    ],
)
def test_options_that_do_not_suit_the_stored_elements_stop_the_start(event, options):
    slot = Slot()
    slot.feed(insert("fine", **{"vector": [1, 1]} if "vector" in event else {}), event)
    with pytest.raises(Failure, match="options of collection 'default' do not suit"):
        slot.restart(**options)


def test_elements_that_an_earlier_release_stored_unchecked_are_handed_over_for_dead_letters():
    slot = Slot(objective=sum)
    slot.feed(insert("a", data=1))
    ids, payloads = ["covers", "vector", "b"], [b'["x"]', np.ones(2, np.float32), Data(2)]
    fields = [[value] * 3 for value in (1.0, b"", NEVER, START)]
    values = encode_elements(Elements(ids, payloads, *fields, [0, 2, 3]))
    slot.log = [*zip(element_keys("default", ids), values, strict=True), *slot.log]
    slot.log.append(encode_position(Position(1, 4, START, 0, {})))
    slot.restart(objective=sum)
    assert [event.id for event, _ in slot.commit().misfits] == ["covers", "vector"]
    slot.restart(objective=sum)
    assert (slot.live(), slot.commit().misfits) == (["a", "b"], [])


def test_records_move_into_tables_while_they_are_read_and_the_order_of_arrival_holds(monkeypatch):
    monkeypatch.setattr(image, "_MOST_RAW_BYTES", 500)
    slot = Slot(window=100)
    slot.feed(*(insert(n, vector=[1, n]) for n in range(50)))
    slot.feed(*map(delete, range(50)), *(insert(n) for n in range(100, 0, -1)))
    slot.feed(*({"op": "update", "id": n, "score": 2} for n in range(1, 100, 3)))
    [(_, _, stored)] = slot.image().take_collections()
    assert (len(stored), len(stored.tables), len(stored.records) < 20) == (100, 1, True)
    slot.restart(window=100)
    slot.feed(insert("new", [1, 2, 3]))
    [collection] = slot.task.collections
    assert list(collection.table) == slot.live() == [*map(str, range(99, 0, -1)), "new"]


def test_records_of_many_small_collections_move_into_tables_too(monkeypatch):
    monkeypatch.setattr(image, "_MOST_RAW_BYTES", 2000)
    slot = Slot()
    slot.feed(*(insert(n, ["x" * 100], collection=n // 3) for n in range(90)))
    assert sum(len(stored.records) for *_, stored in slot.image().take_collections()) < 15


def test_restore_in_steps_gives_the_value_of_one_in_a_single_step(monkeypatch):
    vectors, values = np.random.default_rng(0).normal(size=(300, 8)), []
    for size in (1000, 40):
        monkeypatch.setattr(selection, "_SLICE", size)
        slot = Slot(k=1)
        slot.feed(*(insert(n, vector=vector) for n, vector in enumerate(vectors)))
        slot.restart(k=5)
        slot.commit()
        values.append((member_ids(slot.last()), slot.last()["value"], slot.last()["sample_size"]))
    assert values[0] == values[1]
    assert len(slot.progress) > 8
    assert slot.progress == sorted(slot.progress)
