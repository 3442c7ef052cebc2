"""Sizes and counts far above real use are refused at once."""

from functools import reduce

import pytest

import mse
from management_procedures import (
    ADAPT,
    XSA,
    BayesianProductionModel,
    ConstantF,
    IndexTarget,
    retrospective,
)
from mse.testing import check_component
from observation import LengthComposition, Sampling, Survey, simulate_data
from tests.support.decisions import estimate, series, small_stock, step
from tests.support.experiments import experiment
from tests.support.models import small_model
from tests.support.observing import GROWTH

HUGE, RULE = 10**12, ConstantF(f=0.2)


def nested(depth):
    return reduce(lambda inner, _: {"hcr": RULE, "on_failure": inner}, range(depth), "keep")


def assessed(assessment):
    data = simulate_data(small_model(), Sampling())
    return assessment.fit(data.stock, data.indices)


def tuned(**changes):
    return experiment().tune("f", "hcr.f", "catch", **{"target": 1, "between": (0, 1), **changes})


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("interval", lambda: mse.Procedure(RULE, interval=10**9)),
        ("index_lags", lambda: mse.Procedure(RULE, index_lags={"survey": HUGE})),
        ("initial_tacs", lambda: mse.Procedure(RULE, initial_tacs=range(HUGE))),
        ("fall back", lambda: mse.Procedure(RULE, on_failure=nested(5000))),
        ("bins", lambda: LengthComposition(growth=GROWTH, bins=range(HUGE))),
        ("missing_years", lambda: Survey(missing_years=range(HUGE))),
        ("chains × draws", lambda: BayesianProductionModel(chains=50, draws=500_000)),
        ("× thin", lambda: BayesianProductionModel(warmup=500_000, thin=5000)),
        ("estimated_ages", lambda: assessed(ADAPT(estimated_ages=(1, HUGE)))),
        ("iters", lambda: simulate_data(small_model(), Sampling(), iters=10**9)),
        ("seed", lambda: simulate_data(small_model(), Sampling(), seed=2**64)),
        ("seed", lambda: XSA().fit(small_stock(), seed=1.5)),
        ("seed", lambda: mse.Procedure(RULE).advise(small_stock(), seed=-1)),
        ("year", lambda: mse.Procedure(RULE).advise(small_stock(), year=10**30)),
        ("iter", lambda: XSA().fit(small_stock().expand_dims(iter=[1, HUGE]))),
        ("peels", lambda: retrospective(XSA(), small_stock(), peels=2.5)),
        ("years", lambda: check_component(RULE, years=HUGE)),
        ("give no other", lambda: check_component(Sampling(), observation=Sampling(m_cv=0.1))),
        ("between", lambda: tuned(between=(-1e308, 1e308))),
        ("tolerance", lambda: tuned(tolerance=float("inf"))),
        ("models is empty", lambda: tuned(models=[])),
    ],
)
def test_it_is_refused(message, call):
    with pytest.raises(mse.InputError, match=message):
        call()


def test_a_baseline_that_reaches_far_into_the_future_is_refused():
    with pytest.raises(mse.InputError):
        rule = IndexTarget(reference_years=(2015, HUGE))
        rule.decide(estimate(indices={"i": series([1] * 10)}), step())
