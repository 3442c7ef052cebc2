"""A procedure on real data."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import (
    XSA,
    Allocation,
    CatchForecast,
    ChangeLimit,
    ConstantCatch,
    ConstantF,
    HockeyStick,
    ICESAdviceRule,
    IndexSlope,
    IndexTarget,
    TwoOverThree,
)
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from observation import Sampling
from operating_models import bigeye
from tests.support.decisions import ByHand, series, small_stock, values

STOCK = mse.stock(catch=series([90, 95, 100, 105, 110, 120]))
CPUE = {"cpue": series([9, 1, 2, 3, 2, 3])}
RATIO = mse.Procedure(TwoOverThree())


@pytest.mark.parametrize(
    "procedure",
    [
        mse.Procedure(
            XSA(rage=-1, qage=5),
            ICESAdviceRule(target=0.2, trigger=3e5),
            CatchForecast(biology_years=5),
            ChangeLimit(down=0.7),
            interval=3,
        ),
        mse.Procedure(IndexTarget(index="cpue"), data_lag=2, index_lags={"cpue": 0}),
    ],
)
def test_gives_exactly_the_advice_of_the_loop(procedure):
    observation = Sampling(index_cv=0.3, indices={"cpue": {"biomass": True}, "survey": {}})
    scenario = mse.Scenario(operating_model=bigeye(), observation=observation)
    history = simulate_history(scenario, 1, np.arange(1, 4))
    simulated = Simulation(history, procedure, 1).run().data["advice_catch"].sel(year=2002)
    data = history.observations[""]
    past = {2001: data.stock["catch"].sel(year=2001)}
    decision = procedure.advise(data.stock, data.indices, year=2001, past_advice=past)
    assert decision.advice.catch.sel(year=2002).values.tolist() == simulated.values.tolist()
    assert "(median of 3; 90% from" in str(decision)


def test_the_dates_follow_from_the_last_catch():
    unfinished = mse.stock(catch=series([90, 95, np.nan], end=2020))
    decision = RATIO.replace(interval=2).advise(unfinished, CPUE, past_advice={2020: 100})
    assert (decision.year, decision.data_year) == (2020, 2019)
    assert decision.advice.catch.to_series().to_dict() == {2021: 125, 2022: 125}
    assert decision.flags == ()


def test_assumptions_are_stated():
    procedure = RATIO.replace(advice_lag=0, initial_tacs=[5])
    decision = procedure.advise(STOCK, {"cpue": series([1, 2, 3, 4], end=2018)})
    assert_allclose(values(decision.advice), 120 * 4 / 2)
    assert decision.notes == (
        "The procedure's initial_tacs set up simulations, and are not used here.",
        "The index 'cpue' has no value for 2019, its latest year.",
        "The catch of 2019 stands in for its advice, which was not given.",
    )


def test_data_beyond_the_lag_are_left_out_unless_the_procedure_takes_them():
    later = {"cpue": series([1, 2, 3, 2, 3, 11], end=2020)}
    decision = RATIO.advise(STOCK, later, past_advice={2020: 100})
    assert_allclose(values(decision.advice), 125)
    assert "not used after 2019" in decision.notes[0]
    prompt = RATIO.replace(index_lags={"cpue": 0})
    assert_allclose(values(prompt.advise(STOCK, later, past_advice={2020: 100}).advice), 300)


def test_a_baseline_that_would_move_from_year_to_year_is_pointed_out():
    def notes(years):
        rule = IndexTarget(reference_years=years, catch=1)
        return mse.Procedure(rule).advise(STOCK, CPUE, past_advice={2020: 1}).notes

    assert "The baseline of the index 'cpue' is 2017-2019, which moves" in notes(3)[0]
    assert notes((2017, 2019)) == ()


def test_a_forecast_without_the_tac_in_force_says_so():
    procedure = mse.Procedure(ConstantF(f=0.2), stages=CatchForecast())
    assert procedure.advise(small_stock()).notes == (
        "No advice was given for 2020: the forecast takes recent F.",
    )


def test_reference_points_are_given_or_derived():
    stock, hand = small_stock(), ByHand(small_stock())
    procedure = mse.Procedure(HockeyStick(target="f_msy", trigger=1), CatchForecast())
    decision = procedure.advise(stock, past_advice={2020: 900}, reference_points={"f_msy": 0.3})
    assert_allclose(values(decision.advice), hand.catch(hand.after_tac(900), 0.3))
    spr = mse.Procedure(ConstantF(f="f_spr40"))
    assert values(spr.advise(stock, reference_points={"msy": 1}).advice) == values(
        spr.advise(stock).advice
    )


def test_given_reference_points_replace_estimated_ones_and_the_rest_are_named():
    class Guess(mse.Assessment):
        def assess(self, observations, step):
            points = xr.Dataset({"f_msy": 0.3, "msy": 90.0})
            return mse.Estimate(observations.stock, observations, points)

    procedure = mse.Procedure(Guess(), ConstantF(f="f_msy"))
    assert values(procedure.advise(STOCK, reference_points={"f_msy": 0.1}).advice) == 0.1
    misspelt = procedure.advise(STOCK, reference_points={"fmsy": 0.1})
    assert misspelt.notes == ("These reference points are estimated, not given: f_msy, msy.",)


def test_the_rule_between_assessments_and_the_failure_policy_apply():
    procedure = mse.Procedure(
        XSA(),
        ConstantF(f=0.2),
        CatchForecast(),
        assessment_interval=3,
        between_assessments=mse.Procedure(IndexSlope(), on_failure=mse.Cut(by=0.1)),
    )
    gaps = {"cpue": series([1, *[np.nan] * 5])}
    decision = procedure.advise(STOCK, gaps, past_advice={2020: 100}, between_assessments=True)
    assert_allclose(values(decision.advice), 90)
    assert decision.flags == ("advice_invalid",)


def test_prints_and_saves_the_advice_by_fleet(tmp_path):
    procedure = RATIO.replace(stages=[Allocation(shares={"a": 0.8, "b": 0.2})])
    decision = procedure.advise(STOCK, CPUE, past_advice={2020: 10_000})
    assert str(decision).splitlines()[:4] == [
        "Advice for 2021, decided in 2020 on catch data up to 2019",
        "  TAC 2021     12,500 t",
        "  TAC 2021, a  10,000 t",
        "  TAC 2021, b  2,500 t",
    ]
    decision.save(tmp_path / "advice.nc")
    with xr.open_dataset(tmp_path / "advice.nc") as saved:
        assert_allclose(saved["advice"].sel(year=2021, fleet="b"), 2500)
        assert json.loads(saved.attrs["procedure"])["hcr"]["recent"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no advice or reported catch for 2020; give it in past_advice"),
        ({"year": 2022}, "needs catch data up to 2021, but they cover 2014-2019"),
        ({"past_advice": {2021: 1}}, "its year must be a whole number before 2021"),
        ({"past_advice": {2020: -1}}, "2020: it must be a number of 0 or more"),
        ({"past_advice": {2020: "1"}}, "should be a TAC in tonnes"),
        ({"reference_points": {"msy": np.nan}}, "reference point msy: the value is missing"),
        ({"year": 2020.5}, "year must be a whole number"),
        ({"past_advice": 65_000}, "must be given by year"),
        ({"stock": "cod.csv"}, "must come from mse.stock"),
        ({"indices": CPUE["cpue"]}, "must be given by name"),
        ({"between_assessments": True}, "no rule between assessments"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(mse.InputError, match=message):
        RATIO.advise(**{"stock": STOCK, "indices": CPUE, **options})


def test_never_advises_nan():
    procedure = mse.Procedure(HockeyStick(metric="index", target=1, trigger=1))
    with pytest.raises(mse.InputError, match=r"no advice can be given \(advice_invalid\)"):
        procedure.advise(STOCK, {"cpue": series([1, np.nan])})


@pytest.mark.parametrize(("value", "units"), [(65, "kt"), (65e6, "kg"), (65e3, "t")])
def test_a_reference_point_is_converted_from_its_units(value, units):
    stock = mse.stock(catch=mse.quantity([1, 1], year=[2019, 2020]))
    procedure = mse.Procedure(ConstantCatch(catch="msy"))
    decision = procedure.advise(stock, reference_points={"msy": mse.quantity(value, units)})
    assert decision.advice.catch.item() == 65_000
