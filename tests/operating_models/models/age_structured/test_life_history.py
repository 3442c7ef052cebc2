import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models import VonBertalanffy, life_history

GROWTH = VonBertalanffy(linf=90, k=0.4, t0=-0.2)


def test_the_defaults_follow_from_growth():
    model = life_history(GROWTH, sigma_r=0)
    stock = model.hindcast()
    length = 90 * (1 - np.exp(-0.4 * (stock["age"].values + 0.2)))
    assert model.ages == (1, 9)
    assert_allclose(stock["m"], 0.6)
    assert_allclose(stock["stock_wt"].sel(year=2000), 1e-5 * length**3)
    assert_allclose(stock["mat"].sel(year=2000), 1 / (1 + 19 ** ((60 - length) / 9)))
    assert_allclose(stock["ssb"][0], 100_000)


def test_every_iteration_ends_at_the_depletion():
    stock = life_history(GROWTH.replace(k_sd=0.04), depletion=0.25).hindcast(iters=5)
    assert_allclose(stock["ssb"].sel(year=2020), 25_000, rtol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [{"m": -1}, {"steepness": 0.1}, {"steepness": 1.1}, {"depletion": 1.5}, {"capture_length": 95}],
)
def test_impossible_values_are_named(changes):
    with pytest.raises(mse.InputError, match=f"{next(iter(changes))}[: ]"):
        life_history(GROWTH, **changes)
