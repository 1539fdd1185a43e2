"""Keeps one replica in step with the state topic, in a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

from shortlist.engine.replica import Replica
from shortlist.errors import Failure
from shortlist.formats.records import Record
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.server.replies import NotYet, Refusal
from shortlist.server.state_reading import read_state

log = logging.getLogger(__name__)


class StateFollower:
    """Whoever reads the replica holds the lock. `on_turn` is called after each step of work."""

    def __init__(
        self, clients: Clients, replica: Replica, on_turn: Callable[["StateFollower"], None]
    ) -> None:
        #: None once it has stopped, so that the memory is given back.
        self.replica: Replica | None = replica
        self.lock = threading.Lock()
        self.started = self.asked = time.monotonic()
        self.is_loaded = False
        self.seq = self.size = 0
        #: Why it has stopped, and until when that is the answer to every question.
        self.refusal: Refusal | None = None
        self.refuses_until = 0.0
        self._on_turn = on_turn
        self.thread = threading.Thread(
            target=self._run, args=(clients, replica), name="state", daemon=True
        )

    def stop(self, refusal: Refusal, seconds: float = 0.0) -> None:
        """Any thread may call this."""
        self.refuses_until, self.refusal = time.monotonic() + seconds, refusal
        self.replica, self.size = None, 0

    def _run(self, clients: Clients, replica: Replica) -> None:
        try:
            with closing(read_state(clients, replica.name)) as batches:
                for records, is_whole in batches:
                    with self.lock:
                        self._take(replica, records, is_whole)
                    if not self._goes_on(replica):
                        return
        except KafkaProblem as problem:
            self.stop(NotYet(str(problem)), 1)
        except Exception as error:
            log.exception("cannot follow a collection's state", extra={"collection": replica.name})
            cause = str(error) if isinstance(error, Failure) else "the server's log has the cause"
            self.stop(Refusal(500, f"the collection's state cannot be read: {cause}"), 60)

    def _take(self, replica: Replica, records: list[Record], is_whole: bool) -> None:
        try:
            replica.add(records)
            if not is_whole or (self.is_loaded and not records):
                return
            for _ in replica.settle():
                if not self._goes_on(replica):
                    return
        except BaseException:
            self.is_loaded = False  # Nobody may read what is half changed.
            raise
        self.seq, self.is_loaded = replica.seq, True

    def _goes_on(self, replica: Replica) -> bool:
        if self.refusal is None:
            self.size = replica.size
            self._on_turn(self)
        return self.refusal is None
