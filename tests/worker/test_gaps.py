"""An input topic that was created anew, or lost its end, is never read as if it were whole."""

import json

import pytest

from shortlist.formats.state import POSITION_KEY
from shortlist.kafka.errors import KafkaProblem
from tests.engine.slot import insert


def rewrite_position(rig, change):
    position = json.loads(rig.broker.read(rig.topics.state)[-1].value())
    change(position)
    rig.broker.produce(rig.topics.state, [position], key=lambda _: POSITION_KEY, partition=0)


def assert_stops(rig, complaint):
    if not rig.workers:
        rig.launch()
    with pytest.raises(KafkaProblem, match=f"{complaint}.*--accept-input-gap"):
        rig.until(lambda: False, "the worker to stop")
    rig.crash(*rig.workers)


def test_new_topic_that_has_grown_past_the_positions_is_a_gap(rig):
    worker = rig.start()
    rig.feed(insert("a"), insert("b"))
    rig.stop(worker)
    rig.recreate_input()
    rig.send(*(insert(n) for n in range(5)))
    assert_stops(rig, "was created anew")
    rig.start(accept_input_gap=True)
    rig.change(applied=7, live=7)
    rig.restart()
    rig.feed(insert("c"))
    rig.change(applied=8, live=8)


def test_topic_created_anew_under_a_running_worker_is_read_once_from_its_start(rig):
    rig.start(accept_input_gap=True)
    rig.feed(insert("a"), insert("b"))
    rig.recreate_input()
    rig.send(insert("c"))
    rig.change(applied=3, live=3)
    rig.restart()
    rig.feed(insert("d"))
    rig.change(applied=4, live=4)


@pytest.mark.parametrize("id_is_stored", [True, False])
def test_new_topic_with_fewer_partitions_is_a_gap(rig, id_is_stored):
    worker = rig.start(input_partitions=2)
    for partition in (0, 1):
        rig.feed(insert(partition), partition=partition)
    rig.stop(worker)
    if not id_is_stored:
        rewrite_position(rig, lambda position: position.pop("input_ids"))
    rig.recreate_input(partitions=1)
    rig.send(insert("a"), insert("b"))
    assert_stops(rig, "was created anew")
    worker = rig.start(accept_input_gap=True)
    rig.change(applied=4, live=4)
    assert not worker.aborts


def test_position_past_the_end_of_the_same_topic_goes_on_from_that_end(rig, caplog):
    worker = rig.start()
    rig.feed(insert("a"), insert("b"))
    rig.stop(worker)
    rewrite_position(rig, lambda position: position.update(inputs={rig.topics.input: [[0, 9]]}))
    assert_stops(rig, "no longer has offset 9.*lost the end")
    worker = rig.start(accept_input_gap=True)
    rig.until(lambda: "Going on from offset 2" in caplog.text)
    rig.feed(insert("c"))
    assert rig.change(live=3)["applied"] == 3


def test_position_past_the_end_of_a_topic_of_unknown_id_goes_on_from_its_start(rig):
    worker = rig.start()
    rig.feed(insert("a"), insert("b"))
    rig.stop(worker)
    rewrite_position(rig, lambda position: position.pop("input_ids"))
    rig.recreate_input()
    rig.send(insert("c"))
    rig.start(accept_input_gap=True)
    rig.change(applied=3, live=3)
