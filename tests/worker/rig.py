"""Workers in the test's own thread, turned by hand against real Kafka."""

import threading
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, partial
from itertools import count

from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, ResourceType

from shortlist.events import Event
from shortlist.formats.routed import slot_of
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Unreachable
from shortlist.kafka.topics import TopicAdministration
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.telemetry import Metric
from shortlist.worker.export import export_state
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health
from shortlist.worker.loop import Handover, Worker
from tests.support.waiting import wait_for

QUICK = {
    "slots": 1,
    "input_partitions": 1,
    "checkpoint_ms": 20,
    "heartbeat_ms": 100,
    "expiry_grace": "0s",
    "k": 2,
}


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def collection_in(slot, slots):
    return next(name for n in count() if slot_of(name := f"c{n}", slots) == slot)


@dataclass
class Transaction:
    #: Topic, partition, key and value of each.
    records: list = field(default_factory=list)
    offsets: list = field(default_factory=list)
    end: str | None = None

    def to(self, topic):
        return [record for record in self.records if record[0] == topic]

    def bytes_to(self, topic):
        return sum(len(value or b"") for *_, value in self.to(topic))


class WatchedProducer:
    """A real producer that notes each transaction, and lets a test step into any call."""

    def __init__(self, producer, transactional_id):
        self.transactional_id = transactional_id
        self.transactions = []
        self._producer = producer
        self._detours = {}

    @property
    def committed(self):
        return [each for each in self.transactions if each.end == "commit"]

    def once(self, method, detour):
        """The next call of `method` runs `detour(real_method, *arguments)` instead."""
        self._detours[method] = detour

    def __getattr__(self, method):
        def call(*arguments):
            real, detour = getattr(self._producer, method), self._detours.pop(method, None)
            result = detour(real, *arguments) if detour else real(*arguments)
            self._note(method, *arguments)
            return result

        return call

    def _note(self, method, *arguments):
        if method == "begin_transaction":
            self.transactions.append(Transaction())
        elif method == "produce":
            topic, value, key, partition = arguments
            self.transactions[-1].records.append((topic, partition, key, value))
        elif method == "send_offsets_to_transaction":
            offsets = [(each.topic, each.partition, each.offset) for each in arguments[0]]
            self.transactions[-1].offsets = offsets
        elif method in ("commit_transaction", "abort_transaction"):
            self.transactions[-1].end = method.removesuffix("_transaction")


class WatchedClients(Clients):
    def producer(self, properties=None):
        self.watched = WatchedProducer(super().producer(properties), properties["transactional.id"])
        return self.watched


class HandTurned(Worker):
    def __init__(self, kafka, worker, input, selection, handover=None):
        clients = WatchedClients(kafka)
        administration = TopicAdministration(clients, worker)
        self.health, self.stop = Health(worker.slots), threading.Event()
        self.telemetry = telemetry_for(self.health)
        super().__init__(
            clients,
            worker,
            input,
            selection,
            administration,
            self.health,
            self.telemetry,
            self.stop,
            handover or Handover(),
        )
        self.producer, self.group = clients.watched, self._group
        self.checkpoints = self._checkpoints

    @property
    def running(self):
        """By number, the slots that are restored. Restoring one again makes a new object."""
        return {slot.number: slot for slot in self._slots.running}

    @property
    def events(self):
        return self.telemetry.counts(Metric.EVENTS)

    @property
    def aborts(self):
        return self.telemetry.counts(Metric.ABORTS)

    @property
    def dead_letters(self):
        return self.telemetry.counts(Metric.DEAD_LETTERS)

    def sample(self, name, **labels):
        """The value of one series, as a scrape would show it."""
        return self.telemetry.registry.get_sample_value(name, labels)

    @property
    def lag(self):
        return sum(each.intake_lag + each.selection_lag for each in self.health.slots.values())


