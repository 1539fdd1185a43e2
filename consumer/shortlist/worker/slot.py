"""A slot, from the moment it is assigned to the moment it is gone."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, NamedTuple

from confluent_kafka import TopicPartition

from shortlist.engine.tally import Tally
from shortlist.engine.task import Allowance, Task
from shortlist.errors import Failure
from shortlist.formats.dead_letters import Origin
from shortlist.formats.state import Position, PositionInPack, encode_position
from shortlist.kafka.transactions import BY_KEY, Records
from shortlist.settings.kafka import Topics
from shortlist.worker.health import SlotStatus
from shortlist.worker.outbox import Outbox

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
    def __init__(self, number: int, slots: int, task: Task) -> None:
        self.number = number
        self.life = Life.READING
        self.task = task
        self.status = SlotStatus()
        self.loading: Iterator[float] = iter(())
        #: The next offset to apply of the routed partition, and how many of its events are done.
        self.routed = self.routed_events = 0
        #: The next offset to read of each input partition.
        self.inputs: dict[int, int] = {}
        #: The offsets of topics that were once the input, kept in case one is again.
        self.former_inputs: dict[str, list[tuple[int, int]]] = {}
        #: By name, the id of the topic that those offsets belong to, where it is known.
        self.input_ids: dict[str, str] = {}
        #: While there is one, the slot reads no input.
        self.suspected_gap: SuspectedGap | None = None
        self.outbox = Outbox()
        #: Sealed, and not yet committed.
        self.unsent: SlotCheckpoint | None = None
        self._slots = slots
        self._sealed: tuple[int, dict[int, int], dict[str, str]] | None = None
        self._sealed_at = 0.0

    @property
    def events(self) -> int:
        """Taken in by both stages since the last checkpoint."""
        return self.outbox.events + self.task.events

    @property
    def size(self) -> int:
        """About the bytes that those events will write."""
        return self.outbox.size + self.task.size

    @contextmanager
    def working(self) -> Iterator[None]:
        """The block works on this slot alone. An unforeseen failure becomes a `TaskFailure`."""
        try:
            yield
        except Failure:
            raise
        except Exception as error:
            raise TaskFailure(self.number) from error

    def resume(self, position: Position, input_topic: str) -> None:
        self.routed = position.routed
        self.routed_events = position.routed_events if isinstance(position, PositionInPack) else 0
        self.former_inputs, self.input_ids = dict(position.inputs), position.input_ids
        self.inputs = dict(self.former_inputs.pop(input_topic, []))

    def has_work(self, now: float) -> bool:
        if self.outbox.events or self.task.has_work:
            return True
        drifted = self._sealed != (self.routed, self.inputs, self.input_ids)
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
        self.status.troubled_collections = len(self.task.publisher.troubled)
        commit.state.append(encode_position(self._position(topics.input)))
        records = [Records(topics.routed, *each) for each in outbox.routed.items()]
        records += [
            Records(topics.output, BY_KEY, commit.changes),
            Records(topics.dead_letters, BY_KEY, outbox.dead_letters),
            Records(topics.state, self.number, commit.state),
        ]
        # The routed offset is sent even when it is 0 or has not moved: it is what fences.
        offsets = [TopicPartition(topics.routed, self.number, self.routed)]
        # An offset for a partition that no longer exists would fail the transaction.
        shown = {} if self.suspected_gap else self.inputs.copy()
        offsets += [TopicPartition(topics.input, *each) for each in shown.items()]
        change_bytes = sum(len(change) for _, change in commit.changes)
        self.unsent = SlotCheckpoint(records, offsets, commit.tally, self.routed, change_bytes)
        self._sealed, self._sealed_at = (self.routed, shown, self.input_ids.copy()), now

    def _position(self, input_topic: str) -> Position:
        state, inputs = self.task.state, {input_topic: sorted(self.inputs.items())}
        fields: tuple[Any, ...] = self._slots, state.elements, state.clock, self.routed
        fields += self.former_inputs | inputs, self.input_ids
        if self.routed_events:
            return PositionInPack(*fields, routed_events=self.routed_events)
        return Position(*fields)
