"""How one loop, compiled or not, works on any selection.

A selection *lends* a named tuple of its arrays, for which its module registers a compiled
`gains_of` and `try_add`. One that has none lends itself, and the loop is then run by Python.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from shortlist.kernels.compiler import Function, kernel
from shortlist.objectives.protocol import Selection
from shortlist.store.handles import Floats, Handles, as_handles

#: From `try_add`: the arrays are full. Nothing has changed, and the selection's `add` must do it.
NO_ROOM = -1.0


def gains_of(loan: Any, handles: Handles) -> Floats:
    gains: Floats = loan.gains(handles)
    return gains


def try_add(loan: Any, handle: int) -> float:
    gain: float = loan.add(handle)
    return gain


def add_all(selection: Selection, handles: list[int]) -> None:
    """`extend`, for a selection that lends arrays."""
    rest = as_handles(handles)
    while len(rest):
        loan = selection.lend(len(rest))
        gains = _add_while_room(loan, rest)
        selection.take_back(loan, rest[: len(gains)], gains, 0)
        if len(gains) < len(rest):
            selection.add(rest.item(len(gains)))
        rest = rest[len(gains) + 1 :]


@kernel
def _add_while_room(loan: Any, handles: Handles) -> Floats:
    """The gains of the first handles, which were added."""
    gains = np.empty(len(handles))
    for index, handle in enumerate(handles):
        gains[index] = try_add(loan, handle)
        if gains[index] == NO_ROOM:
            return gains[:index]
    return gains


def compiled_form(generic: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    """Have kernels call the decorated function in place of `generic`, for loans of this kind."""

    def register(function: Function) -> Function:
        def choose(loan: Any, argument: Any) -> Function | None:
            return function if loan.instance_class is kind else None

        overload(generic, strict=False)(choose)
        return function

    return register
