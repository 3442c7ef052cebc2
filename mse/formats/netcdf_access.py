"""Lazy reading of netCDF files.

Values are read when used, so a handle may be closed and reopened meanwhile. The file's checksum
is verified at each opening, which stops a replaced file from giving another run's values.
"""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import AbstractDataStore, BackendArray
from xarray.core import indexing

from mse.errors import InputError
from mse.formats.checksum import verified_checksum
from mse.formats.netcdf_library import LOCK, Handle
from mse.formats.paths import user_path
from mse.limits import MOST_ITERATIONS

MOST_LOADED_VALUES = 500_000_000
MOST_GROUPS = 10_000
# The best that zlib can do.
_MOST_VALUES_PER_BYTE = 1032
_MOST_OPEN_FILES = 128


def open_groups(path: str | Path) -> dict[str, xr.Dataset]:
    """Every group by its path, the root being "/". Closing one closes the file."""
    file = _File(user_path(path))
    with file.reading():
        try:
            return {group: lazy_dataset(file, group) for group in file.groups()}
        except BaseException:
            file.close()
            raise


def open_dataset(path: str | Path) -> xr.Dataset:
    return open_groups(path)["/"]


def load_dataset(path: str | Path) -> xr.Dataset:
    with open_dataset(path) as data:
        require_loadable(path, [data])
        data.load()
    data.set_close(None)
    return data


def require_loadable(path: str | Path, groups: Iterable[xr.Dataset]) -> None:
    """Values that were never written take no room, so a small file can claim any number."""
    count = sum(item.size for data in groups for item in data.variables.values())
    held = max(_MOST_VALUES_PER_BYTE * user_path(path).stat().st_size, 10_000_000)
    if count > (most := min(held, MOST_LOADED_VALUES)):
        raise InputError(f"{path}: has {count:,} values; the limit is {most:,} for its size")


def require_readable(version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"written in format {version}, but this version of FishMSE reads formats up to "
            f"{newest}; upgrade it"
        )


def release(path: Path) -> None:
    """Let `path` be replaced on Windows. Datasets that have it open go on with a copy."""
    with _locked():
        for reader in list(_open):
            with suppress(OSError):
                if reader.path.samefile(path):
                    reader.move_to_copy()


def lazy_dataset(file: Any, group: str) -> xr.Dataset:
    """`file` has `reading()`, `close()`, and `header(group)` for its variables and attributes."""
    return xr.open_dataset(
        _Group(file, group), cache=False, decode_times=False, decode_timedelta=False
    )


class _Reader:
    """A file with one checksum, and its handle, which is opened on demand."""

    def __init__(self, path: Path, checksum: int | None) -> None:
        self.name, self.path, self.checksum = str(path), path.absolute(), checksum
        self.handle: Handle | None = None
        self.headers: dict[str, Any] = {}
        self._stamp: tuple[int, ...] = ()
        self._is_copy = False

    def acquire(self) -> Handle:
        self._close_if_overwritten()
        if self.handle is None:
            # HDF5 shares its cache among the handles of a file, so stale ones must close first.
            for other in list(_open):
                other._close_if_overwritten()
            self._verify()
            if len(_open) >= _MOST_OPEN_FILES:
                _open[0].close()
            self.handle = Handle(self.path, "r")
            _open.append(self)
        return self.handle

    def close(self) -> None:
        handle, self.handle, self.headers = self.handle, None, {}
        if handle is not None:
            _open.remove(self)
            with suppress(OSError, RuntimeError):
                handle.close()

    def discard(self) -> None:
        self.close()
        if self._is_copy:
            with suppress(OSError):
                self.path.unlink()

    def move_to_copy(self) -> None:
        self.close()
        descriptor, name = tempfile.mkstemp(".nc", "fishmse-")
        os.close(descriptor)
        original, self.path, self._is_copy = self.path, Path(name), True
        shutil.copyfile(original, name)

    def _close_if_overwritten(self) -> None:
        """A handle stays valid if its file is removed or replaced, but not if changed in place."""
        with suppress(OSError):
            now = _stamp(self.path)
            if now != self._stamp and now[:2] == self._stamp[:2]:
                self.close()

    def _verify(self) -> None:
        try:
            stamp = _stamp(self.path)
            if not self.path.is_file():
                raise InputError(f"{self.name}: not a file")
            checksum = verified_checksum(self.path)
        except OSError as error:
            cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror
            raise InputError(f"{self.name}: {cause}") from None
        if checksum is None:
            raise InputError(f"{self.name}: the file is damaged: it fails its checksum")
        if self.checksum not in (None, checksum):
            raise InputError(
                f"{self.name}: the file has been replaced since it was opened; open it again"
            )
        self.checksum, self._stamp = checksum, stamp


