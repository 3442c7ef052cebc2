"""SS3's reference points, recomputed for its benchmark years."""

import dataclasses

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.numerics.maximum import maximise
from operating_models.engine.population import Population
from operating_models.engine.rates import Dynamics
from operating_models.engine.year import State, stacked
from operating_models.equilibrium.equilibrium import Equilibrium
from operating_models.recruitment.deviances import GivenDeviances
from operating_models.stock_synthesis.dynamics.future import mean_gear, mean_over, recent_years
from operating_models.stock_synthesis.dynamics.history import (
    BIOLOGY,
    completed,
    curve_of,
    structure_of,
)

_HIGHEST_F = 20.0


def benchmarks(fit: xr.Dataset) -> pd.DataFrame:
    if "replicate" in fit.dims:
        raise InputError("benchmarks are for one fit; use reference_points() for replicates")
    if not fit["f"].sel(year=slice(*recent_years(fit))).any():
        raise InputError("there was no fishing, so there is no F to scale")
    equilibrium = Equilibrium(_population(fit), _HIGHEST_F, "catch")
    proxy = bool(fit.attrs.get("msy_is_proxy"))
    msy = (
        fit["fmult_msy"].values[None]
        if proxy
        else maximise(equilibrium.yields, equilibrium.most_effort)
    )
    spr = equilibrium.effort_for_spr(np.array([float(fit.get("spr_target", 0.4))]))
    totals = {n: v[:, 0] for n, v in equilibrium.totals(stacked([np.zeros(1), msy, spr])).items()}
    computed = {
        "SSB_unfished": totals["spr"][0] * fit["r0"].item(),
        "Fmult_MSY": np.nan if proxy else totals["effort"][1],
        "SSB_MSY": totals["ssb"][1],
        "Dead_Catch_MSY": totals["catch"][1],
        "SPR_MSY": totals["spr"][1] / totals["spr"][0],
        "Fmult_SPR": totals["effort"][2],
        "SSB_SPR": totals["ssb"][2],
        "Dead_Catch_SPR": totals["catch"][2],
    }
    reported = fit["estimate"].to_series().to_dict() if "estimate" in fit else {}
    reported |= {f"Fmult_{n}": float(fit.get(f"fmult_{n.lower()}", np.nan)) for n in ("MSY", "SPR")}
    reported.setdefault("SSB_unfished", reported.get("SSB_Unfished", np.nan))
    if "spr_target" not in fit:
        # Without Forecast-report.sso, SS3's own target is unknown.
        reported = {name: value for name, value in reported.items() if not name.endswith("_SPR")}
    table = pd.DataFrame({"computed": computed, "ss3": {n: reported.get(n) for n in computed}})
    return table.astype(float).assign(error=lambda t: (t["computed"] / t["ss3"] - 1).abs())


def _population(fit: xr.Dataset) -> Population:
    """With the rates of the benchmark years, and a reference effort that adds up to 1."""
    end = int(fit.attrs["end_year"])
    years = [end, end, end, end, *recent_years(fit), end, end]
    listed = [int(year) for year in fit.attrs.get("benchmark_years", ())][: len(years)]
    years[: len(listed)] = listed
    biology, gear, relative_f, shares = zip(years[::2], years[1::2], strict=True)
    rates = {n: mean_over(fit[n], shares if n == "settlement" else biology) for n in BIOLOGY}
    if biology == (end, end) and gear == tuple(fit.attrs.get("selectivity_years", ())):
        # SS3 then uses the forecast's values, whose growth can differ a little from the history's.
        gear = (end + 1, end + 1)
    f = mean_over(fit["f"], relative_f)
    if not f.any():
        f = mean_over(fit["f"], recent_years(fit))
    rates |= {**mean_gear(fit, gear), "effort": f / f.sum()}
    if fit.attrs["empirical_weights"]:
        rates["catch_wt"] = mean_over(fit["catch_wt"], biology)
    fit = fit.assign(ssb0=fit.get("benchmark_ssb0", fit["ssb0"]))
    if "movement" in fit:
        # In its equilibria alone, SS3 moves fish at the turn of the year by their old age.
        movement = fit["movement"].values.copy()
        movement[-1, ..., 1:] = fit["movement"].values[-1, ..., :-1]
        fit = fit.assign(movement=fit["movement"].copy(data=movement))
    # With a lag, recruits settle before spawning: SS3's equilibria count any eggs of age 0.
    structure = dataclasses.replace(structure_of(fit), recruitment_lag=1)
    dynamics, one = Dynamics(structure, np.array([1]), completed(rates, fit, structure)), np.ones(1)
    return Population(dynamics, end, State(one), curve_of(fit), GivenDeviances(), one, one)
