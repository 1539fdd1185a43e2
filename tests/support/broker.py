"""A test's view of a running Kafka: make topics, write records, read what was committed."""

import json
from contextlib import closing
from functools import cached_property

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.waiting import wait_for

TIMEOUT = 60


class Broker:
    """One broker or a cluster, known by its bootstrap address."""

    def __init__(self, address):
        self.address = address

    @property
    def properties(self):
        """What any client needs to connect. Lost connections are routine here, and not logged."""
        return {
            "bootstrap.servers": self.address,
            "log_level": 0,
            "reconnect.backoff.max.ms": 1000,
            # Starting over from the bootstrap address can leave a client stuck after an outage.
            "metadata.recovery.strategy": "none",
        }

    @cached_property
    def admin(self):
        return AdminClient(self.properties)

    def topics(self):
        """The number of partitions of each topic."""
        listed = self.admin.list_topics(timeout=TIMEOUT).topics
        return {name: len(topic.partitions) for name, topic in listed.items()}

    def create_topic(self, topic, partitions=1, config=None):
        request = NewTopic(topic, partitions, config=config or {})
        self.admin.create_topics([request])[topic].result(TIMEOUT)
        wait_for(lambda: self.topics().get(topic) == partitions, f"the topic {topic}")

    def delete_topics(self, prefix):
        if doomed := [topic for topic in self.topics() if topic.startswith(prefix)]:
            for deletion in self.admin.delete_topics(doomed).values():
                deletion.result(TIMEOUT)

    def producer(self, properties=None):
        return Producer({**self.properties, "enable.idempotence": True, **(properties or {})})

    def produce(self, topic, values, *, key=None, **options):
        """Send bytes as they are and anything else as JSON. `key` maps a value to its key."""
        producer = self.producer({"queue.buffering.max.messages": 0})
        reports = []
        for value in values:
            data = value if value is None or isinstance(value, bytes) else json.dumps(value)
            producer.produce(
                topic,
                data,
                key(value) if key else None,
                on_delivery=lambda error, _: reports.append(error),
                **options,
            )
        assert producer.flush(TIMEOUT) == 0, f"Records for {topic} were not delivered"
        assert not any(reports), next(filter(None, reports))

    def lag(self, group, topic):
        """How many offsets of the topic the group has not committed, as lag tools count them."""
        partitions = [TopicPartition(topic, number) for number in range(self.topics()[topic])]
        properties = {**self.properties, "group.id": group, "isolation.level": "read_uncommitted"}
        with closing(Consumer(properties)) as consumer:
            return sum(
                consumer.get_watermark_offsets(committed, TIMEOUT)[1] - max(committed.offset, 0)
                for committed in consumer.committed(partitions, TIMEOUT)
            )

    def follow(self, topic, isolation="read_committed"):
        return Reader(self, topic, isolation)

    def read(self, topic, isolation="read_committed"):
        """Every record of the topic that a reader can see now."""
        with self.follow(topic, isolation) as reader:
            return reader.catch_up()

    def read_json(self, topic):
        return [json.loads(record.value()) for record in self.read(topic)]


class Reader:
    """Follows a topic from its beginning, in no group, and keeps all it has read in `records`."""

    def __init__(self, broker, topic, isolation):
        self.topic = topic
        self.records = []
        self._values = []
        count = wait_for(lambda: broker.topics().get(topic), f"the topic {topic}")
        self._behind = set(range(count))
        self._consumer = Consumer(
            {
                **broker.properties,
                "group.id": "test-reader",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "auto.offset.reset": "earliest",
                "isolation.level": isolation,
                "fetch.wait.max.ms": 100,
                "fetch.queue.backoff.ms": 10,
            }
        )
        self._consumer.assign([TopicPartition(topic, p, OFFSET_BEGINNING) for p in range(count)])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._consumer.close()

    def poll(self):
        """Take in what has arrived, and return all records so far."""
        while batch := self._consumer.consume(10_000, 0):
            for record in batch:
                if record.error() is None:
                    self._behind.add(record.partition())
                    self.records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    self._behind.discard(record.partition())
                elif record.error().fatal():
                    raise KafkaException(record.error())
        return self.records

    def values(self):
        """Like `poll`, with each record's value parsed as JSON."""
        self._values += [
            json.loads(record.value() or "null") for record in self.poll()[len(self._values) :]
        ]
        return self._values

    def catch_up(self):
        """Read until every partition has reported its end."""

        def at_end():
            self.poll()
            return not self._behind

        wait_for(at_end, f"the end of {self.topic}")
        return self.records
