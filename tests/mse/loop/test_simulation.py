"""A simulation that is stepped by hand is the one that a run makes."""

import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import (
    XSA,
    Allocation,
    CatchForecast,
    ChangeLimit,
    ConstantCatch,
    ConstantF,
    IndexSlope,
)
from observation import ImplementationError, PerfectKnowledge, Sampling, Survey
from operating_models import Closure, LognormalDeviances, MixedFishery
from tests.support.models import by_year, seine, small_model, trawl
from tests.support.reference import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
ASSESSED = mse.Procedure(
    XSA(rage=-1, qage=4),
    ConstantF(f=0.2),
    CatchForecast(recruitment_years=5),
    ChangeLimit(up=0.1),
    ChangeLimit(down=0.1),
    Allocation(shares={"trawl": 0.75, "seine": 0.25}),
    interval=2,
)


def experiment(procedure=ASSESSED, **changes):
    m = mse.quantity(np.linspace(0.25, 0.35, 20), iter=range(1, 21))
    settings = {
        "operating_models": {"base": small_model(m=m, deviances=LognormalDeviances(sigma=0.4))},
        "observation": Sampling(indices={"survey": Survey(ages=(1, 5))}),
        "implementation": ImplementationError(cv=0.1, autocorrelation=0.5),
        "procedures": {"mp": procedure},
        "years": 6,
        "iters": 20,
        "seed": 5,
    }
    return mse.Experiment(**settings | changes)


@pytest.fixture(scope="module")
def whole():
    return experiment().run(progress=False).data.sel(om="base", mp="mp")


@pytest.mark.parametrize("iters", [[17], [20, 3, 17], None])
def test_any_iterations_alone_have_their_numbers_of_the_whole_run(whole, iters):
    simulation = experiment().simulation(om="base", mp="mp", iters=iters)
    for year in range(2011, 2017):
        assert simulation.step().year == year
        assert simulation.decision.advice_years[0] <= year
    data = simulation.data
    assert set(data) == set(whole)
    for name in data:
        assert_array_equal(data[name], whole[name].sel(iter=data["iter"]), name)


def test_iterations_far_apart_are_as_each_is_alone():
    big = experiment(operating_models={"base": small_model()}, iters=10_000_000, years=2)
    both = big.simulation(iters=[2, 9_999_999]).run().data
    for iteration in (2, 9_999_999):
        alone = big.simulation(iters=[iteration]).run().data
        xr.testing.assert_equal(both.sel(iter=[iteration]), alone)


def test_the_truth_the_observations_and_the_estimate_are_the_latest(whole):
    simulation, own = experiment().simulation(iters=[17]), whole.sel(iter=17)
    assert (simulation.year, simulation.decision, simulation.estimate) == (2010, None, None)
    assert_array_equal(simulation.truth.stock["ssb"], own["ssb"].sel(year=slice(2010)))
    early = simulation.run(until=2013).data
    simulation.step()
    assert simulation.truth.stock["ssb"].item() == own["ssb"].sel(year=2014)
    assert simulation.observations.indices["survey"]["year"][-1] == 2014
    assert simulation.estimate is simulation.decision.estimate
    assert simulation.estimate.observations.stock["year"][-1] == 2011
    assert simulation.estimate.ssb.sel(year=2011) == own["estimated_ssb"].sel(year=2011)
    assert early["ssb"].sel(year=2014).isnull()
    with pytest.raises(ValueError, match="read-only"):
        simulation.truth.stock["ssb"].values[...] = 0


def test_a_decision_shows_each_of_its_stages_and_no_other_decision(whole):
    decision = experiment().simulation(iters=[17]).run(until=2014).decision
    own = whole.sel(iter=17, year=2013)
    assert (decision.year, decision.data_year, [*decision.advice_years]) == (
        2012,
        2011,
        [2013, 2014],
    )
    names = ["ConstantF", "CatchForecast", "ChangeLimit", "ChangeLimit 2", "Allocation"]
    assert list(decision.stages) == names
    assert decision.stages["ConstantF"].f == 0.2
    assert decision.stages["CatchForecast"].catch == own["stage1_catch"]
    assert_allclose(
        decision.advice.catch.sel(year=2013), own["advice_catch"].item() * np.r_[3, 1] / 4
    )
    assert decision.steps["advice_catch"].dropna("year")["year"].values.tolist() == [2013, 2014]
    assert "ssb" not in decision.steps
    assert "Advice for 2013-2014, decided in 2012 on catch data up to 2011" in str(decision)


