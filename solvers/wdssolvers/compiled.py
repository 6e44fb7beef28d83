"""How kernels are compiled: once, cached on disk, and without holding the interpreter's lock.

Division by zero gives infinity, as in NumPy. ``wdssolvers.cache`` says when a kernel is stale.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from wdssolvers.cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = partial(numba.njit, nogil=True, no_cfunc_wrapper=True)
_GENERAL = {"error_model": "numpy", "fastmath": False, "_nrt": True}
# Fused multiply-adds are allowed; infinities and NaN keep their meaning.
_BARE = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call."""
    compiled = _njit(**_GENERAL)(function)
    return cast(Function, attach_cache(compiled))


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that creates and returns no array, and so need not count references."""
    compiled = _njit(**_BARE)(function)
    return cast(Function, attach_cache(compiled))


def inner(function: Function) -> Function:
    """Compile a bare helper as part of the kernels that call it. Python runs it uncompiled."""
    return cast(Function, register_jitable(**_BARE)(function))


def inlined(function: Function) -> Function:
    """Like ``inner``, but always inlined, so that a loop over it can be vectorised."""
    return cast(Function, register_jitable(forceinline=True, **_BARE)(function))
