"""The topics that a deployment needs: what they must look like, creating them, checking them."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from confluent_kafka import KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AclOperation, ConfigResource, NewTopic, ResourceType  # type: ignore[attr-defined]

from shortlist.kafka.admin import Admin
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, MissingTopic, Transient
from shortlist.kafka.fencing import warn_without_fencing
from shortlist.kafka.offsets import Offsets
from shortlist.settings.kafka import Topics
from shortlist.settings.worker import TopicSettings
from shortlist.suggestions import did_you_mean

log = logging.getLogger(__name__)

_HOUR = 3_600_000
_DAY = 24 * _HOUR
# A producer's batches are up to this large.
_BATCH_BYTES = 1_000_000
#: They decide only how soon old records go, and some managed services let nobody set them.
_TIMING_KEYS = {
    "segment.ms",
    "min.compaction.lag.ms",
    "max.compaction.lag.ms",
    "delete.retention.ms",
}
#: What is left out at each try. The brokers' own limit on size is usually enough, and is checked.
_CONCESSIONS: tuple[set[str], ...] = (set(), _TIMING_KEYS, {*_TIMING_KEYS, "max.message.bytes"})
_CONFIG_REFUSED = {
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
    KafkaError.POLICY_VIOLATION,
}


@dataclass(frozen=True)
class TopicPlan:
    """A topic as it is created, and the operations that a worker needs on it."""

    name: str
    partitions: int
    config: Mapping[str, str]
    operations: tuple[str, ...]


def plan_topics(topics: Topics, settings: TopicSettings) -> list[TopicPlan]:
    roomy = {"max.message.bytes": "1048588"}
    routed = {
        "cleanup.policy": "delete",
        "retention.ms": "-1",
        "retention.bytes": "-1",
        "segment.ms": str(_HOUR),
    }
    state = {
        "cleanup.policy": "compact",
        "segment.ms": str(_HOUR),
        "max.compaction.lag.ms": str(_DAY),
        "delete.retention.ms": str(_DAY),
    }
    output = {
        "cleanup.policy": "compact",
        "segment.ms": str(_HOUR),
        "min.compaction.lag.ms": str(_DAY),
        "max.compaction.lag.ms": str(2 * _DAY),
    }
    fortnight = {
        "cleanup.policy": "delete",
        "retention.ms": str(14 * _DAY),
        "segment.ms": str(_DAY),
    }
    write = ("Write", "DescribeConfigs")
    return [
        TopicPlan(topics.input, settings.input_partitions, {}, ("Read",)),
        TopicPlan(topics.routed, settings.slots, routed | roomy, ("Read", *write, "Delete")),
        TopicPlan(topics.state, settings.slots, state | roomy, ("Read", *write)),
        TopicPlan(topics.output, settings.slots, output | roomy, write),
        TopicPlan(topics.dead_letters, 1, fortnight | roomy, write),
        TopicPlan(topics.control, 1, fortnight, ("Read",)),
    ]


class Administration(Protocol):
    """What a worker asks of a cluster, other than to read and write."""

    def prepare(self) -> list[str]:
        """Once the topics exist and are fit for use, return those that the first stage reads."""

    def topic_id(self, name: str) -> str | None:
        """What tells a topic from an earlier one of its name, if the cluster can."""

    def purge(self, offsets: dict[int, int]) -> None:
        """Delete the routed records below each slot's offset."""


