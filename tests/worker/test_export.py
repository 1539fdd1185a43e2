"""An export is true of its positions, wherever each slot's checkpoint stands."""

from shortlist.events import Mark
from shortlist.kafka.clients import Clients
from shortlist.worker import cut
from shortlist.worker.export import export_state
from tests.engine.slot import delete, insert, mark, write
from tests.worker.rig import collection_in

FAST, STUCK = collection_in(0, 2), collection_in(1, 2)


def exported(rig, collection=None):
    clients = Clients(rig.kafka)
    taken = cut.take_cut(clients, [0, 1])
    lines = export_state(clients, collection, taken)
    said = [("mark" if isinstance(e, Mark) else e.op, e.collection, e.id) for e in lines]
    return said, taken.positions[rig.topics.input].offsets


def test_what_one_slot_has_not_applied_follows_its_elements_and_leaves_other_slots_alone(rig):
    rig.settings |= {"slots": 2, "input_partitions": 2}
    worker = rig.start()
    rig.feed(insert("moves", collection=STUCK), insert("goes", collection=STUCK), partition=0)
    follow = worker._applier.follow
    worker._applier.follow = lambda slot: slot.number == 0 and follow(slot)
    worker._applier.drop(worker.running[1])
    rig.broker.produce(rig.topics.control, [mark("new", "pinned", collection=STUCK)])
    rig.until(lambda: worker.running[1].status.selection_lag)
    rig.send(
        insert("new", collection=STUCK),
        write("moves", covers=[1], collection=FAST, exclusive=True),
        delete("goes", collection="*"),
        insert("goes", collection=FAST),
        partition=1,
    )
    rig.change(FAST, live=2)
    rig.stop(worker)
    rig.send(insert("unread", collection=FAST), partition=1)
    lines, offsets = exported(rig)
    assert offsets == {0: 2, 1: 4}
    assert lines == [
        *(("i", FAST, id) for id in ("moves", "goes")),
        *(("i", STUCK, id) for id in ("moves", "goes")),
        ("mark", STUCK, "new"),
        ("i", STUCK, "new"),
        *(("d", STUCK, id) for id in ("moves", "goes")),
    ]
    assert exported(rig, FAST)[0] == lines[:2]


def test_work_that_goes_on_during_the_export_is_in_it_only_up_to_the_positions(rig, monkeypatch):
    rig.settings["slots"] = 2
    rig.start()
    rig.feed(insert("stored", collection=FAST))
    later, real = [insert(id, collection=FAST) for id in ("between", "after")], cut.last_checkpoints

    def with_work_afterwards(clients):
        found = real(clients)
        if later:
            rig.feed(later.pop(0))
        return found

    monkeypatch.setattr(cut, "last_checkpoints", with_work_afterwards)
    lines, offsets = exported(rig)
    # If a purge overtakes the export, it begins again, and then holds all three.
    assert offsets[0] >= 2
    assert [id for *_, id in lines] == ["stored", "between", "after"][: offsets[0]]
