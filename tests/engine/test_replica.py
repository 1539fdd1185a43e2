"""A replica explains from the state records alone what the task explains from its memory."""

import random
import sys
from dataclasses import asdict

import pytest

from shortlist.engine.commands import execute
from shortlist.engine.explanation import Explainer
from shortlist.engine.replica import NoOptions, NoSuchCollection, Replica
from shortlist.engine.task import Allowance
from shortlist.events import parse_command
from shortlist.formats import state
from shortlist.formats.records import UnreadableRecord
from tests.engine.slot import START, Slot, after, delete, insert, update
from tests.objectives.cases import root_of_count

IDS = [f"e{number}" for number in range(12)]
CONFIGURATIONS = [{"k": 3}, {"k": 2}, {"max_per": {"brand": 2}}, {"budget": 9, "cost": "price"}]


def command(slot, **record):
    while not execute(slot.task, parse_command(record), slot.now):
        slot.commit()


def caught_up(replica, records):
    replica.add(records)
    for _ in replica.settle():
        pass
    return replica


def compacted(log):
    last = {key: (at, value) for at, (key, value) in enumerate(log)}
    return [log[at] for at, value in sorted(last.values()) if value is not None]


def act(slot, draw, payload):
    id, collection = draw.choice(IDS), draw.choice(["shop", "shop", "shop", "shop/2"])
    meta = {"brand": draw.choice(["a", "b", "c", []]), "price": draw.randrange(12)}
    [action] = draw.choices(range(7), [50, 8, 8, 12, 4, 1, 2])
    if action == 0:
        ends = {"expires_at": after(slot.now - START + 2)} if draw.random() < 0.3 else {}
        slot.apply(insert(id, collection=collection, meta=meta, **payload(draw), **ends))
    elif action == 1:
        slot.apply(update(id, collection=collection, meta=meta, score=draw.choice([0.5, 2])))
    elif action == 2:
        slot.apply(delete(id, collection=collection))
    elif action == 3:
        mark = draw.choice(["pinned", "banned", "given", None, None, None])
        command(slot, op="mark", collection=draw.choice([collection, "*"]), id=id, mark=mark)
    elif action == 4:
        command(slot, op="configure", collection=collection, options=draw.choice(CONFIGURATIONS))
    elif action == 5:
        command(slot, op="drop", collection=collection)
    else:
        slot.now += 3


def covers(draw):
    return {"covers": {str(item): draw.random() for item in draw.sample(range(9), 3)}}


def vector(draw):
    return {"vector": [draw.gauss(0, 1) for _ in range(4)]}


@pytest.mark.parametrize(
    ("payload", "options"),
    [
        (covers, {"item_weights": {"1": 3.0}, "ttl": 8}),
        (covers, {"window": 8, "half_life": 5, "score_weight": 1}),
        (vector, {}),
        (vector, {"objective": "log-det", "sigma": 0.5}),
    ],
)
def test_it_explains_as_the_task_does(payload, options):
    options |= {"max_per": {"brand": 1}}
    slot, draw, following, read = Slot(**options), random.Random(0), Replica("shop"), 0
    slot.allowance = Allowance(tombstones=1)
    statuses = set()
    for step in range(60):
        if step % 25 == 24:
            slot.restart(**options)
        for _ in range(4):
            act(slot, draw, payload)
        slot.commit()
        caught_up(following, slot.log[read:])
        read, collection = len(slot.log), slot.task.collections.get("shop")
        if collection is None:
            continue
        collection.selection.now = slot.now
        fresh = [caught_up(Replica("shop"), compacted(slot.log))] if step % 5 == 0 else []
        for id in IDS:
            lineup = collection.selection.lineup()
            expected = asdict(Explainer().explain(lineup, id, collection.published.seq))
            statuses.add(expected["status"])
            for replica in (following, *fresh):
                found = asdict(replica.explain(id))
                assert set(found["rivals"]) == set(expected["rivals"])
                assert found | {"rivals": 0} == pytest.approx(expected | {"rivals": 0})
    assert len(statuses) >= 8


def test_options_are_stored_once_in_parts_and_go_when_no_collection_has_them():
    def stored(slot):
        return [key for key, _ in compacted(slot.log) if key.startswith(state.OPTIONS)]

    weights = {f"item {number}": 2.0 for number in range(70_000)}
    slot = Slot(item_weights=weights)
    slot.feed(insert("a", ["item 7"]), insert("b", collection="other"))
    slot.restart(item_weights=weights)
    assert not slot.task.has_work
    assert len(stored(slot)) == sum(key[:1] == state.OPTIONS for key, _ in slot.log) == 3
    assert caught_up(Replica("default"), slot.log).explain("a").alone == 2
    slot.log[:0] = state.encode_options("left by another release", {})
    slot.restart(k=5)
    slot.commit()
    assert len(stored(slot)) == 1
    assert caught_up(Replica("other"), slot.log).options == {"k": 5}


def test_state_without_options_is_explained_once_a_worker_has_restored_it():
    slot = Slot()
    slot.feed(insert("a"))
    slot.log = [(key, value) for key, value in slot.log if not key.startswith(state.OPTIONS)]
    replica = caught_up(Replica("default"), slot.log)
    with pytest.raises(NoOptions):
        replica.explain("a")
    slot.restart()
    assert slot.commit().changes == []
    assert caught_up(replica, slot.log[-2:]).explain("a").status == "member"
    with pytest.raises(NoSuchCollection):
        caught_up(Replica("other"), slot.log).explain("a")


def test_no_module_that_a_record_names_is_imported(tmp_path, monkeypatch):
    slot = Slot(objective=root_of_count, k=1)
    slot.feed(insert("a", data=["x", "y"]), insert("b", data=["x"]))
    (tmp_path / "named_by_a_record.py").write_text("f = len")
    monkeypatch.syspath_prepend(tmp_path)
    digest = slot.task.options_of("default").digest
    naming = state.encode_options(digest, {"k": 1, "objective": "named_by_a_record:f"})
    for log in (slot.log, slot.log + naming):
        replica = caught_up(Replica("default"), log)
        found = [replica.explain(id) for id in "ab"]
        assert [(it.status, it.gain) for it in found] == [("member", None), ("outranked", None)]
    assert "named_by_a_record" not in sys.modules
    with pytest.raises(UnreadableRecord, match="newer release"):
        caught_up(Replica("default"), slot.log + state.encode_options(digest, {"novelty": 1}))
