"""A path that the input does not have stops the worker before it does harm."""

import pytest

from shortlist.inputs.mapping.sightings import AT_THE_START, UNDER_WAY
from shortlist.worker.path_check import UnknownPath
from tests.engine.slot import delete, insert
from tests.worker.test_intake import trim


def catalogue(count, **more):
    return [{"id": id, "covers": [id], "stock": 3} | more for id in range(count)]


def test_a_misspelt_condition_stops_the_start_with_the_name_that_was_meant(rig):
    worker = rig.start(keep_if=["stock>0"])
    rig.feed(*catalogue(3))
    rig.stop(worker)
    rig.send(*catalogue(3))
    with pytest.raises(UnknownPath, match=r"'stok' of --keep-if.* Did you mean 'stock'\?"):
        rig.launch(keep_if=["stok>0"])
    assert len(rig.live()) == 3


def test_a_path_like_no_other_stops_the_start_unless_it_is_declared_optional(rig):
    rig.create_topics()
    rig.send(*catalogue(AT_THE_START))
    with pytest.raises(UnknownPath, match="--optional-field featured"):
        rig.launch(keep_if=["featured=true"])
    rig.start(keep_if=["featured=true"], optional_field=["featured"])
    rig.send(*catalogue(UNDER_WAY), *catalogue(1, featured=True))
    rig.change(live=1)


def test_a_rare_field_is_found_far_back_in_any_partition(rig):
    rig.settings["input_partitions"] = 2
    rig.create_topics()
    rig.send(*catalogue(AT_THE_START), partition=0)
    rig.send({"id": "rare", "covers": [1], "featured": True}, *catalogue(1500), partition=1)
    rig.start(keep_if=["featured=true"])
    rig.change(live=1)


@pytest.mark.parametrize(("condition", "count"), [("stok>0", 1), ("inventory>0", UNDER_WAY)])
def test_records_that_come_after_the_start_are_judged_before_they_delete(rig, condition, count):
    worker = rig.start()
    rig.feed(*(insert(str(id)) for id in range(AT_THE_START + 1)), delete("1"))
    rig.stop(worker)
    rig.send(*[None] * AT_THE_START, key=lambda _: "1")
    worker = rig.start(keep_if=[condition])
    rig.send(*catalogue(count))
    with pytest.raises(UnknownPath):
        rig.until(lambda: False)
    rig.crash(worker)
    assert len(rig.live()) == AT_THE_START


def test_a_worker_that_starts_over_remembers_a_field_that_has_left_the_topic(rig):
    worker = rig.start(keep_if=["featured=true"])
    rig.feed(*catalogue(1, featured=True), *catalogue(AT_THE_START))
    rig.stop(worker)
    trim(rig, rig.topics.input, 1)
    with pytest.raises(UnknownPath):
        rig.launch(keep_if=["featured=true"])
    rig.start(handover=worker.handover, keep_if=["featured=true"])
    rig.send(*catalogue(2, featured=True))
    rig.change(live=2)


def test_an_open_transaction_does_not_hold_the_start_up(rig, monkeypatch):
    monkeypatch.setattr("shortlist.kafka.recent._MOST_SECONDS", 3600)
    rig.create_topics()
    rig.send(*catalogue(1))
    outsider = rig.open_transaction(rig.topics.input, (b"1", b"{}"))
    rig.start(keep_if=["deleted_at=null"])
    rig.change(live=1)
    outsider.abort_transaction(60)
