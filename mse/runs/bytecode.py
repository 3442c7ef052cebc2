"""The globals, imports, calls and file paths that a function uses, read from its bytecode.

The source may be missing, or edited since it was imported. Only a few instructions are followed;
after any other the values are unknown, which may prevent resuming but never hides an input.
"""

import builtins
import dis
import importlib
import inspect
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

UNKNOWN: Any = object()

# Known by name alone, since the code does not say what a local variable holds.
_PATH_METHODS = re.compile(r"open|read_(text|bytes)|r?glob|iterdir|walk|exists|is_(file|dir)|stat")
READER_NAMES = re.compile(
    r"loadtxt|genfromtxt|fromfile|read_(text|bytes|csv|table|excel)|(open|load)_data(set|array)"
)
_UNSEEN_ATTRIBUTES = re.compile(
    r"(utc)?now|today|cwd|environ|f_(globals|back)|__(globals|builtins|subclasses)__|rvs|"
    + READER_NAMES.pattern
)
_PATH_BUILDERS = (Path, str, os.fspath, os.path.join, os.path.dirname, os.path.abspath)
_PATH_STEPS = ("parent", "with_name", "with_suffix", "joinpath", "resolve", "expanduser")
_SKIPPED = {"PUSH_NULL", "PRECALL", "RESUME", "NOP", "EXTENDED_ARG"}
_OPERANDS = {"FORMAT_SIMPLE": 1, "CONVERT_VALUE": 1, "FORMAT_WITH_SPEC": 2}


@dataclass(frozen=True)
class Operand:
    """An entry on the interpreter's stack: a known `value`, an `argument`, or neither."""

    name: str = "a computed name"
    value: Any = UNKNOWN
    argument: int | None = None
    attributes: tuple[str, ...] = ()
    """The attributes read from it, such as `('a', 'b')` for `x.a.b`."""


@dataclass(frozen=True)
class Call:
    function: Operand
    arguments: list[Operand]
    """The positional ones."""


