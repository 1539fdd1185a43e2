"""Cutting short work that takes too long, even if it is a user's code in an endless loop."""

import signal
import threading
import time
from collections.abc import Callable
from traceback import walk_stack
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

_TICK_SECONDS = 0.1
#: An exception inside these would break them for the whole process. Their time does not count,
#: since an import or a compilation happens once.
_EXCUSED = ("importlib", "llvmlite", "numba")


class OutOfTime(BaseException):
    """It is no `Exception`, so that an objective which catches those cannot swallow it."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"it was cut short after {seconds:g} s (--refresh-timeout)")


def within(seconds: float | None, work: Callable[[], Result]) -> Result:
    """Call `work`, in which `OutOfTime` is raised once it has taken so long.

    The exception can strike between any two statements, so `work` must change nothing that cannot
    be thrown away. It comes from a signal, so other threads than the main one have no limit.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if seconds is None or not on_main_thread or not hasattr(signal, "setitimer"):
        return work()
    left, last_tick = seconds, time.monotonic()

    def tick(_: int, frame: FrameType | None) -> None:
        nonlocal left, last_tick
        before, last_tick = last_tick, time.monotonic()
        if _may_interrupt(frame):
            left -= last_tick - before
            if left <= 0:
                raise OutOfTime(seconds)

    handler = signal.signal(signal.SIGALRM, tick)
    timer = signal.setitimer(signal.ITIMER_REAL, min(seconds, _TICK_SECONDS), _TICK_SECONDS)
    try:
        return work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


def _may_interrupt(innermost: FrameType | None) -> bool:
    for frame, _ in walk_stack(innermost):
        module = str(frame.f_globals.get("__name__"))
        if module == __name__:
            return frame is not innermost
        if module.partition(".")[0] in _EXCUSED:
            return False
    return False
