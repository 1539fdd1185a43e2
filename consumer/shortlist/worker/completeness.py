"""Up to what time a slot has applied all input, although other workers route most of it.

The group's offsets say how far each input partition has been routed. All that was routed by then
lies before the end that a slot's routed partition has a moment later.
"""

import math
import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

#: A topic and a partition.
Source = tuple[str, int]
_Sample = TypeVar("_Sample")

#: Under a long lag, samples are kept further apart.
_MOST_SAMPLES = 60
_NEVER = 0.0, 0


class Complete(NamedTuple):
    """Two times on the wall clock, before which no input is missing."""

    #: Of the records that Kafka held at this time.
    held: float = 0.0
    #: Of the records with an earlier timestamp, as far as each partition is in that order. Unlike
    #: `held`, this moves on while a backlog is worked off.
    stamped: float = 0.0


def offset_note(timestamp: float) -> str:
    """The metadata of a group offset: the timestamp up to which its partition has been read."""
    return f"{timestamp:.3f}"


class IntakeProgress:
    """Follows the first stage of all workers."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, Mapping[Source, int]]] = deque()
        # For each source, the last sample that it has passed: the time, and its end then.
        self._passed: dict[Source, tuple[float, int]] = {}

    def update(
        self, now: float, ends: Mapping[Source, int], commits: Mapping[Source, tuple[int, str]]
    ) -> Complete:
        """`ends` were read after `now`. `commits` are the group's offsets, with their metadata."""
        _keep(self._samples, (now, ends))
        held = stamped = math.inf
        for source in ends:
            offset, timestamp = _trusted(*commits[source])
            known = [(at, then.get(source, 0)) for at, then in self._samples]
            # A reset takes offsets back, so the last one that was passed is checked again.
            known.append(self._passed.get(source, _NEVER))
            passed = (sample for sample in known if sample[1] <= offset)
            own, _ = self._passed[source] = max(passed, default=_NEVER)
            held, stamped = min(held, own), min(stamped, max(own, timestamp))
        while self._samples and self._samples[0][0] <= held:
            self._samples.popleft()
        return Complete(held, stamped)


class SelectionProgress:
    """Follows the second stage of one slot."""

    def __init__(self) -> None:
        self.complete = Complete()
        #: Offsets that were read before this may be from before a reset.
        self.since = time.monotonic()
        self._samples: deque[tuple[int, Complete]] = deque()

    def update(self, routed: Complete, routed_end: int, applied: int) -> None:
        """The slot's routed partition had this end once the input was routed that far."""
        _keep(self._samples, (routed_end, routed))
        while self._samples and self._samples[0][0] <= applied:
            self.complete = self._samples.popleft()[1]


def _keep(samples: deque[_Sample], sample: _Sample) -> None:
    if len(samples) == _MOST_SAMPLES:
        samples.pop()
    samples.append(sample)


def _trusted(offset: int, note: str) -> tuple[int, float]:
    """An offset without a note was set by somebody else, and proves nothing."""
    try:
        return offset, float(note)
    except ValueError:
        return 0, 0.0
