"""A digest of all that a component's results depend on: parameters, files, code and libraries.

A run resumes from stored units only if the digests match. An input that cannot be digested, such
as the clock or a file with a computed name, is listed as "unseen" and prevents reuse.
"""

import copyreg
import functools
import hashlib
import inspect
import io
import logging
import os
import random
import re
import sys
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pydantic
import xarray as xr

from mse.components.base import Component
from mse.components.describe import framework_packages
from mse.numerics.kernel_cache import code_as_data, is_current, names_in
from mse.runs import sources
from mse.runs.bytecode import READER_NAMES, UNKNOWN, Call, Operand, Uses
from mse.runs.sources import Files, Unseen, digest_of

# Standard modules whose results depend only on their arguments, apart from `_READERS`.
_PURE_MODULES = re.compile(
    r"_?(abc|array|base64|bisect|builtins|calendar|c?math|collections|contextlib|copy|copyreg|csv"
    r"|dataclasses|datetime|decimal|enum|fractions|functools|genericpath|hashlib|heapq|io|itertools"
    r"|json|logging|ntpath|numbers|operator|pathlib|posixpath|pprint|re|reprlib|statistics|string"
    r"|struct|textwrap|tomllib|traceback|types|typing|unicodedata|warnings|zlib)"
)
_PURE_NAMES = {"sleep", "fspath", "allocate_lock", "Random", "PathLike"}
_READERS = re.compile(
    r"(open|read|load)(_\w+)?|load(txt|mat)|genfromtxt|from(file|regex)|memmap|\w*File(IO)?"
    r"|Dataset|listdir|scandir|walk|stat|exists|isfile|isdir|getsize|getmtime"
    r"|(mm|hb_|im)read|readsav|netcdf_file|HDFStore"
)
_IMPURE_NAMES = {"eval", "exec", "globals", "__import__", "input", "expandvars"}
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_WITHOUT_EFFECT = (
    *(logging.Logger, logging.LoggerAdapter, logging.Handler),
    *(type(threading.Lock()), type(threading.RLock())),
)
_BOOKKEEPING = re.compile(
    r"__\w+__|_abc_impl|_value2member_map_|model_(config|fields|computed_fields)"
)
_ABOUT_THE_SOURCE = re.compile(r"__(doc|module|qualname|firstlineno|annotate\w*|pydantic_\w+)__")
_UFUNCS = ("numpy", "scipy.special", "scipy.special._ufuncs")
_CHANGING = "may differ from one run to the next"

# The digest of each cached function and each library when this process first examined it.
_first_digests: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    unseen: tuple[str, ...]
    """The inputs that could not be digested, in words. If there are any, nothing is reused."""
    runs_foreign_code: bool
    """Whether it uses a program or library whose files are digested but whose code is not read."""
    files: frozenset[Path]


def examine(value: Any, files: Files) -> Fingerprint:
    """A digest of the parameters in `value`, the files they name, and the code behind them."""
    walk, before = _Walk(files), len(files.asked)
    parts = [walk.visit(value, "it"), walk.files_in_attributes(), sorted(walk.libraries.items())]
    digest = digest_of([sources.framework_digest(), parts])
    own = frozenset(files.asked[before:])
    return Fingerprint(digest, tuple(walk.unseen), walk.runs_foreign_code, own)


def users_modules(value: Any) -> list[ModuleType]:
    """The modules behind `value` that are not installed, and so not on a cluster's workers."""
    walk = _Walk(None)
    walk.visit(value, "it")
    modules = (sys.modules.get(name) for name in sorted(walk.modules - {"__main__"}))
    return [
        module
        for module in modules
        if module
        and not {"site-packages", "dist-packages"}
        & set(Path(getattr(module, "__file__", None) or "").parts)
    ]


