"""Closures and idle fleets spoil no estimate, and what keeps a fishery shut is flagged."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import (
    ADAPT,
    VPA,
    XSA,
    Allocation,
    BankAndBorrow,
    ConstantCatch,
    ConstantF,
    FloorAndCap,
    IndexSlope,
    IndexTarget,
    retrospective,
)
from observation import CPUE, PerfectKnowledge, Sampling, Survey, simulate_data
from tests.support.decisions import estimate, series, step
from tests.support.experiments import run
from tests.support.models import by_year, seine, small_model, trawl, truth_of
from tests.support.observing import in_the_loop

YEARS, FUTURE = np.arange(1991, 2012), slice(2011, None)
TUNED = XSA(maxit=1000, shk_f=False, rage=-1, qage=4, vpa=True)
SURVEY = Sampling(indices={"survey": Survey(ages=(1, 5))})
INDEX = PerfectKnowledge(indices={"cpue": Survey(biomass=True)})


def effort_without(years):
    return by_year(1991, np.where(np.isin(YEARS, years), 0, 0.3 + 0.1 * np.sin(YEARS)))


def closed_in(years, **changes):
    fleets = {"trawl": trawl(effort=effort_without(years))}
    return small_model(**{"years": (1991, 2010), "fleets": fleets, **changes})


@pytest.mark.parametrize("years", [[2010], [2008, 2009, 2010], [2000, 2001], [1991, 1992]])
@pytest.mark.parametrize("odd", [{}, {"plus_group": False, "spawning_time": 1, "mat": 1}])
def test_xsa_finds_the_true_numbers_through_a_closure(years, odd):
    model = closed_in(years, **odd)
    data, true = simulate_data(model, SURVEY), truth_of(model).stock
    fit = TUNED.fit(data.stock, data.indices)
    assert_allclose(fit.ssb, true["ssb"], rtol=5e-3)
    assert fit.converged
    assert_allclose(fit.stock["stock_n"], true["stock_n"], rtol=5e-3)
    assert fit.problems["no_catch"] == (2010 in years)


def test_a_closure_in_one_iteration_leaves_the_others_their_bits():
    parts = [simulate_data(closed_in(years), SURVEY) for years in ([], [2010], [1991])]
    iters = xr.DataArray([1, 2, 3], dims="iter")
    stock = xr.concat([part.stock for part in parts], iters, data_vars="all")
    together = XSA().fit(stock, {"survey": xr.concat([part.index() for part in parts], iters)})
    for label, part in enumerate(parts, start=1):
        assert_array_equal(together.ssb.sel(iter=label), XSA().fit(part.stock, part.indices).ssb)


def test_a_last_year_without_catch_fails_a_vpa_and_is_flagged_by_adapt():
    data = simulate_data(closed_in([2010]), SURVEY)
    assert not VPA(f=0.3, f_ratio=1).fit(data.stock).converged
    assert "the last year has no catch" in repr(ADAPT().fit(data.stock, data.indices))


def test_a_year_without_catch_does_not_count_in_mohns_rho_of_f():
    data = simulate_data(closed_in([2009]), SURVEY.replace(index_cv=0.2))
    analysis = retrospective(TUNED, data.stock, data.indices, peels=2)
    f = analysis.estimates["fbar"].sel(year=2008)
    assert_allclose(analysis.mohns_rho["fbar"], f.sel(peel=2) / f.sel(peel=0) - 1)


def test_a_rule_on_the_last_advice_is_flagged_after_a_moratorium_and_a_floor_reopens():
    options = {"model": closed_in([2010]), "observation": INDEX}
    shut = run(IndexSlope(), **options)
    assert (shut["catch"].sel(year=FUTURE) == 0).all()
    assert shut["flag_last_advice_zero"].sel(year=[2010, 2011, 2012]).all()
    reopened = run(IndexSlope(), FloorAndCap(floor=100), **options)
    assert (reopened["advice_catch"].sel(year=FUTURE) >= 100).all()
    stock, index = mse.stock(catch=series([0] * 5)), {"cpue": series([1, 2, 3, 4, 5])}
    decision = mse.Procedure(IndexSlope()).advise(stock, index, past_advice={2020: 0})
    assert any("To reopen" in note for note in decision.notes)


def test_the_reference_catch_after_a_moratorium_is_that_of_the_years_with_catch():
    known = estimate(indices={"i": series([1] * 10)}, catch=series([0, 30, 50, 0, 0, 0, 0, 0]))
    assert IndexTarget(target=1).decide(known, step()).catch == pytest.approx(40)


def test_a_floor_lifts_advice_by_fleet_from_zero_in_the_last_shares():
    tacs = mse.quantity(
        [[300, 0, 0], [100, 0, 0]], fleet=["trawl", "seine"], year=[2011, 2012, 2013]
    )
    found = run(ConstantCatch(catch=tacs), FloorAndCap(floor=40), model=small_model())
    assert_allclose(found["fleet_catch"].sel(year=2013, iter=1, fleet=["trawl", "seine"]), [30, 10])
    first = run(ConstantCatch(catch=0 * tacs), FloorAndCap(floor=40), model=small_model())
    assert first["flag_advice_invalid"].sel(year=2010).all()


def test_a_fleet_that_was_idle_in_the_years_of_the_shares_is_flagged():
    fleets = {"trawl": trawl(), "seine": seine(effort=effort_without([2009, 2010]))}
    for years, left_out in ((1, True), (3, False)):
        stage = Allocation(catch_years=years)
        found = run(ConstantCatch(catch=500), stage, model=closed_in([], fleets=fleets), years=1)
        assert (found["fleet_catch"].sel(year=2011, fleet="seine") == 0).all() == left_out
        assert found["flag_fleet_without_share"].any() == left_out


def test_no_cushion_is_measured_against_advice_on_effort():
    found = run(ConstantCatch(catch=500), BankAndBorrow(), previous_advice={"effort": 1})
    assert_allclose(found["advice_catch"].sel(year=slice(2002, None)), 500)


def test_a_cut_takes_effect_on_the_first_advice_on_f():
    always = mse.ExceptionalCircumstance(upper=0, response=mse.Cut(by=0.25))
    found = run(ConstantF(f=0.2), observation=INDEX, exceptional_circumstances=always, years=2)
    assert_allclose(found["fbar"].sel(year=[2002, 2003], iter=1), [0.15, 0.1125], rtol=1e-6)
    assert_array_equal(found["flag_no_last_advice"].sel(year=[2001, 2002], iter=1), [1, 0])


def test_a_range_that_is_relative_to_years_without_catch_is_flagged():
    watch = mse.ExceptionalCircumstance(series="catch", upper=2, reference_years=(2000, 2001))
    found = run(ConstantF(f=0.2), model=closed_in([2000, 2001]), exceptional_circumstances=watch)
    assert found["flag_exceptional_unchecked"].sel(year=2010).all()


def test_the_cpue_of_a_fleet_that_starts_in_the_projection_follows_the_stock():
    late = seine(catchability=by_year(1991, 1.0 * (YEARS > 2010)))
    model = closed_in([], fleets={"trawl": trawl(), "seine": late})
    indices = {"cpue": CPUE(fleet="seine", biomass=False, by_age=False)}
    indices["survey"] = Survey(selectivity=late.selectivity, by_age=False)
    data = in_the_loop(Sampling(indices=indices), model)[0]
    assert data.index("cpue").sel(year=slice(None, 2010)).isnull().all()
    assert_allclose(*(data.index(name).sel(year=FUTURE) for name in indices), rtol=1e-12)
