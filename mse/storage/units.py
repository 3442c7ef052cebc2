"""Storage of finished units until they are joined: in memory, or in a run's folder."""

import json
import re
import shutil
import threading
import uuid
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mse.formats.atomic import PARTIAL_SUFFIX, replacing
from mse.storage.layout import Piece, PieceHeader, header_of

Pair = tuple[str, str]
"""The names of an operating model and a procedure."""


@dataclass(frozen=True)
class Unit:
    om: str
    mp: str
    iters: range

    @property
    def pair(self) -> Pair:
        return self.om, self.mp


class MemoryStore:
    def __init__(self, pairs: list[Pair]) -> None:
        self._trackings: dict[Pair, dict[range, xr.Dataset]] = {pair: {} for pair in pairs}

    def finished(self) -> dict[Pair, list[range]]:
        return {pair: list(blocks) for pair, blocks in self._trackings.items()}

    def save(self, unit: Unit, tracking: xr.Dataset) -> None:
        self._trackings[unit.pair][unit.iters] = tracking

    def pieces(self) -> list[Piece]:
        return [
            Piece(*pair, iters, header_of(tracking), partial(_arrays, tracking))
            for pair, blocks in self._trackings.items()
            for iters, tracking in blocks.items()
        ]


class FolderStore:
    """Units as `<key>/<first>-<last>.npz`, where the key is a digest of all they depend on.

    So a changed experiment finds no units of the old one, and an extended one finds them all.
    """

    def __init__(self, folder: Path, keys: Mapping[Pair, str]) -> None:
        self._folder, self._keys = folder, dict(keys)
        self._lock = threading.Lock()
        remove(folder.glob(f"*/.*{PARTIAL_SUFFIX}"))
        self._files = {key: _whole_units(folder / key) for key in set(keys.values())}

    def finished(self) -> dict[Pair, list[range]]:
        return {pair: list(self._files[key]) for pair, key in self._keys.items()}

    def size(self) -> int:
        """The bytes of this experiment that are already stored."""
        return sum(path.stat().st_size for own in self._files.values() for path in own.values())

    def others(self) -> list[Path]:
        """The folders of units that belong to another experiment."""
        folders = (p for p in self._folder.glob("*") if re.fullmatch(r"[0-9a-f]{32}", p.name))
        return [folder for folder in folders if folder.name not in self._files]

    def discard_others(self) -> None:
        for folder in self.others():
            shutil.rmtree(folder, ignore_errors=True)

    def discard(self, pairs: Iterable[Pair]) -> None:
        for pair in pairs:
            shutil.rmtree(self._folder / self._keys[pair], ignore_errors=True)

    def save(self, unit: Unit, tracking: xr.Dataset) -> None:
        key, name = self._keys[unit.pair], f"{unit.iters[0]}-{unit.iters[-1]}"
        path = self._folder / key / f"{name}.npz"
        with self._lock:
            # Two pairs that are alike share their units.
            if unit.iters in self._files[key]:
                return
            if path.exists():
                # It is damaged, and Windows would not delete it.
                path = path.with_stem(f"{name}.{uuid.uuid4().hex[:8]}")
            self._files[key][unit.iters] = path
        header = np.frombuffer(json.dumps(header_of(tracking)).encode(), np.uint8)
        arrays = {f"variable {name}": values for name, values in _arrays(tracking).items()}
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, header=header, **arrays)  # type: ignore[arg-type]

    def pieces(self) -> list[Piece]:
        return [
            Piece(*pair, iters, _read_header(path), partial(_read_arrays, path))
            for pair, key in self._keys.items()
            for iters, path in self._files[key].items()
        ]


def remove(paths: Iterable[Path]) -> None:
    """Windows keeps a file that another program has open, which here only wastes space."""
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _whole_units(folder: Path) -> dict[range, Path]:
    """A damaged file is discarded, to be simulated again."""
    found = {}
    for path in sorted(folder.glob("*.npz")):
        if named := re.fullmatch(r"(\d+)-(\d+)(\.\w+)?", path.stem):
            iters = range(int(named[1]), int(named[2]) + 1)
            if _is_whole(path):
                found[iters] = path
            else:
                remove([path])
    return found


def _arrays(tracking: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): item.data for name, item in tracking.data_vars.variables.items()}


def _is_whole(path: Path) -> bool:
    # Damage shows as many kinds of exception. In the list of members it may only drop some.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        expected = {f"variable {name}.npy" for name in _read_header(path)["dims"]}
        return archive.testzip() is None and expected <= set(archive.namelist())
    return False


def _read_header(path: Path) -> PieceHeader:
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes())


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as stored:
        return {name.removeprefix("variable "): stored[name] for name in stored if name != "header"}
