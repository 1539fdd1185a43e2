"""Joining, handing over, being thrown out and leaving."""

import gc
import threading
import time
import weakref
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException, Producer
from pydantic import ValidationError

from shortlist.errors import UsageError
from shortlist.kafka import clients as clients_module
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, StuckClient
from shortlist.settings.kafka import KafkaSettings
from shortlist.telemetry import Telemetry
from shortlist.worker.health import Health
from shortlist.worker.loop import Worker
from shortlist.worker.start import run_worker
from tests.engine.slot import insert
from tests.server.outage import server_beside
from tests.support.host import free_port
from tests.support.waiting import wait_for
from tests.worker.rig import collection_in, rigged


def test_new_worker_takes_one_slot_and_the_other_is_not_restored_again(rig):
    rig.settings["slots"] = 2
    first = rig.start()
    before = first.running
    second = rig.start()
    [(kept, slot)] = first.running.items()
    assert slot is before[kept]
    assert list(second.running) == [1 - kept]
    assert list(first.health.slots) == [kept]


def test_revoked_slot_is_checkpointed_first_and_its_later_records_go_to_the_next_owner(rig):
    rig.settings |= {"slots": 2, "input_partitions": 2}
    names = [collection_in(slot, 2) for slot in (0, 1)]
    first = rig.start(checkpoint_ms=600_000)
    rig.until(lambda: first.producer.committed)
    for slot, name in enumerate(names):
        rig.send(insert("early", collection=name), partition=slot)
    rig.until(lambda: all(slot.outbox.events for slot in first.running.values()))
    second = rig.start()
    [moved] = second.running
    assert rig.group_offsets()[rig.topics.input, moved] == 1
    rig.send(insert("late", collection=names[moved]), partition=moved)
    rig.change(names[moved], applied=2, live=2)
    assert second.events["applied"] == 2


def test_slot_revoked_while_its_part_is_unsent_leaves_that_work_to_the_next_owner(rig, monkeypatch):
    rig.settings |= {"slots": 2, "input_partitions": 2}
    names = [collection_in(slot, 2) for slot in (0, 1)]
    first = rig.start()
    old_proof = first.group.proof()
    rig.stop(rig.start())
    rig.until(lambda: len(first.running) == 2 and not first.checkpoints.unsent)
    with monkeypatch.context() as patch:
        # Nothing is sealed until both slots have read their event, and then nothing commits.
        patch.setattr(first.checkpoints, "due", lambda behind: False)
        for slot, name in enumerate(names):
            rig.send(insert("a", collection=name), partition=slot)
        rig.until(lambda: all(slot.outbox.events for slot in first.running.values()))
    with monkeypatch.context() as patch:
        patch.setattr(first.group, "proof", lambda: old_proof)
        rig.until(lambda: all(slot.unsent for slot in first.running.values()))
        rig.start()
    for name in names:
        rig.change(name, applied=1, seq=1)
    rig.feed(*(insert("b", collection=name) for name in names))
    for name in names:
        rig.change(name, applied=2, live=2)


def test_group_metadata_of_an_unknown_form_proves_nothing(rig, monkeypatch):
    worker = rig.start()
    real = worker.group._consumer
    unknown = b"OTHER!:" + real.consumer_group_metadata()[7:]
    changed = SimpleNamespace(memberid=real.memberid, consumer_group_metadata=lambda: unknown)
    with monkeypatch.context() as patch:
        patch.setattr(worker.group, "_consumer", changed)
        with pytest.raises(KafkaProblem, match="unknown form"):
            worker.group.proof()


def test_consumers_fetch_again_soon_after_their_queue_was_full(rig, monkeypatch):
    made, real = [], clients_module.Consumer
    monkeypatch.setattr(clients_module, "Consumer", lambda given: made.append(given) or real(given))
    rig.start()
    assert max(given["fetch.queue.backoff.ms"] for given in made) <= 20


@pytest.fixture
def producers(monkeypatch):
    """Weak references to the producers made. The collector is off, as it nearly is in a worker."""
    made = []

    class Noted(Producer):
        def __init__(self, properties):
            super().__init__(properties)
            made.append(weakref.ref(self))

    monkeypatch.setattr(clients_module, "Producer", Noted)
    gc.disable()
    yield made
    gc.enable()


def test_starting_over_is_not_ready_and_leaves_no_producer_behind(rig, producers, monkeypatch):
    stop, health, turn = threading.Event(), Health(1), Worker.turn

    def stuck_once_ready(worker):
        turn(worker)
        if health.why_not_ready() is None:
            raise StuckClient("a client has lost its brokers")

    monkeypatch.setattr(Telemetry, "started_over", lambda _: stop.set())
    monkeypatch.setattr(Worker, "turn", stuck_once_ready)
    run_worker(*rig.groups(), stop=stop, health=health, telemetry=Telemetry())
    assert (health.broker_up, health.joining) == (False, True)
    wait_for(lambda: not any(each() for each in producers), "the producer to go", timeout=20)


