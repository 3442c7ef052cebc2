"""With `true_reference_points`, every level that a rule names is the operating model's."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import VPA, ConstantCatch, ConstantF, HockeyStick, ProductionModel
from observation import PerfectKnowledge, Sampling, Survey
from operating_models import AgeStructured, LognormalDeviances
from tests.support.decisions import series
from tests.support.experiments import run
from tests.support.models import small_model

MODEL = small_model(initial_effort=1, deviances=LognormalDeviances(sigma=0.4))
SAMPLING = Sampling(indices={"cpue": Survey(biomass=True)})
RULE = ConstantCatch(catch="0.01 * dynamic_ssb0")
BIASED = VPA(f=0.9, f_ratio=1)


def seen_over_true(found, name="advice_catch", lag=2):
    return (100 * found[name] / found["dynamic_ssb0"].shift(year=lag)).sel(year=slice(2011, None))


@pytest.mark.parametrize("assessment", [(), (BIASED,), (ProductionModel(),)])
def test_dynamic_ssb0_is_the_true_one_of_the_data_year(assessment):
    options = {"true_reference_points": True, "data_lag": 2, "on_failure": RULE}
    found = run(*assessment, RULE, model=MODEL, observation=SAMPLING, years=5, **options)
    for name in ("hcr_catch", "fallback_hcr_catch"):
        assert_allclose(seen_over_true(found, name, lag=3), 1, rtol=1e-12)


def test_dynamic_depletion_is_the_estimate_over_the_true_unfished_ssb():
    rule = HockeyStick(metric="dynamic_depletion", target=0.2, trigger=2)
    found = run(BIASED, rule, model=MODEL, observation=SAMPLING, true_reference_points=True)
    depletion = (found["estimated_ssb"] / found["dynamic_ssb0"]).sel(year=[2009, 2010, 2011])
    assert_allclose(found["hcr_f"].sel(year=slice(2011, None)), 0.1 * depletion, rtol=1e-12)


def test_an_assessment_of_perfect_data_does_not_pass_on_the_true_dynamic_ssb0():
    perfect, sampled = (
        run(BIASED, RULE, model=MODEL, observation=each) for each in (PerfectKnowledge(), SAMPLING)
    )
    assert_allclose(perfect["advice_catch"], sampled["advice_catch"], rtol=1e-9)
    assert np.abs(seen_over_true(perfect) - 1).min() > 0.01


def test_a_point_that_the_model_lacks_is_refused_instead_of_estimated():
    class WithoutTwin(AgeStructured):
        def history(self, step):
            truth = super().history(step)
            return dataclasses.replace(truth, stock=truth.stock.drop_vars("dynamic_ssb0"))

    options = {"observation": SAMPLING, "true_reference_points": True}
    with pytest.raises(mse.InputError, match="true dynamic_ssb0 is needed"):
        run(BIASED, RULE, model=WithoutTwin(**MODEL.parameters), **options)
    with pytest.raises(mse.InputError, match=r'extra_points=\["f_spr40"\]'):
        run(BIASED, ConstantF(f="f_spr40"), model=MODEL, **options)


def test_advice_from_real_data_takes_a_given_dynamic_ssb0():
    stock = mse.stock(catch=series([5, 6, 7]))
    decision = mse.Procedure(RULE).advise(stock, reference_points={"dynamic_ssb0": 12_300})
    assert decision.advice.catch.item() == pytest.approx(123)


def test_a_given_point_that_no_parameter_names_is_noted():
    procedure, stock = mse.Procedure(ConstantF(f="f_msy")), mse.stock(catch=series([5, 6, 7]))
    decision = procedure.advise(stock, reference_points={"f_msy": 0.2, "bmsy": 9})
    (note,) = decision.notes
    assert note.startswith("No parameter of the procedure names these reference points: bmsy.")
