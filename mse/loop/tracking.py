"""Tracking: one stock's true series, decisions and flags by year, as the results store them."""

import re

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse.components.advice import Advice, total_of
from mse.components.step import Recorder
from mse.errors import InputError
from mse.quantities.labels import aligned, labelled_dataset, labels_of, variable
from mse.quantities.stock import require_slots
from mse.quantities.units import BIOMASS, FRACTION, RATE

FLAG_PREFIX = "flag_"
# Components could record under these names before the truth had them, so theirs take precedence.
_REPLACEABLE = ("effort", "fleet_effort")


class Tracking:
    """Variables by year and iteration. A year that nobody wrote is NaN, or 0 for a flag."""

    def __init__(
        self, years: range, iters: NDArray[np.int64], at_age: tuple[str, ...] = ()
    ) -> None:
        self._years, self._iters, self._at_age = years, iters, at_age
        self._variables: dict[str, xr.Variable] = {}
        self._axes: dict[str, ArrayLike] = {"year": np.asarray(years), "iter": iters}
        self._reserved = {"om", "mp", "stock", "fleet", "year", "iter"}
        self._replaced: set[str] = set()

    def add_truth(self, stock: xr.Dataset) -> None:
        """Keep every variable of `stock` that has no age dimension, and those asked for at age."""
        require_slots(stock, self._at_age, "at_age")
        years = labels_of(stock, "year")
        rows = slice(years[0] - self._years.start, years[-1] + 1 - self._years.start)
        for name, item in stock.variables.items():
            if name in stock.coords or name in self._replaced:
                continue
            if "age" in item.dims and name not in self._at_age:
                continue
            extra = {str(d): labels_of(stock, d) for d in item.dims if d not in ("year", "iter")}
            table = self._table(str(name), item.attrs, np.float64, **extra)
            table[..., rows, :] = item.set_dims([*extra, "year", "iter"]).data
            self._reserved.add(str(name))

    def add_constants(self, values: xr.Dataset) -> None:
        """Keep values that do not change with the year, such as reference points."""
        for name in map(str, values.data_vars):
            row = np.broadcast_to(aligned(values[name], name, iter=self._iters), self._iters.shape)
            self._variables[name] = xr.Variable("iter", row, values[name].attrs)
            self._reserved.add(name)

    def record(
        self, name: str, year: int, values: ArrayLike | xr.DataArray, units: str | None = None
    ) -> None:
        if name in _REPLACEABLE and name in self._reserved:
            self._reserved.remove(name)
            self._replaced.add(name)
            del self._variables[name]
        if name in self._reserved or name.startswith(FLAG_PREFIX):
            raise InputError(f"cannot record {name!r}: the results already use that name")
        if isinstance(values, xr.DataArray):
            units = units or values.attrs.get("units")
        table = self._table(name, {"units": units} if units else {}, np.float64)
        if year in self._years:
            table[year - self._years.start] = self._row(name, values)

    def flag(
        self, name: str, year: int, where: ArrayLike | xr.DataArray, meaning: str | None = None
    ) -> None:
        table = self._table(FLAG_PREFIX + name, {"long_name": meaning} if meaning else {}, np.int8)
        if year in self._years:
            table[year - self._years.start] |= self._row(name, where).astype(bool)

    def series(self, name: str) -> dict[int, NDArray[np.float64]]:
        """A variable's values by iteration for each year; empty if nobody wrote it."""
        if name not in self._variables:
            return {}
        return dict(zip(self._years, self._variables[name].data, strict=True))

    def up_to(self, name: str, year: int) -> xr.Variable:
        """A view of a variable by year and iteration, without the years after `year`."""
        item = self._variables[name]
        return variable(
            item.data[: year + 1 - self._years.start], ("year", "iter"), item.attrs.get("units")
        )

    def to_dataset(self) -> xr.Dataset:
        return labelled_dataset(self._variables, {}, **self._axes)

    def _row(self, name: str, values: ArrayLike | xr.DataArray) -> NDArray[np.generic]:
        if isinstance(values, xr.DataArray):
            return aligned(values, name, iter=self._iters)
        row = np.asarray(values)
        if row.shape not in ((), (1,), self._iters.shape):
            raise InputError(f"{name} has shape {row.shape}; give one value per iteration")
        return row

    def _table(
        self, name: str, attrs: dict[str, str], dtype: type, **extra: NDArray[np.generic]
    ) -> NDArray[np.int8]:
        if name not in self._variables:
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                raise InputError(f"{name!r} cannot name a result; use letters, digits and _")
            shape = (*map(len, extra.values()), len(self._years), len(self._iters))
            data: np.ndarray = np.full(shape, 0 if dtype is np.int8 else np.nan, dtype)
            self._variables[name] = xr.Variable((*extra, "year", "iter"), data, dict(attrs))
            self._axes.update(extra)
        return self._variables[name].data


UNITS = {"f": RATE, "catch": BIOMASS, "effort": FRACTION}
_FAR_OFF = 2


def record_advice(recorder: Recorder, source: str, advice: Advice, year: int) -> None:
    """Store one year's advice as `<source>_<kind>`."""
    recorder.record(f"{source}_{advice.kind}", year, total_of(advice), UNITS[advice.kind])


def record_years(recorder: Recorder, source: str, advice: Advice, years: range) -> None:
    for year in years:
        record_advice(recorder, source, advice.in_year(year), year)


def flag_far_off_estimates(tracking: Tracking) -> None:
    """An assessment can converge on a wrong answer, which only the truth shows."""
    ssb = tracking.series("ssb")
    # A production model reports its whole biomass as SSB.
    biomass = tracking.series("biomass") or ssb
    for year, estimate in tracking.series("estimated_ssb").items():
        too_high = estimate > _FAR_OFF * np.maximum(ssb[year], biomass[year])
        tracking.flag("estimate_far_off", year, too_high | (estimate < ssb[year] / _FAR_OFF))
