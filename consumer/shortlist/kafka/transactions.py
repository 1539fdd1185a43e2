"""One transaction, from its first record to a known outcome."""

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
from shortlist.kafka.closing import close_within
from shortlist.kafka.errors import KafkaProblem, Transient, Unreachable
from shortlist.kafka.watchdog import ConnectionWatchdog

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
    KafkaError.PRODUCER_FENCED,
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


class _Hung(Transient):
    """A call has outlasted its own timeout several times over, so its result is unknown."""

    def __init__(self) -> None:
        super().__init__("a checkpoint has not ended, because the Kafka client hangs")


class Transactions:
    """The worker's one producer.

    `keep_waiting` is called between tries. It raises to give up, and otherwise says whether the
    brokers answer the worker's other clients. After a `Transient` problem the producer is of no
    more use. A new one with the same `id` fences it, and ends the transaction that it left open.
    """

    def __init__(
        self,
        clients: Clients,
        timeout: float,
        keep_waiting: Callable[[], bool],
        id: str | None = None,
    ) -> None:
        self._clients = clients
        self._keep_waiting = keep_waiting
        self._patience = 2 * timeout + _SLACK_SECONDS
        self._waiting_since = 0.0
        # Fencing comes from the group, so no id has to be shared between processes.
        self.id = id or f"{clients.settings.name}-{uuid.uuid4().hex}"
        self._watchdog = ConnectionWatchdog(clients)
        self._producer = clients.producer(
            {
                **self._watchdog.properties,
                "transactional.id": self.id,
                "transaction.timeout.ms": round(timeout * 1000),
                # A commit sends what is left at once, so lingering delays nothing.
                "linger.ms": 50,
                # The previous transaction is often still being closed when the next one starts.
                "retry.backoff.ms": 10,
            }
        )

    def start(self) -> None:
        """Raises `Unreachable` after --broker-timeout, since a new producer may fare better."""
        self._waiting_since = time.monotonic()
        deadline = self._waiting_since + self._clients.timeout
        try:
            self._retrying(lambda: self._producer.init_transactions(_CALL_SECONDS), deadline)
        except KafkaException as exception:
            raise self._clients.explain_breakdown(exception.args[0], "start transactions") from None
        except _Hung:
            raise Unreachable(
                f"cannot start transactions at {self._clients.settings.bootstrap_servers}: "
                "no transaction coordinator answers. If this lasts, check that there are as many "
                "brokers as their transaction.state.log.replication.factor"
            ) from None

    def close(self) -> None:
        """Destroy the producer.

        This needs the last reference, so no method keeps one in a variable, where a traceback
        would hold on to it. The client's own `close` waits for ever to abort a transaction.
        """
        last = [self._producer]
        del self._producer
        close_within(_CLOSE_SECONDS, last.clear)

    def poll(self) -> None:
        try:
            self._producer.poll(0)
        except KafkaException as exception:
            raise self._fatal(exception.args[0]) from None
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
            self._retrying(
                lambda: self._producer.send_offsets_to_transaction(offsets, metadata, _CALL_SECONDS)
            )
            # After a timeout the result is unknown, and only asking again reveals it.
            self._retrying(lambda: self._producer.commit_transaction(_CALL_SECONDS))
        except KafkaException as exception:
            return self._recover(exception.args[0])
        return CommitResult.COMMITTED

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
            raise Transient(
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
            return Transient(
                "the broker aborted a checkpoint that stayed open past --transaction-timeout"
            )
        return self._clients.explain_breakdown(error, "write a checkpoint")
