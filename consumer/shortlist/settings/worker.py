"""How a worker paces itself, and when it refuses to go on."""

from functools import cached_property
from typing import Literal

from pydantic import Field, field_validator

from shortlist.settings.durations import Duration
from shortlist.settings.group import Group
from shortlist.settings.start import Start, parse_start

#: In seconds. librdkafka takes no longer `max.poll.interval.ms`.
LONGEST_REBALANCE = 86_400


class TopicSettings(Group):
    """The shape of the topics: the part of a worker's settings that `shortlist topics` needs."""

    slots: int = Field(
        12,
        ge=1,
        le=1024,
        description="How many groups the collections are split into, and so how many workers can "
        "be busy. Fixed for a NAME.",
    )
    input_partitions: int = Field(
        6, ge=1, description="Partitions of the input topic, if it has to be created."
    )
    replication_factor: int | None = Field(
        None, ge=1, description="Copies of each topic that is created. Default: the brokers' own."
    )


class LogSettings(Group):
    """The part of a worker's settings that `shortlist serve` shares."""

    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The lowest level that is logged. Debug includes librdkafka's log."
    )
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="Auto is text on a terminal and JSON lines elsewhere."
    )


class WorkerSettings(LogSettings, TopicSettings):
    """Everything about a worker but its connection, its input and its selection."""

    checkpoint_ms: int = Field(100, ge=1, description="Time between checkpoints under load.")
    heartbeat_ms: int = Field(
        2000,
        ge=0,
        description="When events change no member, publish the new counts within this time. "
        "0 turns heartbeats off.",
    )
    checkpoint_records: int = Field(
        50_000, ge=1, description="Take a checkpoint early once this many events are waiting."
    )
    checkpoint_bytes: int = Field(
        32_000_000, ge=1, description="Take a checkpoint early once this many bytes are waiting."
    )
    refresh_timeout: Duration = Field(
        30.0,
        gt=0,
        description="Cut a longer refresh short, and publish its collection as degraded. The next "
        "try gets twice the time.",
    )
    session_timeout: Duration = Field(
        20.0, ge=1, description="How long a worker may be silent before its slots go to others."
    )
    rebalance_timeout: Duration = Field(
        300.0,
        ge=1,
        le=LONGEST_REBALANCE,
        description="How long a rebalance waits for a busy worker. Set it above your longest "
        "refresh.",
    )
    transaction_timeout: Duration = Field(
        20.0, ge=1, description="How long a checkpoint may stay open before the broker aborts it."
    )
    shutdown_timeout: Duration = Field(
        20.0, gt=0, description="How long a worker may take to stop after SIGTERM."
    )
    max_backlog: int = Field(
        10_000,
        ge=1,
        description="Pause intake while a slot is this many routed records behind. Each holds up "
        "to 100 kB of events.",
    )
    expiry_grace: Duration = Field(
        30.0,
        ge=0,
        description="How late a record may reach Kafka and still renew an element. Expired "
        "elements are kept hidden for this long.",
    )
    allow_expiry: bool = Field(
        False, description="Start even if a tighter window or ttl deletes stored elements."
    )
    drop_empty_after: Duration | None = Field(
        None,
        gt=0,
        description="Drop a collection that has been empty for this long, with its marks and "
        "options. Default: never.",
    )
    start_from: str = Field(
        "earliest",
        description="Where to start reading if no position is stored: `earliest`, `latest`, a "
        "time, or a file from `export --positions`.",
    )
    accept_input_gap: bool = Field(
        False,
        description="Continue even if the input topic has lost events or was recreated.",
    )
    metrics_host: str = Field(
        "", description="Address of /metrics, /healthz and /readyz. Default: every interface."
    )
    metrics_port: int = Field(
        9464,
        ge=0,
        le=65535,
        description="Port of /metrics, /healthz and /readyz. 0 picks a free one.",
    )
    metrics_collections: int = Field(
        100, ge=0, description="How many collections get metrics of their own."
    )

    @cached_property
    def start(self) -> Start:
        """It is kept, since a worker may start over when the file is long gone."""
        return parse_start(self.start_from)

    @field_validator("start_from")
    @classmethod
    def _check_start(cls, text: str) -> str:
        parse_start(text)
        return text
