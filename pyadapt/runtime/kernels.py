"""The decorators for numba kernels. Numba is imported only to compile: later runs map the cached machine code."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pyadapt.runtime.compiled import cache, identity, image

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with strict floating point."""
    return _decorated(function, ())


def fast_kernel(function: F) -> F:
    """Compile with sums reordered for vector units. Infinities keep their meaning."""
    return _decorated(function, ("reassoc", "contract", "nsz", "arcp"))


def bare_kernel(function: F) -> F:
    """As `kernel`, for one that allocates and returns no array. Passing it arrays then counts no references, which
    are atomic operations, and dear in an inner loop."""
    return _decorated(function, ("bare",))


def _decorated(function: F, flags: tuple[str, ...]) -> F:
    return function if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" else cast(F, Kernel(function, flags))


class Kernel(identity.Compiled):
    """Called from Python, it finds the machine code for its arguments' types. To other kernels it is numba's own."""

    def __init__(self, function: Callable[..., Any], flags: tuple[str, ...]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.flags = function, flags
        self._arity = function.__code__.co_argcount
        self._entries: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != self._arity:
            bound = self._signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        try:
            kinds = identity.kinds_of(arguments)
        except identity.UnknownKindError:
            return self.dispatcher(*arguments)
        entry = self._entries.get(kinds)
        if entry is None:
            entry = self._entries[kinds] = self._entry(kinds, arguments)
        return entry(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def ingredients(self) -> tuple[object, ...]:
        return self.py_func, self.flags

    @functools.cached_property
    def dispatcher(self) -> Any:
        from pyadapt.runtime.compiled.compiler import new_dispatcher

        return new_dispatcher(self.py_func, self.flags, self._cache)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    @functools.cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self.py_func)

    @functools.cached_property
    def _cache(self) -> cache.KernelCache:
        return cache.KernelCache(self.py_func, identity.fingerprint(self))

    def _entry(self, kinds: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        key = identity.fingerprint((image.VERSION, kinds))
        if entry := self._mapped(key):
            return entry
        with self._cache.turn(key):
            if entry := self._mapped(key):
                return entry
            from pyadapt.runtime.compiled.compiler import compile_for

            compiled, made = compile_for(self.dispatcher, arguments)
            if made:
                self._cache.save(key, "image", made)
        return compiled

    def _mapped(self, key: str) -> Callable[..., Any] | None:
        stored = self._cache.load(key, "image")
        return image.mapped(stored, self.py_func) if stored else None
