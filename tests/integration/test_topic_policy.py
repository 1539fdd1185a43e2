"""Topics are created on brokers that let only a few keys be set, as managed services do."""

import shutil
import subprocess
from pathlib import Path

import pytest

from shortlist.kafka.errors import KafkaProblem
from tests.engine.slot import insert
from tests.support.cluster import KAFKA_VERSION, fetch_jars, jars_of
from tests.support.kafka_fixtures import kafka_required, missing
from tests.worker.rig import rigged
from tests.worker.test_topics import config_of

REQUIRED = ["cleanup.policy", "retention.ms", "retention.bytes"]


@pytest.fixture
def broker_allowing(private_broker, tmp_path):
    if not shutil.which("javac"):
        missing("This test compiles a topic policy, and there is no `javac`")
    with kafka_required():
        fetch_jars()
    source, jars = Path(__file__).with_name("AllowedKeys.java"), jars_of(KAFKA_VERSION) / "*"
    subprocess.run(["javac", "-cp", jars, "-d", tmp_path, source], check=True)
    policy = {"create.topic.policy.class.name": source.stem}
    return lambda keys: private_broker(
        plugins=tmp_path, settings=policy | {"allowed.topic.keys": ",".join(keys)}
    )


@pytest.mark.parametrize(
    ("allowed", "also_left_out"),
    [([*REQUIRED, "max.message.bytes"], ""), (REQUIRED, ", max.message.bytes")],
    ids=["as MSK Serverless", "stricter"],
)
def test_worker_creates_its_topics_without_the_optional_keys(
    broker_allowing, name, allowed, also_left_out, caplog
):
    with rigged(broker_allowing(allowed), name) as rig:
        rig.start()
        rig.feed(insert("a"))
        rig.command({"op": "mark", "collection": "default", "id": "a", "mark": "pinned"})
        rig.assert_applied_once(1)
        routed, state = config_of(rig, rig.topics.routed), config_of(rig, rig.topics.state)
    assert routed["retention.ms"] == routed["retention.bytes"] == "-1"
    assert state["cleanup.policy"] == "compact"
    assert (
        f"created topic {name}.state without segment.ms, max.compaction.lag.ms, "
        f"delete.retention.ms{also_left_out}, because Kafka refused it with them (The key "
    ) in caplog.text
    assert "deleted payloads may linger" in caplog.text


def test_required_key_that_is_refused_stops_the_start(broker_allowing, name):
    with rigged(broker_allowing(["cleanup.policy", "retention.bytes"]), name) as rig:
        with pytest.raises(KafkaProblem, match=f"create topic {name}.routed.*retention.ms may not"):
            rig.launch()
        assert rig.topics.routed not in rig.broker.topics()
