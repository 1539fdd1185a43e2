"""A slot, from the moment it is assigned to the moment it is gone."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from confluent_kafka import TopicPartition

from shortlist.formats.state import Position, encode_position
from shortlist.kafka.transactions import BY_KEY, Records
from shortlist.settings.kafka import Topics
from shortlist.telemetry import SlotStatus, Tally
from shortlist.worker.holdings import Allowance, Holdings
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


class Share(NamedTuple):
    """One slot's part of a checkpoint. It stands alone: any set of shares makes a transaction."""

    batches: list[Records]
    offsets: list[TopicPartition]
    tally: Tally
    routed: int


class SuspectedGap(NamedTuple):
    """A slot's input positions may not fit the topic. A survey that begins later decides."""

    since: float
    #: The partition whose position the brokers refused, if that is the cause.
    partition: int | None


class Slot:
    def __init__(self, number: int, slots: int, holdings: Holdings, status: SlotStatus) -> None:
        self.number = number
        self.life = Life.READING
        self.holdings = holdings
        self.status = status
        self.loading: Iterator[float] = iter(())
        #: The next offset to apply of the routed partition, and to read of each input partition.
        self.routed = 0
        self.inputs: dict[int, int] = {}
        #: The offsets of topics that were once the input, kept in case one is again.
        self.former_inputs: dict[str, dict[int, int]] = {}
        #: By name, the id of the topic that those offsets belong to, where it is known.
        self.input_ids: dict[str, str] = {}
        #: While there is one, the slot reads no input.
        self.suspected_gap: SuspectedGap | None = None
        self.outbox = Outbox()
        #: Sealed, and not yet committed.
        self.unsent: Share | None = None
        self._slots = slots
        self._sealed: tuple[int, dict[int, int], dict[str, str]] | None = None
        self._sealed_at = 0.0

    def has_work(self, now: float) -> bool:
        if self.outbox.events or self.holdings.changed:
            return True
        drifted = self._sealed != (self.routed, self.inputs, self.input_ids)
        return drifted and abs(now - self._sealed_at) >= _DRIFT_SECONDS

    def seal(self, topics: Topics, now: float, allowance: Allowance) -> None:
        """Finish selection, and turn all that is new into this slot's next share."""
        assert self.life is Life.RUNNING
        assert self.unsent is None
        outbox, self.outbox = self.outbox, Outbox()
        self.holdings.write(outbox, now, allowance)
        self.status.troubled_collections = len(self.holdings.publisher.troubled)
        stored, clock, inputs = self.holdings.stored, self.holdings.clock, self.inputs.copy()
        by_topic = self.former_inputs | {topics.input: inputs}
        position = Position(self._slots, stored, clock, self.routed, by_topic, self.input_ids)
        outbox.state.append(encode_position(position))
        outbox.close_packs()
        batches = [Records(topics.routed, *each) for each in outbox.routed.items()]
        batches += [
            Records(topics.output, BY_KEY, outbox.changes),
            Records(topics.dead_letters, BY_KEY, outbox.dead_letters),
            Records(topics.state, self.number, outbox.state),
        ]
        # The routed offset is sent even when it is 0 or has not moved: it is what fences.
        offsets = [TopicPartition(topics.routed, self.number, self.routed)]
        # An offset for a partition that no longer exists would fail the transaction.
        shown = {} if self.suspected_gap else inputs
        offsets += [TopicPartition(topics.input, *each) for each in shown.items()]
        self.unsent = Share(batches, offsets, outbox.tally, self.routed)
        self._sealed, self._sealed_at = (self.routed, shown, self.input_ids.copy()), now
