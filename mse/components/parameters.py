"""Types of parameters: numbers that may vary by age, year or iteration, then files and stocks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import AfterValidator, PlainValidator

from mse.components.base import ConvertsDefault
from mse.errors import InputError
from mse.formats.paths import user_path
from mse.limits import YearCount, require_years
from mse.numerics.compiled import Floats
from mse.quantities.construct import checked, quantity, require_within
from mse.quantities.labels import aligned, labels_of, read_only, span
from mse.quantities.stock import checked_stock
from mse.quantities.units import BIOMASS, in_evident_units, in_standard_units

Value = float | xr.DataArray


def _as_parameter(value: Any, low: float, high: float, above: bool) -> Value:
    if isinstance(value, Mapping):
        # The form that experiment files use: {age = [1, 2], values = [0.8, 0.4]}.
        if "values" not in value:
            raise InputError("a table of numbers needs `values`, next to labels such as `age`")
        value = quantity(**value)
    if isinstance(value, xr.DataArray):
        item = read_only(in_evident_units(checked(value, "the value")).copy())
    elif isinstance(value, Real) and not isinstance(value, bool):
        item = xr.DataArray(float(value))
    elif isinstance(value, list | tuple | np.ndarray):
        raise InputError(
            "a list of numbers needs labels: write mse.quantity([0.8, 0.4], age=[0, 1]) "
            "in Python, or {age = [0, 1], values = [0.8, 0.4]} in a file"
        )
    else:
        raise InputError(f"should be a number or a labelled quantity, not {value!r}")
    if above and (item.values <= low).any():
        raise InputError(f"the value is {item.values.min():g}, but must be above {low:g}")
    require_within(item, "the value", low, high)
    return item if item.dims or item.attrs.get("units") else float(item)


def between(low: float = -np.inf, high: float = np.inf, above: bool = False) -> PlainValidator:
    """The check for `Annotated[Value, between(0.2, 1)]`; `above` excludes `low` itself."""
    return PlainValidator(partial(_as_parameter, low=low, high=high, above=above))


def in_tonnes(value: Value) -> Value:
    if not isinstance(value, xr.DataArray):
        return value
    converted = in_standard_units(value, BIOMASS, "the value")
    return read_only(converted) if converted.dims else float(converted)


def _rising(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise InputError(f"the range {pair[0]}-{pair[1]} ends before it starts")
    require_years(*pair, "the range")
    return pair


Parameter = Annotated[Value, between()]
NonNegative = Annotated[Value, between(0)]
Positive = Annotated[Value, between(0, above=True)]
Fraction = Annotated[Value, between(0, 1)]
Tonnes = Annotated[NonNegative, AfterValidator(in_tonnes), ConvertsDefault]
Range = Annotated[tuple[int, int], AfterValidator(_rising)]
Years = YearCount | Range


def values_in(parameter: Value, name: str, **axes: ArrayLike) -> Floats:
    """A parameter as a plain array with the given `axes`, of length 1 where it does not vary.

    `year` may be any years: after a parameter's last year, that year's value goes on.
    Every other label must match exactly.
    """
    if isinstance(parameter, xr.DataArray) and "year" in parameter.dims and "year" in axes:
        own, years = labels_of(parameter, "year"), np.asarray(axes["year"])
        wanted = np.minimum(years, own[-1])
        if not np.isin(wanted, own).all():
            raise InputError(
                f"{name} has year {span(own)}, but {years[~np.isin(wanted, own)][0]} is needed"
            )
        parameter = parameter.isel(year=np.searchsorted(own, wanted)).assign_coords(year=years)
    return aligned(parameter, name, **axes)


_base_folder: ContextVar[Path] = ContextVar("base_folder", default=Path())


@contextmanager
def paths_relative_to(folder: Path) -> Iterator[None]:
    """Resolve the file parameters of components built inside against `folder`."""
    token = _base_folder.set(folder)
    try:
        yield
    finally:
        _base_folder.reset(token)


def resolved(path: str | Path) -> Path:
    return _base_folder.get() / user_path(path)


def _as_stock(value: Any) -> xr.Dataset:
    if isinstance(value, xr.Dataset):
        return read_only(checked_stock(value).copy(deep=True))
    if isinstance(value, str | Path | Mapping):
        from mse.formats.read import stock_from_entry

        return read_only(stock_from_entry(value, resolved))
    raise InputError(f"should be a stock or the name of a stock file, not {type(value).__name__}")


FilePath = Annotated[Path, AfterValidator(resolved)]
StockInput = Annotated[xr.Dataset, PlainValidator(_as_stock)]