class _Walk:
    """Digests a value and users' code behind it: methods, the helpers they call, their globals.

    Compiled code is compared, not the file, so a new comment or a changed number of iterations
    in the same script keeps what is stored. Libraries are known by their versions.
    """

    def __init__(self, files: Files | None) -> None:
        self.modules: set[str] = set()
        self.libraries: dict[str, str] = {}
        self.unseen: list[str] = []
        self.runs_foreign_code = False
        self._files, self._depth = files, 0
        self._seen: dict[int, tuple[Any, Any]] = {}
        self._users_packages: set[str] = set()
        self._instances: list[Any] = []
        self._opened_attributes: list[tuple[type, Operand, str]] = []
        self._opened_arguments: dict[Any, set[int]] = {}

    def visit(self, value: Any, name: str, called: bool = False) -> Any:
        """The digest of `value`. `name` is for messages; if `called`, `_call` checks its paths."""
        if value is None or type(value) in (bool, float, complex, bytes):
            return repr(value)
        if type(value) is int:
            return hex(value)
        if id(value) not in self._seen:
            # In a reference cycle, the value's depth stands in for its digest.
            self._seen[id(value)] = value, self._depth
            self._depth += 1
            try:
                self._seen[id(value)] = value, digest_of(self._parts(value, name))
            except Unseen as cause:
                self.unseen.append(f"{name} {cause}")
            except Exception as error:
                self.unseen.append(f"{name} cannot be looked into ({type(error).__name__})")
            self._depth -= 1
        if not called and callable(value) and self._path_arguments(value):
            self.unseen.append(f"{name} reads files whose names are not known beforehand")
        return self._seen[id(value)][1]

    def files_in_attributes(self) -> list[Any]:
        """The files that methods open as `self.name`, once all the objects are known."""
        found = []
        for kind, path, place in self._opened_attributes:
            for owner in [item for item in self._instances if kind in type(item).__mro__]:
                found.append(self._opened(replace(path, value=owner, argument=None), place))
        return found

    def _parts(self, value: Any, name: str) -> Any:
        kind = type(value)
        if kind is str:
            if READER_NAMES.fullmatch(value):
                raise Unseen("names a function that reads files")
            path = sources.existing(value)
            return self._file(path) if path else value
        if kind in (tuple, list):
            return kind.__name__, [self.visit(item, name) for item in value]
        if kind in (dict, MappingProxyType):
            return [[_key(k) or self.visit(k, name), self.visit(v, name)] for k, v in value.items()]
        if kind in (set, frozenset):
            return {"set": sorted(str(self.visit(item, name)) for item in value)}
        if isinstance(value, Path):
            return self._file(value)
        if isinstance(value, _WITHOUT_EFFECT) or _is_output(value) or kind is object:
            return None
        if isinstance(value, _GENERATORS):
            raise Unseen("is a random generator, whose draws depend on those before them")
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value, name)
        if isinstance(value, CodeType):
            return code_as_data(value)
        if isinstance(value, pydantic.BaseModel):
            return self._model(value)
        if kind in (xr.DataArray, xr.Dataset):
            return self._labelled(value, name)
        if kind is np.ndarray or isinstance(value, np.generic):
            plain = not value.dtype.hasobject and value.dtype.kind != "U"
            content = hashlib.sha256(value.tobytes()).hexdigest() if plain else value.tolist()
            return str(value.dtype), value.shape, content if plain else self.visit(content, name)
        is_wrapper = callable(value) or isinstance(value, _DESCRIPTORS)
        if is_wrapper and (parts := self._wrapper(value, name)) is not None:
            return parts
        return self._object(value, name)

    def _is_library(self, module: str | None) -> bool:
        """False for a user's script, notebook or package. Also records a library's digest."""
        package = (module or "").partition(".")[0]
        if package in framework_packages() or _is_standard(package):
            return True
        if package not in self.libraries and package not in self._users_packages:
            if package in sources.KNOWN_BY_VERSION:
                self.libraries[package] = sources.library_digest(package)
            elif sources.distribution_of(package):
                digest = self.libraries[package] = sources.library_digest(package)
                self.runs_foreign_code = True
                if _first_digests.setdefault(sys.modules[package], digest) != digest:
                    self.unseen.append(f"the package {package} has changed since it was imported")
            else:
                self._users_packages.add(package)
        if package in self._users_packages:
            self.modules.add(module or "")
        return package not in self._users_packages

    def _library_name(self, module: str, name: str) -> str:
        package = module.partition(".")[0]
        is_impure = name in _IMPURE_NAMES or not (
            _PURE_MODULES.fullmatch(package) or name in _PURE_NAMES or _READERS.fullmatch(name)
        )
        if _is_standard(package) and is_impure:
            raise Unseen(_CHANGING)
        return f"{module}:{name}"

    def _module(self, module: ModuleType) -> Any:
        """A module used as a value, as in `getattr(module, name)`, so any member may be read."""
        if self._is_library(module.__name__):
            if module is np.random:
                raise Unseen(_CHANGING)
            return self._library_name(module.__name__, "")
        return [
            [name, self.visit(value, f"{module.__name__}.{name}")]
            for name, value in sorted(vars(module).items())
            if not name.startswith("__")
        ]

    def _class(self, kind: type) -> Any:
        members = sorted(vars(kind).items(), key=lambda member: str(member[0]))
        if self._is_library(kind.__module__) and not _is_made_for_user(kind):
            parts: list[Any] = [self._library_name(kind.__module__, kind.__name__)]
            if issubclass(kind, Component):
                # A user may have replaced a method.
                for name, member in members:
                    if isinstance(member, FunctionType) and not self._is_library(
                        _module_of(member)
                    ):
                        parts += [name, self._member(kind, member, f"{kind.__name__}.{name}")]
                parts += self._bases(kind)
            return parts
        self._users_packages.add(kind.__module__.partition(".")[0])
        parts = [kind.__qualname__, self._bases(kind)]
        if type(kind) is not type:
            parts.append(self.visit(type(kind), kind.__name__))
        checks = _validators(kind)
        for name, member in members:
            if _is_bookkeeping(name, member):
                continue
            if name in checks:
                parts += [name, self._setup_code(member, kind)]
            else:
                parts += [name, self._member(kind, member, f"{kind.__name__}.{name}")]
        if issubclass(kind, pydantic.BaseModel):
            fields: list[Any] = [*kind.model_fields.values(), *kind.__private_attributes__.values()]
            parts.append(self._setup_code([(f.default, f.default_factory) for f in fields], kind))
        return parts

    def _setup_code(self, value: Any, kind: type) -> Any:
        """A validator or default. Its inputs are not followed: they end up in the parameters."""
        aside = _Walk(None)
        aside.modules, aside._seen = self.modules, {**self._seen}
        return aside.visit(value, kind.__name__)

    def _bases(self, kind: type) -> list[Any]:
        return [self.visit(base, kind.__name__, called=True) for base in kind.__bases__]

    def _member(self, kind: type, member: Any, name: str) -> Any:
        function = _getter(member)
        is_method = isinstance(member, FunctionType | property | functools.cached_property)
        if is_method and isinstance(function, FunctionType) and id(function) not in self._seen:
            self._seen[id(function)] = function, name
            self._seen[id(function)] = function, digest_of(self._function(function, name, kind))
        return self.visit(member, name)

    def _function(self, function: FunctionType, name: str, owner: type | None = None) -> Any:
        code = function.__code__
        attributes = {n: value for n, value in vars(function).items() if not n.startswith("__")}
        if self._is_library(module := _module_of(function)):
            parts: list[Any] = [self._library_name(module, function.__name__), code.co_qualname]
            if function.__module__ == module and "<locals>" not in function.__qualname__:
                return parts
            if "registry" in attributes:
                return parts, self.visit(attributes["registry"], name)
            # Made by a library for the user, as a decorator does.
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            return parts, self.visit([cells, function.__defaults__], name)
        uses, place = Uses(function), function.__qualname__
        self.unseen += [f"{each} in {place} {_CHANGING}" for each in uses.unseen]
        held = [function.__defaults__, function.__kwdefaults__, attributes]
        parts = [code_as_data(code), self.visit(held, f"a default or attribute of {place}")]
        paths = list(uses.paths)
        for call in uses.calls:
            parts.append(self._call(call, place, paths))
        parts += [self._operand(operand, place) for operand in uses.values]
        for path in paths:
            if path.argument == 0 and owner:
                self._opened_attributes.append((owner, path, place))
            elif path.argument is not None and not path.attributes:
                self._opened_arguments.setdefault(function, set()).add(path.argument)
            else:
                parts.append(self._opened(path, place))
        return parts

    def _operand(self, operand: Operand, place: str, called: bool = False) -> Any:
        if operand.value is UNKNOWN:
            return None
        return self.visit(operand.value, f"{operand.name} in {place}", called)

    def _call(self, call: Call, place: str, paths: list[Operand]) -> Any:
        """Adds what the call opens to `paths`."""
        callee, arguments = call.function.value, call.arguments
        texts = [a.value if type(a.value) is str and not a.attributes else None for a in arguments]
        gets = call.function.attributes in ((), ("get",))
        if (callee is os.environ or callee is os.getenv) and gets and texts and texts[0]:
            defaults = [self._operand(argument, place) for argument in arguments[1:]]
            return texts[0], self.visit(os.environ.get(texts[0]), texts[0]), defaults
        parts = [self._operand(call.function, place, called=True)]
        if callee is not UNKNOWN and not call.function.attributes:
            for position in sorted(self._path_arguments(callee)):
                other = Operand(f"a file for {call.function.name}")
                paths.append(arguments[position] if position < len(arguments) else other)
        return parts, [self._operand(argument, place) for argument in arguments]

    def _path_arguments(self, callee: Any) -> set[int]:
        """The positions of the arguments that name what a function reads."""
        if not (inspect.isroutine(callee) or isinstance(callee, type | _CACHED)):
            return set()
        function = callee.__wrapped__ if isinstance(callee, _CACHED) else callee
        if inspect.isfunction(function) and function in self._opened_arguments:
            return self._opened_arguments[function]
        module, name = getattr(callee, "__module__", None), getattr(callee, "__name__", "")
        if not (module and _READERS.fullmatch(name) and self._is_library(module)):
            return set()
        package = module.partition(".")[0]
        if package in framework_packages():
            # A stock's file may name other files, so no argument says what is read.
            return {sys.maxsize} if name != "read_only" else set()
        return set() if package in ("json", "tomllib") or callee is xr.Dataset else {0}

    def _opened(self, path: Operand, place: str) -> Any:
        value = path.value
        for attribute in path.attributes:
            # A property may give another path each time.
            is_computed = hasattr(inspect.getattr_static(value, attribute, None), "fget")
            is_held = not (is_computed or isinstance(value, Path))
            value = getattr(value, attribute, UNKNOWN) if is_held else UNKNOWN
        if isinstance(value, str | Path) and "://" not in str(value) and "*" not in str(value):
            return self.visit(Path(value), f"{path.name} in {place}")
        if value is not None:
            self.unseen.append(f"{place} opens {path.name}, which is not known beforehand")
        return None

    def _file(self, path: Path) -> Any:
        return self._files.digest(path) if self._files else path.name

    def _model(self, model: pydantic.BaseModel) -> Any:
        kind = type(model)
        parts = [self.visit(kind, kind.__name__)]
        state = {name: getattr(model, name) for name in kind.model_fields}
        if isinstance(command := state.get("command"), tuple) and self._files:
            self.runs_foreign_code = True
            scripts = state.get("files", ())
            state["command"] = digest_of(self._files.of_command(map(str, command), scripts))
        if _reads_fields_set(kind):
            parts.append(sorted(model.model_fields_set))
        state = {**self._attributes(model), **state, **(model.__pydantic_extra__ or {})}
        state |= model.__pydantic_private__ or {}
        return parts, [[n, self.visit(v, f"{kind.__name__}.{n}")] for n, v in state.items()]

    def _attributes(self, item: Any) -> dict[str, Any]:
        """An object's attributes, from `__dict__` and slots, without its cached properties."""
        kind = type(item)
        self._instances.append(item)
        found = dict(getattr(item, "__dict__", {}))
        for name in list(found):
            cached = inspect.getattr_static(kind, name, None)
            if isinstance(cached, functools.cached_property):
                value = found.pop(name)
                if not self._is_library(cached.func.__module__):
                    place = f"{kind.__name__}.{name}"
                    if self.visit(value, place) != self.visit(cached.func(item), place):
                        self.unseen.append(f"{place} holds a value from before a change")
        if not isinstance(item, pydantic.BaseModel):
            slots = copyreg._slotnames(kind)  # type: ignore[attr-defined]
            found |= {name: getattr(item, name) for name in slots if hasattr(item, name)}
        return found

    def _labelled(self, data: xr.DataArray | xr.Dataset, name: str) -> Any:
        if isinstance(data, xr.Dataset):
            variables, own = dict(data.variables), list(data.data_vars)
        else:
            variables, own = {**data.coords.variables, None: data.variable}, [data.name]
        # The source is the path that the data were read from, as it was spelt.
        attrs = {key: value for key, value in data.attrs.items() if key != "source"}
        parts = [
            [repr(key), repr(v.dims), self.visit(v.values, name), self.visit(v.attrs, name)]
            for key, v in variables.items()
        ]
        return repr(own), self.visit(attrs, name), parts

    def _wrapper(self, value: Any, name: str) -> Any:
        """The parts of a method, property, ufunc or other wrapped function; None for the rest."""
        if isinstance(value, property):
            return self.visit([value.fget, value.fset], name)
        if isinstance(value, staticmethod | classmethod):
            return type(value).__name__, self.visit(value.__func__, name)
        if isinstance(value, functools.cached_property):
            return self.visit(value.func, name)
        if inspect.ismethod(value):
            return self.visit([value.__func__, value.__self__], name)
        if isinstance(value, np.vectorize):
            return self.visit([value.pyfunc, value.otypes, value.excluded, value.signature], name)
        if isinstance(value, _CACHED):
            return self._cached(value, name)
        if type(value).__module__.startswith("numba."):
            return self._compiled(value, name)
        if isinstance(value, BuiltinFunctionType | np.ufunc) or "cython" in type(value).__name__:
            owner = getattr(value, "__self__", None)
            if owner is not None and not isinstance(owner, ModuleType):
                return value.__name__, self.visit(owner, name)
            module = getattr(value, "__module__", None) or _exporter(value)
            if not (module and self._is_library(module)):
                raise Unseen("is machine code that no library answers for")
            return self._library_name(module, value.__name__)
        return None

    def _cached(self, function: Any, name: str) -> Any:
        """A `functools.cache` function, whose cache may predate a change in its inputs."""
        digest = self.visit(function.__wrapped__, name, called=True)
        if not self._is_library(function.__module__) and self._files:
            alone = _Walk(self._files)
            alone._seen[id(function)] = function, "itself"
            now = alone.visit(function.__wrapped__, name, called=True)
            if not function.cache_info().currsize:
                _first_digests[function] = now
            elif _first_digests.get(function) != now or self._path_arguments(function):
                raise Unseen("has cached answers, which may be old; call its cache_clear() first")
        return digest

    def _compiled(self, value: Any, name: str) -> Any:
        dispatcher = getattr(value, "_dispatcher", value)
        if not hasattr(dispatcher, "py_func"):
            return None
        if not self._is_library(_module_of(dispatcher.py_func)) and not is_current(dispatcher):
            raise Unseen("was compiled earlier, perhaps with other values of its globals")
        fixed = [] if getattr(dispatcher, "_can_compile", True) else dispatcher.signatures
        options = repr([dispatcher.targetoptions, dispatcher.locals, fixed])
        return options, self.visit(dispatcher.py_func, name)

    def _object(self, value: Any, name: str) -> Any:
        """Any other object: its pickled state and, for a user's class, all its attributes."""
        kind = type(value)
        parts = [self.visit(kind, name, called=True)]
        if not self._is_library(kind.__module__):
            attributes = self._attributes(value)
            parts += [[n, self.visit(v, f"{kind.__name__}.{n}")] for n, v in attributes.items()]
            if isinstance(value, Enum) or all(
                base is object or base.__module__ == "abc" or not self._is_library(base.__module__)
                for base in kind.__mro__
            ):
                return parts
        reduce: Any = copyreg.dispatch_table.get(kind)
        state = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(state, str):
            return parts, getattr(value, "__module__", None), state
        state = [list(part) if isinstance(part, Iterator) else part for part in state]
        if kind.__module__.startswith("scipy.") and state[2:] and isinstance(state[2], dict):
            # Only `rvs` uses a distribution's generator, and a spline keeps unset work space.
            idle = "_data" if "_eval_args" in state[2] else "_random_state"
            state[2] = {key: part for key, part in state[2].items() if key != idle}
        # The first item is the constructor, whose name is enough.
        builder = getattr(state[0], "__qualname__", None)
        return parts, builder, self.visit(state[1:], name)


