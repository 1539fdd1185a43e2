"""When Shortlist itself fails in a slot, it says so, blames no event and holds up no other slot."""

import pytest

from shortlist.engine.collection import Collection
from shortlist.engine.image import StoredCollection
from shortlist.engine.task_state import TaskState
from shortlist.worker import applier, slot, slots
from tests.engine.slot import insert
from tests.worker.rig import collection_in

SICK, HEALTHY = collection_in(0, 2), collection_in(1, 2)

#: A function of each step, and whether a call with these arguments is for the sick slot.
STEPS = {
    "decoding a pack": (applier, "decode_pack", lambda record: b"sick" in record),
    "applying": (Collection, "apply", lambda collection, *_: collection.name == SICK),
    "committing": (TaskState, "records", lambda _, collection, *__: collection.name == SICK),
    "sealing": (slot, "Records", lambda _, __, records: any(b"sick" in v for _, v in records)),
    "downloading": (StoredCollection, "put", lambda _, id, *__: id.startswith(b"sick")),
    "loading": (Collection, "hide", lambda collection, *_: collection.name == SICK),
}


@pytest.mark.parametrize(
    ("step", "error"),
    [*((step, MemoryError) for step in STEPS), ("applying", KeyError), ("loading", ValueError)],
)
def test_failure_is_ours_and_the_event_is_applied_once_afterwards(
    rig, monkeypatch, caplog, step, error
):
    owner, name, is_sick = STEPS[step]
    real = getattr(owner, name)

    def failing(*arguments, **named):
        if is_sick(*arguments):
            raise error("on purpose")
        return real(*arguments, **named)

    def failures():
        return [each for each in caplog.records if "Shortlist itself failed" in each.message]

    monkeypatch.setattr(slots, "_PAUSE_SECONDS", 0.2)
    rig.settings |= {"slots": 2, "input_partitions": 2}
    worker = rig.start()
    rig.feed(insert("sick 1", collection=SICK), insert("a", collection=HEALTHY), partition=0)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, failing)
        if step in ("downloading", "loading"):
            rig.stop(worker)
            worker = rig.launch()
        rig.send(insert("sick 2", collection=SICK), partition=0)
        rig.until(lambda: len(failures()) >= 2 and 1 in worker.running, "two failures")
        healthy = worker.running[1]
        rig.send(insert("b", collection=HEALTHY), partition=1)
        rig.change(HEALTHY, applied=2)
        assert rig.change(SICK)["applied"] == 1
    assert {(each.slot, each.exc_info[0]) for each in failures()} == {(0, error)}
    rig.feed(insert("sick 3", collection=SICK), partition=0)
    rig.assert_applied_once(3, collection=SICK)
    rig.assert_applied_once(2, collection=HEALTHY)
    assert worker.running[1] is healthy
    assert not any("degraded" in change for change in rig.changes(SICK))
    assert rig.broker.read(rig.topics.dead_letters) == []
