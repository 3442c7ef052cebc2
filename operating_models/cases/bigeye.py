"""Atlantic bigeye tuna, after Pallarés, Soto, Die, Gaertner, Mosqueira and Kell."""

from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from mse.components.parameters import Value
from mse.errors import InputError, located
from mse.quantities.construct import quantity
from operating_models.biology.movement import Mixing
from operating_models.engine.equilibrium import unfished_per_recruit
from operating_models.engine.year import Year
from operating_models.models.age_structured.dynamics import first_dynamics
from operating_models.models.age_structured.fleets import Fleet
from operating_models.models.age_structured.model import AgeStructured
from operating_models.parameters.overrides import require_in_effect
from operating_models.recruitment.curves import BevertonHolt
from operating_models.recruitment.deviances import LognormalDeviances

AGES = np.arange(8)
YEARS = np.arange(1975, 2002)

# The paper's Table 2.
WEIGHT = (0.6, 4, 11.3, 22.9, 38.4, 57, 78.1, 100.9)
NATURAL_MORTALITY = (0.8, 0.8, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4)
MATURITY = (0, 0, 0, 0.5, 1, 1, 1, 1)
MILLIONS_IN_1975 = (73.82, 81.64, 18.32, 6.57, 2.62, 1.15, 0.37, 0.26)
# Its Equation 9, for recruits in single fish.
ALPHA, BETA = 1.28e-8, 0.002663
# Its Table 3.
SELECTIVITY = {
    "purse seine": (0.78, 1.00, 0.28, 0.14, 0.06, 0.06, 0.06, 0.03),
    "Ghanaian": (0.59, 1.00, 0.03, 0.01, 0.01, 0.03, 0.04, 0.02),
    "baitboat": (0.21, 0.98, 1.00, 0.67, 0.22, 0.06, 0.03, 0.06),
    "US longline": (0.00, 0.01, 0.26, 1.00, 0.75, 0.33, 0.08, 0.02),
    "Asiatic longline": (0.00, 0.01, 0.19, 0.62, 1.00, 0.87, 0.53, 0.32),
    "other": (0.66, 1.00, 0.35, 0.34, 0.25, 0.18, 0.09, 0.03),
}

# Illustrative: the paper prints no effort series. Each fleet's F at full selection in these
# years, and straight lines between them, mimic the growth of the fishery in the 1990s.
_EFFORT_YEARS = (1975, 1989, 1995, 2001)
_EFFORT = {
    "purse seine": (0.015, 0.03, 0.11, 0.10),
    "Ghanaian": (0.005, 0.01, 0.03, 0.06),
    "baitboat": (0.035, 0.035, 0.06, 0.06),
    "US longline": (0.001, 0.002, 0.004, 0.004),
    "Asiatic longline": (0.10, 0.12, 0.24, 0.28),
    "other": (0.002, 0.003, 0.005, 0.005),
}

# The paper's areas and seasons. The shares of adults, and how hard each fleet fishes in each
# area, are illustrative: they follow its description of where the fleets work.
SEASON_LENGTHS = (0.25, 0.5, 0.25)
ADULT_SHARES = {"north": 0.3, "equator": 0.5, "south": 0.2}
_GROUNDS = {
    "purse seine": (0.1, 1.0, 0.0),
    "Ghanaian": (0.0, 1.0, 0.0),
    "baitboat": (1.0, 0.5, 0.0),
    "US longline": (1.0, 0.0, 0.0),
    "Asiatic longline": (0.7, 1.0, 0.6),
    "other": (1.0, 1.0, 1.0),
}
_LONGLINERS, _SURFACE_FLEETS = ("US longline", "Asiatic longline"), ("purse seine", "Ghanaian")

NOTE = (
    "Biology, numbers in 1975, the stock-recruit curve and fleet selectivities are from Pallarés "
    "et al. Effort, recruitment variability and any shares by area are illustrative, so this is "
    "not an assessment of the real stock."
)


