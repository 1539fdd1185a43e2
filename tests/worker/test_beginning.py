"""Where a deployment begins: --start-from, and an output topic that is not new."""

import json
import time

import pytest
from confluent_kafka.admin import NewPartitions

from shortlist.errors import UsageError
from tests.engine.slot import insert
from tests.worker.rig import moment
from tests.worker.test_gaps import assert_stops


@pytest.fixture
def positions(rig, tmp_path):
    def write(offsets, topic=rig.topics.input, **more):
        path = tmp_path / "positions.json"
        path.write_text(json.dumps({"topics": {topic: {"offsets": offsets, **more}}}))
        return str(path)

    return write


def test_latest_passes_over_history_once_and_over_nothing_later(rig):
    rig.settings |= {"slots": 2, "start_from": "latest"}
    rig.create_topics()
    rig.send(insert("old"))
    worker = rig.start()
    rig.feed(insert("new"))
    rig.stop(worker)
    rig.broker.admin.create_partitions([NewPartitions(rig.topics.input, 2)])[
        rig.topics.input
    ].result()
    rig.until(lambda: rig.broker.topics()[rig.topics.input] == 2)
    for partition in (0, 1):
        rig.send(insert(f"meanwhile-{partition}"), partition=partition)
    rig.start()
    rig.change(live=3)
    assert sorted(rig.live()) == ["meanwhile-0", "meanwhile-1", "new"]


def test_starting_over_before_the_first_checkpoint_keeps_what_latest_stood_for(rig):
    rig.settings["start_from"] = "latest"
    rig.create_topics()
    rig.send(insert("old"))
    failed = rig.launch()
    rig.send(insert("meanwhile"))
    rig.crash(failed)
    rig.start(handover=failed.handover)
    rig.feed(insert("new"))
    assert sorted(rig.live()) == ["meanwhile", "new"]


def test_a_time_begins_each_partition_at_its_first_record_from_then_on(rig):
    rig.settings["input_partitions"], then = 2, round(time.time()) - 60
    rig.create_topics()
    for id, partition, seconds in [("old", 0, -1), ("new", 0, 0), ("quiet", 1, -1)]:
        rig.send(insert(id), partition=partition, timestamp=(then + seconds) * 1000)
    rig.start(start_from=moment(then))
    rig.send(insert("later"), partition=1)
    rig.change(live=2)
    assert sorted(rig.live()) == ["later", "new"]


def test_positions_that_do_not_fit_the_topic_stop_the_worker(rig, positions):
    rig.create_topics()
    rig.send(insert("a"))
    with pytest.raises(UsageError, match="Give --input-topic products"):
        rig.launch(start_from=positions({0: 1}, "products"))
    with pytest.raises(UsageError, match="partition 5, which topic"):
        rig.launch(start_from=positions({5: 1}))
    rig.launch(start_from=positions({0: 1}, id="of another topic"))
    assert_stops(rig, "was created anew")


def test_a_new_name_on_anothers_output_topic_is_warned_of(rig, caplog):
    rig.start()
    rig.feed(insert("a"))
    rig.stop(rig.restart())
    assert "another deployment" not in caplog.text
    rig.launch(name=f"{rig.kafka.name}-2", output_topic=rig.topics.output)
    assert f"output topic {rig.topics.output} holds records" in caplog.text
