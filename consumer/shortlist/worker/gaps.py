"""Input positions that no longer fit their topic, and where to go on if that is accepted."""

import logging

from shortlist.kafka.errors import KafkaProblem
from shortlist.worker.slot import Slot
from shortlist.worker.watermarks import Watermarks

log = logging.getLogger(__name__)


class Gaps:
    def __init__(self, topic: str, accepted: bool) -> None:
        self._topic, self._accepted = topic, accepted

    def suspected(self, slot: Slot, watermarks: Watermarks) -> bool:
        """It is no proof, since the watermarks may be older than the slot's positions."""
        if watermarks.input_id is None:
            return self._is_recreated(slot, watermarks)
        # Positions take on a topic's id only if they can be that topic's.
        return not self._is_same(slot, watermarks) and (
            self._is_recreated(slot, watermarks) or bool(_past_the_end(slot, watermarks))
        )

    def settle(self, slot: Slot, watermarks: Watermarks, refused: int | None) -> None:
        """Move the slot's positions over any gap, or raise. The watermarks must be newer."""
        if self._is_recreated(slot, watermarks):
            gap = f"topic {self._topic} was created anew, and the old one's unread events are gone"
            self._accept(gap, "from the new topic's start")
            slot.inputs.clear()
            return
        for partition in watermarks.input_ends.keys() & {refused, *_past_the_end(slot, watermarks)}:
            self._cross(slot, watermarks, partition)

    def _cross(self, slot: Slot, watermarks: Watermarks, partition: int) -> None:
        position, same = slot.inputs.get(partition, 0), self._is_same(slot, watermarks)
        gap = (
            f"partition {partition} of topic {self._topic} no longer has offset {position}, "
            "the next to read"
        )
        if same and position >= watermarks.input_starts[partition]:
            # Its older records have been applied, and must not be again.
            onward = min(position, watermarks.input_ends[partition])
            self._accept(f"{gap}: the brokers lost the end of its log", f"from offset {onward}")
            slot.inputs[partition] = onward
        else:
            cause = "" if same else ", or the topic was created anew"
            self._accept(f"{gap}: retention removed unread events{cause}", "from its oldest record")
            slot.inputs.pop(partition, None)

    def _accept(self, gap: str, onward: str) -> None:
        if not self._accepted:
            raise KafkaProblem(f"{gap}. --accept-input-gap goes on {onward}")
        log.warning("%s. Going on %s", gap, onward)

    def _is_same(self, slot: Slot, watermarks: Watermarks) -> bool:
        return watermarks.input_id is not None and watermarks.input_id == slot.input_ids.get(
            self._topic
        )

    def _is_recreated(self, slot: Slot, watermarks: Watermarks) -> bool:
        if watermarks.input_id is not None and self._topic in slot.input_ids:
            return bool(slot.inputs) and not self._is_same(slot, watermarks)
        # Without ids there is one sure sign: a topic never loses a partition.
        return not slot.inputs.keys() <= watermarks.input_ends.keys()


def _past_the_end(slot: Slot, watermarks: Watermarks) -> list[int]:
    return [each for each, end in watermarks.input_ends.items() if slot.inputs.get(each, 0) > end]
