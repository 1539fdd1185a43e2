"""The collections whose stored state the server follows, within its limits."""

import asyncio
import threading
import time
from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

from shortlist.engine.replica import ELEMENT_BYTES, NoOptions, NoSuchCollection, Rebuilding, Replica
from shortlist.events import shown
from shortlist.kafka.clients import Clients
from shortlist.server.replies import NotYet, Refusal
from shortlist.server.shapes import Summary
from shortlist.server.state_follower import StateFollower

Answer = TypeVar("Answer")

#: Each has a Kafka client, and reads all of its slot's partition.
MOST_FOLLOWED = 32
IDLE_SECONDS = 900
#: A request waits so long for a collection to load, so that a small one needs no second request.
_PATIENCE_SECONDS = 2.0
_POLL_SECONDS = 0.002
#: To learn again that a collection is too large, the server has to read it again.
_TOO_LARGE_SECONDS = 300


class _Key(NamedTuple):
    name: str
    with_elements: bool


class Replicas:
    def __init__(self, clients: Clients, megabytes: int, kept: Collection[str] = ()) -> None:
        """Those that are `kept` are followed from `start` on, however long nobody asks."""
        self._clients, self._megabytes, self._kept = clients, megabytes, kept
        self._lock = threading.Lock()
        self._followers: dict[_Key, StateFollower] = {}
        self._threads: list[threading.Thread] = []

    @property
    def size(self) -> int:
        return sum(each.size for each in self._running())

    def __len__(self) -> int:
        return len(self._running())

    def start(self) -> None:
        for name in self._kept:
            self._follower(_Key(name, with_elements=True))

    def clear(self) -> list[threading.Thread]:
        """Stop following. Returns the threads that may still be at work."""
        with self._lock:
            while self._followers:
                self._followers.popitem()[1].stop(NotYet("the server reads the state again"))
            return self._threads

    async def ask(
        self, last: Summary, question: Callable[[Replica], Answer], *, with_elements: bool = True
    ) -> Answer:
        """Put a question to a replica that has reached the `last` change, or refuse."""
        name, deadline = last.collection, time.monotonic() + _PATIENCE_SECONDS
        if with_elements and last.live * ELEMENT_BYTES > self._megabytes * 1e6:
            raise self._too_large()
        follower = self._follower(_Key(name, with_elements))
        while not (follower.refusal or (follower.is_loaded and follower.seq >= last.seq)):
            if time.monotonic() > deadline:
                break
            await asyncio.sleep(_POLL_SECONDS)
        try:
            _loaded(follower, name)
            if follower.seq < last.seq:
                raise NotYet(f"the server is catching up with the state of {shown(name)}")
            return await asyncio.to_thread(_answer, follower, name, question)
        except NoSuchCollection as error:
            raise Refusal(404, str(error)) from None
        except Rebuilding as error:
            raise NotYet(str(error)) from None
        except NoOptions as error:
            raise Refusal(409, str(error)) from None

    def _follower(self, key: _Key) -> StateFollower:
        with self._lock:
            now = time.monotonic()
            self._followers = {
                each: follower
                for each, follower in self._followers.items()
                if follower.refusal is None or now < follower.refuses_until
            }
            whole = self._followers.get(key._replace(with_elements=True))
            if whole and whole.is_loaded and not whole.refusal:
                follower = whole
            else:
                follower = self._followers.get(key) or self._start(key)
            follower.asked = now
            return follower

    def _start(self, key: _Key) -> StateFollower:
        if len(running := self._running()) >= MOST_FOLLOWED:
            if (unwanted := _first_to_go(running)).is_loaded:
                unwanted.stop(_MADE_WAY)
            else:
                raise NotYet(f"the server is loading {MOST_FOLLOWED} other collections")
        replica = Replica(key.name, with_elements=key.with_elements)
        follower = self._followers[key] = StateFollower(self._clients, replica, self._keep_limits)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), follower.thread]
        follower.thread.start()
        return follower

    def _keep_limits(self, follower: StateFollower) -> None:
        most, replica = self._megabytes * 1e6, follower.replica
        with self._lock:
            if follower.size > most:
                follower.stop(self._too_large(), _TOO_LARGE_SECONDS)
            is_idle = time.monotonic() - follower.asked > IDLE_SECONDS
            if is_idle and replica and replica.name not in self._kept:
                follower.stop(_MADE_WAY)
            while self.size > most:
                _first_to_go(self._running()).stop(_MADE_WAY)

    def _running(self) -> list[StateFollower]:
        return [each for each in list(self._followers.values()) if each.refusal is None]

    def _too_large(self) -> Refusal:
        return Refusal(
            507,
            f"to answer this, the server must hold the collection in memory, and it takes more "
            f"than the {self._megabytes:,} MB that are allowed (--explain-memory-mb), or did at "
            "some time since Kafka last compacted the state topic",
        )


_MADE_WAY = NotYet("the collection has had to make way for another (--explain-memory-mb)")


def _first_to_go(followers: list[StateFollower]) -> StateFollower:
    """The least used. Of those that load, the latest goes, or none of them might ever finish."""
    return min(followers, key=lambda it: (0, it.asked) if it.is_loaded else (1, -it.started))


def _loaded(follower: StateFollower, name: str) -> Replica:
    replica = follower.replica
    if follower.refusal:
        raise follower.refusal.again()
    if replica is None or not follower.is_loaded:
        raise _loading(name)
    return replica


def _answer(follower: StateFollower, name: str, question: Callable[[Replica], Answer]) -> Answer:
    if not follower.lock.acquire(timeout=_PATIENCE_SECONDS):
        raise _loading(name)
    try:
        return question(_loaded(follower, name))
    finally:
        follower.lock.release()


def _loading(name: str) -> NotYet:
    return NotYet(f"the server is loading the stored state of collection {shown(name)}")
