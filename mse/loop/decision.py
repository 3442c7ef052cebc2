"""One decision of a procedure, and its printed account."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.describe import describe
from mse.components.information import Estimate
from mse.components.procedure import Procedure
from mse.formats.netcdf_writing import save_dataset
from mse.loop.tracking import FLAG_PREFIX
from mse.quantities.labels import format_number, span

_KINDS = {"catch": "TAC", "f": "F", "effort": "Effort"}
_INTERVAL = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Decision:
    """From `Procedure.advise` or a `Simulation`. Print it for the advice and the steps to it."""

    procedure: Procedure
    year: int
    data_year: int
    advice_years: range
    advice: Advice
    """By `year`, and by `fleet`, `season` or `iter` where it varies by them."""
    estimate: Estimate
    steps: xr.Dataset
    """Each step by year, under the names that it has in the results of a simulation."""
    notes: tuple[str, ...]
    """What had to be assumed or left out."""
    stages: Mapping[str, Advice] = field(default_factory=dict)
    """The advice after the rule and after each stage, in order, by the name of its class. A
    response that replaced it is there as `on_failure` or `exceptional`."""

    @property
    def flags(self) -> tuple[str, ...]:
        """The problems that were met, such as `assessment_failed`."""
        raised = (str(name) for name, item in self.steps.data_vars.items() if item.any())
        return tuple(n.removeprefix(FLAG_PREFIX) for n in raised if n.startswith(FLAG_PREFIX))

    def save(self, path: str | Path) -> None:
        """Write `steps` as netCDF, with the advice as `advice` and the rest as attributes."""
        advice = self.advice.value.reindex(year=self.steps["year"])
        data = self.steps.assign(advice=advice).assign_attrs(
            kind=self.advice.kind,
            decision_year=self.year,
            data_year=self.data_year,
            notes="\n".join(self.notes),
            procedure=json.dumps(describe(self.procedure)),
            fishmse_version=version("fishmse"),
        )
        save_dataset(data, path)

    def __repr__(self) -> str:
        advice, label = self.advice.value, _KINDS[self.advice.kind]
        split = {"fleet", "season"} & set(advice.dims) and self.advice.kind != "effort"
        totals = _rows(label, self.steps[f"advice_{self.advice.kind}"]) if split else []
        origin = f"decided in {self.year} on catch data up to {self.data_year}"
        if list(self.stages) == ["initial_tacs"]:
            origin = "from initial_tacs"
        lines = [
            f"Advice for {span(self.advice_years)}, {origin}",
            *_aligned(totals + _rows(label, advice)),
        ]
        if self.flags:
            lines += ["", f"Flags: {', '.join(self.flags)}"]
        steps = [
            row
            for name, item in self.steps.data_vars.items()
            if not str(name).startswith((FLAG_PREFIX, "advice_"))
            for row in _rows(str(name), self._without_own_year(item))
        ]
        if steps:
            lines += ["", "Steps", *_aligned(steps)]
        if self.notes:
            lines += ["", "Notes", *(f"  {note}" for note in self.notes)]
        return "\n".join(lines)

    def _without_own_year(self, item: xr.DataArray) -> xr.DataArray:
        """A value stored under the decision's year may be about another, as a forecast is."""
        filled = item.dropna("year", how="all")
        return filled.squeeze("year") if filled["year"].values.tolist() == [self.year] else filled


def _rows(name: str, item: xr.DataArray, units: str = "") -> list[tuple[str, str]]:
    """A name and a value for each year, fleet and season that has one."""
    units = units or str(item.attrs.get("units", ""))
    for dim in ("year", "fleet", "season"):
        if dim in item.dims:
            part = "{}, season {}" if dim == "season" else "{} {}" if dim == "year" else "{}, {}"
            return [
                row
                for label in item[dim].values
                for row in _rows(part.format(name, label), item.sel({dim: label}), units)
            ]
    values = np.atleast_1d(item.values)
    if not (values := values[~np.isnan(values)]).size:
        return []
    text = format_number(float(np.median(values))) + ("" if units in ("", "1") else f" {units}")
    if values.size > 1:
        low, high = map(format_number, np.quantile(values, _INTERVAL))
        text += f" (median of {values.size}; 90% from {low} to {high})"
    return [(name, text)]


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(name) for name, _ in rows), default=0)
    return [f"  {name:<{width}}  {value}" for name, value in rows]
