import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import Prior, ProductionModel
from mse.components.real_data import real_data
from tests.support.production import ALL_CASES, SYNTHETIC, series_in, settings_of, simulated_fox
from tests.support.reference import read_csv

DERIVED = {"MSY": "msy", "Bmsy": "b_msy", "Fmsy": "f_msy", "B_Bmsy": "b_bmsy", "F_Fmsy": "f_fmsy"}


@pytest.fixture
def data():
    return series_in(SYNTHETIC / "synthetic.csv")


def assert_matches_tmb(name, case, folder):
    fit = ProductionModel(**settings_of(case)).fit(*series_in(folder / case["data"]))
    last = fit.details.isel(year=-1)
    flagged = fit.problems["unidentified"] | fit.problems["degenerate"]
    assert flagged == (case["oracle"] == "unfit")
    assert fit.problems["degenerate"] == (name in ("io_m04", "io_m10"))
    if case["oracle"] == "unfit":
        return
    tolerance = 1e-4 if case["oracle"] == "full" else 1e-3
    assert fit.converged
    assert_allclose(last.nll, case["nll"], atol=tolerance, rtol=0)
    assert_allclose(last.aic, case["aic"], atol=2 * tolerance, rtol=0)
    assert_allclose(last.msy, case["derived"]["MSY"], rtol=0.02)
    if case["oracle"] == "weak":
        return
    assert {n for n in case["estimate"] if last.get(f"{n}_on_bound")} == set(case["at_bound"])
    errors = case["se_log"] | case["derived_se_log"]
    for key, value in (case["estimate"] | case["derived"]).items():
        assert_allclose(last[DERIVED.get(key, key)], value, rtol=0.005)
        assert_allclose(last[DERIVED.get(key, key) + "_se"], errors[key] or np.nan, rtol=0.03)
    biomass = read_csv(folder / "ml_biomass.csv").query("fit == @name")
    assert_allclose(np.r_[fit.biomass, last.next_biomass], biomass["biomass"], rtol=0.005)
    assert_allclose(
        np.r_[fit.details.biomass_se, last.next_biomass_se], biomass["se_log"], rtol=0.03
    )


@pytest.mark.parametrize(
    ("folder", "count"), [(SYNTHETIC, 6), pytest.param(ALL_CASES, 38, marks=pytest.mark.reference)]
)
def test_fits_match_tmb_and_unfit_cases_are_flagged(folder, count):
    cases = json.loads((folder / "ml_fits.json").read_text())
    assert len(cases) == count
    for name, case in cases.items():
        print(name)
        assert_matches_tmb(name, case, folder)


def test_the_estimate_has_what_rules_read(data):
    fit = ProductionModel(model="schaefer").fit(*data)
    r, k = fit.details.r, fit.details.K
    assert_array_equal(fit.ssb, fit.biomass)
    assert_allclose(fit.fbar, data[0].catch / fit.biomass)
    assert_allclose(fit.reference_points.to_dataarray(), [k, k / 2, r / 2, r * k / 4])
    assert list(fit.reference_points) == ["ssb0", "ssb_msy", "f_msy", "msy"]
    expected = np.log(data[1]["index"] / (fit.details.q.item() * fit.biomass))
    assert_allclose(fit.residuals["index"], expected, atol=1e-12)


@pytest.mark.parametrize("settings", [{}, {"model": "schaefer", "process_error": False}])
def test_99_percent_of_1000_series_converge(settings):
    stock, indices, truth = simulated_fox(1000)
    fit = ProductionModel(**settings).fit(stock, indices)
    assert fit.converged.mean() >= 0.99
    assert_array_equal(fit.usable, fit.converged)
    if not settings:
        assert abs(np.median(fit.details.msy / (truth["r"] * truth["K"] / np.e)) - 1) < 0.05


def test_noise_free_indices_give_the_truth_and_each_its_own_q():
    stock, indices, truth = simulated_fox(1, tau=(0, 0), sigma=(0, 0))
    late = 50 * indices["cpue"].sel(year=slice(2000, None))
    early = indices["cpue"].sel(year=slice(None, 2005, 2))
    found = ProductionModel(process_error=False).fit(stock, {"early": early, "late": late}).details
    assert_allclose([found.r, found.K], [truth["r"][0], truth["K"]], rtol=1e-5)
    assert_allclose(found.q.sel(index=["early", "late"]), [2e-5, 1e-3], rtol=1e-5)


def test_an_iteration_has_the_same_bits_alone_and_in_a_block():
    stock, indices, _ = simulated_fox(9)
    model = ProductionModel(model="pella_tomlinson", priors={"z": Prior(median=1, cv=0.5)})
    block = model.fit(stock, indices)
    for label in (1, 4, 9):
        alone = model.fit(stock.sel(iter=[label]), {"cpue": indices["cpue"].sel(iter=[label])})
        xr.testing.assert_identical(alone.details, block.details.sel(iter=label, drop=True))


