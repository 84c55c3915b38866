"""Compile a kernel with numba, and keep the result in our cache."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import caching, event, serialize, sigutils
from numba.core.compiler import CompileResult

from pyadapt.runtime.compiled import image
from pyadapt.runtime.compiled.announcement import announce_compiling
from pyadapt.runtime.compiled.cache import KernelCache


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("pyadapt."):
            announce_compiling()

    def on_end(self, ended: Any) -> None:
        """Only the start is worth a line."""


event.register("numba:compile", _Announcer())


class _NumbaCache(caching.NullCache):
    """In place of numba's own, which misses a change to a kernel that another file calls."""

    def __init__(self, files: KernelCache) -> None:
        self._files = files
        self.object_code: dict[tuple[Any, ...], bytes] = {}  # by argument types

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = self._files.load(self._key(signature, context), "numba")
        if stored is None:
            return None
        result = CompileResult._rebuild(context, *stored)
        self._note(result, stored)
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.lifted and not result.library.has_dynamic_globals:  # else it holds this process's addresses
            stored = result._reduce()
            self._files.save(self._key(signature, result.target_context), "numba", stored, serialize.dumps)
            self._note(result, stored)

    def _note(self, result: Any, stored: Any) -> None:
        _name, _kind, (object_code, _bitcode) = stored[0]
        self.object_code[tuple(result.signature.args)] = object_code

    @staticmethod
    def _key(signature: Any, context: Any) -> str:
        kinds = [_spelled(kind) for kind in sigutils.normalize_signature(signature)[0]]
        return f"{kinds} {context.codegen().magic_tuple()}"


def _spelled(kind: Any) -> str:
    """Numba's name for a named tuple leaves out its module and fields."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    owner = getattr(kind, "instance_class", tuple)
    return f"{owner.__module__}.{owner.__qualname__}{getattr(kind, 'fields', '')}{[_spelled(each) for each in kind]}"


def new_dispatcher(function: Callable[..., Any], flags: tuple[str, ...], files: KernelCache) -> Any:
    """`flags` are LLVM's for fast mathematics, and "bare"."""
    fastmath = set(flags) - {"bare"} or False
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, _nrt="bare" not in flags)(function)
    dispatcher._cache = _NumbaCache(files)
    return dispatcher


def compile_for(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Callable[..., Any], image.Image | None]:
    """The function for arguments of these types, and its image if one can be made."""
    types = tuple(map(dispatcher.typeof_pyval, arguments))
    entry = dispatcher.compile(types)
    result, object_code = dispatcher.overloads[types], dispatcher._cache.object_code.get(types)
    if object_code is None or result.reload_init:
        return entry, None
    environments = [result.environment, *(result.referenced_envs or result._find_referenced_environments())]
    constants = {each.env_name: serialize.dumps(list(each.consts)) for each in environments}
    made = image.linked(object_code, result.fndesc.llvm_cpython_wrapper_name, constants)
    # Numba may have given a symbol a meaning that only it knows.
    if made and any(llvm.address_of_symbol(name) not in (None, image.address_of(name)) for name in made.imports):
        return entry, None
    return entry, made
