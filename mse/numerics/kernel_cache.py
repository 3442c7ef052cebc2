"""Kernels' machine code on disk, used only if it is whole and was compiled from the same code."""

import hashlib
import itertools
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

from mse.numerics import lanes

# numba numbers its symbols from 1 in each process. Two versions of a function, one of them loaded
# from disk, could then share a name, and the linker would run one in place of the other.
FunctionIdentity._unique_ids = itertools.count(uuid.uuid4().int >> 80)

_COMPILER = [
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
    lanes.__loader__.get_source(lanes.__name__),  # type: ignore[union-attr]
]
_KNOWN_TO_NUMBA = {"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator"}
_PLAIN = (int, float, complex, str, bytes, type(None), np.dtype, numba.types.Number)

_compiled_from: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class KernelCache(FunctionCache):
    """In numba's folder, a file of code for each signature and processor, and its checksum.

    The checksum also covers all that was compiled in, so old, damaged and half-written files
    fail alike and need no lock. A fault only costs the time to compile, and never stops a run.
    """

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            index, data, key = self._entry(signature, context.codegen())
            code = data.read_bytes()
            if index.read_bytes() == hashlib.sha256(key + code).digest():
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return
        with suppress(Exception):
            index, data, key = self._entry(signature, compiled.codegen)
            code = serialize.dumps(self._impl.reduce(compiled))
            data.parent.mkdir(parents=True, exist_ok=True)
            data.write_bytes(code)
            index.write_bytes(hashlib.sha256(key + code).digest())

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, Path, bytes]:
        inputs = _Inputs(self._dispatcher)
        if not (inputs.complete and inputs.current):
            raise LookupError("what the kernel is compiled from is not known")
        variant = _digest([list(map(_layout, signature)), codegen.magic_tuple(), sys.version])
        # Without its line number, so that an edited kernel replaces its old files.
        name = f"{self._impl.filename_base.rpartition('-')[0]}.{variant[:12]}"
        settings = [config.BOUNDSCHECK, config.OPT, config.LOOP_VECTORIZE, config.SLP_VECTORIZE]
        key = _digest([_COMPILER, settings, variant, inputs.digest])
        folder = Path(self.cache_path)
        return folder / f"{name}.nbi", folder / f"{name}.nbc", key.encode()


def is_current(dispatcher: Any) -> bool:
    """Whether a numba function was compiled, if at all, with the values its globals have now."""
    return _Inputs(dispatcher).current


def code_as_data(code: CodeType) -> list[Any]:
    """What decides how the code behaves, which leaves out its file, comments and line numbers."""

    def constant(value: Any) -> Any:
        if isinstance(value, CodeType):
            return code_as_data(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)

    return [
        (code.co_code + code.co_exceptiontable).hex(),
        [code.co_argcount, code.co_kwonlyargcount, code.co_flags],
        [code.co_names, code.co_varnames, code.co_freevars],
        list(map(constant, code.co_consts)),
    ]


class _Inputs:
    """The code and values, as they are in memory, that numba freezes into a function."""

    def __init__(self, dispatcher: Any) -> None:
        self.complete = self.current = True
        self._own_values = 0
        self._digests: dict[Any, str] = {}
        self.digest = self._function(dispatcher)

    def _function(self, dispatcher: Any) -> str:
        if dispatcher in self._digests:
            return self._digests[dispatcher]
        function, before = dispatcher.py_func, self._own_values
        self._digests[dispatcher] = function.__qualname__
        names = sorted(set(names_in(function.__code__)))
        values = [function.__globals__[name] for name in names if name in function.__globals__]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        values += function.__defaults__ or ()
        fixed = [] if getattr(dispatcher, "_can_compile", True) else dispatcher.signatures
        digest = self._digests[dispatcher] = _digest(
            [
                code_as_data(function.__code__),
                [dispatcher.targetoptions, dispatcher.locals, fixed],
                [self._value(value, names, ()) for value in values],
            ]
        )
        if not dispatcher.overloads:
            _compiled_from[dispatcher] = digest
        elif dispatcher in _compiled_from:
            self.current &= _compiled_from[dispatcher] == digest
        else:
            self.current &= self._own_values == before
        return digest

    def _value(self, value: Any, names: list[str], within: tuple[ModuleType, ...]) -> Any:
        is_module = isinstance(value, ModuleType)
        module = value.__name__ if is_module else getattr(value, "__module__", None) or ""
        if (is_module or callable(value)) and not isinstance(value, Dispatcher):
            known = module.partition(".")[0] in _KNOWN_TO_NUMBA or module == lanes.__name__
            if known and hasattr(value, "__name__"):
                return module, value.__name__
        self._own_values += 1
        if isinstance(value, Dispatcher):
            return self._function(value)
        if is_module:
            found = [] if value in within else [n for n in names if hasattr(value, n)]
            return [(n, self._value(getattr(value, n), names, (*within, value))) for n in found]
        if isinstance(value, Enum):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self._value(v, names, within) for v in value]
        if isinstance(value, type) and issubclass(value, tuple):
            kind: Any = value
            return module, kind.__qualname__, kind._fields, kind._field_defaults
        if isinstance(value, type) and issubclass(value, Enum):
            return list(value)
        # Such as an overloaded function, whose compiled form may be defined anywhere.
        self.complete = False
        return id(value)


def _layout(kind: Any) -> Any:
    """An argument's type, with the names of fields that numba's own text leaves out."""
    if isinstance(kind, numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", ()), list(map(_layout, kind))
    if isinstance(kind, numba.types.Callable | numba.types.ClassInstanceType):
        raise LookupError("the argument brings code of its own")
    return str(kind)


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that the code mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _digest(data: Any) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()
