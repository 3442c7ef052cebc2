"""Replicates from draws of a few derived quantities, with the point estimate for the rest."""

import re
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.formats.notes import warn
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.engine.targets import Controls, fish_for_catch
from operating_models.engine.year import simulate_year, stacked
from operating_models.stock_synthesis.dynamics.future import (
    forecast_recruitment,
    mean_over,
    stated_years,
)
from operating_models.stock_synthesis.dynamics.history import Replay, curve_of, with_iterations
from operating_models.stock_synthesis.dynamics.indices import with_fitted_q
from operating_models.stock_synthesis.loading import with_notes
from operating_models.stock_synthesis.reading.recruitment import (
    AUTOCORRELATION_LABEL,
    SHAPE_LABEL,
    SIGMA_LABEL,
    STEEPNESS_LABEL,
)
from operating_models.stock_synthesis.uncertainty.replicates import require_room

_PARAMETERS = {
    "steepness": STEEPNESS_LABEL,
    "survival_shape": SHAPE_LABEL,
    "sigma_r": SIGMA_LABEL,
    "autocorrelation": AUTOCORRELATION_LABEL,
}
DRAWN = re.compile("|".join([r"(SSB|Recr)_(Virgin|Initial|\d+)", *_PARAMETERS.values()]))
_MAX_F = 4.0
_NOT_OF_DRAWS = ("stock_n", "final_n", "estimate", "estimate_sd", "label", "fmult_msy", "fmult_spr")


def with_draws(fit: xr.Dataset, draws: pd.DataFrame, numbers: Floats | None) -> xr.Dataset:
    """`fit` with one replicate for each row of `draws`, whose columns are SS3's labels.

    `numbers` are on 1 January after the history, by [area, sex, age, draw]; NaN where unknown.
    """
    if "replicate" in fit.dims:
        raise InputError("the point estimate must be one fit, without replicates")
    require_room(fit, len(draws))
    if (missing := ~np.isfinite(draws)).any(axis=None):
        label = missing.any().idxmax()
        raise InputError(f"draw {missing[label].idxmax()} has no finite value of {label}")
    years, end = fit["year"].values, fit.attrs["end_year"]
    for label in ("SSB_Virgin", "Recr_Virgin", f"SSB_{end}", f"Recr_{end}"):
        if label not in draws:
            raise InputError(f"there are no draws of {label}, which the starter file must ask for")
    point = fit["estimate"].to_series()

    def drawn(label: str, otherwise: xr.DataArray) -> xr.DataArray:
        found = [column for column in draws if re.fullmatch(label, column)]
        return xr.DataArray(draws[found[0]].to_numpy(), dims="replicate") if found else otherwise

    def factors(prefix: str, otherwise: xr.DataArray) -> xr.DataArray:
        """Each year's draw over its point estimate."""
        labels = [f"{prefix}_{year}" for year in years]
        values = ratio(
            draws.reindex(columns=labels).T, point.reindex(labels).to_numpy()[:, None], np.nan
        )
        known = xr.DataArray(values, {"year": years}, ("year", "replicate"))
        return known.where(known > 0, otherwise)

    r0, ssb0 = drawn("Recr_Virgin", fit["r0"]), drawn("SSB_Virgin", fit["ssb0"])
    scale = r0 / fit["r0"]
    ssb_scale = factors("SSB", ssb0 / fit["ssb0"])
    # The first year's numbers follow its SSB, and the unfished twin's follow R0.
    first_scale = ssb_scale.isel(year=0, drop=True) * scale * fit["ssb0"] / ssb0
    result = fit.drop_vars(_NOT_OF_DRAWS, errors="ignore").assign(
        {name: drawn(label, fit[name]) for name, label in _PARAMETERS.items()}
    )
    result = result.assign(
        r0=r0,
        ssb0=ssb0,
        ssb=fit["ssb"] * ssb_scale,
        recruits=fit["recruits"] * factors("Recr", scale),
        initial_n=fit["initial_n"] * first_scale,
        initial_unfished_n=fit["initial_unfished_n"] * scale,
        initial_recruits=fit["initial_recruits"] * scale,
    )
    result = result.assign_coords(replicate=draws.index.astype(str).to_numpy(dtype=str))
    conditioned, short = _conditioned(with_iterations(result))
    result = result.assign(conditioned)
    result = result.assign(_forecast(fit, result))
    if short:
        note = (
            f"In {short} of the {len(draws)} draws some recorded catch cannot be taken with an F "
            f"of {_MAX_F:g}, so their rebuilt histories fall short of it. Re-fits avoid that."
        )
        warn(note)
        result = with_notes(result, note)

    replay = Replay(with_iterations(result), end)
    replayed = stacked([year.ssb for year in replay.years])
    gap = np.median(np.abs(replayed / result["ssb"].values[: len(replayed)] - 1).max(axis=0))
    final = _final_numbers(fit, replay.years[-1].end.numbers, numbers)
    result["final_n"] = (("area", "morph", "age", "replicate"), final)
    if "survey" in result.dims:
        # A draw with more fish must have a lower catchability to have seen the same indices.
        result, _ = with_fitted_q(result, replay.years)
    return with_notes(
        result,
        "Each draw's history is rebuilt from its recruits and the catches; in the median draw, "
        f"SSB is at most {gap:.1%} from the drawn values.",
    )


