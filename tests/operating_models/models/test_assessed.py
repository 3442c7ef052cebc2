import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models import (
    AssessedStock,
    BevertonHolt,
    LognormalDeviances,
    MeanRecruitment,
    Target,
)
from tests.support.assessed import MATURITY, SELECTIVITY, WEIGHT, assessed, survivorship
from tests.support.models import Fished, by_year, small_model, trawl


@pytest.mark.parametrize("timing", [{}, {"recruitment_lag": 2, "spawning_time": 0.4}])
def test_a_simulated_history_carries_on_as_its_own_model_would(timing):
    fleets = {"a": trawl(effort=by_year(2001, [0, 0, 0.1, 0.3, 0.5, 0.2]))}
    model = small_model(fleets=fleets, deviances=LognormalDeviances(sigma=0.5), **timing)
    own = Fished(model, (1, 2))
    carried_on = AssessedStock(
        stock=own.history.stock,
        recruitment=model.recruitment,
        deviances=model.deviances,
        recruitment_lag=model.recruitment_lag,
    )
    copy = Fished(carried_on, (1, 2))
    future = [fished.advance(mse.Advice(catch=700)) for fished in (own, copy)]
    for first, second in ((own.history, copy.history), future):
        for name in ("ssb", "dynamic_ssb0", "fbar"):
            assert_allclose(*np.broadcast_arrays(first.stock[name].T, second.stock[name].T), 1e-10)


def test_historical_effort_is_a_multiple_of_the_reference_f():
    efforts = np.array([0, 0.1, 0.1, 0.3, 0.5, 0.6, 0.4, 0.2, 0.2, 0.2])
    model = small_model(fleets={"a": trawl(effort=by_year(2001, efforts))})
    stock = model.hindcast()
    detail = Fished(AssessedStock(stock=stock, recruitment=model.recruitment)).history.detail
    assert_allclose(detail["effort"].squeeze(), efforts / 0.2)
    assert_allclose((detail["selectivity"] * detail["effort"]).squeeze(), stock["harvest"])


def test_fish_that_are_mature_at_age_0_count_in_the_future_as_in_the_past():
    weight, mat = np.array([0.006, 0.012, 0.018, 0.022]), np.array([0.5, 1, 1, 1])
    f = np.array([0.1, 0.5, 0.6, 0.6])
    stock = assessed(f, [1e7] * 10, range(4), 1.0, weight, mat, spawning=0.5)
    ssb = 1e7 * np.sum(survivorship(f + 1) * np.exp(-0.5 * (f + 1)) * weight * mat)
    model = AssessedStock(stock=stock, recruitment=BevertonHolt(a=2e7, b=ssb))
    future = model.project(Target(of="effort", value=1), years=20)
    assert_allclose(future["ssb"], ssb, 1e-10)
    assert_allclose(future.fl.ssb(), ssb, 1e-10)
    assert_allclose(future["recruits"], 1e7, 1e-10)


def test_last_years_effort_is_that_of_the_last_assessed_year():
    stock = assessed(SELECTIVITY[:, None] * np.r_[[0.6] * 9, 0.15], [5000.0] * 10)
    model = AssessedStock(stock=stock, recruitment=MeanRecruitment(r0=5000))
    assert_allclose(Fished(model).advance(mse.Advice(f=np.nan)).stock["fbar"], 0.15)
    halved = model.project(Target(of="effort", value=0.5, relative_to="previous"), years=2)
    assert_allclose(halved["fbar"], [0.075, 0.0375])


def test_the_reference_year_has_its_own_biology_and_selectivity():
    early = np.arange(2001, 2021) <= 2010
    f = np.where(early, 0.3, 0.3 * SELECTIVITY[:, None])
    stock = assessed(f, [5000.0] * 20, m=np.where(early, 0.15, 0.4) * np.ones((8, 1)))
    model = AssessedStock(stock=stock, recruitment=MeanRecruitment(r0=5000), reference_year=2005)
    curves = model.equilibrium([0, 0.2])
    right = [5000 * np.sum(survivorship(np.full(8, z)) * WEIGHT * MATURITY) for z in (0.15, 0.35)]
    assert_allclose(curves["ssb"], right)
    assert_allclose(model.reference_points()["ssb0"], right[0])
    with pytest.raises(mse.InputError, match="reference_year is 1990, but the stock covers 2001-"):
        model.replace(reference_year=1990)
