"""The bookkeeping that every selection needs."""

from abc import ABC, abstractmethod
from itertools import accumulate
from typing import Any, Protocol

import numpy as np

from shortlist.store.handles import Floats, Handles


class Counter(Protocol):
    calls: int


class BaseSelection(ABC):
    """Keeps the members and the value, and counts the oracle calls. A subclass does the sums."""

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        self.members: list[int] = []
        self.value = 0.0
        self._values = [0.0]

    def gains(self, handles: Handles) -> Floats:
        self._counter.calls += len(handles)
        return self._gains(handles)

    def losses(self) -> Floats:
        self._counter.calls += len(self.members)
        return self._losses() if self.members else np.zeros(0)

    def add(self, handle: int) -> float:
        self._counter.calls += 1
        gain = self._add(handle)
        self.value += gain
        self._values.append(self.value)
        self.members.append(handle)
        return gain

    def extend(self, handles: list[int]) -> None:
        for handle in handles:
            self.add(handle)

    def lend(self, more: int) -> object:
        return self

    def take_back(self, loan: Any, added: Handles, gains: Floats, calls: int) -> None:
        self._counter.calls += len(added) + calls
        self.members += added.tolist()
        self._values[-1:] = accumulate(gains.tolist(), initial=self.value)
        self.value = self._values[-1]

    def truncate(self, size: int) -> None:
        if size < len(self.members):
            del self.members[size:], self._values[size + 1 :]
            self.value = self._values[-1]
            self._truncate(size)

    def rest(self) -> None:
        return None

    def _zero_for_members(self, handles: Handles, gains: Floats) -> Floats:
        """For an f in which a member's twin would gain something, as the member itself must not."""
        members = set(self.members)
        if members and not members.isdisjoint(asked := handles.tolist()):
            gains[[handle in members for handle in asked]] = 0
        return gains

    @abstractmethod
    def _gains(self, handles: Handles) -> Floats: ...

    @abstractmethod
    def _losses(self) -> Floats: ...

    @abstractmethod
    def _add(self, handle: int) -> float:
        """Take in the element that will be at `len(self.members)`, and return its gain."""

    @abstractmethod
    def _truncate(self, size: int) -> None:
        """Forget all but the first `size` members."""
