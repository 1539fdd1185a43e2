"""Compiling before a worker joins its group, where that would hold up the events of its slots."""

import logging
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from shortlist.engine.options import Options
from shortlist.engine.rehearsal import rehearse
from shortlist.worker.health import Health

log = logging.getLogger(__name__)


class _Stopped(BaseException):
    """It is no `Exception`, so that Numba does not take it for a fault of the kernel."""


def warm_up(all_options: Iterable[Options], health: Health, stop: threading.Event) -> None:
    """Make ready the kernels that these options can lead to. Returns early once `stop` is set."""
    health.compiling = True
    # Commands that select nothing should not have to wait for Numba.
    from numba.core import event

    thread, began = threading.current_thread(), time.monotonic()

    class Watch(event.Listener):  # type: ignore[misc]
        """Numba calls it around each step of a compilation, of which a kernel has dozens."""

        has_compiled = False

        def on_start(self, _: object) -> None:
            if threading.current_thread() is not thread:
                return
            # Entering a phase tells the liveness probe that the worker gets on.
            with health.loop.phase("other"):
                if stop.is_set():
                    raise _Stopped
            if not self.has_compiled:
                self.has_compiled = True
                log.info("compiling kernels, which can take a minute. They are cached on disk")

        def on_end(self, _: object) -> None:
            pass

    with suppress(_Stopped), event.install_listener("numba:run_pass", Watch()):
        rehearse(all_options)
        log.info("the kernels are ready after %.1f s", time.monotonic() - began)
    health.compiling = False
