"""Asking the admin client, whose answers come as futures."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, MissingTopic

_T = TypeVar("_T")

# The client's own timeout comes first, since its error names the cause.
_SLACK_SECONDS = 2.0


class Admin:
    """One admin client, made when it is first needed and again after a failure."""

    def __init__(self, clients: Clients) -> None:
        self._clients = clients
        self._client: AdminClient | None = None

    @contextmanager
    def asking(self, action: str) -> Iterator[AdminClient]:
        """Lend the client for a block, and raise its errors as `KafkaProblem`.

        The block holds the client even if another thread replaces it, because the futures of a
        client that is dropped may never be resolved.
        """
        if (client := self._client) is None:
            client = self._client = self._clients.admin()
        try:
            with self._clients.explaining(action):
                client.poll(0)
                yield client
        except MissingTopic:
            raise
        except KafkaProblem:
            # An idle client can hold on to a leader that is long gone.
            self._client = None
            raise

    def answer(self, future: "Future[_T]") -> _T:
        """Wait, inside `asking`, for a call that was given `request_timeout=clients.timeout`."""
        try:
            return future.result(self._clients.timeout + _SLACK_SECONDS)
        except TimeoutError:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None