class Uses:
    """A function's globals, imports and constants, with the attributes of modules looked up."""

    def __init__(self, function: FunctionType) -> None:
        self.values: list[Operand] = []
        self.calls: list[Call] = []
        self.paths: list[Operand] = []
        """Paths that are read by a method, as in `path.read_text()`."""
        self.unseen: list[str] = []
        self._globals = function.__globals__
        code = function.__code__
        parameters = code.co_varnames[: code.co_argcount]
        names = {name: Operand(name, argument=at) for at, name in enumerate(parameters)}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                names[name] = Operand(name, cell.cell_contents)
        self._stores = Counter([*names, *_stored_names(code)])
        self._read(code, names)

    def _read(self, code: CodeType, names: dict[str, Operand]) -> None:
        self._stack: list[Operand] = []
        keywords = 0
        for instruction in dis.get_instructions(code):
            kind, name, count = instruction.opname, instruction.argval, instruction.arg or 0
            if instruction.is_jump_target:
                self._use(len(self._stack))
            if kind in ("LOAD_CONST", "LOAD_SMALL_INT"):
                self._stack.append(Operand(repr(name), name))
            elif kind in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                value = self._globals.get(name, getattr(builtins, name, UNKNOWN))
                self._stack.append(Operand(name, value))
            elif re.fullmatch(r"LOAD_(FAST.*|.*DEREF)", kind):
                for each in name if isinstance(name, tuple) else [name]:
                    self._stack.append(self._local(names.get(each, Operand(each)), each))
            elif kind in ("LOAD_ATTR", "LOAD_METHOD"):
                self._stack.append(self._attribute(self._pop(), name, code))
            elif kind == "IMPORT_NAME":
                members, level = self._pop().value, self._pop().value
                self._stack.append(self._imported(name, members, level))
            elif kind == "IMPORT_FROM" and self._stack:
                self._stack.append(self._member(self._stack[-1], name))
            elif kind in ("STORE_FAST", "STORE_DEREF"):
                held = names[name] = self._local(self._pop(), name)
                self.values += [] if isinstance(held.value, ModuleType | Path) else [held]
            elif kind == "STORE_FAST_LOAD_FAST":
                self._use(len(self._stack))
                self._stack.append(self._local(names.get(name[1], Operand(name[1])), name[1]))
            elif kind == "POP_TOP" and self._stack and inspect.ismodule(self._stack[-1].value):
                self._pop()
            elif kind == "KW_NAMES":
                keywords = len(code.co_consts[count])
            elif kind in ("CALL", "CALL_KW"):
                keywords = len(self._pop().value) if kind == "CALL_KW" else keywords
                self._stack.append(self._called(count, keywords))
                keywords = 0
            elif kind == "BINARY_SUBSCR" or (kind, instruction.argrepr) == ("BINARY_OP", "[]"):
                self._stack.append(self._called(1, 0))
            elif kind == "BINARY_OP":
                self._stack.append(self._operated(instruction.argrepr))
            elif kind in _OPERANDS or kind in ("FORMAT_VALUE", "BUILD_STRING", "BUILD_LIST"):
                self._use(1 + count // 4 if kind == "FORMAT_VALUE" else _OPERANDS.get(kind, count))
                self._stack.append(Operand())
            elif kind not in _SKIPPED:
                self._use(len(self._stack))
        self._use(len(self._stack))
        for inner in _inner_code(code):
            self._read(inner, {name: names[name] for name in inner.co_freevars if name in names})

    def _pop(self) -> Operand:
        return self._stack.pop() if self._stack else Operand()

    def _use(self, count: int) -> None:
        self.values += [self._pop() for _ in range(count)]

    def _local(self, held: Operand, name: str) -> Operand:
        """What a variable holds is known only if it is given a value once."""
        if self._stores[name] <= 1:
            return held
        self.values.append(held)
        return Operand(name)

    def _attribute(self, owner: Operand, name: str, code: CodeType) -> Operand:
        dotted = f"{owner.name}.{name}"
        if isinstance(owner.value, ModuleType) and not owner.attributes:
            return Operand(dotted, getattr(owner.value, name, None))
        if isinstance(owner.value, Path) and name in _PATH_STEPS:
            return Operand(dotted, getattr(owner.value, name))
        is_own = owner.name == "self"
        if _PATH_METHODS.fullmatch(name) and not is_own:
            self.paths.append(owner)
        elif _UNSEEN_ATTRIBUTES.fullmatch(name) and not is_own:
            seeded = name == "rvs" and "random_state" in repr(code.co_consts)
            self.unseen += [] if seeded else [dotted]
        return replace(owner, name=dotted, attributes=(*owner.attributes, name))

    def _imported(self, name: str, members: Any, level: int) -> Operand:
        try:
            name = resolve_name("." * level + name, self._globals.get("__package__"))
            module = importlib.import_module(name)
        except ImportError:
            return Operand(name, None)
        top = name.partition(".")[0]
        return Operand(name, module) if members else Operand(top, importlib.import_module(top))

    def _member(self, module: Operand, name: str) -> Operand:
        if module.value is not None and not hasattr(module.value, name):
            return self._imported(f"{module.value.__name__}.{name}", [name], 0)
        return Operand(f"{module.name}.{name}", getattr(module.value, name, None))

    def _called(self, count: int, keywords: int) -> Operand:
        function, *arguments = [self._pop() for _ in range(count + 1)][::-1]
        callee = function.value
        is_step = inspect.ismethod(callee) and isinstance(callee.__self__, Path)
        builds = is_step or any(callee is builder for builder in _PATH_BUILDERS)
        if builds and not (keywords or function.attributes):
            if all(map(_is_text, arguments)) and (not is_step or callee.__name__ in _PATH_STEPS):
                with suppress(TypeError, ValueError):
                    path = callee(*(argument.value for argument in arguments))
                    return Operand(Path(path).name, path)
            if count == 1 and any(callee is same for same in (Path, str, os.fspath)):
                return arguments[0]
            if callee is os.path.join and count:
                self.values += arguments
                return _within(arguments[0], arguments[1:])
        self.calls.append(Call(*self._without_output(function, arguments[: count - keywords])))
        self.values += arguments[count - keywords :]
        return Operand()

    def _without_output(
        self, function: Operand, arguments: list[Operand]
    ) -> tuple[Operand, list[Operand]]:
        """The call without the file that it writes, which is no input."""
        name = function.name.rpartition(".")[2]
        modes = [a.value for a in arguments[:2] if isinstance(a.value, str)]
        opens = name == "open" and any(re.fullmatch("[wax][bt]?", mode) for mode in modes[-1:])
        if isinstance(function.value, Path) and (opens or name in ("write_text", "write_bytes")):
            owner = next((path for path in self.paths[::-1] if path.value is function.value), None)
            self.paths = [path for path in self.paths if not opens or path is not owner]
            return Operand(), arguments
        if function.value is open and opens and len(arguments) > 1:
            return Operand(), arguments[1:]
        if name in ("to_csv", "to_netcdf", "savetxt") and arguments and _is_text(arguments[0]):
            return function, [Operand(), *arguments[1:]]
        return function, arguments

    def _operated(self, sign: str) -> Operand:
        right, left = self._pop(), self._pop()
        if sign == "/" and isinstance(left.value, Path) and _is_text(left) and _is_text(right):
            return Operand(right.name, left.value / right.value)
        self.values += [left, right]
        return _within(left, [right]) if sign == "/" else Operand()


def _within(folder: Operand, names: list[Operand]) -> Operand:
    """`folder / names` is digested as the whole folder, unless the names lead out of it."""
    known = [Path(name.value) for name in names if _is_text(name)]
    leaves = any(name.is_absolute() or ".." in name.parts for name in known)
    return Operand() if leaves else replace(folder, name=f"{folder.name} / …")


def _is_text(operand: Operand) -> bool:
    return isinstance(operand.value, str | Path) and not operand.attributes


def _inner_code(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]


def _stored_names(code: CodeType) -> Iterator[str]:
    """The name of a variable for each assignment to it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname.startswith(("STORE_FAST", "STORE_DEREF")):
            name = instruction.argval
            yield from name * 2 if isinstance(name, tuple) else [name]
    for inner in _inner_code(code):
        yield from _stored_names(inner)