def bigeye(
    *,
    steepness: Value | None = None,
    sigma_r: Value = 0.35,
    mixing: Literal["full", "partial", "none"] | None = None,
    small_fish_shift: float = 0.0,
    **changes: Any,
) -> AgeStructured:
    """The paper's base case: one area, six fleets, and a history from 1975 to 2001.

    `steepness` replaces the paper's 0.653 and keeps its unfished SSB. `sigma_r` is illustrative.
    `mixing` gives the model of three areas and three seasons, with that scheme of movement.
    `small_fish_shift` is the share of longline effort that passes to the purse seine and
    Ghanaian fleets from 2002. Any other parameter of `AgeStructured` can be changed by name.

    >>> bigeye(mixing="partial", steepness=0.5).areas
    ('north', 'equator', 'south')
    """
    require_in_effect(
        changes,
        steepness=(steepness, None, "recruitment.steepness"),
        sigma_r=(sigma_r, 0.35, "deviances.sigma"),
        mixing=(mixing, None, "movement.kind"),
        small_fish_shift=(small_fish_shift, 0, "fleets"),
    )
    efforts = _efforts(small_fish_shift)
    model = AgeStructured(
        ages=(0, 7),
        years=(1975, 2001),
        fbar_ages=(1, 5),
        m=quantity(NATURAL_MORTALITY, age=AGES),
        stock_wt=quantity(WEIGHT, "kg", age=AGES),
        mat=quantity(MATURITY, age=AGES),
        initial_n=quantity(MILLIONS_IN_1975, "millions", age=AGES),
        fleets={
            name: Fleet(selectivity=quantity(selectivity, age=AGES), effort=efforts[name])
            for name, selectivity in SELECTIVITY.items()
        },
        recruitment=BevertonHolt(alpha=1000 * ALPHA, beta=1000 * BETA),
        recruitment_lag=1,
        deviances=LognormalDeviances(sigma=sigma_r),
        note=NOTE,
    )
    if steepness is not None:
        ssb0 = (_unfished(model).ssb.item() / 1000 - BETA) / ALPHA
        model = model.replace(recruitment=BevertonHolt(steepness=steepness, ssb0=ssb0))
    if mixing is not None:
        model = _in_three_areas(model, mixing)
    return model.replace(changes) if changes else model


def _efforts(shift: float) -> dict[str, xr.DataArray]:
    if not isinstance(shift, Real) or not 0 <= shift <= 1:
        raise InputError(f"small_fish_shift is {shift!r}, but must be a number from 0 to 1")
    efforts = {name: np.interp(YEARS, _EFFORT_YEARS, levels) for name, levels in _EFFORT.items()}
    if shift:
        longline, surface = (sum(_EFFORT[n][-1] for n in g) for g in (_LONGLINERS, _SURFACE_FLEETS))
        factors = dict.fromkeys(_LONGLINERS, 1 - shift)
        factors |= dict.fromkeys(_SURFACE_FLEETS, 1 + shift * longline / surface)
        efforts = {n: np.append(e, e[-1] * factors.get(n, 1)) for n, e in efforts.items()}
    return {n: quantity(e, year=YEARS[0] + np.arange(len(e))) for n, e in efforts.items()}


def _unfished(model: AgeStructured) -> Year:
    return unfished_per_recruit(first_dynamics(model).in_year(model.years[0]))


def _in_three_areas(one_area: AgeStructured, mixing: Any) -> AgeStructured:
    """Catchability is scaled so that a unit of effort meets the same unfished biomass as before."""
    with located("mixing"):
        movement = Mixing(kind=mixing, shares=ADULT_SHARES)
    model = one_area.replace(
        areas=tuple(ADULT_SHARES),
        season_lengths=SEASON_LENGTHS,
        recruitment_area="equator",
        movement=movement,
    )
    biomass = _unfished(model).seasons[0].numbers[:, 0, :, 0] * WEIGHT
    changes = {}
    for name, grounds in _GROUNDS.items():
        selected = (biomass * SELECTIVITY[name]).sum(axis=1)
        catchability = np.array(grounds) / np.average(grounds, weights=selected)
        changes[f"fleets.{name}.catchability"] = quantity(catchability, area=model.areas)
    return model.replace(changes)
