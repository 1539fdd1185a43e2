"""Decides when each of a slot's collections publishes: for a change, a heartbeat or trouble."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator

from shortlist.engine.collection import Collection
from shortlist.engine.time_limit import OutOfTime
from shortlist.formats.changes import Change

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5.0
#: A selection that is slow to fail waits this many times as long, to leave time for the others.
_PAUSE = 4

#: Is told of a collection's name and its failure: the first, and each time that it is cut short.
OnTrouble = Callable[[str, BaseException], None]


def log_trouble(name: str, error: BaseException) -> None:
    log.error(
        "selection fails in a collection, which is published as degraded: %s",
        error,
        exc_info=error,
        extra={"collection": name},
    )


class Heartbeats:
    """A collection whose counts changed publishes them, but only after a quiet spell."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        # Those that published within the spell, with when it ends, earliest first.
        self._quiet_until: OrderedDict[str, float] = OrderedDict()
        self._owed: set[str] = set()

    def published(self, name: str, now: float) -> None:
        if self._seconds:
            self._owed.discard(name)
            self._quiet_until[name] = now + self._seconds
            self._quiet_until.move_to_end(name)

    def forget(self, name: str) -> None:
        self._quiet_until.pop(name, None)
        self._owed.discard(name)

    def request(self, name: str) -> bool:
        """Whether a heartbeat may go out now. If not, `due` names the collection once it may."""
        if name in self._quiet_until:
            self._owed.add(name)
            return False
        return self._seconds > 0

    def due(self, now: float) -> Iterator[str]:
        while self._quiet_until and next(iter(self._quiet_until.values())) <= now:
            name, _ = self._quiet_until.popitem(last=False)
            if name in self._owed:
                self._owed.remove(name)
                yield name


class Publisher:
    """A collection whose selection raises or takes too long is in trouble, which stays its own.

    It goes on taking events, publishes those of its members that survive, and is tried again.
    """

    def __init__(self, heartbeat_seconds: float, on_trouble: OnTrouble) -> None:
        self._heartbeats, self._on_trouble = Heartbeats(heartbeat_seconds), on_trouble
        #: Those that publish at their next refresh, even if their members stay.
        self.urgent: set[str] = set()
        #: When each collection in trouble is next tried.
        self.troubled: dict[str, float] = {}
        self._next_retry = math.inf

    def due(self, now: float) -> list[str]:
        """The collections that `publish` should see although nothing has touched them."""
        names = list(self._heartbeats.due(now))
        if now >= self._next_retry:
            names += [name for name, retry in self.troubled.items() if retry <= now]
            self._next_retry = min((t for t in self.troubled.values() if t > now), default=math.inf)
        return names

    def retry(self, name: str) -> None:
        """If the collection is in trouble, end its wait: it has new options."""
        if name in self.troubled:
            self.troubled[name] = -math.inf

    def forget(self, name: str) -> None:
        self._heartbeats.forget(name)
        self.urgent.discard(name)
        self.troubled.pop(name, None)

    def publish(self, collection: Collection, now: float, behind: bool) -> Change | None:
        """The collection's next change, if any. It is `behind` if its last one has old counts."""
        name, collection.selection.now = collection.name, now
        heartbeat = name in self.urgent or (behind and self._heartbeats.request(name))
        self.urgent.discard(name)
        if now < self.troubled.get(name, now):
            change = _survivors(collection, heartbeat)
        else:
            change = self._attempt(collection, now, heartbeat)
        if change is not None:
            self._heartbeats.published(name, now)
        return change

    def _attempt(self, collection: Collection, now: float, heartbeat: bool) -> Change | None:
        name, known = collection.name, collection.name in self.troubled
        if not (heartbeat or known) and collection.is_quiet():
            return None
        collection.table.flush()  # If this fails, the fault is not the objective's.
        began = time.monotonic()
        try:
            # After trouble, readers are told that it is over even if no member changed.
            change = collection.refresh(heartbeat=heartbeat or known)
        except (Exception, OutOfTime) as error:
            took = time.monotonic() - began
            self.troubled[name] = retry = now + took + max(_RETRY_SECONDS, _PAUSE * took)
            self._next_retry = min(self._next_retry, retry)
            if not known or isinstance(error, OutOfTime):
                self._on_trouble(name, error)
            if isinstance(error, OutOfTime) and collection.time_limit:
                collection.time_limit *= 2
            return _survivors(collection, heartbeat or not known)
        if known:
            del self.troubled[name]
            log.info("selection works again in a collection", extra={"collection": name})
        return change


def _survivors(collection: Collection, heartbeat: bool) -> Change | None:
    published = collection.published
    is_news = heartbeat or published.differs(published.surviving())
    return collection.report_survivors() if is_news else None
