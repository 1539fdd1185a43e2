"""Every Kafka client is made here, and its failures are put into words here."""

import logging
import re
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient, ClusterMetadata  # type: ignore[attr-defined]
from pydantic import SecretStr

from shortlist.errors import UsageError
from shortlist.kafka.broker_health import BrokerHealth
from shortlist.kafka.errors import Denied, KafkaProblem, MissingTopic, Transient, Unreachable
from shortlist.kafka.token_providers import find_provider
from shortlist.kafka.tokens import Tokens
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.properties import with_suggestion

log = logging.getLogger(__name__)

Client = Producer | Consumer | AdminClient
Properties = Mapping[str, Any]
_C = TypeVar("_C", bound=Client)

_PRODUCER: Properties = {
    "enable.idempotence": True,
    # The same partition for a key as a Java producer would choose.
    "partitioner": "murmur2_random",
    "compression.type": "lz4",
}
#: The client unpacks a whole fetch at once, and lz4 packs up to 250 to 1. A larger batch of records
#: still comes, alone. The client requires that `message.max.bytes` is no more than the fetch.
_SMALL_FETCHES: Properties = {"fetch.max.bytes": 262_144, "message.max.bytes": 262_144}
_CONSUMER: Properties = {
    "group.protocol": "classic",
    "isolation.level": "read_committed",
    "allow.auto.create.topics": False,
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "auto.offset.reset": "earliest",
    # The default, a second, starves a consumer that empties its queue quickly.
    "fetch.queue.backoff.ms": 10,
    # A new partition, or a question about offsets, waits behind the fetch in progress.
    "fetch.wait.max.ms": 100,
    "queued.max.messages.kbytes": 16_384,
}
_DENIED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "group",
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "transactional id",
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: "cluster",
}
_NO_ANSWER = {
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._DESTROY_BROKER,
    KafkaError._MSG_TIMED_OUT,
    KafkaError._RESOLVE,
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError._WAIT_COORD,
    KafkaError.BROKER_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.KAFKA_STORAGE_ERROR,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NETWORK_EXCEPTION,
    KafkaError.NOT_CONTROLLER,
    KafkaError.NOT_COORDINATOR,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.REPLICA_NOT_AVAILABLE,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.UNSTABLE_OFFSET_COMMIT,
}
_UNREADABLE = {
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
}
#: How librdkafka words a connection that was lost during a login, under the code of a refusal.
_CUT_SHORT = re.compile(r"Broker transport failure|Timed out|Disconnected|Broker handle destroyed")
#: TLS and SCRAM take seven, and a new client's first answer can need three connections in a row.
_ROUND_TRIPS_TO_CONNECT = 30
#: A new client would meet these too.
_LASTING = {
    *_DENIED,
    *_UNREADABLE,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT,
    KafkaError.UNSUPPORTED_VERSION,
}
_NO_TOPIC = {KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC}


