"""Fits with closures, idle fleets, discards and autocorrelation, made from the built-in one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import mse
from operating_models import (
    AtCatch,
    AtFMSY,
    AtMeanF,
    DensityDependentM,
    StockSynthesis,
    albacore,
    read_ss3,
)
from operating_models.stock_synthesis.dynamics.curve import SURVIVAL
from operating_models.stock_synthesis.uncertainty.draws import DRAWN, with_draws
from tests.support.models import Fished
from tests.support.stock_synthesis import ALB4Q, changed_copy, deterministic, one_run

FIT = albacore().fit
FLEET = FIT["fleet"].item(0)
YEAR = FIT["year"]


def idle(first, last, fleet=None):
    fished = (first > YEAR) | (last < YEAR) | (FIT["fleet"] != (fleet or FIT["fleet"]))
    return FIT.assign({name: FIT[name] * fished for name in ("f", "catch", "catch_numbers")})


@pytest.mark.parametrize("method", ["seasonal", "annual"])
def test_a_stock_under_a_moratorium_can_reopen(method):
    model = deterministic(idle(2014, 2030), method=method)
    assert "so mean F is that of 2011-2013" in model.note
    chosen = model.replace(f_years=(2011, 2013), selectivity_years=model.selectivity_years)
    assert_allclose(*(one_run(m, AtMeanF(), 2)["total_f"] for m in (model, chosen)))
    fished = Fished(model)
    assert fished.advance(mse.Advice(catch=np.nan)).stock["catch"] == 0
    assert fished.advance(mse.Advice(catch=50_000)).stock["catch"].item() == approx(50_000)
    assert np.isfinite(model.benchmarks()["computed"]["Dead_Catch_MSY"])
    with pytest.raises(mse.InputError, match="no fishing in f_years"):
        model.replace(f_years=(2018, 2020))


@pytest.mark.parametrize("method", ["seasonal", "annual"])
def test_a_fleet_idle_in_the_years_averaged_still_has_its_gear(method):
    model = deterministic(idle(2014, 2030, FLEET), method=method)
    past = one_run(model, AtCatch(years=(2001, 2003)), 1)["fleet_catch"].sel(fleet=FLEET)
    wanted = model._origin.fit["catch"].sel(fleet=FLEET, year=slice(2001, 2003)).sum() / 3
    assert past.sel(year=2021) == approx(wanted.item())
    quotas = mse.quantity(5000, fleet=FIT["fleet"].values)
    stock = Fished(model).advance(mse.Advice(catch=quotas)).stock
    assert_allclose(stock["fleet_catch"], 5000)
    model = model.replace(f_years=(2001, 2003), selectivity_years=(2018, 2020))
    assert one_run(model, AtMeanF(), 1)["fleet_catch"].sel(fleet=FLEET, year=2021) > wanted / 3


def test_the_zero_weights_of_a_closed_year_are_not_averaged():
    weights = FIT["catch_wt"].sel(year=2020, drop=True)
    fit = idle(2019, 2019).assign(catch_wt=weights.broadcast_like(FIT["catch_wt"]))
    zeroed = fit.assign(catch_wt=fit["catch_wt"] * (YEAR != 2019))
    catches = [one_run(deterministic(f, f_years=(2018, 2020)), AtMeanF(), 2) for f in (fit, zeroed)]
    assert_allclose(catches[1]["catch"], catches[0]["catch"], rtol=1e-5)


def test_the_annual_method_keeps_the_discards():
    fit = FIT.assign(
        landed_fraction=xr.full_like(FIT["selectivity"], 0.8), landings_wt=1.1 * FIT["catch_wt"]
    )
    model = deterministic(fit, method="annual")
    fished = Fished(model)
    for stock in (fished.history.stock, fished.advance(mse.Advice(effort=1)).stock):
        assert_allclose(stock["landings"], 0.88 * stock["catch"])
    landed, dead = (model.replace(msy_counts=c).reference_points() for c in ("landings", "catch"))
    assert landed["msy"].item() == approx(0.88 * dead["msy"].item())


def test_autocorrelated_deviances_go_on_from_the_last_one():
    def log_recruits(rho):
        fit = FIT.assign(autocorrelation=rho, deviance=FIT["deviance"].where(YEAR != 2020, 0.4))
        data = StockSynthesis(fit=fit).forecast(AtMeanF(), years=1, iters=200).data
        return np.log(data["recruits"].sel(year=2021)).squeeze()

    sigma = FIT["sigma_r"].item()
    fit = FIT.assign(deviance=FIT["deviance"].where(YEAR != 2020, 0.4))
    centre = np.log(one_run(deterministic(fit), AtMeanF(), 1)["recruits"][-1].item()) - sigma**2 / 2
    expected = centre + 0.8 * (np.log(0.4) + sigma**2 / 2) + 0.6 * (log_recruits(0.0) - centre)
    assert_allclose(log_recruits(0.8), expected)


@pytest.mark.parametrize("changes", [{}, {"curve": SURVIVAL}])
def test_the_forecasts_multiple_of_the_curve_is_a_multiple(changes):
    fit = FIT.assign(regime=FIT["regime"].where(YEAR <= 2020, 0.5)).assign_attrs(changes)
    curve, forecast = (
        one_run(deterministic(fit, recruitment=kind), AtMeanF(), 1)["recruits"][-1].item()
        for kind in ("curve", "forecast")
    )
    assert forecast == approx(0.5 * curve)


def test_reference_points_of_a_historical_year():
    earlier = FIT.assign(m=FIT["m"] * xr.where(YEAR <= 2000, 0.7, 1.0))
    always = deterministic(FIT.assign(m=FIT["m"] * 0.7), f_years=(1995, 1995))
    model = deterministic(earlier, reference_year=1995)
    points, expected = model.reference_points(), always.reference_points()
    for name in ("ssb0", "msy", "ssb_msy", "f_msy"):
        assert points[name].item() == approx(expected[name].item(), rel=1e-4)
    total_f = [one_run(m, AtFMSY(), 1)["total_f"][-1].item() for m in (model, always)]
    assert total_f[0] == approx(total_f[1], rel=1e-4)
    closed = deterministic(idle(1995, 1995), reference_year=1995).reference_points()
    usual_mix = deterministic(FIT, selectivity_years=(1995, 1995)).reference_points()
    assert closed["msy"].item() == approx(usual_mix["msy"].item(), rel=1e-4)


def test_every_parameter_of_the_model_takes_effect():
    fit = FIT.assign(
        regime=FIT["regime"].where(YEAR <= 2020, 0.5),
        selectivity=FIT["selectivity"] ** xr.where(YEAR <= 2000, 2, 1),
        landed_fraction=xr.full_like(FIT["selectivity"], 0.8),
        landings_wt=FIT["catch_wt"],
    )
    changes = {
        "fit": fit.assign(m=1.1 * fit["m"]),
        "f_years": (2005, 2006),
        "selectivity_years": (1990, 1991),
        "recruitment": "forecast",
        "sigma_r": 0.1,
        "deviances": albacore(sigma_r=0.2)._deviances_for(np.array([1])),
        "method": "annual",
        "fbar_ages": (1, 2),
        "msy_counts": "landings",
        "max_f": 0.1,
        "extra_points": ["f_01"],
        "reference_year": 1990,
        "density_dependence": DensityDependentM(strength=0.2, reference=5e5),
    }

    def results(model):
        fished = Fished(model)
        year = fished.advance(mse.Advice(effort=1)).stock[["catch", "recruits", "fbar"]]
        return xr.merge([year, fished.history.reference_points])

    model = StockSynthesis(fit=fit)
    assert set(model.parameters) - {"note"} == set(changes)
    usual = results(model)
    for name, value in changes.items():
        assert not results(model.replace({name: value})).equals(usual), name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reference_year": 1900}, "the fit starts in 1986"),
        ({"fit": FIT.sel(year=slice(None, 2020)), "recruitment": "forecast"}, "has no forecast"),
    ],
)
def test_what_cannot_take_effect_is_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        albacore(**changes)


def scaled_draws(fit, *scales):
    point = fit["estimate"].to_series()
    point = point[[bool(DRAWN.fullmatch(label)) for label in point.index]]
    sized = point.index.str.match("SSB|Recr")
    return pd.DataFrame(
        [point.where(~sized, point * scale) for scale in scales], range(len(scales))
    )


def test_draws_keep_their_autocorrelation_and_a_constant_forecast_recruitment():
    level = 0.7 * FIT["r0"]
    regime = (level * FIT["deviance"] / FIT["recruits"]).where(YEAR > 2020, 1.0)
    fit = FIT.assign(regime=regime)
    draws = scaled_draws(fit, 1, 1.5).assign(SR_autocorr=[0.2, -0.4], SR_BH_steep=[0.5, 0.9])
    drawn = with_draws(fit, draws, None)
    assert drawn["autocorrelation"].values.tolist() == [0.2, -0.4]
    data = deterministic(drawn, recruitment="forecast").forecast(AtMeanF(), years=4, iters=2).data
    future = data["recruits"].sel(year=slice(2021, None)).squeeze()
    assert_allclose(future, np.tile([1, 1.5], (4, 1)) * level.item(), rtol=1e-4)


def test_draws_that_cannot_take_the_catches_are_reported():
    with pytest.warns(UserWarning, match="In 1 of the 2 draws some recorded catch"):
        assert "fall short" in with_draws(FIT, scaled_draws(FIT, 1, 0.2), None).notes
    with pytest.raises(mse.InputError, match="draw 1 has no finite value of SSB_Virgin"):
        with_draws(FIT, scaled_draws(FIT, 1, np.nan), None)
    with pytest.raises(mse.InputError, match="the number of replicates"):
        with_draws(FIT, pd.DataFrame(index=range(200_000)), None)


def test_a_report_of_absurd_size_is_refused(tmp_path):
    seasons = "Season_Durations: " + "0.001 " * 1000
    changed_copy(tmp_path, lambda text: text.replace("Season_Durations:", seasons, 1))
    with pytest.raises(mse.InputError, match="the number of seasons"):
        read_ss3(tmp_path)


def test_a_run_below_the_home_folder(monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(ALB4Q.parent))
    assert StockSynthesis(fit=f"~/{ALB4Q.name}").fit.attrs["end_year"] == 2020
