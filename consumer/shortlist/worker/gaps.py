"""Input positions that no longer fit their topic, and where to go on if that is accepted."""

import logging

from shortlist.kafka.errors import KafkaProblem
from shortlist.worker.slot import Slot
from shortlist.worker.watermarks import Extent

log = logging.getLogger(__name__)


class Gaps:
    def __init__(self, topic: str, accepted: bool) -> None:
        self._topic, self._accepted = topic, accepted

    def suspected(self, slot: Slot, extent: Extent) -> bool:
        """It is no proof, since the watermarks may be older than the slot's positions."""
        if extent.id is None:
            return self._is_recreated(slot, extent)
        # Positions take on a topic's id only if they can be that topic's.
        return not self._is_same(slot, extent) and (
            self._is_recreated(slot, extent) or bool(self._past_the_end(slot, extent))
        )

    def settle(self, slot: Slot, extent: Extent, refused: int | None) -> None:
        """Move the slot's positions over any gap, or raise. The watermarks must be newer."""
        if self._is_recreated(slot, extent):
            gap = f"topic {self._topic} was created anew, and the old one's unread events are gone"
            self._accept(gap, "from the new topic's start")
            slot.inputs[self._topic].clear()
            return
        for partition in extent.ends.keys() & {refused, *self._past_the_end(slot, extent)}:
            self._cross(slot, extent, partition)

    def _cross(self, slot: Slot, extent: Extent, partition: int) -> None:
        position, same = slot.inputs[self._topic].get(partition, 0), self._is_same(slot, extent)
        gap = (
            f"partition {partition} of topic {self._topic} no longer has offset {position}, "
            "the next to read"
        )
        if same and position >= extent.starts[partition]:
            # Its older records have been applied, and must not be again.
            onward = min(position, extent.ends[partition])
            self._accept(f"{gap}: the brokers lost the end of its log", f"from offset {onward}")
            slot.inputs[self._topic][partition] = onward
        else:
            cause = "" if same else ", or the topic was created anew"
            self._accept(f"{gap}: retention removed unread events{cause}", "from its oldest record")
            slot.inputs[self._topic].pop(partition, None)

    def _accept(self, gap: str, onward: str) -> None:
        if not self._accepted:
            raise KafkaProblem(f"{gap}. --accept-input-gap goes on {onward}")
        log.warning("%s. Going on %s", gap, onward)

    def _is_same(self, slot: Slot, extent: Extent) -> bool:
        return extent.id is not None and extent.id == slot.input_ids.get(self._topic)

    def _is_recreated(self, slot: Slot, extent: Extent) -> bool:
        if extent.id is not None and self._topic in slot.input_ids:
            return bool(slot.inputs[self._topic]) and not self._is_same(slot, extent)
        # Without ids there is one sure sign: a topic never loses a partition.
        return not slot.inputs[self._topic].keys() <= extent.ends.keys()

    def _past_the_end(self, slot: Slot, extent: Extent) -> list[int]:
        positions = slot.inputs[self._topic]
        return [each for each, end in extent.ends.items() if positions.get(each, 0) > end]
