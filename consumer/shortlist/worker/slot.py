"""A slot, from the moment it is assigned to the moment it is gone."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, NamedTuple

from confluent_kafka import TopicPartition

from shortlist.engine.tally import Tally
from shortlist.engine.task import Allowance, Task
from shortlist.errors import Failure
from shortlist.formats.dead_letters import Origin
from shortlist.formats.state import ExtendedPosition, Position, encode_position
from shortlist.kafka.transactions import BY_KEY, Records
from shortlist.settings.kafka import Topics
from shortlist.worker.completeness import SelectionProgress, Source, offset_note
from shortlist.worker.health import SlotStatus
from shortlist.worker.mappings import Mappings
from shortlist.worker.outbox import Outbox
from shortlist.worker.rebuilding import CatchUp

# Transactions' markers move a position with no event. That is worth a checkpoint, so that lag
# tools read zero, but no hurry.
_DRIFT_SECONDS = 1.0


class Life(Enum):
    """A slot goes down this list. It never goes back: to restore again is to make a new slot."""

    #: Its state partition is being read.
    READING = auto()
    #: Its collections are being built.
    LOADING = auto()
    #: Only now does it take events, and write.
    RUNNING = auto()
    GONE = auto()


class SlotCheckpoint(NamedTuple):
    """One slot's part of a checkpoint. It stands alone: any set of them makes a transaction."""

    records: list[Records]
    offsets: list[TopicPartition]
    tally: Tally
    routed: int
    change_bytes: int


class SuspectedGap(NamedTuple):
    """A slot's input positions may not fit the topic. Watermarks that are read later decide."""

    since: float
    #: The partition whose position the brokers refused, if that is the cause.
    partition: int | None


class TaskFailure(Exception):
    """Memory ran out, or Shortlist has a bug. No event is to blame, and no other slot is harmed."""

    def __init__(self, slot: int) -> None:
        super().__init__(slot)
        self.slot = slot


class Slot:
    def __init__(self, number: int, slots: int, group: str, task: Task, mappings: Mappings) -> None:
        self.number = number
        self.life = Life.READING
        self.task = task
        self.mappings = mappings
        self.status = SlotStatus()
        self.loading: Iterator[float] = iter(())
        #: The next offset to apply of the routed partition, and how many of its events are done.
        self.routed = self.routed_events = 0
        #: The events before this offset of it were routed before a reset, and are passed over.
        self.stale_routed = 0
        #: By topic, the next offset to read of each partition: of the input topic, the control
        #: topic, and any that was once one of them, in case it is again.
        self.inputs: defaultdict[str, dict[int, int]] = defaultdict(dict)
        #: By name, the id of the topic that those offsets belong to, where it is known.
        self.input_ids: dict[str, str] = {}
        #: The topics that it reads, and those that it must not read yet.
        self.followed: set[str] = set()
        self.suspected_gaps: dict[str, SuspectedGap] = {}
        self.progress = SelectionProgress()
        self.outbox = Outbox()
        #: Sealed, and not yet committed.
        self.unsent: SlotCheckpoint | None = None
        self._slots, self._group = slots, group
        self._catch_up = CatchUp()
        self._read_until: dict[Source, float] = {}
        self._sealed: tuple[int, list[tuple[str, int, int]], dict[str, str]] | None = None
        self._sealed_at = 0.0

    @property
    def events(self) -> int:
        """Taken in by both stages since the last checkpoint."""
        return self.outbox.events + self.task.events

    @property
    def size(self) -> int:
        """About the bytes that those events will write."""
        return self.outbox.size + self.task.size

    @property
    def complete_until(self) -> float:
        """Every input record that Kafka held at this time has been routed, and applied here."""
        return self.progress.complete.held

    @contextmanager
    def working(self) -> Iterator[None]:
        """The block works on this slot alone. An unforeseen failure becomes a `TaskFailure`."""
        try:
            yield
        except Failure:
            raise
        except Exception as error:
            raise TaskFailure(self.number) from error

    def resume(self, position: Position) -> None:
        self.routed = position.routed
        if isinstance(position, ExtendedPosition):
            self.routed_events, self.stale_routed = position.routed_events, position.stale_routed
        self.inputs.update({topic: dict(pairs) for topic, pairs in position.inputs.items()})
        self.input_ids = position.input_ids
        self.mappings.resume(position)

    def end_rebuild_if_caught_up(self, now: float) -> bool:
        if not self.task.is_rebuilding or not self._catch_up.is_done(self.complete_until, now):
            return False
        self.task.end_rebuild()
        # Even a slot with no collection must store that.
        self.status.rebuilding, self._sealed = False, None
        return True

    def has_work(self, now: float) -> bool:
        if self.outbox.events or self.task.has_work:
            return True
        drifted = self._sealed != (self.routed, self._group_offsets(), self.input_ids)
        return drifted and abs(now - self._sealed_at) >= _DRIFT_SECONDS

    def seal(self, topics: Topics, now: float, allowance: Allowance) -> None:
        """Finish selection, and turn all that is new into this slot's part of a checkpoint."""
        assert self.life is Life.RUNNING
        assert self.unsent is None
        outbox, self.outbox = self.outbox, Outbox()
        commit = self.task.commit(now, allowance)
        outbox.close_packs()
        for event, error in commit.misfits:
            outbox.refuse_event(event, error, Origin(topics.state, self.number, 0))
        commit.tally.dead_letters, commit.tally.oldest_event = outbox.reasons, outbox.oldest_event
        commit.tally.filtered = outbox.filtered
        self.status.troubled_collections = len(self.task.publisher.troubled)
        commit.state.append(encode_position(self._position()))
        records = [Records(topics.routed, *each) for each in outbox.routed.items()]
        records += [
            Records(topics.output, BY_KEY, commit.changes),
            Records(topics.dead_letters, BY_KEY, outbox.dead_letters),
            Records(topics.state, self.number, commit.state),
        ]
        # The routed offset is sent even when it is 0 or has not moved: it is what fences.
        offsets = [TopicPartition(topics.routed, self.number, self.routed)]
        self._read_until |= outbox.read_until
        for topic, partition, offset in (shown := self._group_offsets()):
            note = offset_note(self._read_until.get((topic, partition), 0.0))
            offsets.append(TopicPartition(topic, partition, offset, note))
        change_bytes = sum(len(change or b"") for _, change in commit.changes)
        self.unsent = SlotCheckpoint(records, offsets, commit.tally, self.routed, change_bytes)
        self._sealed, self._sealed_at = (self.routed, shown, self.input_ids.copy()), now

    def _group_offsets(self) -> list[tuple[str, int, int]]:
        """Only of the topics that it reads: any other offset could fail the transaction."""
        topics = sorted(self.followed)
        return [(topic, *position) for topic in topics for position in self.inputs[topic].items()]

    def _position(self) -> Position:
        state = self.task.state
        inputs = {topic: sorted(positions.items()) for topic, positions in self.inputs.items()}
        fields: tuple[Any, ...] = self._slots, state.elements, state.clock, self.routed
        fields += inputs, self.input_ids, self.mappings.used, state.watermark, self._group
        extensions: dict[str, Any] = {
            "routed_events": self.routed_events,
            "commands": len(state.steering),
            "stale_elements": state.is_stale,
            "stale_routed": self.stale_routed if self.routed < self.stale_routed else 0,
            "rebuilding": self.task.is_rebuilding,
            "dropping": self.task.dropping,
        }
        if any(extensions.values()):
            return ExtendedPosition(*fields, **extensions)
        return Position(*fields)
