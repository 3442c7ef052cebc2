import numpy as np
import pytest
from scipy import stats

from mse.components.random import RandomStreams
from mse.components.step import Step
from observation.noise.multinomial import sampled_shares


def counts(amounts, size, iters=40_000):
    labels = np.arange(1, iters + 1)
    step, amounts = Step(labels, RandomStreams(1, labels)), np.array(amounts, dtype=float)
    return np.round(size * sampled_shares(amounts[None, :, None], size, np.array([2000]), step)[0])


@pytest.mark.parametrize("size", [1, 7, 300, 10_000_000])
def test_each_class_is_binomial(size):
    shares = np.array([0.001, 0.6, 0, 0.3, 0.099, 0])
    drawn = counts(50 * shares, float(size))
    assert (drawn.sum(axis=0) == size).all()
    for found, share in zip(drawn, shares, strict=True):
        values, times = np.unique(found, return_counts=True)
        distance = np.abs(times.cumsum() / len(found) - stats.binom.cdf(values, size, share)).max()
        # The 0.1% point of the Kolmogorov-Smirnov statistic.
        assert distance < 1.95 / np.sqrt(len(found))


def test_classes_have_the_multinomial_covariance():
    shares = np.array([0.2, 0.5, 0.3])
    expected = 100 * (np.diag(shares) - np.outer(shares, shares))
    np.testing.assert_allclose(np.cov(counts(shares, 100.0)), expected, atol=0.6)


def test_nothing_and_missing_values():
    assert (counts([0, 0, 0], 10.0, iters=2) == 0).all()
    assert np.isnan(counts([1, np.nan, 2], 10.0, iters=2)).all()
