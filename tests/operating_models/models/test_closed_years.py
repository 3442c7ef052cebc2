"""Years, ages and fleets without a catch spoil no mean, and can be fished again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import CatchForecast, ConstantCatch, ConstantEffort, ConstantF
from operating_models import AssessedStock, Closure, MeanRecruitment, Target, by_period
from tests.support.assessed import SELECTIVITY, WEIGHT, assessed, baranov, older, survivorship
from tests.support.models import by_year, seine, small_model, trawl
from tests.support.odd_stocks import run

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
CURVE = MeanRecruitment(r0=5000)
BY_FLEET = mse.quantity([300, 200], fleet=["trawl", "seine"])


def catch_and_tac(stock, fbar=0.25):
    model = AssessedStock(stock=stock, recruitment=CURVE)
    procedure = mse.Procedure(ConstantF(f=fbar), CatchForecast(), advice_lag=0)
    projected = model.project(Target(of="fbar", value=fbar), years=1)
    return projected, procedure.advise(stock).advice.catch.item()


def next_numbers(stock):
    last = stock.sel(year=2020)
    return older(last["stock_n"].values, last["harvest"].values + 0.2, 5000)


@pytest.mark.parametrize("blank", [0, np.nan])
@pytest.mark.parametrize("closed", [[10], [9, 10, 11], [6, 7, 8, 9, 10, 11]])
def test_the_weights_of_a_closed_year_are_left_out(blank, closed):
    is_open = ~np.isin(range(12), closed)
    weights = np.where(is_open, WEIGHT[:, None], blank)
    stock = assessed(0.3 * SELECTIVITY[:, None] * is_open, [5000.0] * 12, catch_wt=weights)
    projected, tac = catch_and_tac(stock)
    right = baranov(next_numbers(stock), 0.25 * SELECTIVITY, 0.2, WEIGHT)
    assert_allclose([projected["catch"].item(), tac], right, 1e-10)


def test_an_age_that_is_never_caught_needs_no_weight():
    f = 0.3 * np.r_[0, SELECTIVITY[1:]]
    stock = assessed(f, [5000.0] * 12, ages=range(8), catch_wt=np.r_[np.nan, WEIGHT[1:]])
    projected, tac = catch_and_tac(stock, 0.3)
    right = 5000 * baranov(survivorship(f + 0.2), f, 0.2, WEIGHT)
    assert_allclose([projected["catch"].item(), tac], right, 1e-10)


def test_an_age_that_was_not_caught_lately_has_the_weight_it_had():
    caught = np.ones((8, 12))
    caught[0, -3:] = 0
    stock = assessed(0.3 * SELECTIVITY, [5000.0] * 12, catch_wt=WEIGHT[:, None] * caught)
    projected, tac = catch_and_tac(stock.assign(catch_n=stock["catch_n"] * caught))
    right = baranov(next_numbers(stock), 0.25 * SELECTIVITY, 0.2, WEIGHT)
    assert_allclose([projected["catch"].item(), tac], right, 1e-10)


def test_a_fishery_opens_with_the_selectivity_and_discards_that_it_closed_with():
    years = np.arange(12)
    f = np.where(years < 4, 0.3, 0.3 * SELECTIVITY[:, None]) * (years < 8)
    stock, landed = assessed(f, [5000.0] * 12), np.where(years < 4, 1.0, 0.6)
    weights = stock["stock_wt"] * (years < 8)
    stock = stock.assign(
        landings_n=stock["catch_n"] * landed,
        discards_n=stock["catch_n"] * (1 - landed),
        landings_wt=weights,
        discards_wt=weights / 2,
    )
    projected, tac = catch_and_tac(stock)
    whole = baranov(next_numbers(stock), 0.25 * SELECTIVITY, 0.2, WEIGHT)
    assert_allclose([projected["catch"].item(), tac], 0.8 * whole, 1e-10)
    assert_allclose(projected["landings"], 0.6 * whole, 1e-10)


def test_a_stock_that_was_never_fished_gets_no_tac_and_is_no_model():
    stock = assessed(0.0, [5000.0] * 12)
    with pytest.raises(mse.InputError, match="harvest is 0 in every year"):
        AssessedStock(stock=stock, recruitment=CURVE)
    model = small_model(fleets={"a": trawl(effort=by_period({2001: 0, 2011: 0.2}))})
    data = run(model, mse.Procedure(ConstantF(f=0.2), CatchForecast(recruitment_years=3)), 1)
    assert data["flag_advice_invalid"].sum() == 1


@pytest.mark.parametrize("effort", [1.0, by_period({2001: 1, 2011: 0.2})])
def test_a_history_of_catches_that_ends_in_a_moratorium_reopens(effort):
    fleet = trawl(catch=by_year(2001, [500] * 8 + [0, 0]), effort=effort)
    data = run(small_model(fleets={"a": fleet}), mse.Procedure(ConstantCatch(catch=800)), 2)
    assert_allclose(data["catch"].sel(year=[2011, 2012]), 800)


def test_after_a_moratorium_the_reference_effort_is_the_last_that_was_used():
    efforts = by_year(2001, [0.1] * 7 + [0.3, 0, 0])
    model = small_model(fleets={"trawl": trawl(effort=efforts), "seine": seine(effort=0)})
    fbar = run(model, mse.Procedure(ConstantEffort()), 1)["fbar"]
    assert_allclose(fbar.sel(year=2011), fbar.sel(year=2008))


@pytest.mark.parametrize("given", ["effort", "catch"])
def test_an_idle_fleet_takes_a_quota_of_its_own_but_no_part_of_a_total(given):
    amounts = np.r_[[0.1 if given == "effort" else 200] * 9, 0]
    model = small_model(
        fleets={"trawl": trawl(), "seine": seine(**{given: by_year(2001, amounts)})}
    )
    for tac, right in ((BY_FLEET, [300, 200]), (500, [500, 0])):
        looped = run(model, mse.Procedure(ConstantCatch(catch=tac)), 1).sel(year=2011)
        projected = model.project(Target(of="catch", value=tac), years=1)
        for data in (looped, projected):
            assert_allclose(data["fleet_catch"].squeeze(), right)


def test_an_idle_fleet_that_is_given_effort_for_the_future_uses_it():
    catch, effort = by_year(2001, [200] * 9 + [0]), by_period({2001: 1, 2011: 0.5})
    model = small_model(fleets={"seine": seine(catch=catch, effort=effort)})
    fbar = run(model, mse.Procedure(ConstantEffort()), 1)["fbar"]
    assert_allclose(fbar.sel(year=2011), fbar.sel(year=2009) / 2)


def test_a_fleet_that_is_given_no_effort_for_the_future_stays_in_port():
    shut = seine(effort=by_period({2001: 0.1, 2010: 0, 2011: 0}))
    model = small_model(fleets={"trawl": trawl(), "seine": shut})
    data = run(model, mse.Procedure(ConstantCatch(catch=BY_FLEET)), 1).sel(year=2011)
    assert_allclose(data["fleet_catch"].squeeze(), [300, 0])
    assert data["flag_catch_shortfall"].all()


@pytest.mark.parametrize("year", [None, 2009])
def test_reference_points_of_a_closed_year_have_the_fleets_of_an_open_one(year):
    closed = small_model(closures=[Closure(first_year=2008, last_year=2013)], reference_year=year)
    assert_allclose(closed.reference_points()["msy"], small_model().reference_points()["msy"])


def test_a_reference_effort_from_before_a_moratorium_is_warned_of():
    with pytest.warns(mse.InputWarning, match="No fleet fishes in 2006"):
        model = small_model(years=(2001, 2006), fleets={"a": trawl(effort=by_year(2001, [1, 0]))})
    with pytest.warns(mse.InputWarning, match="no fishing in 2004-2006"):
        AssessedStock(stock=model.hindcast(), recruitment=model.recruitment)


@pytest.mark.parametrize(
    "closure, left",
    [
        ({}, 0),
        ({"compliance": 0.7}, 0.3),
        ({"seasons": [1]}, 0.75),
        ({"areas": ["north"]}, 0.25),
    ],
)
def test_the_effort_that_a_closure_shuts_out_is_not_counted(closure, left):
    spread = mse.quantity([3.0, 1.0], area=["north", "south"])
    model = small_model(
        areas=("north", "south"),
        recruitment_area={"north": 0.5, "south": 0.5},
        season_lengths=(0.25, 0.75),
        fleets={"trawl": trawl(effort=0.2, catchability=spread), "seine": seine(effort=0.1)},
        closures=[Closure(fleets=["trawl"], first_year=2005, last_year=2005, **closure)],
    )
    effort = model.hindcast()["fleet_effort"].sel(year=[2004, 2005])
    assert_allclose(effort, [[0.2, 0.2 * left], [0.1, 0.1]])


def test_a_given_catch_in_a_closed_year_points_to_the_closure():
    fleets = {"trawl": trawl(catch=by_year(2001, [10] * 10))}
    with pytest.raises(mse.InputError, match=r"catch of 2005 .* Check the closures of that year"):
        small_model(fleets=fleets, closures=[Closure(first_year=2005)]).hindcast()