_open: list[_Reader] = []
_abandoned: list[_Reader] = []


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@contextmanager
def _locked() -> Iterator[None]:
    try:
        with LOCK:
            yield
    finally:
        _discard_abandoned()


def _abandon(reader: _Reader) -> None:
    _abandoned.append(reader)
    _discard_abandoned()


def _discard_abandoned() -> None:
    # The garbage collector calls this in any thread at any time, so it must never wait.
    if _abandoned and LOCK.acquire(blocking=False):
        try:
            while _abandoned:
                _abandoned.pop().discard()
        finally:
            LOCK.release()


class _File:
    """The owner of a `_Reader`. When no dataset refers to it, the reader is closed."""

    def __init__(self, path: Path, checksum: int | None = None) -> None:
        self._reader = _Reader(path, checksum)
        weakref.finalize(self, _abandon, self._reader)

    def __reduce__(self) -> tuple[Any, ...]:
        return _File, (self._reader.path, self._reader.checksum)

    def __deepcopy__(self, memo: Any) -> "_File":
        return self

    @contextmanager
    def reading(self) -> Iterator[None]:
        with _locked():
            try:
                yield
            except (InputError, IndexError, MemoryError):
                raise
            except Exception as error:
                # The libraries report a bad file with errors of many kinds.
                message = f"{self._reader.name}: not a netCDF file, or a damaged one"
                raise InputError(message) from error

    def close(self) -> None:
        with _locked():
            self._reader.close()

    def groups(self) -> list[str]:
        groups = list(self._reader.acquire().groups())
        if len(groups) > MOST_GROUPS:
            raise InputError(f"{self._reader.name}: has more than {MOST_GROUPS:,} groups")
        return groups

    def header(self, group: str) -> Any:
        handle, headers = self._reader.acquire(), self._reader.headers
        if group not in headers:
            headers[group] = variables, _ = handle.store(group).load()
            for name, item in variables.items():
                # xarray reads labels and text at once, and a small file can claim any size.
                is_read = item.dims == (name,) or item.dtype.kind not in "fiub"
                if is_read and math.prod(item.shape) > MOST_ITERATIONS:
                    raise InputError(
                        f"{self._reader.name}: {name} has more than {MOST_ITERATIONS:,} labels"
                    )
                handle.limit_cache(group, name)
        return headers[group]


class _Group(AbstractDataStore):
    def __init__(self, file: Any, group: str) -> None:
        self._file, self._group = file, group

    def load(self) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
        variables, attrs = self._file.header(self._group)
        lazy = {
            name: xr.Variable(
                item.dims,
                indexing.LazilyIndexedArray(_Values(self._file, self._group, name, item)),
                item.attrs,
                {key: item.encoding[key] for key in ("dtype", "source") if key in item.encoding},
            )
            for name, item in variables.items()
        }
        return lazy, dict(attrs)

    def close(self) -> None:
        self._file.close()


class _Values(BackendArray):
    def __init__(self, file: Any, group: str, name: str, like: xr.Variable) -> None:
        self._file, self._group, self._name = file, group, name
        self.shape, self.dtype = like.shape, like.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        with self._file.reading():
            return self._file.header(self._group)[0][self._name][key].values
