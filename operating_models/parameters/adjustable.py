"""A parameter that a search may move, seen as a number x that is 0 where it starts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.base import Component, value_at
from mse.components.parameters import Value
from mse.errors import InputError, located
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled

# A factor of about nine million either way.
_LARGEST_LOG_FACTOR = 16.0


@dataclass(frozen=True, eq=False)
class Adjustable:
    """A positive parameter is multiplied by exp(x). Any other has x times its size added."""

    name: str
    starts: dict[str, Value]
    """By dotted path. They all move together."""
    size: float | None
    """None if it is multiplied."""
    low: Any
    high: Any
    """The limits of x, by iteration if the parameter is."""

    def changes(self, x: Floats, iters: NDArray[np.int64]) -> dict[str, Value]:
        """What to replace in the model, given x by iteration."""
        shift = labelled(x, iter=iters)
        return {
            path: self._moved(start, shift).assign_attrs(getattr(start, "attrs", {}))
            for path, start in self.starts.items()
        }

    def _moved(self, start: Any, x: Any) -> Any:
        return start * np.exp(x) if self.size is None else start + self.size * x

    def value(self, x: Any) -> Any:
        """The parameter if it is one number; otherwise the factor on it, or what is added."""
        start, *others = self.starts.values()
        if others or np.ndim(start):
            start = float(self.size is None)
        return self._moved(float(start), x)


def adjustables(
    owner: Any, names: Sequence[str], bounds: Mapping[str, tuple[float, float]]
) -> list[Adjustable]:
    """One for each name. No two may move the same parameter, as one would undo the other."""
    parts = [adjustable(owner, name, bounds.get(name)) for name in names]
    movers: dict[str, str] = {}
    for part in parts:
        for path in part.starts:
            if (other := movers.setdefault(path, part.name)) != part.name:
                raise InputError(f"{other} and {part.name} both move {path}; name one of them")
    return parts


def adjustable(owner: Any, name: str, bounds: tuple[float, float] | None = None) -> Adjustable:
    """The parameter at the dotted path `name`. "catchability" is that of all fleets together."""
    paths = [f"fleets.{f}.catchability" for f in owner.fleets] if name == "catchability" else [name]
    found = {path: _found(owner, path) for path in paths}
    starts, (least, most) = {path: pair[0] for path, pair in found.items()}, found[paths[0]][1]
    if bounds is not None:
        pair = np.asarray(bounds)
        if pair.shape != (2,) or pair.dtype.kind not in "if" or not pair[0] < pair[1]:
            raise InputError(f"the bounds of {name} must be two rising numbers, not {bounds!r}")
        least, most = max(least, bounds[0]), min(most, bounds[1])
    smallest, largest = _extremes(list(starts.values()))
    if np.any(smallest < least) or np.any(largest > most) or least >= most:
        raise InputError(f"{name} must start within its bounds, {least:g} to {most:g}")
    # How it moves must not depend on an iteration's values, or blocks would differ.
    one_number = not any(np.ndim(start) for start in starts.values())
    if least >= 0 and not (one_number and largest[0] == 0):
        with np.errstate(divide="ignore", invalid="ignore"):
            size, low, high = None, np.log(least / smallest), np.log(most / largest)
    else:
        size = (abs(largest[0]) or 1.0) if one_number else 1.0
        low, high = (least - smallest) / size, (most - largest) / size
    # Just inside, so that rounding cannot take a value past what its check allows.
    inside = 1 - 1e-12
    furthest = _LARGEST_LOG_FACTOR if size is None else np.inf
    low, high = np.fmax(low, -furthest) * inside, np.fmin(high, furthest) * inside
    return Adjustable(name, starts, size, low, high)


def _extremes(values: list[Value]) -> tuple[Floats, Floats]:
    """The smallest and largest value, by iteration."""
    items = [xr.DataArray(value) for value in values]
    ends = [
        np.atleast_1d(end(item, [dim for dim in item.dims if dim != "iter"]))
        for item in items
        for end in (xr.DataArray.min, xr.DataArray.max)
    ]
    rows = np.stack(np.broadcast_arrays(*ends))
    return rows.min(axis=0), rows.max(axis=0)


def _found(owner: Any, path: str) -> tuple[Value, tuple[float, float]]:
    with located(path):
        value = value_at(owner, path)
    if not isinstance(value, float | xr.DataArray):
        found = "not set" if value is None else f"a {type(value).__name__}"
        raise InputError(f"{path} cannot be adjusted: it is {found}, and a number is needed")
    names, limits = path.split("."), _limits(owner, path.partition(".")[0])
    for at in range(1, len(names)):
        # A user's own name, such as that of a fleet, may hold a dot too.
        with suppress(InputError):
            if isinstance(part := value_at(owner, ".".join(names[:at])), Component):
                limits = _limits(part, names[at]) if names[at] in part.parameters else limits
    return value, limits


def _limits(owner: Component, name: str) -> tuple[float, float]:
    """The range that the parameter's own check allows."""
    field = type(owner).model_fields[name]
    options = getattr(field.annotation, "__args__", ())
    for check in (*field.metadata, *(c for o in options for c in getattr(o, "__metadata__", ()))):
        if "low" in (limits := getattr(getattr(check, "func", None), "keywords", {})):
            margin = 1e-3 * abs(limits["low"]) if limits["above"] else 0.0
            return limits["low"] + margin, limits["high"]
    return -np.inf, np.inf
