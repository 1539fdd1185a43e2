"""One moment of a whole deployment, although each slot takes its checkpoints by itself.

One slot routes an input partition, and all slots apply it, so no set of checkpoints stands at one
input position. A cut takes a checkpoint of each slot, then the input positions, which are thus no
older, and the routed records that lie between the two.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field

from shortlist.formats.positions import TopicPositions
from shortlist.formats.routed import Order, Pack, decode_pack
from shortlist.formats.state import ExtendedPosition, Position
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem, OutOfRange
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import STALL_SECONDS, Reader
from shortlist.worker.positions import last_checkpoints, read_so_far

_TRIES = 20


@dataclass
class SlotCut:
    #: Of its checkpoint, and the offset of the state partition at which that ends.
    position: Position | None = None
    end: int = 0
    #: The routed records that the checkpoint has not applied, by offset, as far as they are read.
    routed: dict[int, bytes] = field(default_factory=dict)
    reached: int = 0


@dataclass
class Cut:
    slots: dict[int, SlotCut]
    #: Of the input and control topics.
    positions: dict[str, TopicPositions]
    #: The hidden elements that an export has left out, which a later event could renew.
    undecided: int = 0

    def unapplied(self, slot: int) -> Iterator[Pack | Order]:
        """All that lies before the positions, and that the slot's checkpoint does not hold."""
        position = self.slots[slot].position
        for offset, record in self.slots[slot].routed.items():
            if isinstance(pack := decode_pack(record), Order):
                if self._includes(pack.origin.topic, pack.origin.partition, pack.origin.offset):
                    yield pack
            elif self._includes(pack.topic, pack.partition, pack.offsets[0]):
                if not isinstance(position, ExtendedPosition):
                    yield pack
                elif offset >= position.stale_routed:
                    done = position.routed_events if offset == position.routed else 0
                    yield pack._replace(events=pack.events.cut(done, len(pack.events)))

    def _includes(self, topic: str, partition: int, offset: int) -> bool:
        return topic in self.positions and offset < self.positions[topic].offsets.get(partition, 0)


def take_cut(clients: Clients, slots: list[int]) -> Cut:
    """Workers purge what they have applied, so a slot that they overtake is cut again."""
    topic, cuts = clients.settings.topics.routed, dict[int, SlotCut]()
    with (
        closing(Reader(clients, topic, strict=True)) as reader,
        closing(Offsets(clients)) as offsets,
    ):
        for _ in range(_TRIES):
            checkpoints = last_checkpoints(clients)
            for slot in set(slots) - cuts.keys():
                cuts[slot] = cut = SlotCut(*checkpoints.get(slot, ()))
                cut.reached = cut.position.routed if cut.position else 0
                # The client fetches from now on, while the positions are being found.
                reader.follow(slot, cut.reached)
            positions = read_so_far(last_checkpoints(clients).values())
            _read_up_to(offsets.ends(topic, slots), reader, cuts)
            if len(cuts) == len(slots):
                return Cut(cuts, positions)
    raise KafkaProblem(
        f"topic {topic} keeps losing records before they can be read. Stop the workers for the "
        "export. If they are stopped, records that they had not applied were deleted"
    )


def _read_up_to(ends: dict[int, int], reader: Reader, cuts: dict[int, SlotCut]) -> None:
    """A slot whose records are gone leaves `cuts`."""
    heard = time.monotonic()
    while any(cut.reached < ends[slot] for slot, cut in cuts.items()):
        for message in reader.take(1000, 0.1):
            cut, heard = cuts.get(message.partition() or 0), time.monotonic()
            try:
                reached = reader.reached(message)
            except OutOfRange as gap:
                reader.drop(gap.partition)
                cuts.pop(gap.partition, None)
                continue
            if cut is not None and reached is not None:
                cut.reached = reached
                if message.error() is None:
                    cut.routed[reached - 1] = message.value() or b""
        if time.monotonic() - heard > STALL_SECONDS:
            raise reader.stalled(STALL_SECONDS)
