import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import CatchForecast, ConstantF
from tests.support.decisions import (
    AGES,
    YEARS,
    ByHand,
    by_iter,
    estimate,
    small_stock,
    step,
    values,
)

F = mse.Advice(f=0.25)


def tac(stock=None, at=None, advice=F, **parameters):
    known = estimate(small_stock() if stock is None else stock)
    return values(CatchForecast(**parameters).adjust(advice, known, at or step(900)))


def test_takes_the_interim_tac_and_then_fishes_at_the_advised_f():
    hand = ByHand(small_stock())
    expected = [hand.catch(hand.after_tac(interim), 0.25) for interim in (0, 400, 900)]
    assert_allclose(tac(at=step(by_iter(0, 400, 900), iters=3)), expected, rtol=1e-11)


def test_trending_weights_make_the_years_averaged_matter():
    found = {years: tac(biology_years=years) for years in (1, 5)}
    for years, value in found.items():
        hand = ByHand(small_stock(), biology_years=years)
        assert_allclose(value, hand.catch(hand.after_tac(900), 0.25), rtol=1e-11)
    assert found[1] > 1.05 * found[5]
    assert tac(biology_years=(2015, 2019)) == found[5]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"biology_year": 3}, "did you mean 'biology_years'"),
        ({"interim": "fsq"}, "should be 'tac' or 'recent_f'"),
        ({"recruitment_years": 11}, "asks for 2009-2019, but the data cover 2010-2019"),
        ({"advice": mse.Advice(catch=1)}, "needs advice on F"),
        ({"at": step(mse.Advice(effort=1))}, "cannot tell what F follows"),
    ],
)
def test_an_unknown_option_raises(parameters, message):
    with pytest.raises(mse.InputError, match=message):
        tac(**parameters)


def test_interim_year_at_recent_f():
    hand = ByHand(small_stock())
    expected = hand.catch(hand.next(hand.after_data, hand.recent_f), 0.25)
    assert_allclose(tac(interim="recent_f"), expected)
    assert_allclose(tac(at=step(past={})), expected)
    assert_allclose(tac(at=step(np.nan)), expected)


def test_interim_advice_on_f_or_by_fleet():
    hand = ByHand(small_stock())
    assert_allclose(
        tac(at=step(mse.Advice(f=0.6))), hand.catch(hand.next(hand.after_data, 0.6), 0.25)
    )
    assert tac(at=step(mse.quantity([600, 300], fleet=["a", "b"]))) == tac()


def test_an_impossible_interim_tac_is_capped_and_flagged():
    hand = ByHand(small_stock())
    procedure = mse.Procedure(ConstantF(f=0.25), CatchForecast(max_fbar=2))
    decision = procedure.advise(small_stock(), past_advice={2020: 1e5})
    assert_allclose(values(decision.advice), hand.catch(hand.next(hand.after_data, 2), 0.25))
    assert decision.flags == ("forecast_capped",)


def test_each_year_of_multi_year_advice():
    hand, f = ByHand(small_stock()), [0.1, 0.2, 0.3]
    numbers, expected = hand.after_tac(900), []
    for fbar in f:
        expected.append(hand.catch(numbers, fbar))
        numbers = hand.next(numbers, fbar)
    advice = mse.Advice(f=mse.quantity(f, year=[2021, 2022, 2023]))
    at = step(900, interval=3)
    assert_allclose(tac(at=at, advice=advice, each_year=True), expected, rtol=1e-11)
    assert_allclose(tac(at=at, advice=advice), expected[0], rtol=1e-11)


def test_the_tac_includes_discards_at_their_own_weight():
    weights = small_stock()["catch_wt"]
    numbers = mse.quantity(50, age=AGES, year=YEARS)
    discarding = small_stock(
        landings_n=numbers, discards_n=numbers, landings_wt=weights, discards_wt=weights / 2
    )
    assert_allclose(tac(discarding), tac(small_stock(catch_wt=0.75 * weights)))


def test_a_closed_fishery_can_open_again():
    harvest = small_stock()["harvest"]
    closed = small_stock(harvest=harvest.where(harvest["year"] < 2017, 0))
    hand = ByHand(small_stock())
    z = closed["m"].values
    left = closed["stock_n"].isel(year=-1).values * np.exp(-z)
    numbers = hand.next([hand.recruits, left[0], left[1], left[2] + left[3]], 0)
    assert_allclose(tac(closed, step(0)), hand.catch(numbers, 0.25))


def test_an_extinct_stock_gets_a_tac_of_zero_and_leaves_others_alone():
    stock = small_stock(stock_n=small_stock()["stock_n"] * by_iter(0, 1))
    assert tac(stock, step(900, iters=2)).tolist() == [0, tac()]
