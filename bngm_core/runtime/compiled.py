"""The decorators of all compiled code, with a disk cache that cannot go stale.

`FunctionCache`, `_cache` and `_nrt` are private to numba, so try each new release of it before allowing it.
"""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning: failures are found by them.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
BUILDING_BLOCKS = ("bngm_core.numerics.", __name__)  # besides kernels, they give types, intrinsics and options
UNUSED_SECONDS = 30 * 24 * 3600  # after which compiled code is deleted


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, or None if that place cannot be written."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bngm"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def fingerprint(module_name: str) -> str:
    """A hash of a module's source and of the package's modules whose functions it imports.

    numba notices a change to a kernel's own file, but not to the files of the kernels that it calls.
    """
    module = sys.modules[module_name]
    owners = {value.py_func.__module__ for value in vars(module).values() if isinstance(value, Dispatcher)}
    origins = (getattr(value, "__module__", None) or "" for value in vars(module).values())
    used = sorted((owners | {name for name in origins if name.startswith(BUILDING_BLOCKS)}) - {module_name})
    source = Path(module.__file__ or "").read_bytes()
    return hashlib.sha256(source + "".join(map(fingerprint, used)).encode()).hexdigest()[:16]


@cache
def _prune(folder: Path) -> None:
    """Delete the code of versions and installations that are no longer run.

    NUMBA_CACHE_DIR may hold other programs' files, so only numba's own go, and only from under a fingerprint.
    """
    for place in list(folder.glob("[0-9a-f]" * 16 + "/*/")):
        with suppress(OSError):  # another process may be pruning too, and a folder that is not empty stays
            if time.time() - place.stat().st_mtime > UNUSED_SECONDS:
                for file in list(place.glob("*.nb[ic]")):
                    file.unlink()
                place.rmdir()
                place.parent.rmdir()


class _MendingCache(FunctionCache):
    """A crash or a full disk leaves files that are empty or cut short. The code is then compiled anew."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # the code is compiled, and runs whether or not it can be kept
            super().save_overload(sig, data)
        if folder := cache_folder():  # only now has the cache grown
            _prune(folder)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _cached(compiled: Any) -> Any:
    if folder := cache_folder():
        # numba reads this setting once, here, so other users of numba keep their own.
        function = compiled.py_func
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / fingerprint(function.__module__))
        try:
            compiled._cache = _MendingCache(function)  # as `enable_caching` does
        finally:
            numba.config.CACHE_DIR = theirs
        with suppress(OSError):
            os.utime(compiled.stats.cache_path)  # so that `_prune` sees that it is in use
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL. Threads, not numba, spread the work over the cores."""
    return _cached(_compile(function, nogil=True, fastmath=FAST_MATH))


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call and that allocates nothing, so it needs no reference counts."""
    return _compile(function, fastmath=FAST_MATH, _nrt=False, no_cpython_wrapper=True)


def strict_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing and never reorders its arithmetic.

    Where kernels call large kernels, reordering lets newly compiled code and cached code differ in the last bit.
    """
    return _cached(_compile(function, nogil=True, _nrt=False))


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A `strict_kernel` that keeps the GIL, since it is over before another thread could take that and give it back."""
    return _cached(_compile(function, _nrt=False))


def strict_inner(function: Callable[..., Any]) -> Any:
    """An `inner` function that never reorders its arithmetic."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)