def test_producer_that_cannot_start_is_replaced(rig, producers, monkeypatch, caplog):
    stop, began = threading.Event(), time.monotonic()

    def first_never_starts(producer, seconds):
        if producer is producers[0]():
            assert time.monotonic() - began < 60, "The first producer is waited for without end"
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, retriable=True))
        Producer.init_transactions(producer, seconds)

    monkeypatch.setattr(clients_module.Producer, "init_transactions", first_never_starts)
    monkeypatch.setattr(Worker, "turn", lambda _: stop.set())
    run_worker(*rig.groups(broker_timeout="2s"), stop=stop, health=Health(1), telemetry=Telemetry())
    assert "no transaction coordinator answers" in caplog.text


def test_new_member_id_discards_every_slot(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    slot = worker.running[0]
    worker.group._member = "the member that was given the slots"
    rig.feed(insert("b"))
    assert worker.running[0] is not slot
    assert worker.aborts == {"rebalance": 1}
    rig.change(applied=2, live=2)


@pytest.mark.parametrize(
    "key",
    [
        "group.instance.id",
        "enable.auto.commit",
        "isolation.level",
        "auto.offset.reset",
        "topic.auto.offset.reset",
        "transactional.id",
        "group.protocol",
        "partition.assignment.strategy",
        "statistics.interval.ms",
    ],
)
def test_properties_that_the_guarantees_rest_on_cannot_be_set(key):
    with pytest.raises(ValidationError, match=f"{key} cannot be set"):
        KafkaSettings(properties={key: "x"})


def test_sigterm_checkpoints_leaves_the_group_and_exits_0(rig, deployment, name):
    rig.create_topics()
    worker = deployment.start_worker("--slots", 1, "--checkpoint-ms", 600_000).wait_until_ready()
    wait_for(rig.group_offsets, "the first checkpoint")
    before = wait_for(lambda: worker.metric("shortlist_loop_seconds_total", phase="intake"))
    rig.send(b"not JSON")
    # Of the loop's phases, only intake can show that the record was read and is not committed.
    wait_for(lambda: worker.metric("shortlist_loop_seconds_total", phase="intake") > before)
    assert rig.broker.read(rig.topics.dead_letters) == []
    assert worker.stop() == 0
    assert len(rig.dead_letters(1)) == 1
    assert rig.broker.admin.describe_consumer_groups([name])[name].result().members == []


def test_outage_is_waited_out_and_sigterm_ends_the_wait(private_broker, deploy, name):
    broker = private_broker()
    flags = ("--slots", 1, "--broker-timeout", "2s", "--shutdown-timeout", "16s")
    # The session must outlast the last expiry, or the slot is lost before its checkpoint.
    flags += ("--session-timeout", "15s")
    with rigged(broker, name) as rig:
        rig.create_topics()
        deployment = deploy(broker)
        worker = deployment.start_worker(*flags).wait_until_ready()
        rig.send(insert("a"))
        rig.change(applied=1)
        with server_beside(deployment) as server:
            broker.kill()
            wait_for(lambda: worker.get("/readyz")[0] == 503, "the outage to show")
            assert worker.get("/healthz")[0] == 200
            server.check_during()
            broker.start()
            rig.send(insert("b"))
            rig.change(applied=2)
            server.check_after("b")
        worker.wait_until_ready()
        # Its expiry opens a checkpoint that cannot end, since the broker is gone by then.
        rig.send(insert("c", expires_at=(expiry := time.time() + 5)))
        rig.change(applied=3)
        broker.kill()
        wait_for(lambda: time.time() > expiry + 1)
        assert worker.stop(timeout=30) == 0
        assert "the next worker repeats the last checkpoint's work" in worker.log
        assert "exiting at once" not in worker.log


def test_run_without_a_broker_keeps_trying_and_is_not_ready(deployment):
    address = f"127.0.0.1:{free_port()}"
    worker = deployment.start_worker("--bootstrap-servers", address, "--broker-timeout", "300ms")
    wait_for(lambda: worker.log.count(f"cannot reach Kafka at {address}") >= 2)
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    assert worker.stop() == 0


@pytest.mark.parametrize(
    "command", ["export", "topics", "produce -", "show", "watch", "dead-letters"]
)
def test_command_without_a_broker_ends_with_one_line_that_names_the_address(deployment, command):
    address = f"127.0.0.1:{free_port()}"
    flags = ("--bootstrap-servers", address, "--broker-timeout", "300ms")
    result = deployment.run(*command.split(), *flags, stdin='{"id": 1, "covers": []}', check=False)
    assert (result.returncode, result.stdout) == (1, "")
    [line] = result.stderr.splitlines()
    assert address in line


def test_mistyped_property_is_wrong_usage_and_its_value_is_not_shown():
    clients = Clients(KafkaSettings(properties={"security.protocol": "hunter2"}))
    with pytest.raises(UsageError, match=r"security\.protocol") as refusal:
        clients.producer()
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(("phase", "doubled"), [("selection", True), ("checkpoint", False)])
def test_only_selection_earns_more_time_and_no_commit_need_fail_first(rig, caplog, phase, doubled):
    worker = rig.start(session_timeout="3s", rebalance_timeout="3s")
    with worker.health.loop.phase(phase):
        time.sleep(4)
    worker.group.poll()
    assert ("joins again with one of 6s" in caplog.text) == doubled
    rig.feed(insert("a"))
    assert rig.change(applied=1)["added"] == ["a"]
