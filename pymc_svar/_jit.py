"""The decorator that compiles a kernel and caches it on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# numba compiles a callee anew for each literal it is passed, so kernels pass np.int64(0), not 0.
Index = int | np.int64
Flag = bool | np.bool_
Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from (pymc_svar[\w.]*) import", re.MULTILINE)

# Enough freedom to vectorise sums, while infinities and NaNs keep their meaning.
_REORDER_SUMS = frozenset({"contract", "nsz", "reassoc"})


def kernel(function: Function) -> Function:
    """Compile `function` with numba on its first call."""
    return _compile(function, _REORDER_SUMS)


def nan_free_kernel(function: Function) -> Function:
    """Compile a function that never meets a NaN, which lets its maxima vectorise."""
    return _compile(function, _REORDER_SUMS | {"nnan"})


def inlined(function: Function) -> Function:
    """Paste `function` into its calling kernels, sparing a pass over all that it calls."""
    return _compile(function, _REORDER_SUMS, inline="always")


def _compile(function: Function, fastmath: frozenset[str], inline: str = "never") -> Function:
    # numba notices changes to a kernel's own file only, yet its cache holds the callees' code
    # too. It names cache files after __qualname__, so a fingerprint there retires stale ones.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options = {
        "error_model": "numpy",
        "fastmath": set(fastmath),
        "inline": inline,
        "no_cfunc_wrapper": True,
        "nogil": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache is writable: compile in memory.
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of every module of this package that it imports."""
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_fingerprint(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]
