"""A formula computes each of its parts once."""

import numpy as np
from numpy.testing import assert_allclose

from mse.statistics.formula import parse

SERIES = np.random.default_rng(1).uniform(1, 2, (20, 3))


def evaluated(formula):
    lags = []

    def read(term):
        lags.append(term.lag)
        return SERIES[10 - term.lag : 20 - term.lag]

    return parse(formula).evaluate(read), lags


def test_nested_changes():
    expected = SERIES
    for _ in range(10):
        expected = np.diff(expected, axis=0) / expected[:-1]
    values, lags = evaluated("change(" * 10 + "ssb" + ")" * 10)
    assert_allclose(values, expected, rtol=1e-12)
    assert sorted(lags) == list(range(11))


def test_nested_chains_of_comparisons():
    values, lags = evaluated("(0<" * 60 + "(ssb>1.5)" + "<2)" * 60)
    assert_allclose(values, SERIES[10:] > 1.5)
    assert lags == [0]


def test_powers_stay_floating_point():
    with np.errstate(over="ignore"):
        assert evaluated("9**9**9**9**9")[0] == np.inf
