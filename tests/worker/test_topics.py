"""The topics are created fit for use, checked at each start, and the routed one is purged."""

import time
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, ResourceType

from shortlist.errors import UsageError
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, MissingTopic, OutOfRange
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import read_topic
from shortlist.kafka.topics import TopicAdministration
from shortlist.worker import watermarks
from shortlist.worker.export import export_state
from shortlist.worker.options import check_selection
from tests.engine.slot import insert
from tests.support.waiting import wait_for
from tests.worker.rig import rigged

HOUR = 3_600_000


@pytest.fixture
def eager_purge(monkeypatch):
    monkeypatch.setattr(watermarks, "_PURGE_SECONDS", 0.0)


def config_of(rig, topic):
    resource = ConfigResource(ResourceType.TOPIC, topic)
    entries = rig.broker.admin.describe_configs([resource])[resource].result()
    return {key: entry.value for key, entry in entries.items()}


def test_topics_command_creates_what_is_missing_and_can_be_repeated(rig, deployment):
    assert deployment.run("topics", "--slots", 2).stderr.count("created") == 6
    assert deployment.run("topics", "--slots", 2).stderr.count("found") == 6
    state, routed, output = (
        config_of(rig, topic) for topic in (deployment.state, deployment.routed, deployment.changes)
    )
    assert state["cleanup.policy"] == output["cleanup.policy"] == "compact"
    assert int(state["segment.ms"]) <= int(state["max.compaction.lag.ms"]) <= 24 * HOUR
    assert int(state["delete.retention.ms"]) >= 24 * HOUR
    assert int(output["min.compaction.lag.ms"]) >= HOUR
    assert routed["retention.ms"] == routed["retention.bytes"] == "-1"


def test_dry_run_prints_every_topic_and_grant_and_creates_nothing(rig, deployment, name):
    script = deployment.run("topics", "--dry-run").stdout
    for topic in rig.topics:
        assert script.count(f"--topic {topic}") == 2
    assert f"--group {name}" in script
    assert f"--transactional-id {name}-" in script
    assert not set(rig.topics) & rig.broker.topics().keys()


@pytest.mark.parametrize(
    ("topic", "partitions", "config", "complaint"),
    [
        ("state", 1, {"cleanup.policy": "delete"}, "Set cleanup.policy=compact"),
        ("state", 1, {"cleanup.policy": "compact,delete"}, "Set cleanup.policy=compact"),
        ("state", 3, {"cleanup.policy": "compact"}, "has 3 partitions, but --slots is 1"),
        ("routed", 2, {"retention.ms": "-1"}, "has 2 partitions, but --slots is 1"),
        ("routed", 1, {"retention.ms": "86400000"}, "Set retention.ms=-1"),
        ("output", 1, {"max.message.bytes": "10000"}, "large records would be refused"),
        ("dead_letters", 1, {"cleanup.policy": "compact"}, "Set cleanup.policy=delete"),
    ],
)
def test_unfit_topic_stops_the_start(rig, topic, partitions, config, complaint):
    topic = getattr(rig.topics, topic)
    rig.broker.create_topic(topic, partitions, config)
    with pytest.raises(KafkaProblem, match=f"{topic}.*{complaint}"):
        rig.launch()


@pytest.mark.parametrize(
    ("topic", "config", "warning"),
    [
        ("state", {"delete.retention.ms": "1000"}, "a long restore could miss deletes"),
        ("state", {}, "deleted payloads may linger"),
        ("output", {"cleanup.policy": "delete"}, "a quiet collection's shortlist expires"),
        ("output", {"min.compaction.lag.ms": "0"}, "slow readers can miss changes"),
    ],
)
def test_doubtful_topic_is_warned_of(rig, topic, config, warning, caplog):
    rig.broker.create_topic(getattr(rig.topics, topic), 1, {"cleanup.policy": "compact"} | config)
    kafka, worker, *_ = rig.groups()
    TopicAdministration(Clients(kafka), worker).prepare()
    assert warning in caplog.text


def test_misspelt_input_topic_is_warned_of_until_it_holds_a_record(rig, name, caplog):
    rig.broker.create_topic(f"{name}-products")
    kafka, worker, *_ = rig.groups(input_topic=f"{name}-prodcts")
    administration = TopicAdministration(Clients(kafka), worker)

    def warning():
        caplog.clear()
        administration.prepare()
        return caplog.text

    advice = f"If events should be there, check --input-topic. Did you mean {name}-products?"
    assert f"{name}-prodcts did not exist, and was created empty. {advice}" in warning()
    assert f"{name}-prodcts has never held a record. {advice}" in warning()
    rig.broker.produce(kafka.input_topic, [insert("a")])
    assert not warning()


def test_broker_that_has_not_yet_heard_of_a_new_topic_is_asked_again(rig, monkeypatch):
    config, lagging = TopicAdministration._config, [MissingTopic("not yet")] * 2

    def late(self, name):
        if lagging:
            raise lagging.pop()
        return config(self, name)

    monkeypatch.setattr(TopicAdministration, "_config", late)
    kafka, worker, *_ = rig.groups()
    TopicAdministration(Clients(kafka), worker).prepare()
    assert not lagging