class Clients:
    """Makes clients that share one address, one login and the user's `-X` properties."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.broker_health = BrokerHealth()
        self._security = _security_properties(settings)
        self._tokens: Tokens | None = None
        if name := settings.sasl_token_provider:
            self._tokens = Tokens(name, find_provider(name, settings), settings.broker_timeout)
            self._security["oauth_cb"] = self._tokens.current
        self._refusal: str | None = None
        self._last_failure = ""
        self._round_trips: deque[float] = deque(maxlen=5)

    @property
    def timeout(self) -> float:
        """How long to wait for an answer, which may need new connections first."""
        return self.allowance(self.settings.broker_timeout)

    def allowance(self, seconds: float) -> float:
        """A wait that suits near brokers, lengthened by what it takes to connect to these."""
        round_trip = min(self._round_trips.copy(), default=0.0)
        return seconds + min(_ROUND_TRIPS_TO_CONNECT * round_trip, self.settings.broker_timeout)

    def producer(self, properties: Properties | None = None) -> Producer:
        return self._make(Producer, {**_PRODUCER, **(properties or {})})

    def consumer(self, properties: Properties | None = None) -> Consumer:
        """A consumer of committed records. It joins the group only if it subscribes."""
        own = {**_CONSUMER, "group.id": self.settings.group_id, **(properties or {})}
        if "message.max.bytes" not in self.settings.properties:
            own |= _SMALL_FETCHES
        return self._make(Consumer, own)

    def admin(self, properties: Properties | None = None) -> AdminClient:
        return self._make(AdminClient, {"allow.auto.create.topics": False, **(properties or {})})

    def connect(self, client: Client, topic: str | None = None) -> ClusterMetadata:
        """Wait until a broker answers `client`, which must not be reading anything yet."""
        deadline, wait = time.monotonic() + self.timeout, min(1.0, self.timeout)
        while True:
            asked = time.monotonic()
            try:
                metadata = client.list_topics(topic, timeout=wait)
            except KafkaException as exception:
                # The reason for the failure comes by callback, which only a poll runs.
                client.poll(0)
                if self._refusal or time.monotonic() >= deadline:
                    raise self.explain(exception.args[0], "connect") from None
                if exception.args[0].code() == KafkaError._TIMED_OUT:
                    # A broker is connected, and each new request would time out like this one.
                    wait = max(wait, min(2 * wait, deadline - time.monotonic()))
            else:
                self._round_trips.append(time.monotonic() - asked)
                self._refusal = None
                return metadata

    def partitions(self, client: Client, topic: str) -> list[int]:
        """Connect, and return the partitions of a topic that has to exist."""
        found = self.connect(client, topic).topics[topic]
        if found.error is not None:
            raise self.explain(found.error, f"describe topic {topic}")
        return sorted(found.partitions)

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn a client's exception into a `KafkaProblem`: "cannot `action`", and why."""
        try:
            yield
        except KafkaException as exception:
            raise self.explain(exception.args[0], action) from None

    def explain(self, error: KafkaError, action: str) -> KafkaProblem:
        address, code = self.settings.bootstrap_servers, error.code()
        if code in _DENIED:
            return Denied(
                f"not permitted to {action}: Kafka at {address} denies access to the "
                f"{_DENIED[code]}{self._name_of(_DENIED[code])}. "
                "`shortlist topics --dry-run` lists the permissions to grant"
            )
        if code in _NO_ANSWER and self._tokens and (lapse := self._tokens.lapse):
            return Unreachable(lapse)
        if code in _NO_ANSWER and self._refusal:
            return KafkaProblem(self._refusal)
        if code in _NO_ANSWER:
            cause = self._last_failure or _one_line(error)
            doing = "" if action == "connect" else f" to {action}"
            return Unreachable(f"cannot reach Kafka at {address}{doing}: {cause}")
        if code in _NO_TOPIC:
            return MissingTopic(
                f"cannot {action}: Kafka at {address} has no such topic. Check --name, "
                "or create the topics with `shortlist run` or `shortlist topics`"
            )
        return KafkaProblem(f"cannot {action} at {address}: {_one_line(error)}")

    def explain_breakdown(self, error: KafkaError, action: str) -> KafkaProblem:
        """Like `explain`, for an error after which the client is of no more use."""
        problem = self.explain(error, action)
        return problem if error.code() in _LASTING else Transient(str(problem))

    def raise_if_lasting(self, error: KafkaError, action: str, *, needs_group: bool = True) -> None:
        """Raise a consumer's error, unless the client gets over it by itself."""
        # Every consumer looks for its group's coordinator, even if it has no use for one.
        if not needs_group and error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            return
        if error.fatal() or error.code() in _DENIED or error.code() in _UNREADABLE:
            raise self.explain_breakdown(error, action)
        log.warning("trouble while trying to %s: %s", action, _one_line(error))

    def hear(self, consumer: Consumer, action: str, *, needs_group: bool = True) -> None:
        """Run the callbacks of a consumer that reads no records, and raise its lasting errors."""
        while (message := consumer.poll(0)) is not None:
            if (error := message.error()) is not None:
                self.raise_if_lasting(error, action, needs_group=needs_group)

    def _name_of(self, resource: str) -> str:
        names = {"group": self.settings.group_id, "transactional id": f"{self.settings.name}-*"}
        return f" {names[resource]}" if resource in names else ""

    def _make(self, kind: Callable[[dict[str, Any]], _C], own: Properties) -> _C:
        # A refusal that still holds meets the new client too. An old client seldom repeats one.
        self._refusal = None
        if self._tokens:
            # The client would wait ten seconds for a provider that fails, and not say why.
            self._tokens.current()
        try:
            return kind(self._configuration(own))
        except KafkaException as exception:
            if self._tokens and (lapse := self._tokens.lapse):
                raise Unreachable(lapse) from None
            reason = _one_line(exception.args[0])
        # librdkafka quotes the value that it refuses, which may be a secret.
        for value in filter(None, self.settings.properties.values()):
            reason = reason.replace(f'"{value}"', '"…"')
        raise UsageError(
            "Kafka's client refuses its settings (see -X and the TLS files): "
            + with_suggestion(reason)
        )

    def _configuration(self, own: Properties) -> dict[str, Any]:
        return {
            "bootstrap.servers": self.settings.bootstrap_servers,
            "client.id": self.settings.name,
            "reconnect.backoff.max.ms": 2000,
            "socket.keepalive.enable": True,
            # Otherwise an outage makes a client forget its brokers, after which a transactional
            # producer was seen to wait for its coordinator for ever.
            "metadata.recovery.strategy": "none",
            "logger": _QuietLog(),
            **self._security,
            **own,
            **self.settings.properties,
            "error_cb": self._note_failure,
        }

    def _note_failure(self, error: KafkaError) -> None:
        address, text = self.settings.bootstrap_servers, _one_line(error)
        credentials = "the user name, the password"
        if self._tokens:
            credentials, text = "what --sasl-token-provider gives", self._tokens.hide(text)
        if error.code() == KafkaError._AUTHENTICATION and not _CUT_SHORT.search(text):
            self._refusal = (
                f"Kafka at {address} refused the login: "
                f"check {credentials} and --sasl-mechanism ({text})"
            )
        elif error.code() == KafkaError._SSL or "SSL alert" in text:
            self._refusal = (
                f"TLS with Kafka at {address} failed: "
                f"check --tls-ca-file and, for mutual TLS, the client certificate ({text})"
            )
        elif error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_failure = text


