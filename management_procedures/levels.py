"""Checks of the targets, triggers and limits that rules and stages share."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from mse.components.parameters import Value
from mse.errors import InputError
from mse.toolkit import ReferencePoint

# The upper ends catch a percentage given for a fraction.
Increase = Annotated[float, Field(ge=0, lt=5)]
Decrease = Annotated[float, Field(ge=0, le=1)]


def require_in_order(**levels: Value | ReferencePoint | None) -> None:
    """Refuse a first level above the second, where that shows before any decision."""
    low, high = levels.values()
    if isinstance(low, ReferencePoint) and isinstance(high, ReferencePoint):
        wrong = low.name == high.name and low.multiplier > high.multiplier
    elif isinstance(low, float | xr.DataArray) and isinstance(high, float | xr.DataArray):
        wrong = bool((xr.DataArray(low) > high).any())
    else:
        wrong = False
    if wrong:
        raise InputError("{} must not be above {}".format(*levels))
