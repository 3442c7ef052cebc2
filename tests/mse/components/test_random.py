import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mse
from mse.components.random import RandomStreams


def streams(iters, seed=1):
    return RandomStreams(seed, np.asarray(iters))


@given(st.lists(st.integers(1, 60), min_size=2, max_size=9, unique=True), st.integers(1, 7))
def test_a_draw_does_not_depend_on_what_else_is_drawn(iters, ages):
    whole = streams(range(1, 61)).normal("x", year=range(2000, 2010), age=range(ages))
    part = streams(iters).normal("x", year=[2007, 2003], age=range(ages))
    assert part.equals(whole.sel(iter=iters, year=[2007, 2003]))
    assert np.array_equal(streams(iters).normal("x", 2003, age=range(ages)), part.sel(year=2003))


def test_seeds_processes_scopes_and_years_share_no_number():
    first, years = streams(range(1, 201)), range(-5, 25)
    draws = [
        first.uniform("x", years),
        first.uniform("y", years),
        first.within("stock").uniform("x", years),
        streams(range(1, 201), seed=2).uniform("x", years),
        first.uniform("x"),
    ]
    values = np.concatenate([draw.values.ravel() for draw in draws])
    assert len(np.unique(values)) == len(values)


def test_draws_are_standard_normal_and_uncorrelated():
    values = streams(range(1, 5001)).normal("x", year=range(4), age=range(5)).values
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.01
    correlations = np.corrcoef(values.reshape(20, -1)) - np.eye(20)
    assert np.abs(correlations).max() < 4 / np.sqrt(5000)
    assert abs(np.corrcoef(values[..., 1:].ravel(), values[..., :-1].ravel())[0, 1]) < 0.01


def test_lognormal_has_the_mean_and_cv_asked_for():
    cv = mse.quantity([0.1, 0.6], age=[1, 2])
    values = streams(range(1, 200_001)).lognormal("x", cv, age=[1, 2])
    assert values.mean("iter").values == pytest.approx([1, 1], abs=0.005)
    assert values.std("iter").values == pytest.approx([0.1, 0.6], rel=0.015)


def test_generators_are_keyed_too():
    keys = [("x", 1, 2000), ("x", 2, 2000), ("x", 1, 2001), ("y", 1, 2000)]
    draws = [streams([1, 2]).generator(*key).random() for key in keys]
    assert len(set(draws)) == 4
    assert streams([2, 3, 4]).generator("x", 2, 2000).random() == draws[1]


def test_draws_are_numpys_philox_at_the_place_of_their_year_and_iteration():
    streams = RandomStreams(3, np.arange(5, 9))
    plain = np.random.Philox(key=streams._key("survey"), counter=2020 << 128).random_raw(9)[5:]
    expected = ((plain >> np.uint64(12)) + 0.5) / 2**52
    assert np.array_equal(streams.uniform("survey", 2020), expected)
