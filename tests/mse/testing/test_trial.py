"""Unit tests of components on made-up data, as their authors would write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import (
    RFB,
    BankAndBorrow,
    ChangeLimit,
    ConstantF,
    HockeyStick,
    IndexTarget,
    TwoOverThree,
)
from mse.testing import try_component
from observation import PerfectKnowledge, Survey
from tests.support.decisions import by_iter, series
from tests.support.experiments import run

STOCK = mse.stock(ssb=series([400, 300, 200]))


class Patient(mse.HCR):
    """Halves the TAC in the second year running below the limit."""

    def decide(self, estimate, step):
        below = estimate.ssb.sel(year=step.data_year) < estimate.reference_point("ssb_lim")
        step.memory["run"] = years = (step.memory.get("run", 0) + 1) * below
        step.record("years_below", years)
        step.flag("cut", years >= 2)
        return mse.Advice(catch=step.last_advice.catch * (1 - 0.5 * (years >= 2)))


class Timetable(mse.HCR):
    def decide(self, estimate, step):
        data = {"stock": estimate.stock, **estimate.observations.indices}
        step.memory.update({name: item["year"].values[-1] for name, item in data.items()})
        return mse.Advice(f=step.random.uniform("f", step.year))


def test_a_rule_gets_ssb_and_reference_points():
    rule = HockeyStick(target="f_msy", trigger="ssb_msy")
    points = {"f_msy": 0.3, "ssb_msy": mse.quantity(0.4, "kt")}
    trial = try_component(rule, STOCK, reference_points=points)
    assert trial.advice.f == pytest.approx(0.15)
    assert (trial.year, trial.advice_years) == (2020, range(2021, 2022))


def test_an_index_rule_needs_no_stock_and_keeps_its_usual_interval():
    indices = {"cpue": series([2, 2, 2, 3, 3])}
    assert try_component(TwoOverThree(), indices=indices, last_advice=100).advice.catch == 150
    rule = RFB(index="cpue", mean_length="length", lc=40, linf=80, k=0.1)
    trial = try_component(rule, None, indices | {"length": series([55])}, last_advice=100)
    assert trial.advice_years == range(2021, 2023)
    assert {name: float(v) for name, v in trial.records.items()} == pytest.approx(
        {"rfb_r": 1.5, "rfb_f": 1.1, "rfb_b": 1}
    )


def test_memory_and_advice_carry_on_by_iteration_and_leave_the_earlier_trial_alone():
    stock, points = mse.stock(ssb=series([[90, 90], [80, 110]])), {"ssb_lim": 100}
    first = try_component(Patient(), stock, reference_points=points, last_advice=40, year=2019)
    assert first.flags == {}
    for _ in range(2):
        second = try_component(Patient(), stock, reference_points=points, after=first)
        assert second.advice.catch.values.tolist() == [20, 40]
        assert second.records["years_below"].values.tolist() == [2, 0]
        assert second.flags["cut"].values.tolist() == [True, False]


def test_a_chain_of_trials_repeats_the_loop():
    seen = []

    class Spy(IndexTarget):
        def decide(self, estimate, step):
            seen.append(estimate.observations)
            return super().decide(estimate, step)

    observation = PerfectKnowledge(indices={"cpue": Survey(biomass=True)})
    results = run(Spy(), observation=observation, years=6, interval=2)
    data, trial = seen[-1], None
    for year in (2002, 2004, 2006):
        timing = {"interval": 2, **({"after": trial} if trial else {"year": 2001})}
        trial = try_component(IndexTarget(), data.stock[["catch"]], data.indices, **timing)
        assert np.array_equal(trial.advice.catch, results["advice_catch"].sel(year=year))


def test_each_source_is_cut_by_its_lag():
    indices = {"early": series([1, 2, 3], end=2020), "late": series([1, 2, 3], end=2020)}
    timing = {"year": 2020, "data_lag": 2, "advice_lag": 0, "index_lags": {"early": 1}}
    trial = try_component(Timetable(), STOCK, indices, **timing)
    assert trial.memory == {"stock": 2018, "early": 2019, "late": 2018}
    assert trial.advice_years == range(2020, 2021)


def test_iterations_come_from_any_input_and_draws_from_the_seed():
    rule = ConstantF(f="f_msy")
    trial = try_component(rule, year=2020, reference_points={"f_msy": by_iter(0.1, 0.2)})
    assert trial.advice.f.values.tolist() == [0.1, 0.2]
    one, two = (try_component(Timetable(), STOCK, iters=5, seed=s).advice.f for s in (1, 2))
    assert len({*one.values, *two.values}) == 10


def test_a_stage_is_given_advice_and_by_default_the_catch_as_the_last():
    limit = ChangeLimit(up=0.1, down=0.2)
    trial = try_component(limit, advice=by_iter(50, 200), last_advice=100, year=2020)
    assert_allclose(trial.advice.catch, [80, 110])
    assert_allclose(try_component(limit, advice=0, after=trial).advice.catch, [64, 88])
    stock = mse.stock(catch=series([10, 20]))
    assert try_component(limit, stock, advice=0, advice_lag=0).advice.catch == 16


def test_a_quota_stage_sees_past_advice_as_it_was_agreed():
    stage = BankAndBorrow(bank=0.5)
    first = try_component(stage, advice=120, last_advice=100, year=2020)
    assert first.advice.catch == 100
    assert try_component(stage, advice=120, after=first).advice.catch == 140


def test_an_implementation_sees_last_years_fishing():
    class Inertia(mse.Implementation):
        def implement(self, advice, step):
            return mse.Advice(effort=(advice.effort + step.last_fishing["effort"]) / 2)

    by_fleet = mse.quantity([1, 2], fleet=["a", "b"])
    fishing = {"catch": 100 * by_fleet, "effort": by_fleet}
    trial = try_component(Inertia(), advice=mse.Advice(effort=3), last_fishing=fishing, year=2020)
    assert trial.advice.effort.squeeze().values.tolist() == [2, 2.5]


def test_no_failure_policy_hides_a_nan():
    trial = try_component(TwoOverThree(), None, {"a": series([np.nan] * 5)}, last_advice=1)
    assert np.isnan(trial.advice.catch)


class Exact(mse.Implementation):
    def implement(self, advice, step):
        return advice


RULE = ConstantF(f=0.1)


@pytest.mark.parametrize(
    ("component", "inputs", "message"),
    [
        (ConstantF, {}, "not an instance of HCR"),
        (RULE, {}, "give the year"),
        (RULE, {"stock": STOCK, "advice": 1}, "advice has no effect on ConstantF"),
        (RULE, {"stock": STOCK, "last_fishing": {"catch": 1}}, "last_fishing has no effect"),
        (RULE, {"stock": STOCK, "year": 2030}, "needs the stock up to 2029"),
        (RULE, {"stock": STOCK, "iters": 10**9}, "iters must be"),
        (RULE, {"stock": STOCK, "interval": 10**9}, "interval must be"),
        (RULE, {"stock": STOCK, "data_lag": 0, "advice_lag": 0}, "data_lag must be"),
        (RULE, {"stock": STOCK, "index_lags": {"cpue": 0}}, "unknown index 'cpue'"),
        (RULE, {"stock": STOCK, "past_advice": {2021: 5}}, "each year of past_advice"),
        (RULE, {"stock": STOCK, "past_advice": {2020: 5}, "last_advice": 6}, "in both"),
        (RULE, {"stock": STOCK, "last_advice": "5"}, "should be an Advice"),
        (RULE, {"stock": STOCK, "reference_points": {"f_msy": -1}}, "reference_points: f_msy"),
        (RULE, {"stock": STOCK, "after": 2020}, "what try_component returned"),
        (RULE, {"stock": STOCK, "last_advice": by_iter(1, 2), "iters": 3}, "same iterations"),
        (ChangeLimit(up=0.1), {"stock": STOCK}, "needs the advice"),
        (Exact(), {"stock": STOCK, "advice": 1}, "stock has no effect on Exact"),
        (Exact(), {"year": 2020, "advice": 1, "data_lag": 2}, "data_lag has no effect"),
        (Exact(), {"year": 2020, "advice": 1, "last_fishing": {"f": 1}}, "catch, effort or both"),
    ],
)
def test_bad_input_is_refused_by_name(component, inputs, message):
    with pytest.raises(mse.InputError, match=message):
        try_component(component, **inputs)


def test_last_years_effort_can_be_given_without_its_catch():
    class Unchanged(mse.Implementation):
        def implement(self, advice, step):
            return mse.Advice(effort=step.last_fishing["effort"])

    trial = try_component(Unchanged(), advice=1, last_fishing={"effort": 0.7}, year=2020)
    assert trial.advice.effort.item() == 0.7
    with pytest.raises(mse.InputError, match="try_component needs it as last_fishing"):
        try_component(Unchanged(), advice=1, year=2020)


def test_advice_that_is_missing_is_asked_for_by_name():
    class AsBefore(mse.HCR):
        def decide(self, estimate, step):
            return step.last_advice

    stock = mse.stock(catch=mse.quantity([30, 15], year=[2023, 2024]))
    with pytest.raises(mse.InputError, match="for 2025; give it in last_advice"):
        try_component(AsBefore(), stock)