def _conditioned(fit: xr.Dataset) -> tuple[dict[str, xr.Variable], int]:
    """The F that takes each fleet's annual catch, and the deviances that give the recruits; and
    the number of draws that cannot take some catch."""
    replay = Replay(fit, fit.attrs["end_year"])
    recruits, ssb = fit["recruits"].values, fit["ssb"].values.copy()
    f = np.repeat(fit["f"].values[..., None], len(replay.iters), axis=-1)
    state, short = replay.first_state("initial_n"), np.zeros(len(replay.iters), dtype=bool)
    for row, catches in enumerate(fit["catch"].values[: len(replay.labels)].sum(axis=1)):
        rates = replay.dynamics.in_year(replay.labels[row])
        simulate = partial(simulate_year, rates, state, recruit=partial(_given, recruits[row]))
        controls = Controls(rates, by_fleet=True)
        fished = fish_for_catch(simulate, controls, catches[:, None], controls.ceiling(_MAX_F))
        year, short = fished.year, short | fished.capped
        f[row], ssb[row], state = year.effort, year.ssb + replay.ssb_of_recruits[row], year.end
    deviance = ratio(recruits, curve_of(fit).recruits(ssb, np.ones(1)))
    return {
        "f": xr.Variable((*fit["f"].dims, "replicate"), f),
        "deviance": xr.Variable(("year", "replicate"), deviance),
    }, int(short.sum())


def _given(recruits: Floats, ssb: Floats) -> Floats:
    return recruits


def _forecast(fit: xr.Dataset, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """The settings of SS3's forecast that are relative to something drawn."""
    settings = {}
    constant, multiple = forecast_recruitment(fit)
    if constant:
        # The regime is what turns each draw's own curve into that constant.
        regime = multiple * draws["r0"] * draws["deviance"] / draws["recruits"]
        regime = regime.where(fit["year"] > fit.attrs["end_year"], fit["regime"])
        settings["regime"] = regime.transpose("year", ...)
    if "forecast_f" not in fit:
        return settings
    levels = ("forecast_cutoff", "forecast_inflection")
    settings |= {name: fit[name] * draws["ssb0"] / fit["ssb0"] for name in levels}
    if np.allclose(fit["forecast_f"], mean_over(fit["f"], stated_years(fit)), rtol=1e-3, atol=1e-8):
        settings["forecast_f"] = mean_over(draws["f"], stated_years(fit))
    return settings


def _final_numbers(fit: xr.Dataset, replayed: Floats, drawn: Floats | None) -> Floats:
    """The drawn numbers of each sex, shared among its morphs as the replayed ones are."""
    result, sexes = replayed.copy(), fit["sex"].values
    if drawn is None:
        return result
    for at, sex in enumerate(dict.fromkeys(sexes)):
        own, total = replayed[:, sexes == sex], drawn[:, at, None]
        # SS3's numbers include the fish that settle on 1 January, which the engine adds itself.
        settling = fit.sel(morph=sexes == sex, year=fit["year"][-1])
        starts = settling["settlement_season"].values == 1
        settles = np.isin(fit["age"], settling["settlement_age"][starts])
        total = np.where(settles[:, None], np.nan, total)
        scaled = own * ratio(total, own.sum(axis=1, keepdims=True))
        result[:, sexes == sex] = np.where(np.isnan(total), own, scaled)
    return result
