"""Run numba's object code without importing numba or LLVM, which cost a second and 100 MB.

Numba compiles for the large code model, where every reference is a 64-bit address. Linking is then only to lay the
sections end to end and add addresses at listed places. The code calls Python, the C library, and numba's three small C
modules, which load on their own. Anything else gives no image, and numba runs that kernel.
"""

import builtins
import ctypes
import importlib.machinery
import importlib.util
import mmap
import pickle
import platform
import re
import sys
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.compiled import announcement  # noqa: F401  (its flag must exist before workers fork)
from pyadapt.runtime.compiled.identity import package_folder, processor

# The ELF-64 object format, and its supplement for x86-64.
_ELF_64_LITTLE_ENDIAN, _X86_64 = b"\x7fELF\x02\x01", 62
_HEADER = np.dtype(
    {
        "names": ["machine", "sections", "count", "names"],
        "formats": ["<u2", "<u8", "<u2", "<u2"],
        "offsets": [18, 40, 60, 62],
    }
)
_SECTION = np.dtype(
    {
        "names": ["name", "type", "flags", "address", "offset", "size", "link", "target", "alignment", "entry_size"],
        "formats": ["<u4", "<u4", "<u8", "<u8", "<u8", "<u8", "<u4", "<u4", "<u8", "<u8"],
    }
)
_SYMBOL = np.dtype([("name", "<u4"), ("info", "<u2"), ("section", "<u2"), ("value", "<u8"), ("size", "<u8")])
_RELOCATION = np.dtype([("offset", "<i8"), ("type", "<u4"), ("symbol", "<u4"), ("addend", "<i8")])
_SYMBOLS, _RELOCATIONS, _NO_BITS, _UNWIND = 2, 4, 8, 0x70000001  # types of section
_WRITABLE, _LOADED, _THREAD_LOCAL = 0x1, 0x2, 0x400  # its flags
_UNDEFINED, _COMMON = 0, 0xFFF2  # in place of a symbol's section
_ABSOLUTE_64 = 1

VERSION = 1  # raise it when `linked` changes
_UNPICKLE = "numba_unpickle"
_PICKLE_START = re.compile(rb"\x80[\x04\x05]\x95")
_PICKLE_PREFIX = ".const.pickledata."


class Image(NamedTuple):
    content: bytes
    writable_from: int  # a page boundary; code and constants come before it
    entry: int  # the function that Python calls
    imports: list[str]
    places: Array  # (R,): each gets an address plus its addend
    targets: Array  # (R,): an index into `imports`, or -1 for the image's own address
    addends: Array  # (R,)
    environments: list[tuple[int, bytes]]  # where each function expects its Python constants, and their pickle
    pickles: dict[int, int]  # the place and size of each Python object in the code


