import pickle

import numpy as np
import pytest

import mse
from management_procedures import AlbacoreRule, ConstantEffort, IndexSlope
from observation import ModelIndex, PerfectKnowledge, Sampling
from operating_models import AtMeanF, ByAlbacoreRule, StockSynthesis, albacore, read_ss3_bootstrap
from operating_models.models.standalone import outside_the_loop
from tests.support.experiments import run
from tests.support.stock_synthesis import ALB4Q, CASES, deterministic, fit_of, largest_error


def test_the_loop_and_a_forecast_meet_the_same_future():
    model = pickle.loads(pickle.dumps(albacore()))
    loop = run(ConstantEffort(), model=model, years=5, iters=3)
    alone = model.forecast(AtMeanF(), years=5, iters=3).data.isel(scenario=0)
    for name in ("ssb", "recruits", "catch", "dynamic_ssb0"):
        np.testing.assert_array_equal(loop[name], alone[name])


def test_the_2019_rule_is_the_same_in_the_loop():
    loop = run(AlbacoreRule(), model=albacore(), years=7, iters=4, advice_lag=0)
    alone = albacore().forecast(ByAlbacoreRule(), years=7, iters=4).data.isel(scenario=0)
    np.testing.assert_allclose(loop["ssb"], alone["ssb"], rtol=1e-9)


def test_the_truth_has_the_fits_indices():
    model = albacore()
    detail = model._simulate_history(outside_the_loop(1, 1)[0])[0].detail
    fit = model.fit.sel(survey="Index", season=1, year=slice(None, 2020))
    assert largest_error(detail["index:Index"], fit["survey_expected"]) < 1e-4
    np.testing.assert_allclose(detail["observed index:Index"], fit["survey_observed"])
    attrs = detail["index:Index"].attrs
    assert (attrs["start"], attrs["end"], attrs["cv"]) == pytest.approx(
        (0.125, 0.125, 0.15085), 1e-4
    )


def test_the_built_in_experiment_runs():
    data = mse.read_experiment("albacore").replace(years=4, iters=2).run(progress=False).data
    assert data.sizes["om"] == 2 and np.isfinite(data["ssb"]).all()
    np.testing.assert_allclose(data["catch"].sel(mp="Constant catch 95 kt", year=2024), 95_000)


def test_runs_and_grids_in_an_experiment_file(tmp_path):
    (tmp_path / "study.toml").write_text(f"""
years = 1
observation.type = "PerfectKnowledge"
procedures.same.hcr.type = "ConstantEffort"
operating_models.one = {{ type = "StockSynthesis", fit = '{ALB4Q}', f_years = [2010, 2012] }}
operating_models.grid = {{ type = "read_ss3_grid", folders = ['{ALB4Q}'] }}
""")
    models = mse.read_experiment(tmp_path / "study.toml").operating_models
    assert [model.f_years for model in models.values()] == [(2010, 2012), None]


@pytest.mark.reference
def test_indian_ocean_albacore_under_an_index_rule():
    model = StockSynthesis(fit=fit_of("albio"))
    observation = Sampling(indices={"cpue": ModelIndex(name="LLCPUE3", real_history=True)})
    slots = ("stock_n", "catch_n", "catch_wt", "stock_wt", "m", "mat", "harvest")
    results = run(
        IndexSlope(gain=1.0), model=model, observation=observation, years=8, iters=4, at_age=slots
    )
    # Age 0 is never caught, which must not turn its weight or F into 0/0.
    assert (results["catch_n"].sel(age=0) == 0).all()
    at_age = [name for name, values in results.data_vars.items() if "age" in values.dims]
    assert len(at_age) == len(slots)
    for name in (*at_age, "ssb", "recruits", "fbar", "catch"):
        assert np.isfinite(results[name]).all(), name
    assert results["catch"].sel(year=2025).std() > 0
    history = results["ssb"].sel(year=slice(None, 2017), iter=1)
    assert largest_error(history, model.fit["ssb"].sel(year=slice(None, 2017))) < 1e-4


@pytest.mark.reference
@pytest.mark.parametrize(
    "case", ["alb4q_midspawn", "alb4q_pope", "two_morph_seas_areas", "herring"]
)
def test_f_msy_settles_at_the_models_own_reference_points(case):
    model = deterministic(fit_of(case))
    points = model.reference_points()
    rule = ConstantEffort(effort=points["effort_msy"].item())
    last = run(rule, model=model, years=120, iters=1).isel(year=-1)
    assert last["ssb"].item() == pytest.approx(points["ssb_msy"].item(), rel=2e-3)
    assert last["catch"].item() == pytest.approx(points["msy"].item(), rel=2e-3)


@pytest.mark.reference
def test_replicates_give_the_same_bits_in_any_block():
    model = StockSynthesis(fit=read_ss3_bootstrap(CASES / "alb4q_boot" / "0[123]"))
    experiment = mse.Experiment(
        operating_models={"boot": model},
        observation=PerfectKnowledge(),
        procedures={"rule": mse.Procedure(ConstantEffort(effort=0.7))},
        years=2,
        iters=5,
    )
    whole, parts = (experiment.run(block_size=n, progress=False).data for n in (5, 2))
    assert whole.equals(parts)
    assert len(np.unique(whole["ssb_msy"])) == 3