_CACHED: Any = type(functools.cache(len))
_DESCRIPTORS = (property, classmethod, functools.cached_property)


def _getter(member: Any) -> Any:
    """The function behind a property or cached property; any other member as it is."""
    return getattr(member, "fget", None) or getattr(member, "func", member)


def _key(value: Any) -> str | None:
    return repr(value) if type(value) in (str, int, float, bool) else None


def _exporter(function: Any) -> str | None:
    """The module that exports a ufunc, which has no `__module__`."""
    held = {name: getattr(sys.modules.get(name), function.__name__, None) for name in _UFUNCS}
    return next((name for name, item in held.items() if item is function), None)


def _module_of(function: FunctionType) -> str:
    """Unlike `__module__`, this is not changed by `functools.wraps`."""
    return str(function.__globals__.get("__name__"))


def _is_standard(package: str) -> bool:
    """A user's file may have the name of a standard module, and hide it."""
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_loose = file.endswith(".py") and Path(os.__file__).parent not in Path(file).parents
    return package in sys.stdlib_module_names and not is_loose


def _is_output(value: Any) -> bool:
    is_stream = isinstance(value, io.IOBase) and not value.closed and not value.readable()
    return is_stream or value is sys.stdout or value is sys.stderr


def _is_made_for_user(kind: type) -> bool:
    """Whether a class that bears a library's name is a plugin, or was built by `type(...)`."""
    package = kind.__module__.partition(".")[0]
    if package in ("abc", "types"):
        return getattr(sys.modules[package], kind.__name__, None) is not kind
    return issubclass(kind, Component) and package not in framework_packages()


def _is_bookkeeping(name: str, member: Any) -> bool:
    """Whether Python or pydantic keeps this member of a class for its own use."""
    if _ABOUT_THE_SOURCE.fullmatch(name) or inspect.ismemberdescriptor(member):
        return True
    is_own = isinstance(member, str | int | float | FunctionType | staticmethod | classmethod)
    return bool(_BOOKKEEPING.fullmatch(name)) and not is_own


def _validators(kind: type) -> set[str]:
    found = getattr(kind, "__pydantic_decorators__", None)
    return {*found.field_validators, *found.model_validators} if found else set()


def _reads_fields_set(kind: type) -> bool:
    """Whether it uses `model_fields_set`, so that an explicit default may change its results."""
    bases = [base for base in kind.__mro__ if base not in Component.__mro__]
    checks = _validators(kind)
    # Listed first, since touching a member can make pydantic build the class and add others.
    members = [item for base in bases for name, item in vars(base).items() if name not in checks]
    return any(
        "model_fields_set" in names_in(function.__code__)
        for function in map(_getter, members)
        if isinstance(function, FunctionType)
    )