def test_a_warm_start_reaches_the_cold_optimum(data):
    model = ProductionModel(model="schaefer", cv=0.05)
    early, step = real_data(data[0].isel(year=slice(-4)), data[1])
    model.assess(early, step)
    assert step.memory
    warm = model.assess(real_data(*data)[0], step)
    assert_allclose(warm.biomass, model.fit(*data).biomass, rtol=1e-5)


@pytest.mark.parametrize(("name", "median"), [("r", 0.3), ("K", 2e5), ("d", 0.6)])
def test_a_prior_minimises_the_profile_plus_its_penalty(data, name, median):
    model = ProductionModel(initial="estimated", process_error=False)
    found = model.replace(priors={name: Prior(median=median, cv=0.05)}).fit(*data).details

    def objective(value):
        nll = model.replace(fixed={name: value}).fit(*data).details.nll
        return nll + np.log(value / median) ** 2 / (2 * np.log1p(0.05**2))

    best = found[name].item()
    assert objective(best) < min(objective(best * 1.002), objective(best / 1.002))
    assert_allclose(found.nll, model.replace(fixed={name: best}).fit(*data).details.nll, atol=1e-5)


def test_a_fixed_shape_of_1_is_schaefer(data):
    fixed = ProductionModel(model="pella_tomlinson", fixed={"z": 1}).fit(*data).details
    assert_allclose(fixed.aic, ProductionModel(model="schaefer").fit(*data).details.aic)


def test_a_bound_that_holds_r_is_flagged_and_may_fail_the_fit(data):
    fit = ProductionModel(bounds={"r": (0.05, 0.1)}, accept_unidentified=False).fit(*data)
    assert fit.converged and fit.problems["unidentified"] and not fit.usable
    assert_allclose(fit.details.r, 0.1)
    assert "unidentified" in repr(fit) and "On a bound: r" in repr(fit)


def test_a_catch_above_the_biomass_is_flagged(data):
    fit = ProductionModel(process_error=False, fixed={"r": 0.1, "K": 5e4}).fit(*data)
    assert fit.problems["catch_above_biomass"]


def test_years_without_catch_have_no_f(data):
    stock, indices = data
    fit = ProductionModel().fit(stock.where(stock.year != 1960, 0), indices)
    assert fit.converged and fit.fbar.sel(year=1960) == 0


def test_lengths_and_indices_by_age_are_left_out(data):
    stock, indices = data
    others = {
        "length": indices["index"].assign_attrs(units="cm"),
        "survey": indices["index"].expand_dims(age=[1]),
    }
    assert list(ProductionModel().fit(stock, indices | others).fitted) == ["index"]
    with pytest.raises(mse.InputError, match="needs an index of biomass"):
        ProductionModel().fit(stock, others)
    with pytest.raises(mse.InputError, match="'survey' is by age"):
        ProductionModel(indices=["survey"]).fit(stock, others)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c, i: (c, i.where(i.year < 1956)), "too few index values: 5 in 1951-2020"),
        (lambda c, i: (c.where(c.year != 1960, -1), i), "catch is -1 at year 1960"),
        (lambda c, i: (c.where(c.year != 1960), i), "catch is missing at year 1960"),
        (lambda c, i: (c.drop_sel(year=1960), i), "catch has no year 1960"),
        (lambda c, i: (c * 0, i), "catch is 0 in every year"),
        (lambda c, i: (c, i.where(i.year != 1970, 0)), "'cpue' is 0 at year 1970"),
    ],
)
def test_bad_data_give_a_clear_error(data, change, message):
    catch, index = change(data[0].catch, data[1]["index"])
    with pytest.raises(mse.InputError, match=message):
        ProductionModel().fit(xr.Dataset({"catch": catch}), {"cpue": index})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"sigma": {"median": 1, "cv": 1}}}, "did you mean 'sigma_add'"),
        ({"priors": {"d": {"median": 1, "cv": 1}}}, 'd needs initial = "estimated"'),
        ({"fixed": {"r": 1}, "bounds": {"r": (1, 2)}}, "r is fixed"),
        ({"bounds": {"r": (2, 1)}}, "must rise"),
        ({"cv": {"cpue": 0.1}}, "cv: unknown index 'cpue'"),
        ({"first_year": 1900}, "first_year is 1900, but the catch has year 1951-2020"),
    ],
)
def test_bad_settings_give_a_clear_error(data, settings, message):
    with pytest.raises(mse.InputError, match=message):
        ProductionModel(**settings).fit(*data)
