"""What a fit found is what the model uses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models import (
    AssessedStock,
    BevertonHolt,
    LognormalDeviances,
    MeanRecruitment,
    RegimeDeviances,
    Ricker,
    StockRecruit,
    Target,
    fit_recruitment,
)
from tests.support.assessed import SELECTIVITY, WEIGHT, assessed
from tests.support.models import small_model

YEARS = np.arange(1981, 2021)
RESIDUALS = 0.6 * np.cos((YEARS - 2015) * np.pi / 5)
CYCLIC = assessed(0.3 * SELECTIVITY, 5000 * np.exp(RESIDUALS))
SHRINKING = assessed(
    SELECTIVITY[:, None] * np.linspace(0.1, 0.7, 30),
    np.linspace(6e3, 3e3, 30),
    weight=WEIGHT[:, None] * np.linspace(1.3, 0.7, 30),
)


class Scaled(StockRecruit):
    r0: float

    def recruits(self, ssb, unfished_spr):
        return np.sqrt(self.r0 * ssb / unfished_spr)


def first_recruits(stock, curve, iters=1, **more):
    model = AssessedStock(stock=stock, recruitment=curve, **more)
    return model.project(Target(of="fbar", value=0.2), years=1, iters=iters)["recruits"].values


def test_a_curve_in_steepness_form_stays_as_it_was_fitted():
    start = BevertonHolt(steepness=0.6, r0=8000)
    curve = fit_recruitment(start, SHRINKING, fixed=["steepness"], unfished_spr=4).curve
    r0, ssb = curve.r0, SHRINKING.fl.ssb()[-1].item()
    assert_allclose(first_recruits(SHRINKING, curve), 2.4 * r0 * ssb / (1.6 * r0 + 2 * ssb))
    by_a_and_b = BevertonHolt(a=1.2 * r0, b=0.8 * r0)
    stocks = [small_model(recruitment=each).hindcast() for each in (curve, by_a_and_b)]
    assert_allclose(stocks[0]["ssb"], stocks[1]["ssb"])


def test_a_curve_of_ones_own_keeps_its_unfished_spr_too():
    curve = fit_recruitment(Scaled(r0=8000), SHRINKING, unfished_spr=4).curve
    right = np.sqrt(curve.r0 * SHRINKING.fl.ssb()[-1].item() / 4)
    assert_allclose(first_recruits(SHRINKING, curve), right)


def test_unfished_spr_is_not_ignored():
    with pytest.raises(mse.InputError, match="unfished_spr has no effect"):
        Ricker(a=1, b=1, unfished_spr=4)
    with pytest.warns(mse.InputWarning, match="does not depend on unfished_spr"):
        fit_recruitment(Ricker, SHRINKING, unfished_spr=4)


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_the_model_takes_the_lag_of_the_fit(lag):
    curve = fit_recruitment(Ricker, SHRINKING, lag=lag).curve
    ssb = SHRINKING.fl.ssb()[-lag].item()
    assert_allclose(first_recruits(SHRINKING, curve), curve.a * ssb * np.exp(-curve.b * ssb))
    plain = Ricker(a=curve.a, b=curve.b)
    models = small_model(recruitment=curve), small_model(recruitment=plain, recruitment_lag=lag)
    assert_allclose(*(model.hindcast()["ssb"] for model in models))


@pytest.mark.parametrize("left_out", ["none", "by years", "as missing", "cut off"])
def test_autocorrelated_deviances_go_on_from_the_last_year_that_is_known(left_out):
    totals = mse.stock(ssb=CYCLIC.fl.ssb(), recruits=CYCLIC.fl.recruits())
    stock, years = {
        "none": (totals, None),
        "by years": (totals, (1982, 2015)),
        "as missing": (totals.where(totals["year"] <= 2015), None),
        "cut off": (totals.sel(year=slice(2015)), None),
    }[left_out]
    fit = fit_recruitment(MeanRecruitment, stock, lag=1, years=years)
    last = 2020 if left_out in ("none", "by years") else 2015
    rho, sigma = (fit.statistics[name].item() for name in ("autocorrelation", "sigma"))
    right = rho ** (2021 - last) * np.log(totals["recruits"].sel(year=last).item() / fit.curve.r0)
    recruits = first_recruits(CYCLIC, fit.curve, 4000, deviances=fit.lognormal_deviances())
    assert_allclose(np.log(recruits / fit.curve.r0).mean(), right, atol=4 * sigma / 4000**0.5)


def test_a_deviance_of_a_later_year_says_nothing_of_the_start():
    plain = LognormalDeviances(sigma=0.5, autocorrelation=0.8)
    both = plain, plain.replace(previous=2, previous_year=2020)
    assert_allclose(*(small_model(deviances=d).hindcast(iters=3)["ssb"] for d in both))


def test_random_regimes_cannot_be_nested():
    inner = RegimeDeviances(levels=(1, 2), mean_duration=5)
    with pytest.raises(mse.InputError, match="only one series of regimes"):
        inner.replace(noise=inner)


def test_a_model_with_another_lag_warns():
    curve = fit_recruitment(Ricker, SHRINKING, lag=2).curve
    with pytest.warns(mse.InputWarning, match="fitted with a lag of 2.*recruitment_lag is 1"):
        AssessedStock(stock=SHRINKING, recruitment=curve, recruitment_lag=1)
    with pytest.warns(mse.InputWarning, match="fitted with a lag of 2.*recruitment_lag is 3"):
        small_model(recruitment=curve, recruitment_lag=3)
