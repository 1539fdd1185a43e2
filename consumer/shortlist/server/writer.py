"""Stores the lines of each POST in one Kafka transaction."""

import asyncio
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import KafkaException, Producer
from starlette.requests import Request

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.server.posting import Lines, Outgoing, read_body
from shortlist.server.replies import NotYet, Refusal
from shortlist.settings.input import InputSettings

#: Each holds its body in memory while it waits.
_MOST_WAITING = 32
# Workers cannot read past an open transaction, so that of a killed server must end soon.
_TRANSACTION_SECONDS = 10
_ABORT_SECONDS = 2


class Writer:
    """One thread checks and sends the bodies, in the order of their arrival."""

    def __init__(self, clients: Clients, input: InputSettings, most_bytes: int) -> None:
        self._clients, self._most_bytes = clients, most_bytes
        self._lines = Lines(input, clients.settings.topics)
        self._thread = ThreadPoolExecutor(1, "writer")
        self._waiting = 0
        self._producer: Producer | None = None
        self._known_topics: set[str] = set()
        self._transactional_id = f"{clients.settings.name}-serve-{uuid.uuid4().hex}"

    async def take(self, request: Request) -> int:
        """Return the number of lines, once Kafka has committed them all."""
        if self._waiting >= _MOST_WAITING:
            raise NotYet(f"{_MOST_WAITING} POSTs are waiting. Send more lines in each")
        self._waiting += 1
        try:
            body = await read_body(request, self._most_bytes)
            return await asyncio.wrap_future(self._thread.submit(self._store, body))
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._producer = None

    def _store(self, body: bytes) -> int:
        records = self._lines.records(body)
        try:
            producer = self._ready_producer({record.topic for record in records})
            self._commit(producer, records)
        except KafkaProblem as problem:
            self._producer = None
            raise NotYet(f"{problem}. Nothing was stored") from None
        return len(records)

    def _ready_producer(self, topics: set[str]) -> Producer:
        clients, is_new = self._clients, self._producer is None
        if self._producer is None:
            self._known_topics.clear()
            self._producer = clients.producer(
                {
                    "transactional.id": self._transactional_id,
                    "transaction.timeout.ms": round(clients.allowance(_TRANSACTION_SECONDS) * 1000),
                    # The previous transaction is often still being closed when the next starts.
                    "retry.backoff.ms": 10,
                    "allow.auto.create.topics": False,
                }
            )
        for topic in topics - self._known_topics:
            clients.partitions(self._producer, topic)
            self._known_topics.add(topic)
        if is_new:
            with clients.explaining("start transactions"):
                self._producer.init_transactions(clients.timeout)
        return self._producer

    def _commit(self, producer: Producer, records: list[Outgoing]) -> None:
        try:
            self._send(producer, records)
        except KafkaException as exception:
            raise self._abort(producer, exception) from None
        try:
            producer.commit_transaction(self._clients.timeout)
        except KafkaException as exception:
            if exception.args[0].txn_requires_abort():
                raise self._abort(producer, exception) from None
            self._producer = None
            problem = self._clients.explain(exception.args[0], "commit the lines")
            raise Refusal(504, f"{problem}. Either all lines were stored, or none") from None

    def _send(self, producer: Producer, records: list[Outgoing]) -> None:
        producer.begin_transaction()
        for topic, key, value in records:
            while not _queued(producer, topic, key, value):
                time.sleep(0.01)

    def _abort(self, producer: Producer, cause: KafkaException) -> KafkaProblem:
        with suppress(KafkaException):  # The broker then aborts it, at its timeout.
            producer.abort_transaction(self._clients.allowance(_ABORT_SECONDS))
        return self._clients.explain(cause.args[0], "write the lines")


def _queued(producer: Producer, topic: str, key: bytes, value: bytes) -> bool:
    try:
        producer.produce(topic, value, key)
    except BufferError:
        producer.poll(0)
        return False
    return True
