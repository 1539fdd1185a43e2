"""The broker that is built into librdkafka, which lets the demo run with nothing but Python.

It cannot create or purge topics on request, does not fence or hide aborted records, and keeps
only the last 5 MiB of a partition. It shows the worker at work and proves nothing about it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from confluent_kafka import Producer

from shortlist.settings.kafka import KafkaSettings, Topics

PARTITIONS = 4
"""Every topic gets this many, so the worker must have as many slots."""

_TIMEOUT = 30


@contextmanager
def embedded_broker() -> Iterator[KafkaSettings]:
    """Run a broker with a deployment's topics on loopback, and give the settings that reach it."""
    # The broker lives inside this client, for as long as the client does.
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (broker,) = host.list_topics(timeout=_TIMEOUT).brokers.values()
    kafka = KafkaSettings.model_validate({"bootstrap_servers": f"{broker.host}:{broker.port}"})
    for topic in kafka.topics:
        # Asking about a topic creates it.
        host.list_topics(topic, timeout=_TIMEOUT)
    yield kafka


class NoAdministration:
    """Stands in for the worker's care of its topics."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics

    def prepare(self) -> list[str]:
        """The topics exist already."""
        return [self._topics.input, self._topics.control]

    def topic_id(self, name: str) -> None:
        """The broker cannot describe topics, and none is ever created anew."""

    def purge(self, offsets: Mapping[int, int]) -> None:
        """The broker drops old records by itself."""