class TopicAdministration:
    """Creates, checks and purges a deployment's topics on Apache Kafka."""

    def __init__(self, clients: Clients, settings: TopicSettings) -> None:
        self._clients = clients
        self._admin = Admin(clients)
        self._topics = clients.settings.topics
        self._settings = settings
        self.plans = plan_topics(self._topics, settings)

    def prepare(self) -> list[str]:
        """It may be called again after an outage, which the last client need not have survived."""
        self._admin = Admin(self._clients)
        topics = self._topics
        created = self._provide(*(name for name in topics if name != topics.control))
        self.check()
        named = self._clients.settings.input_topic
        if named and named not in created and self._has_no_records(named):
            self._warn_of_input("has never held a record")
        warn_without_fencing(self._clients)
        try:
            self._provide(topics.control)
        except (Transient, MissingTopic):
            raise
        except KafkaProblem as problem:
            log.warning(
                "%s. The worker goes on, but takes no marks, `configure` or `drop` until that is "
                "mended and it is restarted",
                problem,
            )
            return [topics.input]
        return [topics.input, topics.control]

    def create(self, *only: str) -> list[str]:
        """Create the topics that are missing, or `only` those, and return their names."""
        wanted = [plan for plan in self.plans if not only or plan.name in only]
        missing = [plan for plan in wanted if not self._exists(plan.name)]
        created = [plan.name for plan in missing if self._create(plan)]
        for plan in missing:
            self._once_known(partial(self._partitions, plan.name))
        if self._clients.settings.input_topic in created:
            self._warn_of_input("did not exist, and was created empty")
        return created

    def check(self) -> None:
        """Refuse a topic on which data would be lost."""
        self._once_known(self._check_topics)

    def topic_id(self, name: str) -> str | None:
        timeout = self._clients.timeout
        with self._admin.asking(f"describe topic {name}") as admin:
            answers = admin.describe_topics(TopicCollection([name]), request_timeout=timeout)
            id = self._admin.answer(answers[name]).topic_id
        # Brokers that keep no ids give zero.
        return (
            str(id) if id.get_most_significant_bits() or id.get_least_significant_bits() else None
        )

    def purge(self, offsets: dict[int, int]) -> None:
        routed, timeout = self._topics.routed, self._clients.timeout
        asked = [TopicPartition(routed, slot, offset) for slot, offset in offsets.items()]
        with self._admin.asking(f"delete records of topic {routed}") as admin:
            for answer in admin.delete_records(asked, request_timeout=timeout).values():
                self._admin.answer(answer)

    def _provide(self, *names: str) -> list[str]:
        for name in (created := self.create(*names)):
            log.info("created topic %s", name)
        for plan in self.plans:
            if plan.name in names:
                self._once_known(partial(self._check_permissions, plan))
        return created

    def _once_known(self, ask: Callable[[], object]) -> None:
        """Each broker learns of a new topic in its own time, after the controller has answered."""
        deadline = time.monotonic() + self._clients.timeout
        while True:
            try:
                ask()
                return
            except MissingTopic:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def _check_topics(self) -> None:
        topics, slots = self._topics, self._settings.slots
        for name in (topics.state, topics.routed):
            if (count := len(self._partitions(name))) != slots:
                raise KafkaProblem(
                    f"topic {name} has {count} partitions, but --slots is {slots} and it needs "
                    "one for each. The number of slots is fixed for a --name"
                )
        for plan in self.plans:
            if "DescribeConfigs" in plan.operations:
                self._check_config(plan, self._config(plan.name))

    def _check_permissions(self, plan: TopicPlan) -> None:
        """Name a missing permission now: a failed transaction would not say which topic it was."""
        with self._admin.asking(f"describe topic {plan.name}") as admin:
            described = admin.describe_topics(
                TopicCollection([plan.name]),
                include_authorized_operations=True,
                request_timeout=self._clients.timeout,
            )
            allowed = self._admin.answer(described[plan.name]).authorized_operations
        for operation in {"Read", "Write"}.intersection(plan.operations):
            if allowed and AclOperation[operation.upper()] not in allowed:
                denial = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED)
                raise self._clients.explain(denial, f"{operation.lower()} topic {plan.name}")

    def _has_no_records(self, name: str) -> bool:
        with closing(Offsets(self._clients)) as offsets:
            return not any(offsets.ends(name, self._partitions(name)).values())

    def _warn_of_input(self, state: str) -> None:
        """Only a warning, because a worker may rightly start before the topic's producer."""
        with self._admin.asking("list the topics") as admin:
            others = self._clients.connect(admin).topics.keys() - set(self._topics)
        log.warning(
            "input topic %s %s. If events should be there, check --input-topic.%s",
            self._topics.input,
            state,
            did_you_mean(self._topics.input, sorted(others)),
        )

    def _partitions(self, name: str) -> list[int]:
        with self._admin.asking(f"describe topic {name}") as admin:
            return self._clients.partitions(admin, name)

    def _exists(self, name: str) -> bool:
        with self._admin.asking(f"describe topic {name}") as admin:
            found = self._clients.connect(admin, name).topics[name]
            if found.error and found.error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise KafkaException(found.error)
        return bool(found.partitions)

    def _create(self, plan: TopicPlan) -> bool:
        """False if another process was quicker."""
        refusals: list[KafkaError] = []
        for left_out in _CONCESSIONS:
            config = {key: value for key, value in plan.config.items() if key not in left_out}
            if (error := self._try_to_create(plan, config)) is None:
                break
            if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
                return False
            refusals.append(error)
        else:
            raise self._clients.explain(refusals[-1], f"create topic {plan.name}")
        if refusals:
            log.warning(
                "created topic %s without %s, because Kafka refused it with them (%s). "
                "The brokers' defaults apply instead",
                plan.name,
                ", ".join(key for key in plan.config if key in left_out),
                refusals[0].str(),
            )
        return True

    def _try_to_create(self, plan: TopicPlan, config: dict[str, str]) -> KafkaError | None:
        """Return the error if the topic exists or its configuration is refused."""
        copies = self._settings.replication_factor or -1
        request = NewTopic(plan.name, plan.partitions, copies, config=config)
        with self._admin.asking(f"create topic {plan.name}") as admin:
            answers = admin.create_topics([request], request_timeout=self._clients.timeout)
            try:
                self._admin.answer(answers[plan.name])
            except KafkaException as exception:
                error: KafkaError = exception.args[0]
                if error.code() not in {KafkaError.TOPIC_ALREADY_EXISTS, *_CONFIG_REFUSED}:
                    raise
                return error
        return None

    def _config(self, name: str) -> dict[str, str]:
        resource = ConfigResource(ResourceType.TOPIC, name)
        with self._admin.asking(f"describe the configuration of topic {name}") as admin:
            answers = admin.describe_configs([resource], request_timeout=self._clients.timeout)
            entries = self._admin.answer(answers[resource])
        return {key: entry.value for key, entry in entries.items()}

    def _check_config(self, plan: TopicPlan, config: Mapping[str, str]) -> None:
        def complaint(key: str, consequence: str) -> str:
            return (
                f"topic {plan.name} has {key}={config[key]}, so {consequence}. "
                f"Set {key}={plan.config[key]}"
            )

        def differs(key: str) -> bool:
            return key in config and config[key] != plan.config[key]

        def number(key: str) -> int:
            return int(config.get(key) or plan.config[key])

        if number("max.message.bytes") < _BATCH_BYTES:
            raise KafkaProblem(complaint("max.message.bytes", "large records would be refused"))
        if plan.name == self._topics.routed:
            for key in filter(differs, ("cleanup.policy", "retention.ms", "retention.bytes")):
                raise KafkaProblem(complaint(key, "events could vanish before they are applied"))
        elif plan.name == self._topics.state:
            if differs("cleanup.policy"):
                raise KafkaProblem(complaint("cleanup.policy", "live elements would be deleted"))
            if number("delete.retention.ms") < _HOUR:
                log.warning(complaint("delete.retention.ms", "a long restore could miss deletes"))
            if number("max.compaction.lag.ms") > 30 * _DAY:
                log.warning(complaint("max.compaction.lag.ms", "deleted payloads may linger"))
        elif plan.name == self._topics.output:
            if "compact" not in config.get("cleanup.policy", "compact"):
                log.warning(complaint("cleanup.policy", "a quiet collection's shortlist expires"))
            elif not number("min.compaction.lag.ms"):
                log.warning(complaint("min.compaction.lag.ms", "slow readers can miss changes"))
        elif "compact" in config.get("cleanup.policy", ""):
            raise KafkaProblem(complaint("cleanup.policy", "it refuses letters, which lack keys"))


def create_topics(clients: Clients, settings: TopicSettings, *only: str) -> list[str]:
    """Create the topics that are missing, or `only` those, and return their names."""
    return TopicAdministration(clients, settings).create(*only)
