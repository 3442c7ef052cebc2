"""Equilibrium reference points, for each iteration's own parameters."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.concerns import Concern
from mse.numerics.compiled import Floats
from mse.numerics.maximum import maximise
from mse.numerics.sums import ratio
from mse.quantities.labels import labelled_dataset, variable
from mse.quantities.stock import SLOT_UNITS
from mse.quantities.units import FRACTION
from operating_models.engine.year import stacked
from operating_models.equilibrium.equilibrium import Equilibrium

UNITS = {**SLOT_UNITS, "effort": FRACTION, "spr": "kg", "ypr": "kg"}

_SPR = re.compile(r"f_spr([1-9][0-9]?)")
_PREFIXES = {"f": "fbar", "ssb": "ssb", "biomass": "biomass", "catch": "catch", "effort": "effort"}
_FEW_SPAWNERS = 1e-30


def checked_point(name: str) -> str:
    if name not in _EFFORT_AT and not _SPR.fullmatch(name):
        raise InputError(
            f"unknown reference point {name!r}; choose from f_01, f_max, f_crash, and f_spr1 to "
            "f_spr99, such as f_spr40"
        )
    return name


def reference_points(equilibrium: Equilibrium, extra: Iterable[str] = ()) -> xr.Dataset:
    """Unfished and MSY values, and those at each `extra` point; NaN if `max_f` cannot reach it."""
    efforts = {"0": np.zeros(1), "msy": maximise(equilibrium.yields, equilibrium.most_effort)}
    for name in extra:
        if spr := _SPR.fullmatch(name):
            efforts[name[2:]] = equilibrium.effort_for_spr(np.array([int(spr[1]) / 100]))
        else:
            efforts[name[2:]] = _EFFORT_AT[name](equilibrium)
    totals = equilibrium.totals(stacked(list(efforts.values())))
    if not (totals["recruits"][0] > 0).all():
        raise InputError(
            "recruitment cannot replace the stock even without fishing; check the curve's "
            "parameters, which take SSB in tonnes and give recruits in thousands"
        )
    if not (totals["ypr"][1] > 0).all():
        raise InputError(
            f"the reference effort gives no {equilibrium.counted}, so there is nothing for advice "
            "to scale; give some fleet effort in the first year after the history"
        )
    cells = {"r0": ("recruits", 0), "ssb0": ("ssb", 0), "biomass0": ("biomass", 0)}
    cells["msy"] = (equilibrium.counted, 1)
    for row, point in list(enumerate(efforts))[1:]:
        cells |= {f"{prefix}_{point}": (total, row) for prefix, total in _PREFIXES.items()}
    variables = {
        name: variable(totals[total][row], ("iter",), UNITS[total])
        for name, (total, row) in cells.items()
    }
    return labelled_dataset(variables, {}, iter=equilibrium.iters)


def cycle_concerns(equilibrium: Equilibrium, effort_msy: Floats) -> list[Concern]:
    efforts = {"without fishing": np.zeros(1), "at Fmsy": effort_msy}
    where = " or ".join(name for name, e in efforts.items() if equilibrium.cycles_at(e).any())
    fault = f"Under density_dependence the stock does not settle at its equilibrium {where}."
    remedy = "Its long-run means may differ from the reference points; see a long projection."
    return [Concern("cycles", fault, remedy)] if where else []


def _where_slope_is(equilibrium: Equilibrium, share: float) -> Floats:
    """The effort at which yield per recruit rises with F at this share of its first slope."""
    most, names = equilibrium.most_effort, (equilibrium.counted, "fbar")
    near, further = ratio(*equilibrium.per_recruit(np.array([[1e-6], [2e-6]]) * most, *names))
    slope = share * (2 * near - further)

    def gain(efforts: Floats) -> Floats:
        ypr, fbar = equilibrium.per_recruit(efforts, *names)
        return ypr - slope * fbar

    effort = maximise(gain, most)
    return np.where(effort < most * (1 - 1e-6), effort, np.nan)


def _crash(equilibrium: Equilibrium) -> Floats:
    """Where spawners per recruit fall to the inverse of the curve's slope at the origin."""
    unfished = equilibrium.spr(np.zeros((1, 1)), vanishing=True)
    recruits = equilibrium.curve.recruits(np.array([_FEW_SPAWNERS]), equilibrium.unfished_spr)
    share = np.minimum(ratio(_FEW_SPAWNERS, recruits * unfished[0], 1.0), 1.0)
    exists = (share > 1e-8) & (share < 1)
    return np.where(exists, equilibrium.effort_for_spr(np.where(exists, share, 0.5), True), np.nan)


_EFFORT_AT = {
    "f_01": lambda equilibrium: _where_slope_is(equilibrium, 0.1),
    "f_max": lambda equilibrium: _where_slope_is(equilibrium, 0.0),
    "f_crash": _crash,
}