def test_initial_tacs_reviews_and_responses_are_decisions_too():
    low = mse.ExceptionalCircumstance(series="catch", lower=600, response=mse.Cut(by=0.5))
    procedure = mse.Procedure(
        ConstantCatch(catch=700), initial_tacs=[100], interval=3, exceptional_circumstances=[low]
    )
    simulation = experiment(procedure, implementation=None).simulation(iters=[1])
    stages = [list(simulation.step().decision.stages) for _ in range(3)]
    assert stages == [["initial_tacs"], ["ConstantCatch"], ["standing advice", "exceptional"]]
    assert simulation.decision.flags == ("exceptional",)
    assert_allclose(simulation.decision.advice.catch, [350, 350])


def test_several_stocks_come_by_name():
    fishery = MixedFishery(
        species={"cod": small_model(), "hake": small_model(fleets={"trawl": trawl()})}
    )
    tacs = {"cod": mse.Procedure(ConstantCatch(catch=300)), "hake": mse.Procedure(IndexSlope())}
    mixed = experiment(tacs, operating_models={"mixed": fishery}, iters=3)
    simulation, run = mixed.simulation(iters=[2]).run(), mixed.run(progress=False).data
    assert_array_equal(simulation.data["ssb"], run["ssb"].sel(om="mixed", mp="mp", iter=[2]))
    assert simulation.decision["cod"].advice.catch == 300
    assert list(simulation.truth) == list(simulation.observations) == ["cod", "hake"]


class FailsOnce(mse.HCR):
    def decide(self, estimate, step):
        fails = (step.iters % 7 == 0) & (step.advice_year == 2014)
        return mse.Advice(catch=step.label(np.where(fails, np.nan, 500)))


def test_a_flag_in_the_results_leads_to_the_call_that_replays_it():
    name = 'the "odd" \\ rule'
    trial = experiment(procedures={name: mse.Procedure(FailsOnce())})
    results = trial.replace(seed=9).run(progress=False)
    (row,) = results.problems().query("flag == 'advice_invalid'").itertuples()
    assert (row.mp, row.iterations, row.years) == (name, 2, 2)
    assert row.replay in results.summary()
    simulation = eval(row.replay, {"experiment": trial})
    assert (simulation.year, simulation.decision.flags) == (2014, ("advice_invalid",))
    assert list(simulation.decision.stages) == ["FailsOnce", "on_failure"]
    assert simulation.truth.stock["ssb"] == results["ssb"].sel(year=2014, iter=7).item()
    with pytest.raises(mse.InputError, match="'advice_invalid' is not raised from 2015 on"):
        simulation.run(until="flag_advice_invalid")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.simulation(om="bas"), "unknown om 'bas'; did you mean 'base'"),
        (lambda e: e.simulation(iters=17), r"as in \[17\], not 17"),
        (lambda e: e.simulation(iters=[]), "the number of iters must be"),
        (lambda e: e.simulation(iters=[0]), "each of iters must be a whole number from 1"),
        (lambda e: e.simulation(iters=[21]), "m has iterations 1-20, but the run needs 21"),
        (
            lambda e: e.simulation(iters=[1]).run(until=2017),
            "a year from 2010 to 2016",
        ),
        (lambda e: e.simulation(iters=[1]).run(2012).run(2011), "until must be a year from 2012"),
        (lambda e: e.simulation(iters=[1]).run().step(), "the simulation ends in 2016"),
        (lambda e: e.simulation(iters=[1]).run("extnct"), "did you mean 'extinct'"),
        (
            lambda e: e.replace(procedures=dict.fromkeys("ab", ASSESSED)).simulation(),
            "give mp, one",
        ),
    ],
)
def test_mistakes_are_refused(call, message):
    with pytest.raises(mse.InputError, match=message):
        call(experiment())


class Raises(mse.HCR):
    def decide(self, estimate, step):
        return mse.Advice(catch=500 / (2013 - step.advice_year))


def test_after_an_error_the_simulation_can_be_looked_at_but_not_stepped():
    simulation = experiment(mse.Procedure(Raises())).simulation(iters=[1])
    with pytest.raises(mse.ComponentError, match=r"procedure 'mp' on .*Raises in 2012"):
        simulation.run()
    assert simulation.year == simulation.observations.stock["year"][-1] == 2012
    with pytest.raises(mse.InputError, match="was stopped within 2013"):
        simulation.step()


def test_one_worker_is_the_callers_thread():
    threads = set()

    class Notes(mse.HCR):
        def decide(self, estimate, step):
            threads.add(threading.current_thread())
            return mse.Advice(f=0.1)

    trial = experiment(mse.Procedure(Notes()))
    trial.run(workers=1, block_size=8)
    trial.simulation(iters=[3]).run()
    assert threads == {threading.current_thread()}


