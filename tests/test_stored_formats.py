"""What users stored with a release opens, whole, in every later one."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_equal

import mse
from operating_models import StockSynthesis, read_ss3, steepness_draws
from tests.support.reference import ROOT

STORED = ROOT / "tests" / "data" / "stored"


@pytest.mark.parametrize("name", ["results_1.nc", "results_1_checksums.nc"])
def test_results_in_format_1(tmp_path, name):
    with mse.open_results(STORED / name).data as data:
        assert data["mp"].values.tolist() == ["f", "c"]
        assert_allclose(data["fbar"].sel(mp="f", year=2003), 0.2)
        assert_allclose(data["catch"].sel(mp="c", year=2003), 5e4)
        assert_allclose(data["ssb"].sel(year=1975), 296_515.5, rtol=1e-6)
        assert len(mse.Results(data).performance()) > 0
        assert mse.Results(data).report(tmp_path).is_file()


def test_a_stock_in_format_1():
    stock = mse.read_stock(STORED / "stock_1.nc")
    assert stock.attrs == {"name": "Thon obèse", "plus_group": 1, "fbar_ages": (1, 2)}
    assert_equal(stock["catch_n"].values, [[10, 11], [20, np.nan]])
    assert stock["m"] == 0.2
    survey = mse.read_indices(STORED / "stock_1.nc")["survey"]
    assert (survey.values.tolist(), survey.start, survey.end) == ([1.5, 2.5], 0.25, 0.5)


def test_a_stock_synthesis_fit_in_format_1():
    replayed = StockSynthesis(fit=read_ss3(STORED / "ss3_fit_1.nc")).replay()
    assert_allclose(replayed["ssb"].sel(year=2020), 58_766.8, rtol=1e-4)


def test_steepness_draws_in_format_1():
    scenario = {"growth": "Shimose 2009", "mortality": "ISC 2010", "nu": 9.7}
    draws = steepness_draws(STORED / "steepness_1.nc", **scenario)
    assert_allclose(draws, [0.99894074, 0.99897156, 0.99773168])


def test_an_experiment_file_of_the_first_release():
    results = mse.read_experiment(STORED / "experiment_1.toml").run(progress=False)
    assert results["om"].values.tolist() == ["steepness 0.65", "steepness 0.8", "hard"]
    assert_allclose(results["catch"].sel(mp="fixed", year=2004), 55_000)
    assert results.performance("seine_share", "late")["value"].between(0, 1).all()


@pytest.mark.parametrize(
    ("name", "attribute", "read"),
    [
        ("results_1.nc", "format_version", mse.open_results),
        ("stock_1.nc", "stock_format_version", mse.read_stock),
        ("ss3_fit_1.nc", "fit_format", read_ss3),
        ("steepness_1.nc", "steepness_format_version", steepness_draws),
    ],
)
def test_a_newer_format_is_refused(name, attribute, read, tmp_path):
    xr.load_dataset(STORED / name).assign_attrs({attribute: 99}).to_netcdf(tmp_path / name)
    with pytest.raises(mse.InputError, match=f"{name}: written in format 99, but .*; upgrade it"):
        read(tmp_path / name)
