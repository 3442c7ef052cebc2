import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import (
    ADAPT,
    VPA,
    XSA,
    BayesianProductionModel,
    CatchForecast,
    ConstantF,
    FunctionAssessment,
    HarvestRateForecast,
    ProductionModel,
    ShortcutAssessment,
)
from mse.components.real_data import real_data
from observation import PerfectKnowledge, Sampling, Survey
from tests.support.experiments import experiment, run

SAMPLING = Sampling(indices={"survey": Survey(), "cpue": Survey(biomass=True)}, index_cv=0.2)
SHORT_CHAINS = BayesianProductionModel(chains=2, draws=100, warmup=100, min_ess=5, max_rhat=1.5)


def scaled_index(stock, indices, seed):
    if seed % 2 == 0:
        raise ArithmeticError("no luck")
    return {"ssb": 0.5 * indices["cpue"]}


@pytest.mark.filterwarnings("ignore:FunctionAssessment failed")
@pytest.mark.parametrize(
    ("assessment", "stages", "observation"),
    [
        (ProductionModel(), [HarvestRateForecast()], SAMPLING),
        (SHORT_CHAINS, [HarvestRateForecast()], SAMPLING),
        (ADAPT(), [CatchForecast()], SAMPLING),
        (VPA(f=0.2, f_ratio=1), [CatchForecast()], SAMPLING),
        (ShortcutAssessment(autocorrelation=0.6), [CatchForecast()], PerfectKnowledge()),
        (FunctionAssessment(function=scaled_index, outputs=["ssb"]), [], SAMPLING),
    ],
    ids=lambda part: type(part).__name__,
)
def test_results_are_the_same_for_any_block_size(assessment, stages, observation):
    procedure = mse.Procedure(assessment, ConstantF(f=0.1), *stages, interval=2)
    chosen = experiment(procedures={"mp": procedure}, observation=observation, iters=3, years=7)
    whole, single = (chosen.run(progress=False, workers=1, block_size=n).data for n in (3, 1))
    xr.testing.assert_equal(whole, single)
    assert whole.estimated_ssb.count() >= 4
    failed = whole.flag_assessment_failed
    assert_array_equal(failed, whole.get("flag_assessment_error", 0 * failed))
    assert failed.any() == isinstance(assessment, FunctionAssessment)


@pytest.mark.parametrize(
    "assessment", [ProductionModel(), SHORT_CHAINS, ADAPT(indices=["cpue"], estimated_ages=(3, 3))]
)
def test_too_few_index_values_fail_a_fit_but_not_the_run(assessment):
    late = Sampling(indices={"cpue": Survey(biomass=True, first_year=2000)}, index_cv=0.1)
    results = run(assessment, ConstantF(f=0.2), observation=late, years=12, interval=5)
    assert results.flag_assessment_failed.sel(year=2001).all()
    assert results.estimated_ssb.sel(year=2010).notnull().all()


def test_an_index_that_begins_during_the_run_joins_the_fit():
    indices = {"old": Survey(biomass=True), "new": Survey(biomass=True, first_year=2003)}
    model = ProductionModel(cv={"old": 0.2, "new": 0.1})
    results = run(
        model, ConstantF(f=0.2), observation=Sampling(indices=indices, index_cv=0.1), years=6
    )
    assert not results.flag_assessment_failed.any()


@pytest.mark.parametrize("wanted", [False, True])
def test_diagnostics_are_computed_in_the_loop_only_on_request(wanted):
    class Reading(mse.HCR):
        def decide(self, estimate, step):
            step.flag("has_errors", "internal_se" in estimate.details)
            return mse.Advice(f=0.2)

    results = run(XSA(diagnostics_in_loop=wanted), Reading(), observation=SAMPLING)
    assert results.flag_has_errors.any() == wanted


def test_the_shortcut_has_the_stated_bias_cv_and_autocorrelation():
    ones = mse.quantity(1, year=range(2000, 2020), iter=range(1, 4001))
    stock = mse.stock(ssb=100 * ones, fbar=0.3 * ones, stock_n=5 * ones.expand_dims(age=[1, 2]))
    shortcut = ShortcutAssessment(cv=0.3, autocorrelation=0.7, bias=1.2)
    fit = shortcut.fit(stock)
    error = fit.ssb.values / 100
    assert_allclose(error.mean(axis=1), 1.2, rtol=0.02)
    assert_allclose(error.std(axis=1) / 1.2, 0.3, rtol=0.06)
    assert_allclose(
        np.corrcoef(np.log(error[1:].ravel()), np.log(error[:-1].ravel()))[0, 1], 0.7, atol=0.01
    )
    assert_allclose(fit.fbar, 0.3 / error)
    assert_allclose(fit.stock.stock_n[1], 5 * error)
    earlier, step = real_data(stock.isel(year=slice(12)), {})
    assert_array_equal(shortcut.assess(earlier, step).ssb, fit.ssb[:12])
    assert_array_equal(shortcut.assess(real_data(stock, {})[0], step).ssb, fit.ssb)


def test_the_shortcut_says_that_it_needs_the_truth():
    with pytest.raises(mse.InputError, match="use the observation model PerfectKnowledge"):
        run(ShortcutAssessment(), ConstantF(f=0.2), observation=SAMPLING)
