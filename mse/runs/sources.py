"""Digests of files and installed packages, independent of their location and line endings."""

import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path
from typing import Any

from mse.components.describe import IMPORTED_AT, framework_packages
from mse.formats.paths import user_path

_MOST_FILES = 20_000
_MOST_BYTES = 5 * 10**9
_LONGEST_SCRIPT = 10**6
_CHUNK = 1 << 20
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SET_BY_THE_SHELL = {"_", "PWD", "OLDPWD", "SHLVL", "PATH"}
_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "xarray", "pandas")
# Large, and never edited in place, so their versions say enough.
KNOWN_BY_VERSION = {*_NUMERICAL, "pydantic", "pydantic_core", "dask", "matplotlib", "rich"}


class Unseen(Exception):
    """An input cannot be digested, so cannot be compared with an earlier run's."""


def digest_of(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:32]


class Files:
    """The files of one run, each read once. The run's own folder is no part of its input."""

    def __init__(self, out: Path | None = None) -> None:
        self._out = out and out.resolve()
        self.asked: list[Path] = []
        """A log of the files whose digests were asked for, with repeats."""
        self._read: dict[Path, tuple[tuple[int, int] | None, str]] = {}

    def digest(self, path: Path) -> Any:
        """A file's name and content digest; for a folder, those of all the files within."""
        path = Path(os.path.abspath(user_path(path)))  # noqa: PTH100
        if path.is_dir():
            return [(p.relative_to(path).as_posix(), self._file(p)) for p in self._within(path)]
        return path.name, self._file(path)

    def changed(self) -> list[Path]:
        return [path for path, (stamp, _) in self._read.items() if _stamp(path) != stamp]

    def of_command(self, command: Iterable[str], scripts: Iterable[Path]) -> list[Any]:
        """The files and environment variables that a command and its scripts name, recursively."""
        found: dict[Path, Any] = {}
        variables: dict[str, str] = {}

        def follow(path: Path) -> None:
            if path in found:
                return
            found[path] = self.digest(path)
            if path.is_file() and path.stat().st_size < _LONGEST_SCRIPT and _is_text(path):
                text = path.read_text(errors="replace")
                search(text)
                # A script imports its neighbours by their bare names.
                words = set(re.findall(r"[\w-]+", text))
                for near in sorted(path.parent.iterdir()):
                    is_module = near.suffix == path.suffix or (near / "__init__.py").is_file()
                    if path.suffix and near.stem in words and is_module:
                        follow(near)

        def search(text: str) -> None:
            names = set(re.findall(r"\w+", text)) & os.environ.keys() - _SET_BY_THE_SHELL
            variables.update({name: os.environ[name] for name in names})
            quoted = re.findall(r"\"([^\"\n]*)\"|'([^'\n]*)'", text)
            words = [*re.split(r"[\s\"'=,;()<>|&]+", text), *map("".join, quoted)]
            for word in [*words, *(os.environ[name] for name in sorted(names))]:
                path = existing(os.path.expandvars(word))
                if path and path.is_absolute() and path.is_file():
                    follow(path)

        arguments = []
        for argument in command:
            path = existing(argument.rpartition("=")[2])
            if path and path.is_absolute():
                follow(path)
                search(argument)
                arguments.append([argument.rpartition("=")[0], path.name])
            else:
                search(argument)
                arguments.append([argument])
        for script in scripts:
            follow(script)
        return [arguments, list(found.values()), sorted(variables.items())]

    def _within(self, folder: Path) -> list[Path]:
        found, size = [], 0
        for count, path in enumerate(_walk(folder, {self._out})):
            found.append(path)
            size += (_stamp(path) or (0,))[0]
            if count >= _MOST_FILES or size > _MOST_BYTES:
                raise Unseen(f"holds over {_MOST_FILES:,} files or {_MOST_BYTES / 1e9:g} GB")
        return found

    def _file(self, path: Path) -> str:
        self.asked.append(path)
        if path not in self._read:
            if path.exists() and not path.is_file():
                raise Unseen("is not an ordinary file")
            stamp = _stamp(path)
            self._read[path] = stamp, _content(path) if stamp else "absent"
        return self._read[path][1]


