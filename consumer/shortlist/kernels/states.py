"""How one loop, compiled or not, grows any solution.

A loop takes a *state*, the solution's size and the number of members to add, and returns `Added`.
Compiled, the state is a named tuple of the solution's arrays, whose module registers `gains_of`
and `try_add` for it. Run by Python, the state is the solution itself.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.compiler import Function, kernel

#: The handles that a loop added, their gains, and the number of other gains that it asked for.
Added = tuple[Handles, Floats, int]
#: From `try_add`: the arrays are full. Nothing has changed, and the solution's `add` must do it.
NO_ROOM = -1.0


def gains_of(state: Any, handles: Handles) -> Floats:
    gains: Floats = state.gains(handles)
    return gains


def try_add(state: Any, handle: int) -> float:
    gain: float = state.add(handle)
    return gain


@kernel
def add_last(state: Any, size: int, wanted: int, handles: Handles) -> Added:
    """The loop that adds the last `wanted` of these handles, in their order."""
    handles, gains = handles[len(handles) - wanted :], np.empty(wanted)
    for index, handle in enumerate(handles):
        gains[index] = try_add(state, handle)
        if gains[index] == NO_ROOM:
            return handles[: index + 1], gains[: index + 1], 0
    return handles, gains, 0


def compiled_form(generic: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    """Have kernels call the decorated function in place of `generic`, for states of this kind."""

    def register(function: Function) -> Function:
        def choose(state: Any, argument: Any) -> Function | None:
            return function if state.instance_class is kind else None

        overload(generic, {"no_cfunc_wrapper": True}, strict=False)(choose)
        return function

    return register
