"""How a worker is doing. The loop steers by it, and the probes and the gauges read it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, get_args

Phase = Literal["poll", "intake", "selection", "checkpoint", "restore", "other"]

# Every call to Kafka has a far shorter timeout, so only a hang lasts this long.
_STALL_SECONDS = 300.0
# A refresh gets more time at each try, and a restart would only begin with the least again.
_COMPUTING_STALL_SECONDS = 3600.0
_COMPUTING: tuple[Phase, ...] = ("selection", "restore")


class LoopClock:
    """Where the loop spends its time. Written by the loop's thread, read by the HTTP server's."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._seconds: dict[Phase, float] = dict.fromkeys(get_args(Phase), 0.0)
        self._phase: Phase = "other"
        self._since = clock()

    @contextmanager
    def phase(self, phase: Phase) -> Iterator[None]:
        """Count a block's time under `phase`, and show that the loop turns. Blocks may nest."""
        outer = self._phase
        self._switch(phase)
        try:
            yield
        finally:
            self._switch(outer)

    def seconds(self) -> dict[Phase, float]:
        """Time by phase. The one under way is included, so a long phase shows while it lasts."""
        with self._lock:
            seconds = self._seconds.copy()
            seconds[self._phase] += self._clock() - self._since
        return seconds

    def stall(self) -> str | None:
        with self._lock:
            phase, elapsed = self._phase, self._clock() - self._since
        limit = _COMPUTING_STALL_SECONDS if phase in _COMPUTING else _STALL_SECONDS
        return f"the loop has been in phase {phase} for {elapsed:.0f}s" if elapsed > limit else None

    def _switch(self, phase: Phase) -> None:
        with self._lock:
            now = self._clock()
            self._seconds[self._phase] += now - self._since
            self._phase, self._since = phase, now


@dataclass(slots=True)
class SlotStatus:
    restoring: bool = True
    restore_progress: float = 0.0
    intake_lag: int = 0
    selection_lag: int = 0
    troubled_collections: int = 0
    mapping_changed: bool = False
    rebuilding: bool = False


class Health:
    def __init__(self, configured_slots: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.configured_slots = configured_slots
        self.loop = LoopClock(clock)
        #: The slots that this worker owns. Other threads read a copy.
        self.slots: dict[int, SlotStatus] = {}
        self.broker_up = False
        self.compiling = False
        self.joining = False
        self.stopping = False
        self.intake_paused = False
        self.purge_denied = False

    def why_not_live(self) -> str | None:
        """Only a loop that has stopped turning is cured by a restart."""
        return self.loop.stall()

    def why_not_ready(self) -> str | None:
        """A worker with no slot is ready: it is a standby."""
        if self.stopping:
            return "stopping"
        if self.compiling:
            return "compiling"
        if not self.broker_up:
            return "no broker answers"
        if self.joining:
            return "joining the group"
        slots = self.slots.copy()
        if restoring := sum(status.restoring for status in slots.values()):
            return f"restoring {restoring} of {len(slots)} slots"
        return self.why_not_live()
