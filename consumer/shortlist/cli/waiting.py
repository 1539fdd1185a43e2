"""Waiting for the workers to catch up, as their group's offsets show it."""

import time
from collections.abc import Iterable

from shortlist.kafka.offsets import Offsets

_ASK_SECONDS = 0.05


def wait_for_workers(
    offsets: Offsets, topic: str, patience: float, partitions: Iterable[int] | None = None
) -> bool:
    """Wait until the workers have read all that the topic holds now.

    False if they make no progress for `patience` seconds.
    """
    ends = offsets.ends(topic, offsets.partitions(topic) if partitions is None else partitions)
    last, moved_at = None, time.monotonic()
    while True:
        done = offsets.commits(topic, ends)
        left = sum(max(0, end - done[partition]) for partition, end in ends.items())
        if not left:
            return True
        if left != last:
            last, moved_at = left, time.monotonic()
        elif time.monotonic() - moved_at > patience:
            return False
        time.sleep(_ASK_SECONDS)