class _QuietLog:
    """Keeps librdkafka's log at debug level: it repeats each failure many times a second."""

    def log(self, _level: int, message: str, *arguments: object) -> None:
        log.debug(message, *arguments)


def _one_line(error: KafkaError) -> str:
    return " ".join(error.str().split())


def _security_properties(settings: KafkaSettings) -> dict[str, Any]:
    files = {
        "ssl.ca.location": settings.tls_ca_file,
        "ssl.certificate.location": settings.tls_cert_file,
        "ssl.key.location": settings.tls_key_file,
    }
    properties = {key: str(path) for key, path in files.items() if path}
    for path in filter(None, files.values()):
        _read(path)
    transport = "SSL" if settings.tls or properties else "PLAINTEXT"
    if key_password := _secret(settings.tls_key_password, settings.tls_key_password_file):
        properties["ssl.key.password"] = key_password
    if settings.sasl_username:
        properties["sasl.username"] = settings.sasl_username
        properties["sasl.password"] = _secret(settings.sasl_password, settings.sasl_password_file)
    elif not settings.sasl_token_provider:
        return {**properties, "security.protocol": transport}
    return {
        **properties,
        "security.protocol": f"SASL_{transport}",
        "sasl.mechanism": settings.sasl_mechanism,
    }


def _secret(value: SecretStr | None, file: Path | None) -> str:
    if file is not None:
        return _read(file).rstrip("\r\n")
    return value.get_secret_value() if value else ""


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise KafkaProblem(f"cannot read {path}: {error.strerror}") from None