def existing(text: str) -> Path | None:
    """The file or folder that the text names. A bare word is not taken for a folder."""
    try:
        path = Path(text).expanduser()
        if path.is_file() or (re.search(r"\w[/\\]|[/\\]\w", text) and path.is_dir()):
            return path
    except (OSError, ValueError, RuntimeError):
        pass
    return None


def _walk(folder: Path, passed: set[Path | None]) -> Iterator[Path]:
    passed.add(folder.resolve())
    # By name, since Windows would sort paths without regard to case.
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if not path.is_dir():
            yield path
        elif path.name not in ("__pycache__", ".git") and path.resolve() not in passed:
            yield from _walk(path, passed)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return not any(_NOT_TEXT.search(chunk) for chunk in iter(lambda: file.read(_CHUNK), b""))


def _content(path: Path) -> str:
    digest, is_text = hashlib.sha256(), _is_text(path)
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK) + (file.readline() if is_text else b""):
            digest.update(chunk.replace(b"\r\n", b"\n") if is_text else chunk)
    return digest.hexdigest()


def _framework_files() -> Iterator[tuple[str, Path]]:
    for package in framework_packages():
        root = Path(str(files(package)))
        for path in _walk(root, set()):
            if not path.name.startswith("."):
                yield path.relative_to(root.parent).as_posix(), path


@cache
def framework_digest() -> str:
    """Of every file of FishMSE: a user's rule may call any part of it."""
    return digest_of([(name, _content(path)) for name, path in _framework_files()])


def require_framework_as_imported() -> None:
    for name, path in _framework_files():
        if IMPORTED_AT < path.stat().st_mtime <= time.time():
            raise Unseen(f"FishMSE's {name} has changed since Python started")


def numerical_versions() -> list[Any]:
    """Of Python and the libraries that every run computes with."""
    return [sys.version_info[:2], *(__import__(name).__version__ for name in _NUMERICAL)]


def distribution_of(package: str) -> metadata.Distribution | None:
    """The library that a package belongs to, or None if it may be the user's own work.

    A package counts as the user's if it was not installed from an index, or depends on FishMSE.
    """
    module = sys.modules.get(package)
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), None)
    if place is None:
        return None
    top = Path(place).parent if Path(place).stem == "__init__" else Path(place)
    found = _installed_in(top.parent, _stamp(top.parent)).get(top.name)
    if found is None or any(re.match("fishmse", need, re.I) for need in found.requires or []):
        return None
    # Conda builds from a local folder, and so leaves this file too.
    is_local = found.read_text("direct_url.json") and found.read_text("INSTALLER") != "conda"
    return None if is_local else found


@cache
def _installed_in(folder: Path, stamp: Any) -> dict[str, metadata.Distribution]:
    return {
        re.split("[/,]", line)[0]: distribution
        for distribution in metadata.distributions(path=[str(folder)])
        for line in (distribution.read_text("RECORD") or "").splitlines()
    }


def library_digest(package: str) -> str:
    """Of its version, its Python source, and the versions of what it requires."""
    module = sys.modules[package]
    if package in KNOWN_BY_VERSION:
        return str(getattr(module, "__version__", None) or metadata.version(package))
    distribution: Any = distribution_of(package)
    places = [Path(place) for place in getattr(module, "__path__", [])]
    paths = [p for place in places for p in _walk(place, set())] or [Path(str(module.__file__))]
    sources = [(path.name, _content(path)) for path in paths if path.suffix == ".py"]
    return digest_of([getattr(module, "__version__", ""), sources, _versions(distribution, {})])


def _versions(distribution: metadata.Distribution, found: dict[str, str]) -> dict[str, str]:
    found[distribution.name] = distribution.version
    for need in distribution.requires or []:
        if "extra" not in need.partition(";")[2]:
            for other in metadata.distributions(name=re.split(r"[^\w.-]", need)[0]):
                if other.name not in found:
                    _versions(other, found)
    return found
