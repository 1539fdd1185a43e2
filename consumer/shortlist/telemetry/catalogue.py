"""Every metric that a worker exposes, named and explained once.

`python -m shortlist.telemetry` prints the table in docs/metrics.md from it.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, get_args

from shortlist.events import CODES

AbortReason = Literal["rebalance", "error"]

MEMBER_REASONS = ("added", "updated", "deleted", "expired", "displaced", "banned")

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0)


@dataclass(frozen=True)
class Definition:
    name: str
    kind: Literal["counter", "gauge", "histogram"]
    help: str
    labels: tuple[str, ...] = ()
    buckets: tuple[float, ...] = ()


class Metric(Enum):
    # Is it keeping up?
    EVENTS = Definition(
        "shortlist_events_total",
        "counter",
        "Events and commands by result: applied, ignored (a delete or update of an unknown id), "
        "expired (on arrival) or dead_letter.",
        ("result",),
    )
    CHANGES = Definition(
        "shortlist_changes_total", "counter", "Records on the output topic, heartbeats included."
    )
    LAG = Definition(
        "shortlist_lag_records",
        "gauge",
        "Records waiting for a stage: input records for intake, routed records for selection. "
        "Intake lag is 0 while the slot's state is being read.",
        ("stage", "slot"),
    )
    EVENT_TO_CHANGE = Definition(
        "shortlist_event_to_change_seconds",
        "histogram",
        "Time from an event's Kafka timestamp to the commit of its effect, for the oldest event "
        "of each slot in each checkpoint.",
        buckets=(*_SECONDS, 60.0, 300.0, 1800.0),
    )
    LOOP = Definition(
        "shortlist_loop_seconds_total",
        "counter",
        "Time of the worker's loop by phase: poll (mostly waiting), intake, selection, "
        "checkpoint, restore or other.",
        ("phase",),
    )
    CHECKPOINT_DURATION = Definition(
        "shortlist_checkpoint_duration_seconds",
        "histogram",
        "Duration of committed transactions.",
        buckets=_SECONDS,
    )
    ORACLE_CALLS = Definition(
        "shortlist_oracle_calls_total",
        "counter",
        "Evaluations of the objective by purpose: selection (the maximizer's own) or reporting "
        "(the bound and the members' order).",
        ("purpose",),
    )

    # How good are the answers?
    COLLECTIONS = Definition("shortlist_collections", "gauge", "Collections with live elements.")
    LIVE = Definition("shortlist_live_elements", "gauge", "Live elements in all collections.")
    WORST_RATIO = Definition(
        "shortlist_worst_quality_ratio",
        "gauge",
        "The lowest ratio of value to upper bound among all collections.",
    )
    MEMBERS_CHANGED = Definition(
        "shortlist_members_changed_total",
        "counter",
        "Members of all collections by what happened to them: added, updated, deleted, expired, "
        "displaced or banned.",
        ("reason",),
    )
    FLOOR_WAKES = Definition(
        "shortlist_floor_wakes_total",
        "counter",
        "Times the default maximizer ran its fallback algorithm, because the upper bound could not"
        " prove the guarantee.",
    )
    COLLECTION_LIVE = Definition(
        "shortlist_collection_live_elements",
        "gauge",
        "Live elements in a collection.",
        ("collection",),
    )
    COLLECTION_MEMBERS = Definition(
        "shortlist_collection_members",
        "gauge",
        "Members of a collection's shortlist.",
        ("collection",),
    )
    COLLECTION_VALUE = Definition(
        "shortlist_collection_value",
        "gauge",
        "The objective's value for a collection's shortlist.",
        ("collection",),
    )
    COLLECTION_BOUND = Definition(
        "shortlist_collection_upper_bound",
        "gauge",
        "A value that no k live elements of a collection exceed.",
        ("collection",),
    )
    COLLECTION_MEMBERS_CHANGED = Definition(
        "shortlist_collection_members_changed_total",
        "counter",
        "Members of a collection by what happened to them, since this worker took its slot.",
        ("collection", "reason"),
    )
    COLLECTION_SECONDS = Definition(
        "shortlist_collection_seconds_total",
        "counter",
        "Time spent on a collection's refreshes, since this worker took its slot.",
        ("collection",),
    )
    UNLISTED = Definition(
        "shortlist_unlisted_collections",
        "gauge",
        "Collections that have no series of their own, because of `--metrics-collections`.",
    )

    # What is wrong?
    DEAD_LETTERS = Definition(
        "shortlist_dead_letters_total",
        "counter",
        "Records on the dead-letter topic by reason: unreadable, invalid, limit, payload or "
        "incomplete.",
        ("reason",),
    )
    FILTERED = Definition(
        "shortlist_filtered_records_total",
        "counter",
        "Input records that failed `--keep-if`, and so became deletes.",
    )
    INCOMPLETE = Definition(
        "shortlist_incomplete_collections",
        "gauge",
        "Collections whose shortlist is short (lost half of its members), empty (lost all) or "
        "unmet (misses a minimum or a pin). The series with no name counts those that are not "
        "named.",
        ("reason", "collection"),
    )
    TROUBLED = Definition(
        "shortlist_troubled_collections",
        "gauge",
        "Collections whose shortlist cannot be brought up to date. The log names them.",
    )
    MAPPING_CHANGED = Definition(
        "shortlist_mapping_changed",
        "gauge",
        "1 if a slot has read input under a different mapping from the current one, else 0. "
        "`shortlist reset` clears it, and a restart does not.",
    )
    REBUILDING = Definition(
        "shortlist_rebuilding_slots",
        "gauge",
        "Slots that are catching up after `shortlist reset`, and publish nothing meanwhile.",
    )
    LAST_CHECKPOINT = Definition(
        "shortlist_last_checkpoint_timestamp_seconds",
        "gauge",
        "Unix time of the last commit, or of the start before the first. "
        "An idle worker commits nothing.",
    )
    ABORTS = Definition(
        "shortlist_checkpoint_aborts_total",
        "counter",
        "Aborted transactions by reason: rebalance (the group changed, or dropped this worker) "
        "or error.",
        ("reason",),
    )
    RESTARTS = Definition(
        "shortlist_restarts_total",
        "counter",
        "Times this worker started over with new Kafka clients, without exiting. The log gives "
        "each cause.",
    )
    SLOTS = Definition(
        "shortlist_slots",
        "gauge",
        "Slots that this worker owns by state: restoring or running.",
        ("state",),
    )
    CONFIGURED_SLOTS = Definition(
        "shortlist_configured_slots", "gauge", "Slots that all workers together should own."
    )
    RESTORE_PROGRESS = Definition(
        "shortlist_restore_progress_ratio",
        "gauge",
        "Progress of a slot's restore: reading state up to 0.5, then building collections, and 1 "
        "when done.",
        ("slot",),
    )
    BROKER_UP = Definition("shortlist_broker_up", "gauge", "1 while a broker answers, else 0.")
    INTAKE_PAUSED = Definition(
        "shortlist_intake_paused",
        "gauge",
        "1 while intake waits for selection to catch up, else 0.",
    )
    PURGE_DENIED = Definition(
        "shortlist_purge_denied",
        "gauge",
        "1 while the broker refuses to delete routed records that have been applied, else 0.",
    )
    MEMORY_USED = Definition(
        "shortlist_memory_used_bytes",
        "gauge",
        "The working set of the worker's container: its memory, less the file cache that is not "
        "in use. Absent where there are no control groups.",
    )
    MEMORY_LIMIT = Definition(
        "shortlist_memory_limit_bytes",
        "gauge",
        "The container's memory limit, or +Inf if it has none.",
    )
    DEPLOYMENT = Definition(
        "shortlist_deployment_info", "gauge", "Always 1; the label is `--name`.", ("name",)
    )
    BUILD = Definition(
        "shortlist_build_info", "gauge", "Always 1; the label is the release.", ("version",)
    )


#: A metric, a value, and the values of the metric's labels.
Sample = tuple[Metric, float, *tuple[str, ...]]

#: The metrics that checkpoints record, with their label's values. A scrape works out the others.
RECORDED: dict[Metric, tuple[str, ...]] = {
    Metric.EVENTS: ("applied", "ignored", "expired", "dead_letter"),
    Metric.DEAD_LETTERS: CODES,
    Metric.MEMBERS_CHANGED: MEMBER_REASONS,
    Metric.ABORTS: get_args(AbortReason),
    Metric.ORACLE_CALLS: ("selection", "reporting"),
    Metric.FILTERED: (),
    Metric.CHANGES: (),
    Metric.FLOOR_WAKES: (),
    Metric.RESTARTS: (),
    Metric.LAST_CHECKPOINT: (),
    Metric.EVENT_TO_CHANGE: (),
    Metric.CHECKPOINT_DURATION: (),
}


def markdown_table() -> str:
    rows = ["| Metric | Type | Labels | Meaning |", "|---|---|---|---|"]
    for metric in Metric:
        definition = metric.value
        labels = ", ".join(f"`{label}`" for label in definition.labels)
        rows.append(f"| `{definition.name}` | {definition.kind} | {labels} | {definition.help} |")
    return "\n".join(rows)
