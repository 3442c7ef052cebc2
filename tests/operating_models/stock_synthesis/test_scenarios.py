import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from operating_models import (
    AsForecast,
    AtCatch,
    AtFMSY,
    AtMeanF,
    AtSPR,
    ByAlbacoreRule,
    EnvironmentalDeviances,
    LognormalDeviances,
    albacore,
)
from operating_models.stock_synthesis.dynamics.curve import SS3Curve
from tests.support.stock_synthesis import ALB4Q, deterministic, fit_of, largest_error, one_run

OPTIONS = {"fcur": AtMeanF(), "catch": AtCatch(), "fmsy": AtFMSY(), "fspr40": AtSPR(spr=0.4)}


@pytest.fixture(scope="module")
def model():
    return albacore(sigma_r=0)


def ss3_ssb(option):
    return pd.read_csv(ALB4Q / "ssb.csv", index_col="year")[option].to_numpy()


def with_rule(fit, policy):
    rule = {"cutoff": 0.2 * fit["ssb0"], "inflection": 0.45 * fit["ssb0"]}
    rule |= {"buffer": 0.9 * fit["forecast_buffer"]}
    rule["f"] = fit["forecast_f"] * fit["fmult_spr"] / fit["forecast_f"].sum()
    changed = fit.assign({f"forecast_{name}": value for name, value in rule.items()})
    # Without its numbers, the fit no longer claims that SS3 ran this forecast.
    return deterministic(changed.drop_vars("stock_n").assign_attrs(policy=policy))


@pytest.mark.parametrize("option", OPTIONS)
def test_the_papers_four_options_match_ss3(model, option):
    assert largest_error(one_run(model, OPTIONS[option])["ssb"], ss3_ssb(option)) < 1e-4


@pytest.mark.parametrize("option", OPTIONS)
def test_mean_ssb_follows_the_deterministic_forecast(option):
    ssb = albacore().forecast(OPTIONS[option], years=30, iters=1000).data["ssb"].isel(scenario=0)
    gap = abs(ssb.mean("iter") - ss3_ssb(option))
    # The curve is concave, so the mean lies a little under the deterministic value. Under a fixed
    # catch, poor years raise F as well, and that loss is larger.
    bias = 0.05 if option == "catch" else 0.01
    assert (gap <= 3 * ssb.std("iter") / np.sqrt(1000) + bias * ss3_ssb(option)).all()
    assert ssb.std("iter")[-1] > 0.15 * ssb.mean("iter")[-1]


def test_ss3s_control_rule(model):
    assert (
        largest_error(one_run(with_rule(model.fit, 2), AsForecast())["ssb"], ss3_ssb("hcr")) < 1e-4
    )


@pytest.mark.parametrize("policy", [3, 4])
def test_policies_that_put_the_buffer_on_the_catch(model, policy):
    buffered, unbuffered = with_rule(model.fit, policy), with_rule(model.fit, policy - 2)
    unbuffered = unbuffered.replace(
        fit=unbuffered.fit.assign(forecast_buffer=model.fit.forecast_buffer)
    )
    catches = [one_run(m, AsForecast(), 1)["fleet_catch"][-1, :3] for m in (buffered, unbuffered)]
    np.testing.assert_allclose(catches[0], 0.9 * catches[1], rtol=1e-8)


def test_a_forecast_with_settings_that_are_not_supported_is_refused(model):
    capped = model.fit.assign(forecast_f=model.fit["forecast_f"] * 1.1)
    with pytest.raises(mse.InputError, match=r"cannot be reproduced.*Catch caps"):
        deterministic(capped).forecast(AsForecast(), iters=1)


def test_years_of_f_and_selectivity(model):
    fit = model.fit.sel(year=slice(2012, 2014))
    results = one_run(model.replace(f_years=(2012, 2014)), AtMeanF(multiplier=0.5), 1)
    at_age = (fit["f"].mean("year") * fit["selectivity"].mean("year") / 4).sum(["season", "fleet"])
    np.testing.assert_allclose(results["mean_f"], at_age, rtol=1e-12)
    assert results["total_f"][-1] == pytest.approx(0.5 * fit["f"].mean("year").sum().item())
    with pytest.raises(mse.InputError, match="f_years is 2019-2021, but the history is 1986-2020"):
        albacore(f_years=(2019, 2021))


def test_catch_in_total_by_fleet_and_by_year(model):
    by_year = mse.quantity([50_000, 70_000], year=[2021, 2022])
    results = one_run(model, AtCatch(catch=by_year), 3)
    np.testing.assert_allclose(results["catch"][-3:], [50_000, 70_000, 70_000])
    by_fleet = mse.quantity([1e4, 0, 3e4, 5e3], fleet=model.fit["fleet"].values)
    results = one_run(model, AtCatch(catch=by_fleet, multiplier=2), 2)
    np.testing.assert_allclose(results["fleet_catch"][-1], 2 * by_fleet)


def test_a_catch_that_cannot_be_taken_is_flagged_and_finite(model):
    projection = model.forecast({"greedy": AtCatch(multiplier=20)}, years=4, iters=1)
    assert np.isfinite(projection.data["ssb"]).all()
    assert projection.data["flag_target_missed"].sel(year=2023).all()
    assert "greedy: the target was missed" in repr(projection)


