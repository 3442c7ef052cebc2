"""Draws as the steepness of an operating model, and the manual's experiment."""

import numpy as np
import pytest
import xarray as xr

import mse
from management_procedures import ConstantF
from operating_models import bigeye, read_steepness_study, steepness_draws
from tests.support.experiments import run
from tests.support.reference import ROOT

ONE = {"growth": "Bayliff 1994", "mortality": "ISC 2010", "nu": 9.7}
EXPERIMENT = """
years = 2
iters = 3
observation = {{ type = "PerfectKnowledge" }}
procedures.mp.hcr = {{ type = "ConstantF", f = 0.2 }}
[operating_models.om]
type = "bigeye"
steepness = {{ type = "steepness_draws", source = "{source}", iters = 3, nu = 7 }}
"""


@pytest.fixture(scope="module")
def study():
    return read_steepness_study("bluefin").replace(groups=20)


@pytest.fixture(scope="module")
def results(study):
    return study.run()


def test_one_scenario(results):
    xr.testing.assert_equal(results.draws(**ONE), results["steepness"].sel(ONE, drop=True))


def test_unnamed_scenarios_are_equally_likely(study):
    results = study.replace(groups=1000, nu=7, mortality={"m": 0.1}, fish=50).run()
    source = (results["steepness"] == results.draws()).squeeze()
    assert (source.sum("growth") == 1).all()
    np.testing.assert_allclose(source.mean("iter"), 0.2, atol=0.04)


def test_more_iterations_leave_the_first_ones(results):
    xr.testing.assert_equal(steepness_draws("bluefin", iters=30)[:20], results.draws())


def test_each_iteration_runs_on_its_own_draw(study):
    draws = study.replace({"biology.egg_mass_mg": 0.6}).run().draws(**ONE)
    together = run(ConstantF(f=0.2), model=bigeye(steepness=draws))["ssb"]
    for i in (1, 3):
        alone = run(ConstantF(f=0.2), model=bigeye(steepness=draws.sel(iter=i).item()))["ssb"]
        np.testing.assert_allclose(together.sel(iter=i), alone.sel(iter=i), rtol=1e-12)
        assert not np.allclose(together.sel(iter=2), alone.sel(iter=2))


@pytest.mark.parametrize("source", ["bluefin", "species.toml", "saved.nc"])
def test_in_an_experiment_file(tmp_path, results, source):
    built_in = ROOT / "operating_models" / "steepness" / "bluefin.toml"
    (tmp_path / "species.toml").write_bytes(built_in.read_bytes())
    results.save(tmp_path / "saved.nc")
    (tmp_path / "experiment.toml").write_text(EXPERIMENT.format(source=source))
    model = mse.read_experiment(tmp_path / "experiment.toml").scenarios["om"].operating_model
    np.testing.assert_array_equal(model.recruitment.steepness, results.draws(nu=7)[:3])


def test_the_example_experiment():
    experiment = mse.read_experiment(ROOT / "docs" / "examples" / "steepness_sensitivity.toml")
    fixed = [s.operating_model.recruitment.steepness for s in experiment.scenarios.values()][:3]
    assert fixed == [0.8, 0.999, 1.0]
    results = experiment.replace(iters=3, years=3).run(progress=False, workers=1)
    low, high, highest, prior = results["recruits"].isel(year=-1).mean(["mp", "iter"]).values
    assert low < prior < highest
    assert low < high < highest


def test_a_stock_that_cannot_replace_itself_is_reported_and_refused(study):
    results = study.replace({"biology.egg_mass_mg": 0.3}).run()
    assert results.table().loc["Bayliff 1994", "unviable"].min() == 1
    assert "at or below 0.2" in results.warning
    assert "Shimose" not in results.warning
    for choice in (ONE, {}):
        with pytest.raises(mse.InputError, match=r"no operating model.*Bayliff.*replace itself"):
            results.draws(**choice)
    assert results.draws(growth="Shimose 2009").min() > 0.2


def test_single_fish_are_no_prior(study):
    with pytest.raises(mse.InputError, match='use per = "group"'):
        study.replace(per="fish", groups=2).run().draws()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("saved.nc", {"growth": "Bayliff"}, "did you mean 'Bayliff 1994'"),
        ("saved.nc", {"nu": 8}, "unknown nu 8; choose from 7.0, 9.7, 11.0"),
        ("saved.nc", {"iters": 21}, "has 20 draws .* --set groups=21"),
        ("saved.nc", {"iters": 0}, "iters must be a whole number from 1"),
        ("saved.nc", {"iters": 2.5}, "iters must be a whole number from 1"),
        ("absent.nc", {}, "absent.nc: no such file"),
        ("text.nc", {}, "not a netCDF file"),
        ("other.nc", {}, "not the results of `mse steepness`"),
        ("blufin", {}, "did you mean 'bluefin'"),
        (3, {}, "source should be"),
    ],
)
def test_bad_sources(tmp_path, monkeypatch, results, source, options, message):
    monkeypatch.chdir(tmp_path)
    results.save("saved.nc")
    (tmp_path / "text.nc").write_text("steepness")
    xr.Dataset({"steepness": 0.8}).to_netcdf("other.nc")
    with pytest.raises(mse.InputError, match=message):
        steepness_draws(source, **options)
