"""Compilation of numerical kernels, cached on disk.

Numba judges a cached kernel by the file that defines it, although the machine code also holds
every callee and constant from other files. Here the name of a cache entry carries a digest of the
defining file and of all of the project's files that it imports, however indirectly.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime.nrt import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(
    r"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE
)


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, _nrt=True)


def inlined(function: _Function) -> _Function:
    """A kernel for inner loops: merged into its callers, and unable to allocate.

    It counts no references to its arrays, which would cost more than its arithmetic.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: _Function, **choices: Any) -> _Function:
    # Fused multiply-add only: the other fast-math licences would let NaN slip through checks.
    options: Any = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(nogil=True, **options, **choices)(function)
    # With no writable folder at all, each process compiles for itself.
    try:
        compiled._cache = cast(Any, _Cache)(function)
    except RuntimeError:
        _Cache.has_failed = True
    else:
        compiled.compile = functools.partial(_compile_alone, compiled.compile, compiled._cache)
    return cast(_Function, compiled)


def cache_works() -> bool:
    """Whether another process will find all that this one has compiled."""
    return not _Cache.has_failed


def _compile_alone(compile: Callable[[Any], Any], cache: Any, signature: Any) -> Any:
    """A process waits for a kernel that another is compiling, and two never write one's files."""
    place = zlib.crc32(cache._impl.filename_base.encode())
    with global_compiler_lock:
        _lock(cache.cache_path, place, "LOCK_EX")
        try:
            return compile(signature)
        finally:
            _lock(cache.cache_path, place, "LOCK_UN")


def _lock(folder: str, place: int, operation: str) -> None:
    with contextlib.suppress(ImportError, OSError):
        import fcntl

        fcntl.lockf(_lock_file(folder), getattr(fcntl, operation), 1, place)


@functools.cache
def _lock_file(folder: str) -> int:
    return os.open(Path(folder, "kernels.lock"), os.O_WRONLY | os.O_CREAT, 0o666)


@contextlib.contextmanager
def on_compile(report: Callable[[str], None]) -> Iterator[None]:
    """Within this block, `report` gets the name of each kernel that was not in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if not function.__module__.startswith("numba"):
                report(function.__name__)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _CacheNaming(caching.CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._digest = _source_digest(function.__module__, function.__code__.co_filename)
        caching.CompileResultCacheImpl.__init__(self, function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        self._stem = f"{fullname}-{sys.implementation.cache_tag}{abiflags}-".replace("<locals>", "")
        return self._stem + self._digest

    def remove_outdated(self) -> None:
        for file in Path(self.locator.get_cache_path()).glob(f"{self._stem}*"):
            if self._digest not in file.name:
                file.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    _impl_class: Any = _CacheNaming
    _impl: Any
    _cache_file: Any
    has_failed = False

    def __init__(self, function: Callable[..., Any]) -> None:
        caching.FunctionCache.__init__(self, function)
        # The digest says it all; the file's date changes with every checkout or copy.
        self._cache_file._source_stamp = None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first import all of its compiler, and SciPy. Numerical code needs neither.
            rtsys.initialize(target_context)
            return caching.FunctionCache._load_overload(self, sig, target_context)
        except Exception:
            # Unpickling a file that a power cut left half written can raise anything.
            with contextlib.suppress(OSError):
                caching.FunctionCache.flush(self)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next start some time, and must not cost this one its plan.
        try:
            caching.FunctionCache.save_overload(self, sig, data)
            self._impl.remove_outdated()
        except OSError:
            _Cache.has_failed = True


@functools.cache
def _source_digest(module: str, filename: str) -> str:
    file = Path(filename)
    roots = (file.parents[min(module.count("."), len(file.parents) - 1)], Path(__file__).parents[2])
    packages = frozenset({module.partition(".")[0], "planners"})
    digests: dict[Path, bytes] = {}
    pending = [(module, file)]
    while pending:
        name, source = pending.pop()
        if source not in digests:
            digests[source], imported = _scan(name, source, roots, packages)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:16]


@functools.cache
def _scan(
    module: str, file: Path, roots: tuple[Path, ...], packages: frozenset[str]
) -> tuple[bytes, list[tuple[str, Path]]]:
    """The digest of one file, and the modules of `packages` that it imports."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise RuntimeError(f"{file} has no source to judge its cache by") from error
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for origin, members, plain in _IMPORT.findall(source.decode(errors="replace")):
        base = importlib.util.resolve_name(origin or plain, package)
        if base.partition(".")[0] in packages:
            names += [base, *(f"{base}.{member}" for member in re.findall(r"\w+", members))]
    imported = [
        (name, candidate)
        for name in names
        for root in dict.fromkeys(roots)
        for ending in (".py", "/__init__.py")
        if (candidate := root / (name.replace(".", "/") + ending)).is_file()
    ]
    return hashlib.sha256(source).digest(), imported
