import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from operating_models.engine.equilibrium import per_recruit
from operating_models.engine.truth import truth_of
from operating_models.engine.year import State
from operating_models.parameters.structure import Settlement, Structure
from tests.support.engine import plain_year, random_population, seeds, simulator

ITERS = np.arange(1, 12)


def one(array, i):
    return array[..., min(i, array.shape[-1] - 1)]


def a_year(seed, **options):
    rates, state = random_population(seed, **options)
    return simulator(rates, state)(rates.effort)


@given(seeds, st.booleans(), st.sampled_from([0, 7, 10]))
def test_a_year_equals_plain_numpy(seed, pope, i):
    year = a_year(seed, pope=pope)
    expected = plain_year(year.rates, year.start, year.effort, i)
    for name in ("ssb", "recruits", "catch", "landings"):
        assert_allclose(one(getattr(year, name), i), expected[name], rtol=1e-12)
    assert_allclose(one(year.end.numbers, i), expected["numbers"], rtol=1e-12)


@given(seeds, st.booleans())
def test_numbers_are_conserved(seed, pope):
    year = a_year(seed, pope=pope)
    flows = plain_year(year.rates, year.start, year.effort, 3)
    caught, left = one(year.caught(year.rates.per_fish), 3).sum(), one(year.end.numbers, 3).sum()
    entered = one(year.start.numbers, 3).sum() + flows["settled"]
    assert caught + flows["died"] + left == pytest.approx(entered, rel=1e-12)


@given(seeds)
def test_the_fleets_catches_add_up(seed):
    truth = truth_of([a_year(seed, fleets=3)], 2000, ITERS)
    stock, detail = truth.stock, truth.detail
    assert_allclose(stock["fleet_catch"].sum("fleet"), stock["catch"], rtol=1e-12)
    assert_allclose(stock.fl.catch(), stock["catch"], rtol=1e-12)
    assert_allclose(stock.fl.landings() + stock.fl.discards(), stock["catch"], rtol=1e-12)
    # The fleets together take Baranov's catch at the total F.
    z = detail["m"] + detail["harvest"]
    together = (
        detail["stock_n"] * detail["harvest"] / z * (1 - np.exp(-z * detail["season_length"]))
    )
    assert abs(detail["catch_n"].sum("fleet") - together).max() < 1e-10


@given(seeds, st.booleans())
def test_the_annual_stock_gives_the_true_survivors(seed, pope):
    year = a_year(seed, pope=pope)
    stock = truth_of([year], 2000, ITERS).stock.isel(year=0)
    survivors = (stock["stock_n"] * np.exp(-stock.fl.z())).transpose("age", ...).values
    expected = year.survivors.sum((0, 1))
    # Fish of age 1 that settle during the year have not lived through all its mortality.
    ages = [a for a in range(len(expected)) if a != 1 or len(year.rates.structure.settlements) == 1]
    assert_allclose(survivors.reshape(len(expected), -1)[ages], expected[ages], rtol=1e-11)


@given(seeds)
def test_the_annual_stock_gives_the_true_ssb(seed):
    stock = truth_of([a_year(seed)], 2000, ITERS).stock
    assert abs(stock.fl.ssb() / stock["ssb"] - 1).max() < 1e-11


@given(seeds, st.booleans())
def test_the_equilibrium_repeats_itself(seed, pope):
    rates, _ = random_population(seed, pope=pope)
    year = per_recruit(rates, rates.effort)
    assert_allclose(year.end.numbers, year.start.numbers, rtol=1e-11, atol=1e-16)


def test_an_extinct_stock_stays_finite():
    rates, state = random_population(3, areas=2, morphs=2)
    nothing = [np.zeros(1)] * len(state.past_ssb), [np.zeros(1)] * len(state.past_recruits)
    year = simulator(rates, State(0 * state.numbers, *map(tuple, nothing)))(rates.effort)
    stock = truth_of([year], 2000, ITERS).stock
    assert all(np.isfinite(values).all() for values in stock.values())
    assert not stock["catch"].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fbar_ages": (2, 9)}, "fbar_ages is 2-9, but the ages are 0-2"),
        ({"season_lengths": (0.5, 0.4)}, "sum to 1"),
        (
            {"season_lengths": (0.5, 0.5), "spawning_season": 1, "settlements": (Settlement(),)},
            "settle before they are spawned",
        ),
    ],
)
def test_an_impossible_structure_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Structure(**{"ages": (0, 1, 2), "fbar_ages": (1, 2), **options})
