import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mse.equations import baranov
from mse.equations.baranov import log_mean_survival
from mse.numerics.compiled import kernel
from mse.numerics.lanes import WIDTH, lanes_from
from mse.numerics.sums import ordered_sum


@pytest.mark.parametrize("axis", [0, 1, (0, 1)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_sum_has_the_same_bits_in_any_block(axis, order):
    values = np.asarray(np.random.default_rng(1).lognormal(0, 3, (40, 30, 5)), order=order)
    block = ordered_sum(values, axis)
    assert_allclose(block, values.sum(axis), rtol=1e-13)
    for i in range(5):
        assert_array_equal(ordered_sum(values[..., i : i + 1].copy(), axis), block[..., i : i + 1])


@given(st.integers(0, 1000), st.floats(0, 3.9))
def test_the_multiplier_for_a_catch_inverts_the_catch_equation(seed, multiplier):
    numbers, m, selectivity, weight = np.random.default_rng(seed).uniform(0.05, 1, (4, 6, 9))
    f = multiplier * selectivity
    catch = (numbers * weight * f / (f + m) * (1 - np.exp(-f - m))).sum(0)
    assert_allclose(baranov.catch_weight(numbers, m, f, weight), catch, rtol=1e-12, atol=1e-300)
    found = baranov.multiplier_for_catch(catch, numbers, m, selectivity, weight, 4)
    assert_allclose(found, multiplier, rtol=1e-10, atol=1e-290)


def test_catches_that_cannot_be_solved_for():
    ones = np.ones((3, 1))
    found = baranov.multiplier_for_catch(np.array([0, 100, np.nan]), ones, 0 * ones, ones, ones, 4)
    assert_array_equal(found, [0, 4, np.nan])


@kernel
def _log_mean_survival(z, out):
    for start in range(0, len(z), WIDTH):
        lanes = lanes_from(start)
        out[lanes] = log_mean_survival(z[lanes])


def test_log_mean_survival_on_both_sides_of_its_series():
    z = np.random.default_rng(1).permutation(np.geomspace(1e-9, 30, 2001))
    _log_mean_survival(z, found := np.empty_like(z))
    assert_allclose(found, np.log(-np.expm1(-z) / z), rtol=1e-15, atol=4e-16)
