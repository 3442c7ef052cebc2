"""The effort that the truth reports."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import ConstantEffort
from observation import PerfectKnowledge, Sampling
from operating_models import AssessedStock, MixedFishery, Target, albacore
from tests.support.models import Fished, by_year, seine, small_model, trawl

RISING = np.linspace(0.1, 0.4, 10)


def one_fleet():
    return small_model(fleets={"trawl": trawl(effort=by_year(2001, RISING))})


def assessed():
    return AssessedStock(stock=one_fleet().hindcast(), recruitment=one_fleet().recruitment)


def run(models, observation=None, rule=None):
    return mse.Experiment(
        operating_models=models,
        observation=observation or PerfectKnowledge(),
        procedures={"half": mse.Procedure(rule or ConstantEffort(effort=0.5))},
        years=3,
        iters=2,
    ).run()


def test_fleet_effort_is_the_mean_over_seasons_in_the_fleets_own_units():
    fleets = {"trawl": trawl(effort=mse.quantity([40, 8], season=[1, 2]), catchability=0.01)}
    model = small_model(season_lengths=(0.25, 0.75), fleets={**fleets, "seine": seine()})
    assert_allclose(model.hindcast()["fleet_effort"].sel(year=2005).squeeze(), [16, 0.1])
    future = model.project(Target(of="effort", value=0.5), years=1)
    assert_allclose(future["fleet_effort"].squeeze(), [8, 0.05])


def test_a_given_catch_reports_the_effort_that_took_it():
    caught = small_model().hindcast()["fleet_catch"].sel(fleet="trawl", drop=True)
    model = small_model(fleets={"trawl": trawl(effort=1, catch=caught), "seine": seine()})
    assert_allclose(model.hindcast()["fleet_effort"].sel(fleet="trawl"), 0.2, rtol=1e-8)


@pytest.mark.parametrize(("model", "reference"), [(one_fleet, 0.4), (assessed, RISING[-3:].mean())])
def test_one_fleet_has_effort_as_a_multiple_of_the_reference(model, reference):
    effort = run({"om": model()})["effort"].isel(iter=0).squeeze()
    assert_allclose(effort, [*RISING / reference, 0.5, 0.5, 0.5])
    assert "fleet" not in model().hindcast().dims


def test_stock_synthesis_reports_its_f():
    model = albacore()
    effort = model.hindcast()["fleet_effort"].squeeze().transpose("year", "fleet")
    f = (model.fit["f"] * model.fit["season_length"]).sum("season").sel(year=effort["year"])
    assert_allclose(effort, f.transpose("year", "fleet"))


def test_results_mix_models_with_different_fleets():
    other = small_model(fleets={"line": trawl(effort=0.3), "seine": seine()})
    results = run({"two": small_model(), "one": one_fleet(), "other": other})
    effort = results["fleet_effort"].sel(year=2012, iter=1, fleet=["trawl", "seine", "line"])
    assert_allclose(effort.squeeze(), [[0.1, 0.05, np.nan], [np.nan] * 3, [np.nan, 0.05, 0.15]])


def test_stocks_of_a_mixed_fishery_meet_the_same_effort():
    fishery = MixedFishery(species={"a": small_model(), "b": small_model(m=0.4), "c": one_fleet()})
    truths = Fished(fishery).advance({name: mse.Advice(effort=0.5) for name in "abc"})
    for name in "ab":
        assert_allclose(truths[name].stock["fleet_effort"].squeeze(), [0.1, 0.05])
    assert_allclose(truths["c"].stock["effort"], 0.5)
    results = run({"om": MixedFishery(species={"a": small_model(), "b": small_model(m=0.4)})})
    assert_allclose(results["fleet_effort"].sel(fleet="seine", year=2012), 0.05)


@pytest.mark.parametrize(("model", "name"), [(small_model, "fleet_effort"), (one_fleet, "effort")])
def test_effort_survives_a_file_and_is_not_sampled(model, name, tmp_path):
    fished = Fished(model())
    mse.write_stock(fished.history.stock, tmp_path / "stock.nc")
    xr.testing.assert_equal(mse.read_stock(tmp_path / "stock.nc")[name], fished.history.stock[name])

    class Blind(mse.HCR):
        def decide(self, estimate, step):
            assert name not in estimate.stock
            return mse.Advice(effort=1.0)

    assert name in run({"om": model()}, Sampling(), Blind()).data
