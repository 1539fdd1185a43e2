"""Sending records to the input topic or the control topic."""

from typing import Self

from confluent_kafka import KafkaError, KafkaException, Message

from shortlist.formats.dead_letters import Origin
from shortlist.kafka.clients import Clients

# Long enough to ride out an election or a broker's restart.
_TIMEOUTS_FOR_DELIVERY = 3


class TooLarge(ValueError):
    """A record that the producer will not take."""


class Sender:
    """Records leave within milliseconds. Leaving the `with` block waits until all have arrived."""

    def __init__(
        self, clients: Clients, topic: str | None = None, *, with_receipts: bool = False
    ) -> None:
        self._clients = clients
        self._topic = topic or clients.settings.topics.input
        #: With receipts, where each record has arrived.
        self.receipts: list[Origin] = []
        self._failure: KafkaError | None = None
        self._producer = clients.producer(
            {
                "message.timeout.ms": round(_TIMEOUTS_FOR_DELIVERY * clients.timeout * 1000),
                "queue.buffering.max.kbytes": 65_536,
                "delivery.report.only.error": not with_receipts,
                "on_delivery": self._note_delivery,
            }
        )
        clients.partitions(self._producer, self._topic)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.flush()

    def flush(self) -> None:
        # In short waits, because Ctrl-C cannot interrupt one.
        while self._failure is None and self._producer.flush(0.2):
            pass
        self._check()

    def send(self, key: str, value: bytes) -> None:
        """Queue a record, waiting for room if need be. Raises once any earlier one has failed."""
        wait = 0.0
        while True:
            self._producer.poll(wait)
            self._check()
            try:
                self._producer.produce(self._topic, value, key)
            except BufferError:
                wait = 0.05
            except KafkaException as exception:
                if exception.args[0].code() == KafkaError.MSG_SIZE_TOO_LARGE:
                    raise TooLarge(
                        f"{len(value):,} bytes are more than a record holds (-X message.max.bytes)"
                    ) from None
                self._failure = exception.args[0]
            else:
                return

    def _check(self) -> None:
        if self._failure is not None:
            self._producer.purge()
            raise self._clients.explain(self._failure, f"write to topic {self._topic}")

    def _note_delivery(self, error: KafkaError | None, message: Message) -> None:
        self._failure = self._failure or error
        if error is None:
            self.receipts.append(
                Origin(self._topic, message.partition() or 0, message.offset() or 0)
            )
