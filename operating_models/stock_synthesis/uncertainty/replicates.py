"""Joining several fits of one model along a `replicate` dimension."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.limits import require_count
from mse.quantities.labels import span
from operating_models.stock_synthesis.dynamics.agreement import COMPARED

MOST_REPLICATES = 100_000
# Of numbers at age. Replaying them takes several arrays of that size.
_MOST_CELLS = 500_000_000
_AXES = ("year", "season", "area", "morph", "age", "fleet")
_SHARED_ATTRS = ("end_year", "spawning_season", "spawning_offset", "pope", "curve")
_SHARED_VARIABLES = (
    *("sex", "season_length", "fleet_area", "catch_in_numbers"),
    *("settlement_season", "settlement_age", "settlement_delay"),
)


def require_room(fit: xr.Dataset, count: int) -> None:
    """Refuse more replicates of this fit than memory can be expected to hold."""
    most = min(MOST_REPLICATES, _MOST_CELLS // fit["m"].size)
    require_count("the number of replicates of this model", count, most)


def as_replicates(fits: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Whatever differs between the fits gets a `replicate` axis."""
    (first_name, first), every = next(iter(fits.items())), list(fits.values())
    for name, fit in fits.items():
        if difference := _difference(fit, first):
            raise InputError(f"{name} and {first_name} are not fits of one model: {difference}")
    for dim in ("survey", "label"):
        shared = [set(fit[dim].values) if dim in fit.dims else set() for fit in every]
        if common := set.intersection(*shared):
            labels = [item for item in first[dim].values if item in common]
            every = [fit.sel({dim: labels}) for fit in every]
        else:
            every = [fit.drop_dims(dim, errors="ignore") for fit in every]
    joined = every[0].drop_vars(
        set.union(*map(set, every)) - set.intersection(*map(set, every)), errors="ignore"
    )
    for name in [str(name) for name in joined.data_vars]:
        parts = [fit.variables[name] for fit in every]
        if name != "survey_time" and not all(part.equals(parts[0]) for part in parts):
            values = np.stack([part.values for part in parts], axis=-1)
            joined[name] = xr.Variable((*parts[0].dims, "replicate"), values, parts[0].attrs)
    notes: dict[str, str] = {}
    for note in (line for fit in every for line in fit.attrs["notes"].splitlines()):
        # Notes that differ only in their figures are given once.
        notes.setdefault("".join(filter(str.isalpha, note)), note)
    errors = {f"{n}_error": max(fit.attrs[f"{n}_error"] for fit in every) for n in COMPARED}
    joined = joined.assign_coords(replicate=list(fits))
    return joined.assign_attrs(errors, notes="\n".join(notes.values()))


def _difference(fit: xr.Dataset, other: xr.Dataset) -> str:
    for dim in _AXES:
        if not np.array_equal(fit[dim], other[dim]):
            return f"{dim} is {span(fit[dim])} and {span(other[dim])}"
    differing = [name for name in _SHARED_ATTRS if fit.attrs[name] != other.attrs[name]]
    differing += [name for name in _SHARED_VARIABLES if not fit[name].equals(other[name])]
    for name, feature in (("landed_fraction", "discarding"), ("movement", "movement")):
        differing += [feature] * ((name in fit) != (name in other))
    return f"they differ in {differing[0]}" if differing else ""
