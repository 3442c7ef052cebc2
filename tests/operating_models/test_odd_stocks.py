"""What must hold for any stock, tried on seeded odd ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import CatchForecast, ConstantCatch, ConstantEffort, ConstantF
from operating_models import (
    AssessedStock,
    BevertonHolt,
    Closure,
    GivenDeviances,
    LognormalDeviances,
    MeanRecruitment,
    Target,
    by_period,
)
from tests.support.odd_stocks import YEARS, OddStock, as_in_files, run

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
TOTALS = ("ssb", "recruits", "fbar", "catch", "biomass", "dynamic_ssb0")
FUTURE = slice(YEARS[-1] + 1, None)


@pytest.fixture(params=range(20))
def odd(request):
    return OddStock(request.param)


def assert_same(first, second, names, rtol=1e-8):
    for name in names:
        pair = np.broadcast_arrays(first[name].squeeze(), second[name].squeeze())
        assert_allclose(*pair, rtol, atol=1e-12, err_msg=name)


def catches_of(stock, fleets):
    if "fleet_catch" not in stock:
        return dict.fromkeys(fleets, stock["catch"])
    return {name: stock["fleet_catch"].sel(fleet=name, drop=True) for name in fleets}


def test_an_equilibrium_stays_where_it_is(odd):
    model = odd.model(initial_effort=1)
    assessed = AssessedStock(
        stock=as_in_files(model.hindcast()), recruitment=model.recruitment, recruitment_lag=odd.lag
    )
    recruits, ssb = odd.equilibrium()
    for each in (model, assessed):
        data = run(each, mse.Procedure(ConstantEffort()))
        assert_allclose(data["ssb"], ssb, 1e-10)
        assert_allclose(data["recruits"], recruits, 1e-10)
        assert_allclose(data["catch"], data["catch"][0, 0], 1e-10)
    assert_same(
        model.reference_points(), assessed.reference_points(), ("msy", "ssb0", "f_msy"), 1e-6
    )


@pytest.mark.parametrize("seed", range(0, 60, 4))
def test_recruits_that_spawn_in_their_own_year_stay_in_equilibrium(seed):
    odd = OddStock(seed)
    model = odd.model(initial_effort=1)
    assessed = AssessedStock(stock=model.hindcast(), recruitment=model.recruitment)
    data, (recruits, ssb) = run(assessed, mse.Procedure(ConstantEffort())), odd.equilibrium()
    assert_allclose(data["ssb"], ssb, 1e-9)
    assert_allclose(data["recruits"], recruits, 1e-9)
    assert_allclose(assessed.reference_points()["ssb0"], 1000 * odd.per_recruit(0)[1], 1e-10)


@pytest.mark.parametrize("lag", [None, 0])
def test_until_it_is_fished_a_stock_is_its_own_unfished_twin(odd, lag):
    efforts = {name: by_period({2001: 0, 2015: usual}) for name, usual in odd.efforts.items()}
    model = odd.model(fleets=odd.fleets(effort=efforts), deviances=LognormalDeviances(sigma=0.4))
    stock = model.hindcast()
    assessed = AssessedStock(stock=stock, recruitment=model.recruitment, recruitment_lag=lag)
    twin = assessed.hindcast()["dynamic_ssb0"]
    assert_allclose(twin[:-1], stock["ssb"][:-1], 1e-9)
    if odd.spawning_time:
        assert twin[-1] > stock["ssb"][-1]


@pytest.mark.parametrize("cut", [1, 4])
def test_years_cut_off_a_history_come_back_at_the_same_f_and_recruits(odd, cut):
    level = next(iter(odd.varying_efforts().values()))
    efforts = {name: level * usual / 0.05 for name, usual in odd.efforts.items()}
    model = odd.model(fleets=odd.fleets(effort=efforts), deviances=LognormalDeviances(sigma=0.4))
    stock = model.hindcast()
    early, late = stock.isel(year=slice(-cut)), stock.isel(year=slice(-cut, None))
    assessed = AssessedStock(
        stock=as_in_files(early),
        recruitment=MeanRecruitment(r0=1),
        deviances=GivenDeviances(values=late["recruits"].drop_attrs()),
    )
    again = assessed.project(Target(of="fbar", value=late["fbar"]))
    names = ("ssb", "catch", "landings", "stock_n", "catch_n", "harvest")
    assert_same(again, late, [name for name in names if name in late])


@pytest.mark.parametrize("initial_effort", [0, 0.5, 1])
def test_a_model_by_effort_equals_the_same_model_by_its_catches(odd, initial_effort):
    efforts, noise = odd.varying_efforts(), LognormalDeviances(sigma=0.3)
    shared = {"initial_effort": initial_effort, "deviances": noise}
    by_effort = odd.model(fleets=odd.fleets(effort=efforts), **shared)
    catches = catches_of(by_effort.hindcast(), efforts)
    by_catch = odd.model(fleets=odd.fleets(effort={}, catch=catches), **shared)
    usual = {name: float(catch.sel(year=2008)) for name, catch in catches.items()}
    by_fleet = mse.quantity(list(usual.values()), fleet=list(usual))
    for tac in (0.3 * by_fleet.sum().item(), 0.3 * by_fleet):
        procedure = mse.Procedure(ConstantCatch(catch=tac))
        first, second = run(by_effort, procedure, 2), run(by_catch, procedure, 2)
        assert_same(first, second, TOTALS)
        assert_allclose(first["catch"].sel(year=FUTURE), 0.3 * by_fleet.sum(), 1e-9)
    for year in (None, 2008, 2014):
        points = (m.replace(reference_year=year).reference_points() for m in (by_effort, by_catch))
        assert_same(*points, ("msy", "f_msy", "ssb_msy", "effort_msy"), 1e-6)


@pytest.mark.parametrize("closed", [(), (2014, 2014), (2010, 2015), (2016, 2020)])
def test_with_perfect_knowledge_a_tac_gives_its_target_f(odd, closed):
    closures = [Closure(first_year=closed[0], last_year=closed[1])] if closed else []
    model = odd.model(recruitment=MeanRecruitment(r0=1000), initial_effort=1, closures=closures)
    assessed = AssessedStock(stock=as_in_files(model.hindcast()), recruitment=model.recruitment)
    reopening = 2021 if closed[:1] == (2016,) else 2016
    target = by_period({2001: 0, reopening: 0.25})
    for each in (model, assessed):
        data = run(each, mse.Procedure(ConstantF(f=target), CatchForecast()), years=8)
        assert_allclose(data["fbar"].sel(year=slice(reopening, None)), 0.25, 1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_iterations_that_differ_in_their_closures_do_not_depend_on_their_block(seed):
    odd = OddStock(4 * seed + seed % 2)
    idle = mse.quantity(odd.random.random((len(YEARS), 4)) > 0.5, year=YEARS, iter=range(1, 5))
    idle[0], idle[-4:, :2] = 1, 0
    efforts = {name: idle * usual for name, usual in odd.efforts.items()}
    catches = catches_of(odd.model(fleets=odd.fleets(effort=efforts)).hindcast(), efforts)
    model = odd.model(
        fleets=odd.fleets(effort={}, catch={name: 0.5 * c for name, c in catches.items()}),
        initial_effort=mse.quantity([0, 0, 1, 0.5], iter=range(1, 5)),
    )
    curve = BevertonHolt(steepness=0.85, r0=1000)
    procedure = mse.Procedure(ConstantF(f=0.1), CatchForecast())
    for each in (model, AssessedStock(stock=as_in_files(model.hindcast()), recruitment=curve)):
        whole, halves = (run(each, procedure, iters=4, block_size=size) for size in (4, 2))
        for name in (*TOTALS, "f_msy"):
            assert_array_equal(whole[name], halves[name], name)
        assert (whole["catch"].sel(year=FUTURE) > 0).all()
