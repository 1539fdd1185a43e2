"""A solution that whole loops can grow without the interpreter."""

from abc import abstractmethod
from itertools import accumulate
from typing import Any

from shortlist.kernels.arrays import Handles
from shortlist.kernels.states import NO_ROOM, add_last
from shortlist.objectives.solution import Solution
from shortlist.store.handles import as_handles


class CompiledSolution(Solution):
    def extend(self, handles: list[int]) -> None:
        added = as_handles(handles)
        self.grow(add_last, added, added)

    def grow(self, loop: Any, likely: Handles, *arguments: Any) -> list[float]:
        found: list[float] = []
        while wanted := len(likely) - len(found):
            state = self._kernel_state(likely[:wanted])
            handles, gains, calls = loop(state, len(self.members), wanted, *arguments)
            gains = gains.tolist()
            is_full = gains[-1:] == [NO_ROOM]
            added = len(gains) - is_full
            self._take_state(state, handles[:added])
            self._work.calls += added + calls
            self.members += handles[:added].tolist()
            if self._term.weight:
                self._bonuses += self._term.of(handles[:added]).tolist()
            self._values[-1:] = accumulate(gains[:added], initial=self.value)
            self.value = self._values[-1]
            found += gains[:added]
            if not is_full:
                break
            found.append(self.add(handles.item(-1)))
        return found

    @abstractmethod
    def _kernel_state(self, likely: Handles) -> Any:
        """The arrays for a loop that adds these elements, or as many others."""

    @abstractmethod
    def _take_state(self, state: Any, added: Handles) -> None:
        """Go on from where a loop left the arrays, after it added these."""
