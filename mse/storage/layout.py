"""Joining the trackings of all units into one dataset, in memory or straight into a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.netcdf_writing import CHUNK_ITERATIONS, writing
from mse.loop.tracking import FLAG_PREFIX


class PieceHeader(TypedDict):
    first_projection_year: int
    labels: dict[str, list[Any]]
    dims: dict[str, list[str]]
    attrs: dict[str, dict[str, str]]


@dataclass(frozen=True)
class Piece:
    """One unit's tracking, whose values are read on demand."""

    om: str
    mp: str
    iters: range
    header: PieceHeader
    read: Callable[[], Mapping[str, np.ndarray]]


def _kept_attrs(name: str) -> tuple[str, ...]:
    return ("long_name",) if name.startswith(FLAG_PREFIX) else ("units",)


def header_of(tracking: xr.Dataset) -> PieceHeader:
    variables = {str(name): item for name, item in tracking.data_vars.variables.items()}
    return {
        "first_projection_year": int(tracking.attrs["first_projection_year"]),
        "labels": {str(d): tracking[d].values.tolist() for d in tracking.dims if d != "iter"},
        "dims": {name: list(map(str, item.dims)) for name, item in variables.items()},
        "attrs": {
            n: {key: str(i.attrs[key]) for key in _kept_attrs(n) if key in i.attrs}
            for n, i in variables.items()
        },
    }


class Layout:
    """The union of the pieces' variables and labels. What a piece lacks is NaN, or 0 for a flag."""

    def __init__(self, frame: xr.Dataset, pieces: Sequence[Piece]) -> None:
        """`frame` has the `om`, `mp` and `iter` coordinates and the attributes."""
        self._pieces = [piece for piece in pieces if piece.iters.start <= frame.sizes["iter"]]
        self._variables: dict[str, tuple[tuple[str, ...], dict[str, str]]] = {}
        labels: dict[str, dict[Any, None]] = {}
        for piece in self._pieces:
            for dim, own in piece.header["labels"].items():
                labels.setdefault(dim, {}).update(dict.fromkeys(own))
            for name, inner in piece.header["dims"].items():
                # Without years it is a reference point, which no procedure can change.
                dims = ("om", "mp", *inner) if "year" in inner else ("om", *inner)
                given = piece.header["attrs"][name]
                known, attrs = self._variables.setdefault(name, (dims, dict(given)))
                # Where two assessments give one flag different words, neither's fit both.
                if attrs.get("long_name") != given.get("long_name"):
                    attrs.pop("long_name", None)
                if known != dims:
                    raise InputError(f"{name} is by {known} in one run and by {dims} in another")
        coords: dict[str, Any] = {dim: list(own) for dim, own in labels.items()}
        for dim in coords.keys() & {"year", "age"}:
            coords[dim] = np.arange(min(coords[dim]), max(coords[dim]) + 1)
        starts = {piece.om: piece.header["first_projection_year"] for piece in self._pieces}
        coords["first_projection_year"] = "om", [starts[om] for om in frame["om"].values]
        self._frame = frame.assign_coords(coords)
        self._variables = dict(sorted(self._variables.items()))

    def in_memory(self) -> xr.Dataset:
        arrays = {
            name: np.empty([self._frame.sizes[dim] for dim in dims], _dtype(name))
            for name, (dims, _) in self._variables.items()
        }
        self._fill(arrays)
        variables = {n: (dims, arrays[n], attrs) for n, (dims, attrs) in self._variables.items()}
        return self._frame.assign(variables)

    def write(self, path: Path) -> None:
        """Write one piece at a time, so that memory does not grow with the iterations."""
        with writing(path) as file:
            file.add(self._frame)
            targets = {}
            for name, (dims, attrs) in self._variables.items():
                sizes = {dim: self._frame.sizes[dim] for dim in dims}
                targets[name] = file.variable(name, _dtype(name), sizes, attrs, self._chunks(dims))
            self._fill(targets)

    def _chunks(self, dims: tuple[str, ...]) -> list[int]:
        block = min(max(len(piece.iters) for piece in self._pieces), self._frame.sizes["iter"])
        whole = {"year": self._frame.sizes["year"], "iter": min(block, CHUNK_ITERATIONS)}
        return [whole.get(dim, 1) for dim in dims]

    def _fill(self, targets: Mapping[str, Any]) -> None:
        sizes, indexes = self._frame.sizes, self._frame.indexes
        for piece in self._pieces:
            stop = min(piece.iters.stop - 1, sizes["iter"])
            columns, count = slice(piece.iters.start - 1, stop), stop + 1 - piece.iters.start
            where = {"om": indexes["om"].get_loc(piece.om), "mp": indexes["mp"].get_loc(piece.mp)}
            rows = {d: indexes[d].get_indexer(own) for d, own in piece.header["labels"].items()}
            complete = {d for d in rows if np.array_equal(rows[d], range(sizes[d]))}
            arrays = piece.read()
            for name, (dims, _) in self._variables.items():
                inner = [dim for dim in dims[:-1] if dim not in where]
                shape = (*(sizes[dim] for dim in inner), count)
                values = arrays[name][..., :count] if name in arrays else None
                if values is None or not complete.issuperset(inner):
                    absent = 0 if name.startswith(FLAG_PREFIX) else np.nan
                    padded = np.full(shape, absent, _dtype(name))
                    if values is not None:
                        padded[np.ix_(*(rows[dim] for dim in inner))] = values
                    values = padded
                targets[name][(*(where.get(d, slice(None)) for d in dims[:-1]), columns)] = values


def _dtype(name: str) -> Any:
    return np.int8 if name.startswith(FLAG_PREFIX) else np.float64
