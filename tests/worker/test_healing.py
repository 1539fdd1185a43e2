"""After a fault that loses nothing, a worker starts over in its own process."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from signal import SIGHUP, SIGSEGV
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException

from shortlist.kafka import transactions
from shortlist.kafka.errors import Denied, KafkaProblem, Transient
from shortlist.kafka.reading import Reader
from shortlist.telemetry import Metric
from shortlist.worker import loop, start
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health
from tests.engine.slot import insert
from tests.support.waiting import wait_for
from tests.worker.rig import WatchedClients


@pytest.fixture
def running(rig, monkeypatch):
    """`run_worker` in a thread, once it has applied one event."""
    kafka, *groups = rig.groups(transaction_timeout="60s")
    clients, stop, health = WatchedClients(kafka), threading.Event(), Health(1)
    telemetry = telemetry_for(health)
    monkeypatch.setattr(start, "Clients", lambda _: clients)
    rig.create_topics()
    with ThreadPoolExecutor(1) as thread:
        end = thread.submit(
            start.run_worker, kafka, *groups, stop=stop, health=health, telemetry=telemetry
        )

        def goes_on():
            rig.send(insert("b"))
            wait_for(lambda: end.done() or rig.changes()[-1]["applied"] > 1)
            assert not end.done(), end.exception()
            rig.assert_applied_once(2)
            assert telemetry.counts(Metric.RESTARTS).total() == 1

        try:
            rig.send(insert("a"))
            wait_for(rig.changes)
            yield SimpleNamespace(
                clients=clients, producer=clients.watched, end=end, stop=stop, goes_on=goes_on
            )
        finally:
            stop.set()


@pytest.fixture
def hang():
    released = threading.Event()
    yield lambda *_: released.wait()
    released.set()


def failing(code, **traits):
    def fail(*_):
        raise KafkaException(KafkaError(code, **traits))

    return fail


def test_fenced_producer_is_replaced(rig, running, caplog):
    rival = rig.broker.producer({"transactional.id": running.producer.transactional_id})
    rival.init_transactions(60)
    running.goes_on()
    assert "Nothing is lost: starting over" in caplog.text


@pytest.mark.parametrize("call", ["poll", "produce", "commit_transaction"])
def test_fatal_error_of_any_call_is_survived(running, call):
    running.producer.once(call, failing(KafkaError.OUT_OF_ORDER_SEQUENCE_NUMBER, fatal=True))
    running.goes_on()


@pytest.mark.parametrize("takes_effect", [False, True])
def test_commit_of_unknown_result_counts_once(rig, running, monkeypatch, hang, takes_effect):
    def commit(real, _):
        if takes_effect:
            real(60)
        hang()

    monkeypatch.setattr(transactions, "_TIMEOUTS_OF_A_HANG", 1)
    running.producer.once("commit_transaction", commit)
    running.goes_on()


def test_transaction_left_open_is_ended_by_the_next_producer(rig, running):
    running.producer.once("commit_transaction", failing(KafkaError._FATAL, fatal=True))
    running.goes_on()
    assert running.clients.watched is not running.producer
    assert running.clients.watched.transactional_id == running.producer.transactional_id


def test_consumer_that_fails_for_good_and_never_closes_is_left_behind(running, monkeypatch, hang):
    take, pending = Reader.take, [failing(KafkaError._FATAL, fatal=True)]
    monkeypatch.setattr(loop, "_CLOSE_SECONDS", 0.1)
    # The test's own readers are closed in its own thread.
    close, own = Reader.close, threading.current_thread()
    monkeypatch.setattr(
        Reader, "close", lambda it: (close if threading.current_thread() is own else hang)(it)
    )
    monkeypatch.setattr(Reader, "take", lambda *each: (pending.pop() if pending else take)(*each))
    wait_for(lambda: not pending)
    running.goes_on()


def test_checkpoint_that_does_not_end_hands_on_what_was_learnt(rig, monkeypatch):
    def no_answer(*_):
        worker.producer.once("send_offsets_to_transaction", no_answer)
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, retriable=True))

    monkeypatch.setattr(transactions, "_SLACK_SECONDS", 0.0)
    worker = rig.start(transaction_timeout="1500ms")
    before = worker.checkpoints.budget
    worker.producer.once("send_offsets_to_transaction", no_answer)
    with pytest.raises(Transient, match="has not ended in 3 s"):
        rig.feed(insert("a"))
    assert worker.aborts == {"error": 1}
    assert worker.handover.checkpoint_bytes <= before / 2


@pytest.mark.parametrize(
    ("code", "problem"),
    [
        (KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED, Denied),
        (KafkaError.UNSUPPORTED_VERSION, KafkaProblem),
    ],
)
def test_what_a_person_must_mend_ends_the_worker(rig, running, code, problem):
    running.producer.once("begin_transaction", failing(code, fatal=True))
    rig.send(insert("b"))
    assert type(running.end.exception(90)) is problem


def test_fault_in_the_last_checkpoint_is_still_a_clean_stop(rig, running, caplog):
    def fail(*_):
        running.stop.set()
        raise KafkaException(KafkaError(KafkaError._FENCED, fatal=True))

    running.producer.once("begin_transaction", fail)
    rig.send(insert("b"))
    assert running.end.result(90) is None
    assert "the next worker repeats" in caplog.text


def test_fault_that_recurs_is_tried_ever_less_often(rig, monkeypatch):
    stop, starts, health = threading.Event(), [], Health(1)

    class Doomed:
        handover = loop.Handover()

        def __init__(self, *_):
            starts.append(time.monotonic())

        def run(self):
            if len(starts) == 5:
                stop.set()
            raise Transient("a fault")

    monkeypatch.setattr(start, "Worker", Doomed)
    monkeypatch.setattr(start, "_SPACING_SECONDS", (0.2, 60))
    monkeypatch.setattr(start.gc, "collect", int)
    start.run_worker(*rig.groups(), stop=stop, health=health, telemetry=telemetry_for(health))
    gaps = [later - earlier for earlier, later in pairwise(starts)]
    assert all(gap > 0.19 * 2**n for n, gap in enumerate(gaps))


def test_hangup_stops_a_worker_cleanly_and_a_crash_leaves_a_trace(deployment):
    leaver, crasher = (deployment.start_worker("--slots", 1) for _ in range(2))
    leaver.wait_until_ready().signal(SIGHUP)
    crasher.wait_until_ready().signal(SIGSEGV)
    assert (leaver.wait(), crasher.wait()) == (0, -SIGSEGV)
    assert "stopping on SIGHUP" in leaver.log
    assert "in run_worker" in crasher.log