def test_a_debugger_stops_in_a_rule():
    script = (
        "import mse\n"
        "from tests.mse.loop.test_simulation import experiment\n"
        "class Stops(mse.HCR):\n"
        "    def decide(self, estimate, step):\n"
        "        if step.year == 2013: breakpoint()\n"
        "        return mse.Advice(f=0.1)\n"
        "experiment(mse.Procedure(Stops())).run(workers=1)\n"
    )
    typed = "p ['year', step.year]\nc\n"
    done = subprocess.run(
        [sys.executable, "-c", script], input=typed, capture_output=True, text=True, cwd=ROOT
    )
    assert (done.returncode, "['year', 2013]" in done.stdout) == (0, True), done.stderr


class Sluggish(mse.Implementation):
    """No fleet's effort rises by more than a tenth in a year."""

    def implement(self, advice, step):
        step.record("last_trawl_catch", step.last_fishing["catch"].sel(fleet="trawl", drop=True))
        return mse.Advice(catch=advice.catch, max_effort=1.1 * step.last_fishing["effort"])


@pytest.mark.parametrize("others", [{}, {"seine": seine()}])
def test_an_implementation_sees_last_years_catch_and_effort_by_fleet(others):
    fleets = {"trawl": trawl(effort=by_year(2001, [0.2] * 9 + [0.1, 0.2])), **others}
    tac = mse.quantity(1e5, fleet=list(fleets))
    trial = experiment(
        mse.Procedure(ConstantCatch(catch=tac)),
        operating_models={"base": small_model(fleets=fleets)},
        observation=PerfectKnowledge(),
        implementation=Sluggish(),
    )
    simulation, efforts = trial.simulation(iters=[1, 2]), []
    for _ in range(3):
        efforts.append(simulation.step().truth.detail["effort"].sel(fleet="trawl").mean().item())
    assert_allclose(efforts, [0.11, 0.121, 0.1331])
    data = simulation.data.sel(year=slice(2013))
    catch = data["fleet_catch"].sel(fleet="trawl") if others else data["catch"]
    assert_array_equal(data["last_trawl_catch"][-3:], catch[-4:-1])


def test_a_rule_does_not_see_what_the_fleets_really_did():
    class Peeks(mse.HCR):
        def decide(self, estimate, step):
            return mse.Advice(catch=step.last_fishing["catch"])

    with pytest.raises(mse.InputError, match="only an Implementation sees"):
        experiment(mse.Procedure(Peeks())).simulation(iters=[1]).step()


def test_a_rule_may_record_under_the_name_effort():
    class Records(mse.HCR):
        def decide(self, estimate, step):
            step.record("effort", 7)
            return mse.Advice(f=0.1)

    one_fleet = {"base": small_model(fleets={"trawl": trawl()})}
    data = experiment(mse.Procedure(Records()), operating_models=one_fleet).simulation().run().data
    assert_array_equal(data["effort"].dropna("year"), np.full((6, 20), 7))


def fished(fleets, tac=1e5, **model):
    trial = experiment(
        mse.Procedure(ConstantCatch(catch=tac)),
        operating_models={"base": small_model(fleets=fleets, **model)},
        observation=PerfectKnowledge(),
        implementation=Sluggish(),
    )
    return trial.simulation(iters=[1]).run(until=2014).data.sel(year=slice(2011, 2014), iter=1)


@pytest.mark.parametrize(
    "effort, closures",
    [([0.1] * 9 + [0], []), ([0.1], [Closure(fleets=["seine"], first_year=2010)])],
)
def test_the_limit_of_a_fleet_that_does_not_fish_holds_no_other_back(effort, closures):
    fleets = {"trawl": trawl(), "seine": seine(effort=by_year(2001, effort))}
    assert_allclose(fished(fleets, tac=50, closures=closures)["catch"][-3:], 50)


def test_a_limit_on_growth_holds_when_the_reference_effort_changes():
    data = fished({"trawl": trawl(effort=by_year(2001, [0.05] * 12 + [0.2]))})
    assert_allclose(data["fbar"].values[1:] / data["fbar"].values[:-1], 1.1)


def test_a_limit_on_growth_holds_beside_a_partial_closure():
    data = fished({"trawl": trawl()}, closures=[Closure(compliance=0.4)])
    assert_allclose(data["fbar"].values[1:] / data["fbar"].values[:-1], 1.1)


def test_an_initial_tac_is_not_printed_as_a_decision():
    procedure = mse.Procedure(ConstantCatch(catch=50), initial_tacs=[70])
    text = repr(experiment(procedure).simulation(iters=[1]).step().decision)
    assert text == "Advice for 2011, from initial_tacs\n  TAC 2011  70 t"