class Rig:
    """One deployment. `settings` are what its workers start with, by field name."""

    def __init__(self, broker, name):
        self.broker = broker
        self.kafka = KafkaSettings(bootstrap_servers=broker.address, name=name)
        self.topics = self.kafka.topics
        self.settings = {**QUICK, "bootstrap_servers": broker.address, "name": name}
        self.workers = []
        self._readers = {}
        self._stack = ExitStack()

    def close(self):
        for worker in list(self.workers):
            self.crash(worker)
        self._stack.close()

    def groups(self, **settings):
        given = self.settings | settings
        kinds = (KafkaSettings, WorkerSettings, InputSettings, SelectionSettings)
        groups = [
            kind(**{n: given.pop(n) for n in given.keys() & kind.model_fields}) for kind in kinds
        ]
        assert not given, f"There is no setting {given}"
        return groups

    def create_topics(self):
        kafka, worker, *_ = self.groups()
        TopicAdministration(Clients(kafka), worker).create()

    def launch(self, handover=None, **settings):
        def attempt():
            # A broker that has only just started has no coordinators yet.
            with suppress(Unreachable):
                return HandTurned(*self.groups(**settings), handover)

        self.workers.append(wait_for(attempt, "the broker to answer"))
        return self.workers[-1]

    def start(self, **settings):
        """Launch a worker, and return it once the workers together run every slot."""
        worker = self.launch(**settings)
        slots = worker.health.configured_slots

        def shared_out():
            shares = [len(each.running) for each in self.workers]
            return worker.group.joined and sum(shares) == slots and max(shares) - min(shares) <= 1

        self.until(shared_out, "the slots to be restored")
        return worker

    def stop(self, worker):
        self.workers.remove(worker)
        worker.stop.set()
        worker.run()

    def crash(self, worker):
        """End a worker with no last checkpoint."""
        self.workers.remove(worker)
        worker.close()

    def restart(self, **settings):
        for worker in list(self.workers):
            self.stop(worker)
        return self.start(**settings)

    def until(self, condition, what="the condition"):
        def turned():
            for worker in self.workers:
                worker.turn()
            return condition()

        return wait_for(turned, what, interval=0)

    def send(self, *events, **options):
        self.broker.produce(self.topics.input, events, **options)

    def feed(self, *events, **options):
        """Send events, and turn until a checkpoint has counted every one."""

        def counted():
            return sum(worker.events.total() for worker in self.workers)

        expected = counted() + len(events)
        self.send(*events, **options)
        self.until(lambda: counted() >= expected, f"{len(events)} events to be committed")

    def command(self, *records):
        """Send commands, and turn until every slot that they concern has committed them."""
        self.broker.produce(self.topics.control, records, key=lambda _: "")
        end = self.end(self.topics.control)
        asked = [TopicPartition(self.topics.control, 0)]
        self.until(lambda: self._observer.committed(asked, 60)[0].offset >= end, "their routing")
        self.until(self._all_applied, "the commands to be applied")

    def _all_applied(self):
        offsets, routed = self.group_offsets(), self.topics.routed
        slots = [TopicPartition(routed, number) for number in range(self.settings["slots"])]
        ends = [self._observer.get_watermark_offsets(slot, 60)[1] for slot in slots]
        # The last offset of each is a transaction's marker.
        return all(offsets.get((routed, n), 0) >= end - 1 for n, end in enumerate(ends))

    def changes(self, collection="default"):
        every = self._follow(self.topics.output).values()
        return [change for change in every if change and change["collection"] == collection]

    def change(self, collection="default", **expected):
        """Turn until the collection's last change has these fields, and return it."""

        def arrived():
            changes = self.changes(collection)
            return changes and expected.items() <= changes[-1].items() and changes[-1]

        return self.until(arrived, lambda: f"{expected} after {self.changes(collection)[-1:]}")

    def assert_applied_once(self, applied, live=None, collection="default"):
        """Wait for these counts, and check `seq` and the stored elements."""
        live = applied if live is None else live
        self.change(collection, applied=applied, live=live)
        numbers = [change["seq"] for change in self.changes(collection)]
        assert numbers == list(range(1, len(numbers) + 1))
        assert sum(each.collection == collection for each in self.export()) == live

    def dead_letters(self, count):
        reader = self._follow(self.topics.dead_letters)
        self.until(lambda: len(reader.values()) >= count, f"{count} dead letters")
        return reader.values()

    def export(self, kind=Event):
        return [line for line in export_state(Clients(self.kafka)) if isinstance(line, kind)]

    def live(self):
        return [element.id for element in self.export()]

    def watermarks(self, topic):
        return self._observer.get_watermark_offsets(TopicPartition(topic, 0), 60)

    def end(self, topic):
        return self.watermarks(topic)[1]

    def group_offsets(self):
        stages = {self.topics.input: "input_partitions", self.topics.routed: "slots"}
        asked = [
            TopicPartition(t, n) for t, count in stages.items() for n in range(self.settings[count])
        ]
        found = self._observer.committed(asked, 60)
        return {(at.topic, at.partition): at.offset for at in found if at.offset >= 0}

    def watermarks_pass(self, worker):
        """Turn for as long as a worker needs to hear from the broker twice."""
        for _ in range(2):
            self.until(
                partial(lambda old: worker._monitor.latest is not old, worker._monitor.latest)
            )

    def route_only(self, *events, **settings):
        """Leave these events in the routed topic, packed together and not applied."""
        self.create_topics()
        self.send(*events)
        worker = self.launch(checkpoint_ms=600_000, checkpoint_bytes=10**9, **settings)
        worker._applier.follow = lambda _: None
        end = self.end(self.topics.input)
        self.until(
            lambda: any(
                slot.inputs[self.kafka.topics.input].get(0) == end
                for slot in worker.running.values()
            )
        )
        self.stop(worker)

    def configure(self, topic, settings):
        entries = [
            ConfigEntry(*each, incremental_operation=AlterConfigOpType.SET)
            for each in settings.items()
        ]
        resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=entries)
        self.broker.admin.incremental_alter_configs([resource])[resource].result()

        def shown():
            found = self.broker.admin.describe_configs([resource])[resource].result()
            return all(found[key].value == value for key, value in settings.items())

        wait_for(shown, "the topic's new settings")

    def recreate_input(self, partitions=1):
        self.broker.delete_topics(self.topics.input)
        wait_for(lambda: self.topics.input not in self.broker.topics())
        self.broker.create_topic(self.topics.input, partitions)

    def open_transaction(self, topic, *records, partition=0):
        """Another producer's transaction, with these pairs of key and value written and open."""
        producer = self.broker.producer({"transactional.id": f"{self.kafka.name}-outsider"})
        producer.init_transactions(60)
        producer.begin_transaction()
        for key, value in records:
            producer.produce(topic, value, key, partition)
        assert producer.flush(60) == 0
        return producer

    @cached_property
    def _observer(self):
        own = {"group.id": self.kafka.group_id, "isolation.level": "read_uncommitted"}
        return self._stack.enter_context(closing(Consumer(self.broker.properties | own)))

    def _follow(self, topic):
        if topic not in self._readers:
            self._readers[topic] = self._stack.enter_context(self.broker.follow(topic))
        return self._readers[topic]


def rigged(broker, name):
    return closing(Rig(broker, name))
