"""The timetable, failure policies and exceptional circumstances, inside the loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import (
    Allocation,
    BankAndBorrow,
    ChangeLimit,
    ConstantCatch,
    ConstantEffort,
    ConstantF,
    HockeyStick,
    IndexSlope,
    NoFishing,
    TwoOverThree,
)
from mse.runs.dry_run import dry_run
from observation import PerfectKnowledge
from operating_models.cases.bigeye import SELECTIVITY
from tests.support.decisions import by_iter
from tests.support.experiments import experiment, run

INDICES = PerfectKnowledge(indices={"cpue": {"biomass": True}, "survey": {"biomass": True}})
FUTURE = slice(2002, None)


class Fails(mse.Assessment):
    """Passes on the truth, but not in the given (year, iteration) pairs."""

    at: tuple[tuple[int, int], ...] = ((2002, 2),)

    def assess(self, observations, step):
        converged = step.label([(step.year, i) not in self.at for i in step.iters])
        return mse.Estimate(observations.stock, observations, converged=converged)


class Rising(mse.HCR):
    """A TAC that tells the year of its decision: 41,000 t in 2001, 42,000 t in 2002."""

    def decide(self, estimate, step):
        step.record("last_catch_year", estimate.observations.stock["year"].values[-1])
        for name, index in estimate.observations.indices.items():
            step.record(f"last_{name}_year", index["year"].values[-1])
        return mse.Advice(catch=1000.0 * (step.year - 1960))


def tacs(found, iteration=None):
    tac = found["advice_catch"].sel(year=FUTURE) / 1000
    return tac.values.T if iteration is None else tac.sel(iter=iteration).values


def flagged(found, name):
    flag = found[f"flag_{name}"].to_series()
    return flag.index[flag > 0].tolist()


def test_each_source_has_its_own_lag_and_advice_follows_initial_tacs():
    found = run(
        Rising(),
        observation=INDICES,
        data_lag=3,
        index_lags={"survey": 0},
        advice_lag=2,
        interval=2,
        initial_tacs=[5000],
        years=5,
    )
    assert_allclose(tacs(found, 1), [5, 41, 41, 43, 43])
    made = found.sel(year=[2001, 2003], iter=1)
    assert made["last_catch_year"].values.tolist() == [1998, 2000]
    assert made["last_cpue_year"].values.tolist() == [1998, 2000]
    assert made["last_survey_year"].values.tolist() == [2001, 2003]


def test_previous_advice_makes_an_index_rule_set_effort():
    found = run(TwoOverThree(index="cpue"), observation=INDICES, previous_advice={"effort": 0.5})
    scaled = run(TwoOverThree(index="cpue"), observation=INDICES, previous_advice={"catch": 500})
    first = {"year": 2002}
    assert_allclose(found["advice_effort"].sel(first), scaled["advice_catch"].sel(first) / 1000)


def test_another_rule_acts_between_full_assessments():
    found = run(
        Fails(at=()),
        Rising(),
        interval=2,
        assessment_interval=4,
        between_assessments=mse.Procedure(ConstantCatch(catch=0), ChangeLimit(down=0.5)),
        years=7,
    )
    assert_allclose(tacs(found, 1), [41, 41, 20.5, 20.5, 45, 45, 22.5])
    assert found["estimated_ssb"].dropna("year")["year"].values.tolist() == [2000, 2004]


def test_a_mistake_between_assessments_shows_before_the_run():
    late = mse.Procedure(Rising(), assessment_interval=3, between_assessments=IndexSlope(index="x"))
    with pytest.raises(mse.InputError, match="unknown index 'x'"):
        dry_run(experiment(procedures={"late": late}))


@pytest.mark.parametrize(
    ("policy", "replacement"),
    [
        ("keep", 41),
        (mse.Cut(by=0.25), 30.75),
        (mse.Cut(by=1), 0),
        (ConstantCatch(catch=7000), 7),
        (mse.Procedure(NoFishing(), ChangeLimit(down=0.1)), 36.9),
        (mse.Procedure(Fails(), Rising(), on_failure=mse.Cut(by=0.5)), 20.5),
    ],
)
def test_a_failure_is_stored_by_iteration_and_year_and_its_policy_applied(policy, replacement):
    found = run(Fails(), Rising(), on_failure=policy)
    assert flagged(found, "assessment_failed") == [(2002, 2)]
    assert_allclose(tacs(found), [[41, 42, 43], [41, replacement, 43], [41, 42, 43]])
    assert_allclose(found["catch"].sel(year=2003, iter=2), 1000 * replacement, rtol=1e-8)


def test_stop_names_the_year_and_iteration():
    with pytest.raises(mse.ComponentError, match="Fails failed in 2002, iterations 2, and on_fail"):
        run(Fails(), Rising(), on_failure="stop")


def test_a_fallback_fails_only_where_it_is_followed():
    strict = mse.Procedure(Fails(at=((2002, 3), (2003, 2))), Rising(), on_failure="stop")
    assert not flagged(run(Fails(), Rising(), on_failure=strict), "fallback_assessment_failed")
    with pytest.raises(mse.ComponentError, match="in 2002, iterations 3"):
        run(Fails(at=((2002, 2), (2002, 3))), Rising(), on_failure=strict)


def test_kept_advice_is_allocated_too():
    shares = dict.fromkeys(SELECTIVITY, 1 / 6)
    found = run(Fails(at=((2001, 1),)), Rising(), Allocation(shares=shares), years=1).sel(iter=1)
    assert_allclose(found["fleet_catch"].sel(year=2002), found["catch"].sel(year=2001).item() / 6)


def test_a_fallback_may_list_the_fleets_in_another_order():
    catch = mse.quantity(1000 * np.arange(1, 7), fleet=list(SELECTIVITY))
    fallback = ConstantCatch(catch=2 * catch[::-1])
    found = run(Fails(), ConstantCatch(catch=catch), on_failure=fallback, years=2)
    assert_allclose(found["fleet_catch"].sel(year=2003, iter=2), 2 * catch, rtol=1e-8)


def test_without_earlier_advice_of_its_kind_the_fleets_carry_on():
    parts = Fails(at=((2001, 2),)), ConstantF(f=0.1)
    found = run(*parts, on_failure=mse.Cut(by=0.5), years=1).sel(iter=2)
    assert_allclose(found["fbar"].sel(year=2002), found["fbar"].sel(year=2001))
    for options, f in (
        ({"on_failure": mse.Cut(by=0.5), "previous_advice": {"f": 0.3}}, 0.15),
        ({"on_failure": NoFishing()}, 0),
    ):
        assert_allclose(run(*parts, years=1, **options)["fbar"].sel(year=2002), [0.1, f, 0.1])


def test_a_fallback_of_another_kind_is_refused_before_anything_fails():
    with pytest.raises(mse.InputError, match=r"on_failure gives advice on effort, but .* on catch"):
        run(Fails(at=()), Rising(), on_failure=ConstantEffort())


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_advice_that_is_not_a_number_is_a_failure(bad):
    class Erratic(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(catch=step.label(np.where(step.iters == 2, bad, 50_000)))

    found = run(Erratic(), on_failure=mse.Cut(by=0.5), previous_advice={"catch": 8000}, years=2)
    assert_allclose(tacs(found), [[50, 50], [4, 2], [50, 50]])
    assert flagged(found, "advice_invalid") == [(2001, 2), (2002, 2)]


def watched(years=6, **circumstance):
    """TACs last three years, so the reported catch of a year shows two years later."""
    watch = mse.ExceptionalCircumstance(**{"series": "catch", **circumstance})
    rule = ConstantCatch(catch=by_iter(20_000, 40_000, 60_000))
    return run(rule, interval=3, exceptional_circumstances=[watch], years=years)


def test_exceptional_circumstances_change_advice_that_is_still_running():
    upper = mse.quantity([50_000], year=[2002])
    found = watched(upper=upper, response=mse.Cut(by=0.5), years=9)
    assert flagged(found, "exceptional") == [(2003, 3), (2004, 3), (2009, 3)]
    assert_allclose(tacs(found, 3), [60, 60, 30, 15, 15, 15, 60, 60, 30])
    assert_allclose(tacs(found, 2), 40)


def test_a_response_lasts_until_the_next_decision():
    lower = mse.quantity([1e9, 0], year=[2001, 2002])
    found = watched(lower=lower, response=ConstantCatch(catch=30_000))
    assert flagged(found, "exceptional") == [(2002, 1), (2002, 2), (2002, 3)]
    assert_allclose(tacs(found), [[20] * 6, [40, 30, 30, 40, 40, 40], [60, 30, 30, 60, 60, 60]])
    raised = watched(lower=lower, response=ConstantCatch(catch=30_000), allow_increase=True)
    assert_allclose(tacs(raised, 1), [20, 30, 30, 20, 20, 20])


def test_without_a_response_circumstances_are_only_stored():
    found = watched(lower=30_000, years=5)
    assert flagged(found, "exceptional") == [(2003, 1), (2004, 1), (2005, 1)]
    assert_allclose(tacs(found, 1), 20)
    years = slice(2000, 2004)
    assert_array_equal(found["watched_catch"].sel(year=years), found["catch"].sel(year=years))


def test_users_write_their_own_triggers_and_circumstances():
    class Halves(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(catch=20_000.0, below_trigger=step.label(step.iters == 1))

    class Third(mse.ExceptionalCircumstance):
        def occurs(self, observations, step):
            return step.label(step.iters == 3)

    found = run(
        Halves(),
        ChangeLimit(down=0.25, when="above_trigger"),
        previous_advice={"catch": 40_000},
        exceptional_circumstances=[{"series": "catch"}, Third(response=NoFishing())],
        years=1,
    )
    assert_allclose(tacs(found), [[20], [30], [0]])
    assert flagged(found, "exceptional2") == [(2001, 3)]


def test_a_review_keeps_the_later_years_of_advice_by_year():
    catch = mse.quantity([10, 20, 30], "kt", year=[2002, 2003, 2004])
    watch = {"series": "catch", "lower": mse.quantity([1e9, 0], year=[2001, 2002])}
    found = run(
        ConstantCatch(catch=catch),
        interval=3,
        exceptional_circumstances=[{**watch, "response": ConstantCatch(catch=25_000)}],
    )
    assert_allclose(tacs(found, 1), [10, 20, 25])


def test_exceptional_circumstances_can_stop_the_run():
    with pytest.raises(mse.ComponentError, match="circumstances in 2003, iterations 1, and resp"):
        watched(lower=30_000, response="stop")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"on_failure": "cut"}, r'on_failure: should be "keep", "stop", Cut\(by=...\)'),
        ({"on_failure": ChangeLimit(up=1)}, "should be a rule or a procedure"),
        ({"on_failure": mse.Procedure(NoFishing(), interval=2)}, "interval belongs in the main"),
        ({"on_failure": mse.Procedure(NoFishing(), BankAndBorrow())}, "BankAndBorrow belongs"),
        ({"assessment_interval": 3}, "together"),
        ({"assessment_interval": 3, "interval": 2, "between_assessments": NoFishing()}, "multiple"),
        ({"previous_advice": {"tac": 1}}, "should be 'f', 'catch' or 'effort'"),
        ({"previous_advice": {"f": 1, "catch": 1}}, "at most 1"),
        ({"exceptional_circumstances": [{"lower": 2, "upper": 1}]}, "lower must not be above"),
        ({"exceptional_circumstances": [{"response": "stop"}]}, "a response needs lower"),
        ({"hcr": 3}, "hcr: should be of the kind HCR"),
    ],
)
def test_mistakes_are_refused(parameters, message):
    with pytest.raises(mse.InputError, match=message):
        mse.Procedure(**{"hcr": HockeyStick(target=1, trigger=1), **parameters})
