"""One transaction, from its first record to a known outcome."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from enum import Enum, auto
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from shortlist.formats.records import Record
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, Unreachable
from shortlist.kafka.watchdog import ConnectionWatchdog

log = logging.getLogger(__name__)

#: Lets the producer choose the partition, by murmur2 of the key.
BY_KEY = -1

# Calls are this short, and repeated, so that a worker which waits can still be stopped.
_CALL_SECONDS = 3.0
_TIMEOUTS_OF_A_HANG = 3
_SLACK_SECONDS = 20.0
_CLOSE_SECONDS = 1.0
_REBALANCING = {KafkaError.ILLEGAL_GENERATION, KafkaError.REBALANCE_IN_PROGRESS}
_EXPELLED = {KafkaError.UNKNOWN_MEMBER_ID, KafkaError.FENCED_INSTANCE_ID}
#: The same records would be refused again.
_REFUSED = {
    KafkaError.INVALID_RECORD,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
}
_ABORTED_BY_BROKER = {
    KafkaError._FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.INVALID_TXN_STATE,
}


class Records(NamedTuple):
    """Records for one partition, as pairs of key and value."""

    topic: str
    partition: int
    records: Sequence[Record]


class CommitResult(Enum):
    COMMITTED = auto()
    #: Aborted because the group's generation moved on. The same records may be sent again.
    REBALANCING = auto()
    #: Aborted because the group no longer counts this worker as a member.
    EXPELLED = auto()
    #: Aborted for any other cause.
    FAILED = auto()


class _CutShort(KafkaProblem):
    """This process can write no more, and the next goes on from the last checkpoint."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. Nothing is lost: start the worker again")


class _Hung(_CutShort):
    """A call has outlasted its own timeout several times over, so its result is unknown."""

    def __init__(self) -> None:
        super().__init__("a checkpoint has not ended, because the Kafka client hangs")