def test_the_2019_rule():
    model = albacore(f_years=(2015, 2017))
    data = model.forecast(ByAlbacoreRule(), years=9, iters=40).data.isel(scenario=0)
    trigger = model.reference_points()["ssb_spr40"].item()
    effort = data["total_f"] / data["total_f"].sel(year=slice(2015, 2017)).mean("year")
    for year in range(2021, 2030):
        seen = data.sel(year=2020 + (year - 2021) // 3 * 3)
        limit = 0.2 * seen["dynamic_ssb0"]
        wanted = ((seen["ssb"] - limit) / (trigger - limit)).clip(0, 1)
        np.testing.assert_allclose(effort.sel(year=year), wanted, rtol=1e-9)
    assert effort[-9:].min() < 0.6 and effort[-9:].max() == pytest.approx(1)


def test_recruitment_errors(model):
    def deviations(deviances):
        data = (
            albacore(deviances=deviances)
            .forecast(AtMeanF(), years=6, iters=2000)
            .data.isel(scenario=0)
        )
        ssb = data["ssb"][-6:]
        return np.log(data["recruits"][-6:] / (3.6 * 191075 * ssb / (16740.7 + 3.5 * ssb))).values

    errors = deviations(LognormalDeviances(sigma=0.5, autocorrelation=0.7))
    assert (errors.mean(), errors.std()) == pytest.approx((-0.125, 0.5), abs=0.03)
    assert np.corrcoef(errors[3], errors[4])[0, 1] == pytest.approx(0.7, abs=0.04)
    index = mse.quantity(np.arange(6.0), year=range(2021, 2027))
    errors = deviations(EnvironmentalDeviances(index=index, effect=-0.1))
    np.testing.assert_allclose(errors[:, 0], -0.1 * np.arange(6), atol=1e-12)


def test_an_iteration_does_not_depend_on_the_size_of_the_run():
    scenarios = {"catch": AtCatch(), "rule": ByAlbacoreRule()}
    small, large = (
        albacore().forecast(scenarios, years=y, iters=n).data for y, n in ((4, 1), (6, 11))
    )
    for name in ("ssb", "fleet_catch", "stock_n", "dynamic_ssb0"):
        assert small[name].equals(large[name].sel(year=small["year"], iter=[1]))


def test_chance_of_being_under_a_limit(tmp_path):
    projection = albacore().forecast({"$x$ _a": AtMeanF(multiplier=1.5)}, years=10, iters=50)
    last = projection.data.isel(scenario=0, year=-1)
    for limit, of, level in [
        (0.25, "dynamic_ssb0", 0.25 * last["dynamic_ssb0"].values),
        (0.25, "ssb0", 0.25 * 167407),
        (40_000, "tonnes", 40_000),
    ]:
        share = np.mean(last["ssb"].values < level)
        assert 0 < share < 1 and projection.chance_below(limit, of)[0, -1] == share
    with pytest.raises(mse.InputError, match="must be a fraction"):
        projection.chance_below(20)
    projection.save(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc")["ssb"].equals(projection.data["ssb"])


@pytest.mark.parametrize(
    ("code", "at_half", "at_double"),
    [
        (2, 50 * np.exp(0.4), 200 * np.exp(-0.8)),
        (3, 160 / 1.7, 640 / 6.2),
        (4, 100, 100),
        (6, 160 / 1.7, 100),
        (7, 500 * 0.1**0.6, 2000 * 0.1**1.8),
    ],
)
def test_stock_recruit_curves(code, at_half, at_double):
    curve, one = SS3Curve(code=code, r0=100, ssb0=1000, steepness=0.8), np.ones(1)
    recruits = curve.recruits(np.array([500.0, 1000, 2000]), one)
    np.testing.assert_allclose(recruits, [at_half, 100, at_double])
    np.testing.assert_allclose(curve.equilibrium(np.array([500 / at_half]), one), at_half)


class TestAnnualMethod:
    def test_f_solves_the_catch_equation_for_each_cohort(self, model):
        fit, annual = model.fit, model.replace(method="annual")._origin.fit.sel(year=2010)
        rates = fit["f"] * fit["selectivity"]
        z = (fit["m"] + rates.sum("fleet")).squeeze("area")
        catch = (rates.sum("fleet") * fit["stock_n"] * -np.expm1(-z / 4) / z).squeeze("area")
        later = catch.sel(year=2011, season=1, drop=True).shift(age=-1)
        wanted = catch.sel(year=2010, season=[2, 3, 4]).sum("season") + later
        f = (annual["f"] * annual["selectivity"]).sum(["season", "fleet"])
        numbers = fit["stock_n"].sel(year=2010, season=2).squeeze("area")
        own = f / (f + annual["m"]) * -np.expm1(-f - annual["m"]) * numbers
        assert largest_error(own[:, :-2], wanted[:, :-2]) < 1e-4

    def test_it_keeps_the_history_and_approximates_the_forecast(self, model):
        annual = deterministic(model.fit, method="annual")
        ssb = one_run(annual, AtMeanF())["ssb"]
        assert largest_error(ssb[:36], ss3_ssb("fcur")[:36]) < 1e-4
        # Most longline catch comes late in a year that starts in April, which annual F cannot know.
        assert 0.005 < largest_error(ssb, ss3_ssb("fcur")) < 0.02
        assert "annual method approximates" in annual.note

    @pytest.mark.reference
    def test_it_is_exact_for_an_annual_model(self):
        annual, seasonal = (
            one_run(deterministic(fit_of("Simple"), f_years=(1995, 2001), method=name), AtMeanF())
            for name in ("annual", "seasonal")
        )
        for name in ("ssb", "stock_n", "catch", "dynamic_ssb0"):
            assert largest_error(annual[name], seasonal[name]) < 1e-9

    def test_it_refuses_other_timings(self, model):
        with pytest.raises(mse.InputError, match="spawning and settlement at one season's start"):
            deterministic(model.fit.assign_attrs(spawning_offset=0.1), method="annual")
