"""The calls into the netCDF libraries. They are not safe among threads: hold `LOCK` for each."""

import io
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

LOCK = threading.RLock()
CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CACHE_BYTES = {"r": 1 << 22, "w": 1 << 20, "a": 1 << 20}


class Handle:
    """An open file. netCDF4 is faster, and h5netcdf takes over where that cannot open the file.

    On Windows netCDF4 misreads a path that is not ASCII, and everywhere it needs file locks.
    """

    def __init__(self, path: Path, mode: str) -> None:
        self._mode = mode
        self._store: Any = xr.backends.NetCDF4DataStore
        self._output: _Output | None = None
        self._root = _with_netcdf4(path, mode)
        if self._root is None:
            if mode != "r":
                self._output = _Output(path, "w+" if mode == "w" else "r+")
            self._root = _with_h5netcdf(self._output or str(path), mode)
            self._store = xr.backends.H5NetCDFStore

    def groups(self) -> Iterator[str]:
        waiting = [("/", self._root)]
        for place, group in waiting:
            yield place
            waiting += [(f"{place.rstrip('/')}/{n}", inner) for n, inner in group.groups.items()]

    def store(self, group: str = "/") -> Any:
        """xarray's view of a group. Unlike a file that xarray opens, it is never reopened."""
        return self._store(self._root, group=group, mode=self._mode)

    def limit_cache(self, group: str, name: str) -> None:
        """By default netCDF4 keeps up to 64 MB of each variable."""
        variable = self._root[f"{group.rstrip('/')}/{name}".lstrip("/")]
        if hasattr(variable, "set_var_chunk_cache") and self._root.data_model == "NETCDF4":
            variable.set_var_chunk_cache(size=_CACHE_BYTES[self._mode])

    def require_written(self) -> None:
        if self._output and self._output.failure:
            raise self._output.failure

    def close(self) -> None:
        try:
            self._root.close()
        finally:
            if self._output:
                self._output.close()
        self.require_written()


class _Output(io.FileIO):
    """Keeps a failure to write for later, since h5py crashes if it meets a full disk."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
            return size or 0


def _with_netcdf4(path: Path, mode: str) -> Any:
    import netCDF4

    if str(path).isascii():
        with suppress(OSError):
            return netCDF4.Dataset(str(path), mode)  # type: ignore[arg-type]
    if mode == "r":
        with path.open("rb") as file:
            if (start := file.read(4)) in CLASSIC_SIGNATURES:
                # Not HDF5, so not for h5netcdf. From memory, the library reads past the end.
                return netCDF4.Dataset("classic", memory=start + file.read() + bytes(4096))
    return None


def _with_h5netcdf(file: str | _Output, mode: str) -> Any:
    import h5netcdf

    options = {"decode_vlen_strings": True, "phony_dims": "sort"}
    try:
        return h5netcdf.File(file, mode, **options)
    except OSError:
        return h5netcdf.File(file, mode, locking=False, **options)