class Transactions:
    """The worker's one producer.

    `keep_waiting` is called between tries. It raises to give up, and otherwise says whether the
    brokers answer the worker's other clients.
    """

    def __init__(self, clients: Clients, timeout: float, keep_waiting: Callable[[], bool]) -> None:
        self._clients = clients
        self._keep_waiting = keep_waiting
        self._patience = 2 * timeout + _SLACK_SECONDS
        self._waiting_since = 0.0
        self._properties = {
            # Fencing comes from the group, so no id has to be shared between processes.
            "transactional.id": f"{clients.settings.name}-{uuid.uuid4().hex}",
            "transaction.timeout.ms": round(timeout * 1000),
            # A commit sends what is left at once, so lingering delays nothing.
            "linger.ms": 50,
            # The previous transaction is often still being closed when the next one starts.
            "retry.backoff.ms": 10,
        }
        self._make_producer()

    def start(self) -> None:
        """Raises `Unreachable` after --broker-timeout, since a new producer may fare better."""
        try:
            self._initialize(deadline=time.monotonic() + self._clients.timeout)
        except _Hung:
            raise Unreachable(
                f"cannot start transactions at {self._clients.settings.bootstrap_servers}: "
                "no transaction coordinator answers. If this lasts, check that there are as many "
                "brokers as their transaction.state.log.replication.factor"
            ) from None

    def close(self) -> None:
        """Destroy the producer, in a thread that can be left behind, since that takes no timeout.

        This needs the last reference, so no method keeps one in a variable, where a traceback
        would hold on to it. The client's own `close` waits for ever to abort a transaction.
        """
        last = [self._producer]
        del self._producer
        closer = threading.Thread(target=last.clear, name="close", daemon=True)
        closer.start()
        closer.join(_CLOSE_SECONDS)

    def poll(self) -> None:
        self._producer.poll(0)
        self._watchdog.check()

    def commit(
        self,
        batches: Iterable[Records],
        offsets: list[TopicPartition],
        proof: Callable[[], object | None],
    ) -> CommitResult:
        """Write all of it or none. `offsets` must not be empty, since they do the fencing."""
        self._waiting_since = time.monotonic()
        try:
            self._producer.begin_transaction()
            for batch in batches:
                self._produce(batch)
            if (metadata := proof()) is None:
                self._abort()
                return CommitResult.EXPELLED
            if not self._send_offsets(offsets, metadata):
                return CommitResult.FAILED
            # After a timeout the result is unknown, and only asking again reveals it.
            self._retrying(lambda: self._producer.commit_transaction(_CALL_SECONDS))
        except KafkaException as exception:
            return self._recover(exception.args[0])
        self._producer.poll(0)
        return CommitResult.COMMITTED

    def _make_producer(self) -> None:
        self._watchdog = ConnectionWatchdog(self._clients)
        self._producer = self._clients.producer(self._properties | self._watchdog.properties)

    def _initialize(self, deadline: float = math.inf) -> None:
        self._waiting_since = time.monotonic()
        with self._clients.explaining("start transactions"):
            self._retrying(lambda: self._producer.init_transactions(_CALL_SECONDS), deadline)

    def _send_offsets(self, offsets: list[TopicPartition], metadata: object) -> bool:
        """False if the producer hung, and was replaced."""
        try:
            self._retrying(
                lambda: self._producer.send_offsets_to_transaction(offsets, metadata, _CALL_SECONDS)
            )
        except _Hung:
            # No commit was asked for, and a new producer with the same id aborts the transaction.
            log.warning("the producer hangs, so it is replaced")
            self.close()
            self._make_producer()
            self._initialize()
            return False
        return True

    def _produce(self, batch: Records) -> None:
        topic, partition, records = batch
        for key, value in records:
            while True:
                try:
                    self._producer.produce(topic, value, key, partition)
                    break
                except BufferError:
                    self._producer.flush(0.1)
                    self._wait()

    def _retrying(self, call: Callable[[], None], deadline: float = math.inf) -> None:
        while True:
            try:
                return self._watching(call)
            except KafkaException as exception:
                if not exception.args[0].retriable():
                    raise
            self._wait()
            if time.monotonic() > deadline:
                raise _Hung

    def _watching(self, call: Callable[[], None]) -> None:
        """Make a call in a thread that can be left behind.

        librdkafka's transactional calls can ignore their timeout, and never return, once a
        coordinator has left the cluster.
        """
        outcome: Future[None] = Future()

        def run() -> None:
            try:
                call()
                outcome.set_result(None)
            except Exception as exception:
                outcome.set_exception(exception)

        threading.Thread(target=run, name="transaction", daemon=True).start()
        for _ in range(_TIMEOUTS_OF_A_HANG):
            if wait([outcome], _CALL_SECONDS).done:
                return outcome.result()
            self._wait()
        raise _Hung

    def _wait(self) -> None:
        """An outage is waited out. A producer that alone gets no answer is not."""
        self.poll()
        if not self._keep_waiting():
            self._waiting_since = time.monotonic()
        elif time.monotonic() - self._waiting_since > self._patience:
            raise _CutShort(
                f"a checkpoint has not ended in {self._patience:.0f} s, "
                "though Kafka answers other requests"
            )

    def _recover(self, error: KafkaError) -> CommitResult:
        if error.fatal():
            raise self._fatal(error)
        self._abort()
        if error.code() in _REBALANCING:
            return CommitResult.REBALANCING
        if error.code() in _EXPELLED:
            return CommitResult.EXPELLED
        if error.code() in _REFUSED:
            raise KafkaProblem(
                f"Kafka refuses a record of a checkpoint, and would again ({error.str()}). Nothing "
                "is lost: give the topics back their settings, or take back -X message.max.bytes"
            )
        self._clients.raise_if_lasting(error, "write a checkpoint")
        return CommitResult.FAILED

    def _abort(self) -> None:
        try:
            self._retrying(lambda: self._producer.abort_transaction(_CALL_SECONDS))
        except KafkaException as exception:
            raise self._fatal(exception.args[0]) from None

    def _fatal(self, error: KafkaError) -> KafkaProblem:
        if error.code() in _ABORTED_BY_BROKER:
            return _CutShort(
                "the broker aborted a checkpoint that stayed open past --transaction-timeout, and "
                "takes no more from this process"
            )
        return self._clients.explain(error, "write a checkpoint")
