"""Conditioning with closures, idle fleets, given catches and known deviances."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import mse
from mse.formats.notes import InputWarning
from operating_models import (
    AbundanceIndex,
    AssessedStock,
    Closure,
    EnvironmentalDeviances,
    GivenDeviances,
    LognormalDeviances,
    MeanRecruitment,
    RegimeDeviances,
    Status,
    Target,
    back_project,
    condition,
)
from tests.support.models import by_year, seine, small_model, trawl, truth_of
from tests.support.odd_models import YEARS, odd_model

SIZE = "recruitment.ssb0"


def by_its_catches(model):
    catches = model.hindcast()["fleet_catch"]
    return model.replace(
        {f"fleets.{name}.catch": catches.sel(fleet=name, drop=True) for name in model.fleets}
    )


def survey(model, **options):
    return {"eggs": AbundanceIndex(values=model.hindcast()["ssb"], measures="ssb", **options)}


@pytest.mark.parametrize("seed", range(6))
def test_a_model_conditioned_on_its_catches_reproduces_its_fit(seed):
    true = odd_model(seed)
    start = by_its_catches(true).replace({SIZE: 17_000})
    fit = condition(start, survey(true, cv=0.02, additional_sd=0), [SIZE], iters=3)
    assert fit.estimates[SIZE] == approx(10_000, rel=1e-5)
    drawn, index = fit.model.hindcast(), fit.indices["eggs"]
    assert_allclose(drawn["ssb"] * fit.draws["indices.eggs.catchability"], index["draws"])
    assert_allclose(*xr.broadcast(drawn["fleet_catch"], true.hindcast()["fleet_catch"]), rtol=1e-8)
    reopened = fit.model.project(Target(of="catch", value=300), years=1)
    assert_allclose(reopened["catch"], 300)


@pytest.mark.parametrize("seed", range(6))
def test_a_status_keeps_the_given_catches(seed):
    true = odd_model(seed)
    stock = true.hindcast()
    status = Status(targets={"ssb/ssb0": stock["ssb"].values[-1] / 10_000}, adjust=[SIZE])
    found = by_its_catches(true).replace({SIZE: 30_000}, status=status).hindcast()
    for name in ("ssb", "fleet_catch", "fbar", "dynamic_ssb0"):
        assert_allclose(found[name], stock[name], rtol=1e-5, err_msg=name)


def test_cpue_follows_the_seasons_in_which_given_catches_were_taken():
    early = np.linspace(0.05, 0.95, 10)
    catch = mse.quantity(900 * np.c_[early, 1 - early], year=YEARS, season=[1, 2])
    true = small_model(season_lengths=(0.5, 0.5), fleets={"a": trawl(catch=catch)})
    effort = truth_of(true).detail["effort"].mean("season").squeeze(drop=True)
    cpue = {"a": AbundanceIndex(values=900 / effort, fleet="a", q=1)}
    fit = condition(true.replace({SIZE: 15_000}), cpue, [SIZE], iters=1)
    assert_allclose(fit.indices["a"]["fitted"], 900 / effort, rtol=1e-6)


NOISE = LognormalDeviances(sigma=0.4)
HALVED = np.where(YEARS < 2005, 1, 0.5)


@pytest.mark.parametrize(
    "deviances",
    [
        RegimeDeviances(levels=(1, 0.5), shifts=(2005,), noise=NOISE),
        EnvironmentalDeviances(index=by_year(2001, np.log(HALVED)), noise=NOISE, afterwards="last"),
        GivenDeviances(
            values=by_year(2001, HALVED[:3]),
            then=RegimeDeviances(levels=(1, 0.5), shifts=(2005,), noise=NOISE),
        ),
    ],
)
def test_what_is_known_of_the_deviances_stays_in_the_history(deviances):
    true = small_model(deviances=GivenDeviances(values=by_year(2001, HALVED)))
    start = true.replace({SIZE: 20_000}, deviances=deviances)
    best = condition(start, survey(true, q=1), [SIZE], iters=1).best
    assert_allclose(best.hindcast()["recruits"], true.hindcast()["recruits"], rtol=1e-6)
    future = best.project(Target(of="fbar", value=0.1), years=1, iters=50)
    assert np.log(future["recruits"]).std() > 0.2


def test_estimated_deviances_go_on_from_the_previous_one_and_into_the_future():
    noise = LognormalDeviances(sigma=0.4, autocorrelation=0.9, previous=0.8)
    model = small_model(recruitment=MeanRecruitment(r0=1000), deviances=noise)
    vague = survey(model, q=1, additional_sd=1000)
    best = condition(model, vague, ["deviances"], iters=1).best
    logs = 0.8 * 0.9 ** np.arange(1, 12) - 0.08
    assert_allclose(np.log(best.hindcast()["recruits"] / 1000), logs[:-1], atol=1e-4)
    future = best.project(Target(of="fbar", value=0.1), years=1, iters=4000)
    assert np.log(future["recruits"] / 1000).mean() == approx(logs[-1], abs=0.01)


def test_a_trial_that_collapses_the_starting_equilibrium_does_not_end_the_fit():
    start = small_model(initial_effort=1)
    true = start.replace({f"fleets.{name}.catchability": 3 for name in start.fleets})
    fit = condition(start, survey(true, q=1, cv=0.3), ["catchability"], iters=20)
    assert fit.estimates["catchability"] == approx(3, rel=1e-5)
    assert fit.draws["settled"].all()


def test_a_fleets_name_may_hold_a_dot():
    status = Status(targets={"ssb/ssb0": 0.4})
    stock = small_model(fleets={"27.4.a": trawl(), "27.4": seine()}, status=status).hindcast()
    assert stock["ssb"][-1] == approx(4000)


def test_refits_that_do_not_settle_are_reported(monkeypatch):
    monkeypatch.setattr("operating_models.conditioning.draws._MOST_STEPS", 0)
    with pytest.warns(InputWarning, match="of the 5 refits did not settle"):
        condition(small_model(), survey(small_model(), q=1, cv=0.1), [SIZE], iters=5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depletion_year": 2005}, "no effect without depletion"),
        ({"depletion": 0.5, "depletion_year": 0}, "must be from 2002 to 2010"),
        ({"estimate": ["catchability", "fleets.seine.catchability"]}, "both move fleets.seine"),
        ({"bounds": {SIZE: (np.nan, 1e5)}}, "two rising numbers"),
        ({"bounds": {SIZE: 1e5}}, "two rising numbers"),
        ({"iters": 10**9}, "iters must be .* to 100,000"),
        ({"seed": -1}, "seed must be"),
        (
            {"model": small_model(closures=[Closure(first_year=2004, last_year=2004)])},
            "has a value in 2004, when the model's is 0",
        ),
    ],
)
def test_what_cannot_take_effect_is_refused(changes, message):
    cpue = {"a": AbundanceIndex(values=by_year(2001, np.ones(10)), fleet="trawl")}
    with pytest.raises(mse.InputError, match=message):
        condition(**{"model": small_model(), "indices": cpue, "estimate": [SIZE]} | changes)


@pytest.mark.parametrize("seed", [0, 4, 7, 9, 10, 14])
@pytest.mark.parametrize("no_weight", [0, np.nan])
def test_back_projection_sees_past_a_closed_year(seed, no_weight):
    model = odd_model(seed, recruitment=MeanRecruitment(r0=1000), deviances=GivenDeviances())
    fleet = model.fleets["trawl"].replace(effort=by_year(2001, [0.2, 0.2, 0.3, 0, 0.4, 0.1]))
    true = model.replace(fleets={"trawl": fleet}, initial_effort=1).hindcast()
    assessed = true.sel(year=slice(2006, None))
    weights = ("catch_wt", "landings_wt", "discards_wt")
    closed = {slot: assessed[slot].where(assessed["year"] != 2007, no_weight) for slot in weights}
    stock = back_project(assessed.assign(closed), true["fbar"].sel(year=slice(None, 2005)))
    for slot in stock:
        # A closed year has no F to come before spawning.
        early = {"year": slice(None, 2003 if slot == "harvest_spwn" else 2005)}
        assert_allclose(stock[slot].sel(early), true[slot].sel(early), rtol=1e-10, err_msg=slot)

    start = AssessedStock(
        stock=stock.sel(year=slice(None, 2003)), recruitment=MeanRecruitment(r0=1000)
    )
    forward = start.project(Target(of="fbar", value=true["fbar"].sel(year=slice(2004, None))))
    for slot in ("stock_n", "catch", "ssb"):
        assert_allclose(forward[slot], true[slot].sel(year=slice(2004, None)), rtol=1e-8)


def test_back_projection_keeps_recorded_catches_and_refuses_what_it_cannot_use():
    true = small_model(closures=[Closure(first_year=2006, last_year=2006)]).hindcast()
    stock, fbar = true.sel(year=slice(2005, None)), true["fbar"].sel(year=slice(None, 2004))
    recorded = 1.1 * stock["catch"]
    extended = back_project(stock.assign(catch=recorded), fbar)
    assert_allclose(extended["catch"].sel(year=slice(2005, None)), recorded)
    for years, message in (((2006, 2006), "no fishing"), ((2008, 2006), "a first and a last")):
        with pytest.raises(mse.InputError, match=message):
            back_project(stock, fbar, average_years=years)
    with pytest.raises(mse.InputError, match="not finite"):
        back_project(stock, 1e4 * fbar)
    with pytest.raises(mse.InputError, match="stock_n"):
        back_project(stock.assign(stock_n=stock["stock_n"].where(stock["age"] != 3)), fbar)