def linked(code: bytes, entry: str, constants: dict[str, bytes]) -> Image | None:
    """`constants` has the pickled constants of each environment by its symbol, the entry's first."""
    if sys.platform != "linux" or platform.machine() != "x86_64" or not processor():
        return None
    header = np.frombuffer(code, _HEADER, 1)[0]
    if not code.startswith(_ELF_64_LITTLE_ENDIAN) or header["machine"] != _X86_64:
        return None
    sections = np.frombuffer(code, _SECTION, header["count"], header["sections"])
    if (sections["flags"] & _THREAD_LOCAL).any():
        return None

    def body(section: Any) -> bytes:
        start, size = int(section["offset"]), int(section["size"])
        return bytes(size) if section["type"] == _NO_BITS else code[start : start + size]

    content, starts = bytearray(), {}

    def append(part: bytes, alignment: int) -> int:
        content.extend(bytes(-len(content) % max(alignment, 1)) + part)
        return len(content) - len(part)

    for writable in (0, _WRITABLE):
        writable_from = append(b"", mmap.PAGESIZE)
        for number, section in enumerate(sections):
            if section["flags"] & (_LOADED | _WRITABLE) == _LOADED | writable and section["type"] != _UNWIND:
                starts[number] = append(body(section), int(section["alignment"]))

    (table,) = sections[sections["type"] == _SYMBOLS]
    symbols, strings = np.frombuffer(body(table), _SYMBOL), body(sections[table["link"]])
    imports: list[str] = []
    defined, pickles = {}, {}
    targets, values = np.full(len(symbols), -1), np.full(len(symbols), -1)
    for number, (at, _, home, value, size) in enumerate(symbols.tolist()):
        name = strings[at : strings.index(0, at)].decode()
        if home == _UNDEFINED and name:
            targets[number], values[number] = len(imports), 0
            imports.append(name)
        elif home == _COMMON or home in starts:
            values[number] = defined[name] = append(bytes(size), value) if home == _COMMON else starts[home] + value
            if name.startswith(_PICKLE_PREFIX) and ".sha1" not in name:
                pickles[defined[name]] = size

    lists = [each for each in sections if each["type"] == _RELOCATIONS and each["target"] in starts]
    relocations = np.frombuffer(b"".join(map(body, lists)), _RELOCATION)
    homes = np.repeat(
        [starts[each["target"]] for each in lists], [len(body(each)) // _RELOCATION.itemsize for each in lists]
    )
    used = relocations["symbol"]
    if (relocations["type"] != _ABSOLUTE_64).any() or (values[used] < 0).any() or not all(map(address_of, imports)):
        return None
    if not pickles and _PICKLE_START.search(content):  # a numba that names them otherwise
        return None
    environments = [(defined[name], each) for name, each in constants.items() if name in defined]
    places, addends = homes + relocations["offset"], values[used] + relocations["addend"]
    return Image(
        bytes(content), writable_from, defined[entry], imports, places, targets[used], addends, environments, pickles
    )


class _Objects(dict[int, Any]):
    """The Python objects in mapped code, by their pickle's address. Numba's way to unpickle them imports numba."""

    def __init__(self) -> None:
        self.pickles: dict[int, bytes] = {}
        # A hit runs no bytecode, so Ctrl-C cannot be raised inside the callback, where it would be lost.
        self.callback = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(self.__getitem__)

    def add(self, address: int, pickled: bytes) -> None:
        self.pickles[address] = pickled
        if b"numba." not in pickled:
            self[address] = pickle.loads(pickled)

    def __missing__(self, address: int) -> Any:
        return self.setdefault(address, pickle.loads(self.pickles[address]))


_objects = _Objects()
_mappings: list[object] = []  # arrays that a kernel returned may point to its code, so none is ever unmapped


def mapped(image: Image, function: Callable[..., Any]) -> Callable[..., Any] | None:
    """None if this system does not let it run."""
    unpickle = ctypes.cast(_objects.callback, ctypes.c_void_p).value
    addresses = [unpickle if name == _UNPICKLE else address_of(name) for name in image.imports]
    if not all(addresses):
        return None
    memory = mmap.mmap(-1, len(image.content), mmap.MAP_PRIVATE)
    memory.write(image.content)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    words = np.ndarray((len(memory) - 7,), np.int64, memory, strides=(1,))  # one starts at every byte
    words[image.places] = np.array([*addresses, base], np.int64)[image.targets] + image.addends
    if _c_library().mprotect(
        ctypes.c_void_p(base), ctypes.c_size_t(image.writable_from), mmap.PROT_READ | mmap.PROT_EXEC
    ):
        return None
    functions, environments = _c_module("_dynfunc"), []
    for place, constants in image.environments:
        environments.append(functions.Environment(function.__globals__))
        environments[-1].consts.extend(pickle.loads(constants))
        words[place] = id(environments[-1])
    for place, size in image.pickles.items():
        _objects.add(base + place, image.content[place : place + size])
    _mappings.append((memory, environments))
    module = sys.modules[function.__module__]
    return functions.make_function(module, function.__name__, "", base + image.entry, environments[0], None)


def address_of(name: str) -> int | None:
    """Of a function or variable that compiled code may use."""
    if address := _helpers().get(name):
        return address
    try:
        return ctypes.cast(_c_library()[name], ctypes.c_void_p).value
    except AttributeError:
        return None


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _helpers() -> dict[str, int]:
    """Under the names that numba gives them. Empty for a numba that keeps them elsewhere."""
    try:
        general, functions, memory = map(_c_module, ("_helperlib", "_dynfunc", "core.runtime._nrt_python"))
        memory.memsys_use_cpython_allocator()
        return (
            {name: address for name, address in general.c_helpers.items() if hasattr(_c_library(), name)}
            | {f"numba_{name}": address for name, address in (general.c_helpers | functions.c_helpers).items()}
            | {name if name[0] == "_" else f"NRT_{name}": address for name, address in memory.c_helpers.items()}
            | {f"PyExc_{name}": id(value) for name, value in vars(builtins).items() if isinstance(value, type)}
        )
    except (ImportError, AttributeError):
        return {}


@cache
def _c_module(name: str) -> ModuleType:
    """One of numba's, without its package. If numba is imported later, the two share the module's state."""
    name, folder = f"numba.{name}", package_folder("numba").joinpath(*name.split(".")[:-1])
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.loader is None:
        raise ImportError(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # or numba's import would not bind it to its package
    return module
