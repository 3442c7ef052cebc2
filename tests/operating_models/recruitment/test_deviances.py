import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import mse
from mse.components.random import RandomStreams
from operating_models import (
    EnvironmentalDeviances,
    GivenDeviances,
    LognormalDeviances,
    RegimeDeviances,
    ResampledDeviances,
)
from tests.support.models import by_year

PAST = by_year(1990, [0.5, 1.0, 2.0, 4.0])
RANDOM = [
    LognormalDeviances(sigma=0.5),
    LognormalDeviances(sigma=0.5, autocorrelation=0.7),
    ResampledDeviances(values=by_year(1900, np.arange(1, 90)), block=2),
    RegimeDeviances(levels=(1, 2, 3), mean_duration=2),
]


def series(deviances, iters=(1,), years=6, seed=1):
    labels = np.array(iters)
    step = mse.Step(labels, RandomStreams(seed, labels))
    return np.array(
        [deviances.multipliers(2000 + y, step) * np.ones(len(labels)) for y in range(years)]
    )


@pytest.mark.parametrize("rho", [0, 0.7, -0.5])
def test_lognormal_has_mean_one_and_the_sd_and_autocorrelation_asked_for(rho):
    factors = series(LognormalDeviances(sigma=0.6, autocorrelation=rho), range(1, 50_001))
    assert factors.mean(axis=1) == approx(1, abs=0.012)
    assert np.log(factors).std(axis=1) == approx(0.6, abs=0.008)
    assert np.corrcoef(np.log(factors))[0] == approx(float(rho) ** np.arange(6), abs=0.015)


def test_autocorrelation_goes_on_from_the_previous_deviance():
    deviances = LognormalDeviances(
        sigma=0.3, autocorrelation=0.5, previous=0.8, bias_correction=False
    )
    logs = np.log(series(deviances, range(1, 20_001), years=3))
    assert logs.mean(axis=1) == approx([0.4, 0.2, 0.1], abs=0.008)


@pytest.mark.parametrize("deviances", RANDOM)
def test_two_seeds_share_no_series_and_blocks_do_not_matter(deviances):
    first, second = (series(deviances, range(1, 101), 30, seed) for seed in (1, 2))
    assert len(np.unique(np.hstack([first, second]), axis=1).T) == 200
    assert_array_equal(series(deviances, (7, 8), 30), first[:, 6:8])


def test_resampling_draws_every_year_equally_and_keeps_runs():
    factors = series(ResampledDeviances(values=PAST, block=2), range(1, 20_001), years=4)
    for row in factors:
        assert np.unique(row, return_counts=True)[1] / 20_000 == approx(0.25, abs=0.012)
    assert set(factors[1] / factors[0]) == {2, 0.125}
    assert abs(np.corrcoef(factors)[1, 2]) < 0.03
    rescaled = series(ResampledDeviances(values=PAST, block=2, rescale=True), range(1, 9), 4)
    assert_allclose(rescaled, factors[:, :8] / 1.875)


@pytest.mark.parametrize(
    ("afterwards", "later"), [("last", [3, 3, 3]), ("zero", [0, 0, 0]), ("repeat", [1, -1, 3])]
)
def test_an_environmental_index_scales_the_noise(afterwards, later):
    index = by_year(1999, [1, -1, 3])
    driven = EnvironmentalDeviances(
        index=index, effect=0.2, lag=1, noise=RANDOM[1], afterwards=afterwards
    )
    assert_allclose(np.log(series(driven) / series(RANDOM[1])).ravel() / 0.2, [1, -1, 3, *later])


def test_regimes_shift_in_their_years():
    assert series(RegimeDeviances(levels=(1, 0.5, 2), shifts=(2002, 2005))).ravel().tolist() == [
        1,
        1,
        0.5,
        0.5,
        0.5,
        2,
    ]


def test_random_regimes_last_their_mean_duration():
    factors = series(RegimeDeviances(levels=(1, 2, 3), mean_duration=5), range(1, 5001), years=20)
    assert (factors[0] == 1).all()
    assert (np.diff(factors, axis=0) != 0).mean() == approx(0.2, abs=0.005)
    assert (factors[1] == 3).mean() == approx(0.1, abs=0.015)


def test_given_deviances_hand_over_after_their_last_year():
    factors = series(GivenDeviances(values=by_year(2000, [2, 3]), then=RANDOM[0]))
    assert_array_equal(factors, [[2], [3], *series(RANDOM[0])[2:]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LognormalDeviances(sigma=0.3, autocorrelation=1.2), "autocorrelation: "),
        (lambda: series(EnvironmentalDeviances(index=by_year(2000, [1, 2]))), "2002 is needed"),
        (lambda: EnvironmentalDeviances(index=1), "index must vary by year"),
        (lambda: ResampledDeviances(values=PAST, block=5), "block is 5"),
        (lambda: RegimeDeviances(levels=(1, 2)), "either shifts or mean_duration"),
        (lambda: RegimeDeviances(levels=(1, 2, 3), shifts=(2005, 2001)), "shifts needs 2 rising"),
    ],
)
def test_impossible_deviances_are_refused(build, message):
    with pytest.raises(mse.InputError, match=message):
        build()
