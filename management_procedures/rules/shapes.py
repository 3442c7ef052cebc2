"""A rule's output along its input, labelled for a plot."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.components.parameters import Value
from mse.numerics.compiled import Floats
from mse.quantities.units import FRACTION
from mse.toolkit import ReferencePoint

Axis = tuple[str, str]
"""A long name and units."""


def points(first: float, last: float, corners: Iterable[float] = ()) -> Floats:
    """Evenly spaced inputs, with each corner and the value just below it, to show any jump."""
    inside = np.array([corner for corner in corners if first < corner < last])
    return np.unique([*np.linspace(first, last, 201), *inside, *np.nextafter(inside, -np.inf)])


def curve(metric: str, x: Floats, x_axis: Axis, y: Floats, y_axis: Axis) -> xr.DataArray:
    inputs, outputs = ({"long_name": name, "units": units} for name, units in (x_axis, y_axis))
    return xr.DataArray(y, {metric: (metric, x, inputs)}, (metric,), attrs=outputs)


def on_one_scale(axis: Axis, **ends: Value | ReferencePoint) -> tuple[float, float, Axis]:
    """A low and a high level as numbers, and the axis on which they are those numbers."""
    low, high = ends.values()
    if isinstance(low, float) and isinstance(high, float):
        return low, high, axis
    if isinstance(high, ReferencePoint):
        relative = (f"{axis[0]} / {high.name}", FRACTION)
        if isinstance(low, ReferencePoint) and low.name == high.name:
            return low.multiplier, high.multiplier, relative
        if isinstance(low, float) and low == 0:
            return 0.0, high.multiplier, relative
    # They have no fixed ratio, so only the position between them can be drawn.
    return 0.0, 1.0, ("{} (0 = {}, 1 = {})".format(axis[0], *ends), FRACTION)
