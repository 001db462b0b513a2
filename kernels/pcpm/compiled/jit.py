"""The JIT flags and the kernel cache, for every compiled function of the project."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from pcpm.cachedir import cache_dir

Array: TypeAlias = NDArray[Any]
Compiled: TypeAlias = Any

# Numba checks a signed index for being negative, and makes uint64 + int signed: hot loops cast with these.
u64: Any = np.uint64
i64: Any = np.int64
prange: Any = numba.prange

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Only `prange` loops become parallel: NumPy calls in a kernel stay serial and compile quickly.
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)
# Python threads may import two engines at once.
_setting_cache_dir = threading.Lock()


def kernel(function: Callable[..., Any]) -> Compiled:
    """A serial function that Python calls."""
    return _cached(numba.njit(**_FLAGS)(function))


def parallel_kernel(function: Callable[..., Any]) -> Compiled:
    """A thin `prange` shell around helpers. Call it inside `pcpm.threads.using_threads`."""
    return _cached(
        numba.njit(parallel=numba.core.cpu.ParallelOptions(dict(_ONLY_PRANGE)), **_FLAGS)(function)
    )


def helper(function: Callable[..., Any]) -> Compiled:
    """A function that only compiled code calls; it is cached as part of its callers."""
    return numba.njit(no_cpython_wrapper=True, **_FLAGS)(function)


def loop(function: Callable[..., Any]) -> Compiled:
    """A helper that allocates nothing and returns no array, so it is spared reference counting."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_FLAGS)(function)


def inlined_loop(function: Callable[..., Any]) -> Compiled:
    """A `loop` that is compiled anew for each call's constant arguments, which LLVM may not choose to do."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_FLAGS)(function)


def vector_loop(function: Callable[..., Any]) -> Compiled:
    """A `loop` whose sums may be regrouped into vector lanes, in an order that is fixed at compilation."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, fastmath={"reassoc", "nsz"}, **_FLAGS)(function)


class _KernelCache(FunctionCache):
    """Loads without first importing all that Numba could compile, which is half of a small job's time.

    Our kernels need nothing of that but the runtime. If one must be compiled, the compiler imports it.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


# The shortcut leans on Numba's internals. Without them, loading is merely slower.
_HAS_SHORTCUT = all(
    hasattr(FunctionCache, name) for name in ("_load_overload", "_guard_against_spurious_io_errors")
)


def _cached(dispatcher: Compiled) -> Compiled:
    folder = _kernel_cache()
    if folder is None or numba.config.DISABLE_JIT:
        return dispatcher
    # Numba reads the place once, here; other packages keep their own setting.
    with _setting_cache_dir:
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = (_KernelCache if _HAS_SHORTCUT else FunctionCache)(dispatcher.py_func)
        except RuntimeError:
            pass  # nowhere to write: compile in every process
        finally:
            numba.config.CACHE_DIR = theirs
    return dispatcher


@cache
def _kernel_cache() -> Path | None:
    """Named by all that Numba's own cache key leaves out: shared helpers, flags and bounds checking."""
    digest = hashlib.sha256(repr((numba.__version__, bool(numba.config.BOUNDSCHECK))).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return cache_dir(f"kernels/{digest.hexdigest()[:16]}")
