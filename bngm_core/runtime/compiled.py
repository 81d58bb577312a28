"""The decorators of all compiled code, with a disk cache that cannot go stale.

The cache, the code libraries and `_nrt` are private to numba, so try each new release of it before allowing it.
"""

import gc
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
from llvmlite import binding, ir
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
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


class _CompactCode(JITCodeLibrary):
    """Code that is optimised once, as a whole, and whose loops are left as written.

    Ours are short or already on lanes, and LLVM would take long to make them slower.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only shrink the module, since it is copied into each caller."""
        module.data_layout, passes = self._codegen._data_layout, binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _CodeForLinking(_CompactCode):
    """It becomes machine code only within the kernels that call it, and not once more at each level of calls."""

    def add_ir_module(self, module: Any) -> None:
        """A function that takes `references` is cheap to call, and nothing writes to those. Any other is inlined."""
        for function in (each for each in module.functions if not (each.is_declaration or each.linkage)):
            given = function.args[2:]  # after the places for the result and for an error
            references = [each for each in given if isinstance(getattr(each.type, "pointee", None), ir.BaseStructType)]
            for each in references:
                each.add_attribute("noalias")
            if not references:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _CompactCode(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # searching the compiler's own objects for garbage would take an eighth of the time
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _InnerCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library, self.state.flags.no_compile = _CodeForLinking(context.codegen(), function.__name__), True
        # numba finds a function by its entry point, which must be a built-in. This one fails if Python calls it.
        compiled = super().compile_extra(function)._replace(entry_point=[].pop)
        context.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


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
    return _compile(function, fastmath=FAST_MATH, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """An `inner` function that allocates nothing, and is copied into each caller without counting references.

    It is for the innermost loops, where passing arrays would cost more than the work.
    """
    return _compile(function, fastmath=FAST_MATH, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def strict_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, never reorders its arithmetic, and is vectorised by hand.

    Where kernels call large kernels, reordering lets newly compiled code and cached code differ in the last bit.
    """
    return _cached(_compile(function, nogil=True, _nrt=False, pipeline_class=_KernelCompiler))


def strict_inner(function: Callable[..., Any]) -> Any:
    """An `inner` function of strict kernels."""
    compiled = _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=_InnerCompiler)
    if numba.config.DISABLE_JIT:
        return compiled
    # Or numba would compile it again for each constant that it is given.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: typed([*map(numba.types.unliteral, arguments)], keywords)
    return compiled
