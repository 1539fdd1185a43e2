"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that may reorder its sums of floats, so that they fill the CPU's vector lanes.

    The order is fixed when it is compiled, so equal input still gives equal output. Products are
    not fused with sums, or an element would gain a rounding error over its own twin. A plain
    kernel would inherit these liberties from a caller, so it must call only kernels like itself.
    """
    options = {"fastmath": {"reassoc", "nsz", "nnan"}, "error_model": "numpy"}
    return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
