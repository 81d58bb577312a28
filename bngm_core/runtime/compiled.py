"""The decorators of all compiled code, with a disk cache that cannot go stale.

The cache, the code libraries and `_nrt` are private to numba, so try each new release of it before allowing it.
"""

import gzip
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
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
    """A hash of a module's source, of the constants that it imports, and of the modules whose functions it imports.

    numba notices a change to a kernel's own file, but not to the files of what it calls or reads.
    """
    module = sys.modules[module_name]
    values = vars(module).values()
    owners = {value.py_func.__module__ for value in values if isinstance(value, Dispatcher)}
    origins = (each.__name__ if isinstance(each, ModuleType) else getattr(each, "__module__", "") for each in values)
    used = sorted((owners | {name for name in origins if str(name).startswith(BUILDING_BLOCKS)}) - {module_name})
    constants = [repr(value) for value in values if isinstance(value, int | float)]
    source = Path(module.__file__ or "").read_bytes()
    return hashlib.sha256(source + " ".join([*constants, *map(fingerprint, used)]).encode()).hexdigest()[:16]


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


class _CheckedCode(CompileResultCacheImpl):
    """Machine code is kept compressed for the sake of gzip's checksum: loading damaged code crashes the process."""

    def reduce(self, compiled: Any) -> bytes:
        return gzip.compress(serialize.dumps(super().reduce(compiled)), compresslevel=1)

    def rebuild(self, target_context: Any, payload: bytes) -> Any:
        return super().rebuild(target_context, serialize.loads(gzip.decompress(payload)))


class _MendingCache(FunctionCache):
    """A crash or a full disk can damage a file. The code is then compiled anew."""

    _impl_class = _CheckedCode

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
    if not numba.config.DISABLE_JIT and (folder := cache_folder()):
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
    """Compile a function that only kernels call. It is kept as part of them."""
    return _compile(function, fastmath=FAST_MATH, _nrt=True, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """An `inner` function that allocates nothing, and is copied into each caller without counting references.

    It is for the innermost loops, where passing arrays would cost more than the work.
    """
    return _compile(function, fastmath=FAST_MATH, _nrt=False, no_cpython_wrapper=True, forceinline=True)
