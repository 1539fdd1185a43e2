"""Where the brokers are, how to log in, and what the topics are called."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from shortlist.settings.durations import Duration
from shortlist.settings.group import Group

# Exactly-once rests on these, or noticing a lost client does, so `-X` may not change them.
RESERVED_PROPERTIES = frozenset(
    {
        "acks",
        "auto.offset.reset",
        "enable.auto.commit",
        "enable.auto.offset.store",
        "enable.idempotence",
        "enable.partition.eof",
        "group.id",
        "group.instance.id",
        "group.protocol",
        "isolation.level",
        "partition.assignment.strategy",
        "request.required.acks",
        "statistics.interval.ms",
        "transactional.id",
    }
)

#: The one token provider that is built in.
AWS_MSK = "aws-msk"

_FUNCTION = re.compile(r"[\w.]+:[\w.]+")
_KAFKA_NAME = re.compile(r"[A-Za-z0-9._-]{1,200}")


class Topics(NamedTuple):
    """The topics of one deployment."""

    input: str
    routed: str
    state: str
    output: str
    dead_letters: str
    control: str


class KafkaSettings(Group):
    """What every command needs in order to reach a deployment."""

    bootstrap_servers: str = Field(
        "localhost:9092", min_length=1, description="Brokers to contact first, as host:port,…"
    )
    broker_timeout: Duration = Field(
        10.0,
        gt=0,
        description="How long to wait for a broker's answer. Up to twice this for distant brokers.",
    )
    name: str = Field(
        "shortlist", description="The deployment's name, from which its topics and group are named."
    )
    input_topic: str | None = Field(None, description="Topic of events. Default: NAME.events.")
    control_topic: str | None = Field(None, description="Topic of commands. Default: NAME.control.")
    output_topic: str | None = Field(None, description="Topic of changes. Default: NAME.changes.")
    dead_letter_topic: str | None = Field(
        None, description="Topic of refused events. Default: NAME.dead-letters."
    )
    routed_topic: str | None = Field(
        None, description="Private topic of events sorted by slot. Default: NAME.routed."
    )
    state_topic: str | None = Field(
        None, description="Private topic of live elements. Default: NAME.state."
    )
    group: str | None = Field(None, description="The workers' consumer group. Default: NAME.")
    tls: bool = Field(False, description="Connect with TLS. Naming any TLS file turns this on.")
    tls_ca_file: Path | None = Field(
        None, description="PEM file of the authority that signed the brokers' certificates."
    )
    tls_cert_file: Path | None = Field(
        None, description="PEM file of this client's certificate, for mutual TLS."
    )
    tls_key_file: Path | None = Field(
        None, description="PEM file of this client's private key, for mutual TLS."
    )
    tls_key_password: SecretStr | None = Field(None, description="Password of the private key.")
    tls_key_password_file: Path | None = Field(
        None, description="File that holds the password of the private key."
    )
    sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER"] = Field(
        "SCRAM-SHA-512", description="How to log in, once a user name or a token provider is given."
    )
    sasl_username: str | None = Field(None, description="User name. Giving one turns SASL on.")
    sasl_password: SecretStr | None = Field(None, description="The user's password.")
    sasl_password_file: Path | None = Field(
        None, description="File that holds the user's password."
    )
    sasl_token_provider: str | None = Field(
        None, description="The source of tokens for OAUTHBEARER: aws-msk, or module:function."
    )
    properties: dict[str, str] = Field(
        default_factory=dict, repr=False, description="Any librdkafka property, as key=value."
    )

    @property
    def topics(self) -> Topics:
        return Topics(
            input=self.input_topic or f"{self.name}.events",
            routed=self.routed_topic or f"{self.name}.routed",
            state=self.state_topic or f"{self.name}.state",
            output=self.output_topic or f"{self.name}.changes",
            dead_letters=self.dead_letter_topic or f"{self.name}.dead-letters",
            control=self.control_topic or f"{self.name}.control",
        )

    @property
    def group_id(self) -> str:
        return self.group or self.name

    @field_validator(
        "name",
        "input_topic",
        "control_topic",
        "output_topic",
        "dead_letter_topic",
        "routed_topic",
        "state_topic",
    )
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        if name is not None and not _KAFKA_NAME.fullmatch(name):
            raise ValueError("expected 1 to 200 letters, digits, dots, dashes or underscores")
        return name

    @field_validator("sasl_token_provider")
    @classmethod
    def _check_provider(cls, name: str | None) -> str | None:
        if name not in (None, AWS_MSK) and not _FUNCTION.fullmatch(name or ""):
            raise ValueError(f"expected {AWS_MSK} or module:function")
        return name

    @field_validator("properties")
    @classmethod
    def _check_properties(cls, properties: dict[str, str]) -> dict[str, str]:
        # librdkafka also takes a topic-level property with "topic." in front.
        for key in properties:
            if key.removeprefix("topic.") in RESERVED_PROPERTIES:
                raise ValueError(f"{key} cannot be set, because the workers' guarantees rest on it")
        return properties

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError(f"the six topics must differ, but are {', '.join(self.topics)}")
        if (self.tls_cert_file is None) != (self.tls_key_file is None):
            raise ValueError("mutual TLS needs both --tls-cert-file and --tls-key-file")
        if self.tls_key_password and self.tls_key_password_file:
            raise ValueError("give --tls-key-password or --tls-key-password-file, not both")
        if self.sasl_password and self.sasl_password_file:
            raise ValueError("give --sasl-password or --sasl-password-file, not both")
        if (self.sasl_mechanism == "OAUTHBEARER") != bool(self.sasl_token_provider):
            raise ValueError(
                "a login with tokens needs both --sasl-mechanism OAUTHBEARER and "
                "--sasl-token-provider"
            )
        if self.sasl_token_provider and self.sasl_username:
            raise ValueError("give --sasl-token-provider or --sasl-username, not both")
        if bool(self.sasl_username) != bool(self.sasl_password or self.sasl_password_file):
            raise ValueError(
                "SASL needs both --sasl-username and --sasl-password or --sasl-password-file"
            )
        return self
