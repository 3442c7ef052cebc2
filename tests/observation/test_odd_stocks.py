"""Data from stocks with few ages, late spawning, discards, closures and idle fleets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
import observation as ob
from tests.support.models import by_year, small_model, trawl, truth_of
from tests.support.observing import GROWTH

YEARS = np.arange(2001, 2012)


def odd_model(random, closed):
    ages = random.integers(0, 4) + np.arange(random.choice([1, 2, 5]))
    rising = mse.quantity(np.minimum(1, np.arange(1, len(ages) + 1) / 3), age=ages)
    effort = by_year(2001, 0.3 * ~np.isin(YEARS, closed))
    return small_model(
        ages=(ages[0], ages[-1]),
        fbar_ages=(ages[0], ages[-1]),
        plus_group=len(ages) == 1 or bool(random.integers(2)),
        spawning_time=random.choice([0, 0.5, 1]),
        stock_wt=2 * rising,
        mat=rising,
        fleets={
            "trawl": trawl(selectivity=rising, retention=rising, effort=effort),
            "idle": trawl(selectivity=1, effort=0),
        },
    )


@pytest.mark.parametrize("seed", range(12))
def test_data_are_missing_just_where_nothing_is_caught(seed):
    closed = [[], [2010], [2001, 2005, 2006]][seed % 3]
    model = odd_model(np.random.default_rng(seed), closed)
    indices = {
        "cpue": ob.CPUE(fleet="trawl", hyperstability=0.8),
        "nominal": ob.CPUE(fleet="trawl", nominal=True),
        "length": ob.MeanLength(growth=ob.LengthWeight(a=1e-5), sample_size=50),
        "lengths": ob.LengthComposition(growth=GROWTH, bins=[0, 50, 100], sample_size=30),
        "idle": ob.CPUE(fleet="idle"),
    }
    errors = [ob.LengthSlicing(growth=GROWTH), ob.AgeingError(cv=0.1)]
    errors += [ob.MultinomialAges(sample_size=200)]
    data = ob.simulate_data(model, ob.Sampling(indices=indices, errors=errors, index_cv=0.2))
    true = truth_of(model).stock

    assert_allclose(data.stock["catch"], true["catch"], rtol=1e-12)
    for name, index in data.indices.items():
        present = [] if name == "idle" else np.setdiff1d(YEARS[:-1], closed)
        assert_array_equal(index.dropna("year")["year"], present)
    # An assessment that found the true numbers would report the true SSB.
    found = data.stock.assign(stock_n=true["stock_n"], harvest=true["harvest"])
    assert_allclose(mse.Estimate(found, data).ssb, true["ssb"], rtol=1e-12)
