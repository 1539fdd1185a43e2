"""The one way in which loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
_CACHE_KEY = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    return _compiled(function)


def light_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so counts no references to its arguments.

    For a small function that takes a tuple of arrays, the counting costs more than the work.
    """
    return _compiled(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel that may reorder its sums of floats, so that the CPU can do several at once.

    The order is fixed when it is compiled, so equal input still gives equal output. Products are
    not fused with sums, or an element would gain a rounding error over its own twin. A plain
    kernel would inherit these liberties from a caller, so it must call only kernels like itself.
    """
    return _compiled(function, fastmath={"reassoc", "nsz", "nnan"}, error_model="numpy")


def subroutine(function: Function) -> Function:
    """Part of the kernels that call it, and compiled and kept with them.

    It has no entry from Python, which takes longer to compile than most such functions do.
    """
    return _linked(function)


def light_subroutine(function: Function) -> Function:
    """A subroutine that counts no references, as a `light_kernel` does not."""
    return _linked(function, _nrt=False)


def _linked(function: Function, **options: Any) -> Function:
    # A call from Python would crash the compiled form, so only Numba is shown it. Numba's own
    # `register_jitable` does that too, but compiles again for each kind of caller.
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    vars(function).update(compiled=compiled, _numba_type_=numba.typeof(compiled))
    return function


def _compiled(function: Function, **options: Any) -> Function:
    # Numba checks only a kernel's own file, though the compiled code holds every kernel that it
    # calls. It names the cached file after `__qualname__`, so the key of all sources goes there.
    function.__qualname__ += f"_{_CACHE_KEY}"
    return cast(
        Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)(function)
    )
