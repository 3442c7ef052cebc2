"""With public names alone, a user's components give the numbers of the built-in ones."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import XSA, CatchForecast, ConstantF, HockeyStick
from mse import toolkit as tk
from mse.testing import check_component
from observation import Index, PerfectKnowledge, Sampling, Survey, simulate_data
from operating_models import bigeye
from tests.support.decisions import by_iter, estimate, step
from tests.support.experiments import run
from tests.support.odd_stocks import OddStock

XSA_ON_SAMPLES = {"observation": Sampling(index_cv=0.2, catch_cv=0.1), "years": 4}


class Ramp(mse.HCR):
    target: tk.Level = "0.9 * f_spr40"
    trigger: tk.Level = "0.6 * dynamic_ssb0"
    limit: tk.Level = 100_000

    def decide(self, estimate, step):
        target, trigger, limit = (
            tk.level_of(level, estimate, step) for level in (self.target, self.trigger, self.limit)
        )
        ssb = tk.plain(estimate.ssb.sel(year=step.data_year), "iter")
        share = tk.ratio(ssb - limit, trigger - limit)
        return mse.Advice(f=step.label(target * np.clip(share, 0, 1)))


class Forecast(mse.Stage):
    recruitment_years: tk.Years = 10
    recent_years: tk.Years = 3

    def adjust(self, advice, estimate, step):
        stock = estimate.stock

        def mean(slot, years, transform=np.asarray):
            values = tk.plain(stock[slot], "year", "age", "iter")[tk.rows_of(stock, years)]
            return tk.ordered_sum(transform(values)) / len(values)

        ages, (first, last) = tk.labels_of(stock, "age"), stock.attrs["fbar_ages"]
        fishing = mean("harvest", self.recent_years)
        fbar = tk.ordered_sum(fishing[(first <= ages) & (ages <= last)]) / (last - first + 1)
        selectivity = tk.ratio(fishing, fbar)
        m, weight = mean("m", self.recent_years), mean("catch_wt", self.recent_years)
        recruits = np.exp(mean("stock_n", self.recruitment_years, np.log)[0])

        numbers = tk.next_year(
            numbers=mean("stock_n", 1), f=mean("harvest", 1), m=mean("m", 1), recruits=recruits
        )
        for year in step.interim_years:
            tac = tk.total_of(step.past_advice[year])
            f = tk.f_for_catch(
                catch=tac, numbers=numbers, selectivity=selectivity, m=m, weight=weight
            )
            numbers = tk.next_year(numbers=numbers, f=f * selectivity, m=m, recruits=recruits)
        f = tk.plain(advice.f, "iter") * selectivity
        catch = tk.catch_weight(numbers=numbers, f=f, m=m, weight=weight)
        return mse.Advice(catch=step.label(catch))


class Trawl(Index):
    start: float
    end: float
    selectivity: tk.Fraction = 1.0

    def measure(self, truth, step):
        axes = {dim: tk.labels_of(truth.stock, dim) for dim in ("year", "age")}
        axes["iter"] = step.iters
        n, m, f = (tk.aligned(truth.stock[s], s, **axes) for s in ("stock_n", "m", "harvest"))
        alive = (
            n * np.exp(-self.start * (m + f)) * tk.mean_survival((self.end - self.start) * (m + f))
        )
        return tk.labelled(alive * tk.values_in(self.selectivity, "selectivity", **axes), **axes)


def test_a_rule_and_a_forecast_give_the_built_in_advice_bit_for_bit():
    assessment = XSA(rage=-1, qage=5)
    own = run(assessment, Ramp(), Forecast(), **XSA_ON_SAMPLES)
    built_in = run(assessment, HockeyStick(**Ramp().parameters), CatchForecast(), **XSA_ON_SAMPLES)
    assert (own["advice_catch"].sel(year=2002) > 0).all()
    for name in ("hcr_f", "advice_catch", "ssb"):
        assert own[name].equals(built_in[name])


def test_a_survey_gives_the_built_in_index():
    selectivity = mse.quantity(np.linspace(0.2, 1, 8), age=range(8))
    settings = {"start": 0.25, "end": 0.5, "selectivity": selectivity, "cv": 0.2}
    own, built_in = (
        simulate_data(bigeye(), Sampling(indices={"a": kind(**settings)}), iters=3).index()
        for kind in (Trawl, Survey)
    )
    assert_allclose(own, built_in, rtol=1e-14)


def test_they_keep_the_rules_of_the_loop():
    check_component(Forecast(), procedure=mse.Procedure(ConstantF(f=0.2)))
    check_component(Sampling(indices={"a": Trawl(start=0, end=1)}))


def test_the_multiplier_of_a_users_level_is_tuned():
    def tuned(rule):
        experiment = mse.Experiment(
            operating_models={"om": bigeye()},
            observation=PerfectKnowledge(),
            procedures={"mp": mse.Procedure(rule)},
            years=3,
            iters=2,
        )
        aim = ("hcr.target.multiplier", "f_fmsy", 0.3)
        return experiment.tune("mp", *aim, between=(0.1, 1.5), workers=1, progress=False).value

    class Half(Ramp):
        target: tk.Level = "0.5 * f_msy"
        trigger: tk.Level = "ssb_msy"

    assert tuned(Half()) == tuned(HockeyStick(**Half().parameters))


@pytest.mark.parametrize("seed", range(10))
def test_the_equations_agree_with_plain_numpy_on_odd_stocks(seed):
    odd = OddStock(seed)
    f, m, weight = odd.f[:, None], odd.m[:, None], odd.weight[:, None]
    spawning = {"fecundity": weight * odd.mat[:, None]}
    spawning |= {"harvest_spwn": odd.spawning_time, "m_spwn": odd.spawning_time}
    numbers, ssb = odd.per_recruit(odd.f)
    catch = np.sum(numbers * odd.weight * odd.f / (odd.f + odd.m) * (1 - np.exp(-odd.f - odd.m)))
    numbers, plus = numbers[:, None], {"plus_group": odd.plus_group}

    assert_allclose(tk.spawners_per_recruit(f=f, m=m, **spawning, **plus), ssb)
    assert_allclose(tk.spawning_biomass(numbers=numbers, f=f, m=m, **spawning), ssb)
    assert_allclose(tk.yield_per_recruit(f=f, m=m, weight=weight, **plus), catch)
    assert_allclose(tk.catch_weight(numbers=numbers, f=f, m=m, weight=weight), catch)
    assert_allclose(tk.next_year(numbers=numbers, f=f, m=m, recruits=1, **plus), numbers)
    stock = {"numbers": numbers, "selectivity": f, "m": m, "weight": weight}
    found = tk.f_for_catch(catch=[catch, 0, 1e9, -1, np.nan], max_f=7, **stock)
    assert_allclose(found, [1, 0, 7, np.nan, np.nan])


def test_one_rate_for_all_ages_is_spread_over_them():
    fecundity = np.array([[0.0], [0], [1]])
    assert_allclose(
        tk.spawners_per_recruit(f=0.1, m=0.2, fecundity=fecundity), np.exp(-0.6) / -np.expm1(-0.3)
    )


def test_labelling_undoes_plain():
    axes = {"year": [2020, 2021], "age": [1, 2, 3], "iter": [1, 2]}
    m = mse.quantity([0.4, 0.3, 0.2], age=axes["age"])
    again = tk.labelled(tk.plain(m, *axes), units="1/y", **axes)
    assert again.dims == ("year", "age")
    assert (again == m).all()


def test_a_users_kernel_checks_its_bounds():
    @tk.kernel
    def element(values, i):
        return values[0, i]

    assert element(np.array([[1.0, 2.0]]), 1) == 2
    with pytest.raises(IndexError):
        element(np.array([[1.0]]), 1)


ONES, AT_AGE = np.ones((3, 5)), mse.quantity([1, 2, 3], age=[1, 2, 3])
CATCH = {"catch": 1, "numbers": ONES, "selectivity": 1, "m": 0.2, "weight": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tk.f_for_catch(**CATCH | {"catch": [1, 2]}), "catch has 2 values along iter, but"),
        (lambda: tk.f_for_catch(**CATCH | {"max_f": np.ones(9)}), "max_f has 9 values along iter"),
        (lambda: tk.f_for_catch(**CATCH | {"max_f": np.nan}), "max_f must be 0 or more"),
        (lambda: tk.f_for_catch(**CATCH | {"m": ONES[:2]}), "m has 2 values along age"),
        (lambda: tk.f_for_catch(**CATCH | {"m": ONES[:, :0]}), r"m .* shape \(3, 0\)"),
        (lambda: tk.f_for_catch(**CATCH | {"catch": ONES}), r"catch .* by \[iter\]"),
        (lambda: tk.f_for_catch(**CATCH | {"weight": None}), "weight must be numbers"),
        (lambda: tk.yield_per_recruit(f=0.1, m=0.2, weight=[1, 2, 3]), r"by \[age, iter\]"),
        (lambda: tk.catch_weight(numbers=AT_AGE, f=1, m=1, weight=1), "numbers has labels"),
        (lambda: tk.next_year(numbers=ONES, f=1, m=1, recruits=[1, 2]), "recruits has 2"),
        (lambda: tk.mean_survival("z"), "z must be a number"),
        (lambda: tk.ordered_sum(AT_AGE), "has labels"),
        (lambda: tk.ordered_sum(ONES, axis=2), "axis 2 of an array with 2 axes"),
        (lambda: tk.ordered_sum(ONES, axis="age"), "axis 'age'"),
        (lambda: tk.ratio(ONES, np.ones(2)), r"\(3,5\) \(2,\)"),
        (lambda: tk.ratio(AT_AGE, 2), "has labels"),
        (lambda: tk.plain(ONES, "age", "iter"), "labelled quantity, not ndarray"),
        (lambda: tk.plain(None, "iter"), "not NoneType"),
        (lambda: tk.plain(AT_AGE, "iter"), "varies by age"),
        (lambda: tk.aligned(AT_AGE, "q", age=[2, 3, 4]), "q has age 1-3, but 2-4"),
        (lambda: tk.values_in([1, 2], "cv", age=[1, 2]), "cv must be a number or"),
        (lambda: tk.labelled(ONES, age=[1, 2], iter=range(5)), r"\(3, 5\), but .* \(2, 5\)"),
        (lambda: tk.labelled(ONES, age=[1, 2, 3]), r"\(3, 5\), but .* \(3,\)"),
        (lambda: tk.labelled([1.0], year=2020), "list of labels"),
        (lambda: tk.labels_of(AT_AGE, "year"), "no year labels"),
        (lambda: tk.rows_of(mse.quantity(1, year=[2000, 2005]), 2), "consecutive years"),
        (lambda: tk.rows_of(mse.quantity(1, year=[2000]), 0), "years must be a whole number"),
        (lambda: tk.rows_of(mse.quantity(1, year=[2000]), (2000, 1999)), "a first and a last"),
        (lambda: tk.total_of(mse.Advice(f=mse.quantity(1, year=[1, 2]))), "one year's advice"),
        (lambda: tk.level_of("f msy", estimate(), step(), name="cap"), "cap: should be"),
        (lambda: tk.level_of(by_iter(1, 2), estimate(), step(iters=3)), "has iter 1-2"),
    ],
)
def test_a_wrong_argument_is_refused_by_name(call, message):
    with pytest.raises(mse.InputError, match=message):
        call()


def test_every_function_has_an_example():
    functions = [item for item in map(vars(tk).get, tk.__all__) if inspect.isfunction(item)]
    assert len(functions) > 10
    assert [item.__name__ for item in functions if ">>> " not in item.__doc__] == []