def test_routed_records_are_purged_up_to_the_committed_position(rig, eager_purge):
    worker = rig.start()
    rig.feed(insert("a"))
    routed = rig.topics.routed
    rig.until(lambda: rig.watermarks(routed)[0] == rig.end(routed) > 0)
    rig.crash(worker)
    rig.start()
    rig.feed(insert("b"))
    rig.change(applied=2)


def test_routed_records_past_the_committed_position_survive_a_purge(rig, eager_purge):
    worker = rig.start()
    rig.feed(insert("a"))
    routed = rig.topics.routed
    rig.until(lambda: rig.watermarks(routed)[0] == rig.end(routed) > 0)
    committed = rig.end(routed)
    rig.send(insert("b"))
    rig.until(lambda: rig.end(routed) > committed)
    # The event is applied in memory alone, and a purge is due.
    worker.checkpoints.due = lambda behind: False
    worker._monitor._purged.clear()
    rig.until(lambda: worker.running[0].routed > committed)
    rig.watermarks_pass(worker)
    assert rig.watermarks(routed)[0] == committed
    rig.crash(worker)
    rig.start()
    rig.change(applied=2)


def test_slot_that_finds_its_routed_records_purged_restores_and_goes_on(rig, eager_purge):
    worker = rig.start()
    rig.feed(insert("a"))
    rig.until(lambda: rig.watermarks(rig.topics.routed)[0] > 0)
    # This is how a worker wakes from a freeze in which another went on with its slot.
    stale = worker.running[0]
    worker.checkpoints.due = lambda behind: False
    worker._applier.drop(stale)
    stale.routed = 0
    rig.until(lambda: worker.running.get(0, stale) is not stale)
    del worker.checkpoints.due
    rig.feed(insert("b"))
    rig.change(applied=2, live=2)


def test_denied_purge_warns_and_the_worker_goes_on(secured_broker, name, eager_purge, caplog):
    login = secured_broker.scram(name, "secret")
    secured_broker.allow(name, name)
    secured_broker.deny(name, name, ["DELETE"])
    with rigged(secured_broker, name) as rig:
        rig.create_topics()
        worker = rig.start(properties=login)
        rig.feed(insert("a"))
        rig.until(lambda: worker.health.purge_denied)
        assert f"not permitted to delete records of topic {rig.topics.routed}" in caplog.text
        rig.feed(insert("b"))
        rig.change(applied=2)


def test_routed_records_deleted_before_they_were_applied_stop_the_worker(rig):
    worker = rig.start()
    rig.send(insert("a"))
    rig.until(lambda: any(each.to(rig.topics.routed) for each in worker.producer.committed))
    rig.crash(worker)
    rig.until(lambda: rig.end(rig.topics.routed) == 2)
    at = TopicPartition(rig.topics.routed, 0, 2)
    rig.broker.admin.delete_records([at])[at].result()
    rig.launch()
    with pytest.raises(OutOfRange, match="records were deleted"):
        rig.change(applied=1)


def test_changes_are_partitioned_as_a_java_producer_would(rig):
    rig.broker.create_topic(rig.topics.output, 5, {"cleanup.policy": "compact"})
    # murmur2 of each, from the test of Kafka's own Java client.
    hashes = {"21": -973932308, "foobar": -790332482, "abc": 479470107}
    rig.start()
    rig.feed(*(insert("a", collection=name) for name in hashes))
    for name in hashes:
        rig.change(name)
    found = {each.key().decode(): each.partition() for each in rig.broker.read(rig.topics.output)}
    assert found == {name: (hash & 0x7FFFFFFF) % 5 for name, hash in hashes.items()}


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"k": 10_000, "max_id_bytes": 36}, "Lower --k or --max-id-bytes"),
        ({"collections": [{"match": "big-*", "k": 5000}]}, "--k 5000"),
        ({"maximizer": "random"}, "for `replay` only"),
    ],
)
def test_options_that_a_worker_cannot_honour_stop_the_start(rig, settings, complaint):
    *_, input, selection = rig.groups(**settings)
    with pytest.raises(UsageError, match=complaint):
        check_selection(selection, input)


def test_readers_need_no_permission_but_read_on_their_topic(secured_broker, name):
    login = secured_broker.scram(name, "secret")
    with rigged(secured_broker, name) as rig:
        rig.start()
        rig.feed(insert("a"))
        rig.change(applied=1)
        for topic in (rig.topics.state, rig.topics.output):
            secured_broker.allow(name, topic, ["READ"], on=["TOPIC"])
        clients = Clients(rig.groups(properties=login)[0])
        with closing(Offsets(clients)) as offsets:
            # By then its consumer has been told that the group is denied.
            later = time.monotonic() + 1.5
            wait_for(lambda: offsets.ends(rig.topics.output, [0]) and time.monotonic() > later)
        assert [element.id for element in export_state(clients)] == ["a"]
        assert [each and each.key() for each in read_topic(clients, rig.topics.output)] == [
            b"default",
            None,
        ]
