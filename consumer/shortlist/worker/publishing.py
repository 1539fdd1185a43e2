"""Decides when each of a slot's collections publishes: for a change, a heartbeat or trouble."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Iterator

from shortlist.engine import Change, Collection

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5.0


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
    """A collection whose selection raises is in trouble, which reaches no other collection.

    It goes on taking events, publishes those of its members that survive, and is tried again.
    """

    def __init__(self, heartbeat_seconds: float) -> None:
        self._heartbeats = Heartbeats(heartbeat_seconds)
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

    def publish(
        self, collection: Collection, now: float, *, behind: bool, urgent: bool
    ) -> Change | None:
        """The collection's next change, if it has one.

        It is `behind` if its last change has old counts. An `urgent` one publishes in any case.
        """
        if now < self.troubled.get(collection.name, now):
            change = self._survivors(collection, behind)
        else:
            change = self._attempt(collection, behind, urgent)
        if change is not None:
            self._heartbeats.published(collection.name, now)
        return change

    def _attempt(self, collection: Collection, behind: bool, urgent: bool) -> Change | None:
        name, began = collection.name, time.time()
        known = name in self.troubled
        try:
            change = collection.refresh()
            # After trouble, readers are told that it is over even if no member changed.
            if change is None and (urgent or known or (behind and self._heartbeats.request(name))):
                change = collection.report()
        except Exception:
            # A selection that is slow to fail must not take the other collections' time.
            ended = time.time()
            self.troubled[name] = retry = ended + max(_RETRY_SECONDS, 10 * (ended - began))
            self._next_retry = min(self._next_retry, retry)
            if known:
                return self._survivors(collection, behind)
            log.exception("selection fails in a collection", extra={"collection": name})
            return collection.report_survivors()
        if known:
            del self.troubled[name]
            log.info("selection works again in a collection", extra={"collection": name})
        return change

    def _survivors(self, collection: Collection, behind: bool) -> Change | None:
        written = collection.journal or {}
        members = collection.summary().members
        hit = any(member.id in written or member.id not in collection for member in members)
        if hit or (behind and self._heartbeats.request(collection.name)):
            return collection.report_survivors()
        return None
