"""A user's own objective: a plain function of a list of `data`, or the batched form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np

from shortlist.checks import LARGEST
from shortlist.events.payloads import Data, Payload, field_of
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.protocol import Objective
from shortlist.objectives.solution import Solution
from shortlist.store.payloads import DataStore


@runtime_checkable
class BatchedObjective(Protocol):
    """The fast form of an objective of your own. A *state* is whatever sums up a set for you."""

    def empty(self) -> Any:
        """The state of the empty set."""

    def add(self, state: Any, data: Any, /) -> Any:
        """A new state, with one more element. The old one is used again, so leave it as it is."""

    def gains(self, state: Any, candidates: list[Any], /) -> Iterable[float]:
        """What each candidate's `data` would add, by itself, to the set with this state."""


def find_objective(given: object) -> Any:
    """The function, class or batched objective that `given` is, or names as `module:object`."""
    found = given
    if isinstance(given, str):
        try:
            found = resolve_name(given)
        except Exception as error:
            missing = isinstance(error, ModuleNotFoundError)
            hint = "; install it, or add its folder to PYTHONPATH" if missing else ""
            raise ValueError(
                f"objective {given!r} cannot be loaded: {_told(error)}{hint}"
            ) from error
    # Every class can be called, but what counts is what its instances can do.
    is_function = "__call__" in dir(found) if isinstance(found, type) else callable(found)
    if not is_function and not isinstance(found, BatchedObjective):
        raise ValueError(
            "objective must be a name, a function of a list of data, or an object with the"
            f" methods empty, add and gains, not {found!r}"
        )
    return found


def batched_form(given: object) -> BatchedObjective:
    """A class is instantiated here, so each collection has an instance of its own."""
    found = find_objective(given)
    if isinstance(found, type):
        try:
            found = found()
        except Exception as error:
            raise ValueError(f"objective {found.__name__}() raised {_told(error)}") from error
    return found if isinstance(found, BatchedObjective) else BatchedFunction(found)


def checked_gains(objective: BatchedObjective, state: Any, candidates: list[Any]) -> Floats:
    count = len(candidates)
    gains = np.fromiter(objective.gains(state, candidates), np.float64)
    if len(gains) != count:
        raise ValueError(f"the objective gave {len(gains)} gains for {count} candidates")
    if not (sound := np.abs(gains) <= LARGEST).all():
        raise ValueError(
            f"the objective gave {gains[sound.argmin()]}, but must give numbers up to {LARGEST:g}"
        )
    return gains


@dataclass
class _Set:
    function: Callable[[list[Any]], float]
    data: tuple[Any, ...]

    @cached_property
    def value(self) -> float:
        # Many a function fails on an empty list, as `max` does, so it never gets one.
        return self.function(list(self.data)) if self.data else 0.0


class BatchedFunction:
    """A plain function in the batched form."""

    def __init__(self, function: Callable[[list[Any]], float]) -> None:
        self._function = function

    def empty(self) -> _Set:
        return _Set(self._function, ())

    def add(self, state: _Set, data: Any) -> _Set:
        return _Set(self._function, (*state.data, data))

    def gains(self, state: _Set, candidates: list[Any]) -> list[float]:
        return [self._function([*state.data, data]) - state.value for data in candidates]


class Custom(Objective):
    @cached_property
    def batched(self) -> BatchedObjective:
        return batched_form(self.options.objective)

    @property
    def store(self) -> DataStore:
        return cast(DataStore, self.table.payloads)

    def check(self, payload: Payload) -> None:
        if not isinstance(payload, Data):
            raise ValueError(f"{field_of(payload)}: this collection takes data, for your objective")

    def try_out(self, payload: Data) -> None:
        """Raise `ValueError` if f fails on this alone. Once stored, it would stop all selection."""
        batched = self.batched
        try:
            empty = batched.empty()
            checked_gains(batched, empty, [payload.value])
            batched.add(empty, payload.value)
        except MemoryError:  # That says nothing about the payload.
            raise
        except Exception as error:
            raise ValueError(f"data: the objective failed on it with {_told(error)}") from error

    def solution(self) -> "CustomSolution":
        return CustomSolution(self)


class CustomSolution(Solution):
    """Each member's data, and the state before and after each."""

    def __init__(self, objective: Custom) -> None:
        super().__init__(objective)
        self._objective = objective
        self._data: list[Any] = []
        self._states = [objective.batched.empty()]

    def _gains(self, handles: Handles) -> Floats:
        candidates = self._objective.store.values(handles)
        return self._zero_for_members(handles, self._gains_over(self._states[-1], candidates))

    def _losses(self) -> Floats:
        return np.concatenate(self._losses_within(self._states[0], self._data))

    def _add(self, handle: int) -> float:
        data = self._objective.store.read(handle).value
        gain = float(self._gains_over(self._states[-1], [data])[0])
        self._states.append(self._objective.batched.add(self._states[-1], data))
        self._data.append(data)
        return gain

    def _truncate(self, size: int) -> None:
        del self._data[size:], self._states[size + 1 :]

    def _gains_over(self, state: Any, candidates: list[Any]) -> Floats:
        if not candidates:
            return np.zeros(0)
        # A difference of two sums can fall below 0 by rounding.
        return np.maximum(checked_gains(self._objective.batched, state, candidates), 0.0)

    def _losses_within(self, others: Any, part: list[Any]) -> list[Floats]:
        """The losses of some members, given the state of the others. Halving takes k log k adds."""
        if len(part) == 1:
            return [self._gains_over(others, part[:])]
        halves, losses = (part[: len(part) // 2], part[len(part) // 2 :]), []
        for half, rest in (halves, halves[::-1]):
            state = others
            for data in rest:
                state = self._objective.batched.add(state, data)
            losses += self._losses_within(state, half)
        return losses


def _told(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
