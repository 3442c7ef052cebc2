import dataclasses

import numpy as np
import pytest

import mse
from management_procedures import XSA
from mse.formats.notes import InputWarning
from observation import Index, ModelIndex, PerfectKnowledge, Sampling, Survey, simulate_data
from operating_models import AgeStructured, AssessedStock, BevertonHolt, bigeye
from tests.support.observing import (
    assert_mean_and_cv,
    assert_same,
    history_of,
    in_the_loop,
    log_correlation,
    steady_bigeye,
)
from tests.support.reference import REFERENCE, indices_in, plaice

FUTURE = {"year": slice(2002, None)}


class Eggs(Index):
    def measure(self, truth, step):
        return truth.stock["ssb"]


def factors_of(index, model=None, **options):
    """The index over the true SSB."""
    data, truth = in_the_loop(Sampling(indices={"eggs": index}), model, **options)
    return data.index() / truth["ssb"]


@pytest.fixture(scope="module")
def ssb():
    return history_of(steady_bigeye()).stock["ssb"]


def test_autocorrelated_error_keeps_its_mean_and_cv_and_runs_on_into_the_projection():
    factors = factors_of(Eggs(cv=0.4, autocorrelation=0.7), iters=4000, years=2)
    for year in (1975, 2001, 2003):
        assert_mean_and_cv(factors.sel(year=year), 1, 0.4)
    for year, lag in [(1976, 1), (2002, 1), (2003, 1), (2003, 3)]:
        found = log_correlation(factors.sel(year=year), factors.sel(year=year - lag))
        assert found == pytest.approx(0.7**lag, abs=0.04)


def test_errors_may_be_correlated_between_ages():
    survey = Survey(start=0, end=0, cv=0.3, age_correlation=0.6)
    index = simulate_data(steady_bigeye(), Sampling(indices={"a": survey}), iters=1000).index()
    factors = index / history_of(steady_bigeye()).stock["stock_n"]
    assert_mean_and_cv(factors.sel(age=3), 1, 0.3)
    assert log_correlation(factors.sel(age=1), factors.sel(age=6)) == pytest.approx(0.6, abs=0.02)


def test_hyperstability():
    data, truth = in_the_loop(Sampling(indices={"a": Eggs(q=3, hyperstability=0.6)}), bigeye())
    assert_same(data.index(), 3 * truth["ssb"] ** 0.6)


@pytest.mark.parametrize(("options", "start"), [({}, 1975), ({"first_year": 1990}, 1990)])
@pytest.mark.parametrize("creep_from", [None, 1970, 2003])
def test_creep_compounds(options, start, creep_from):
    factors = factors_of(Eggs(creep=0.03, creep_from=creep_from, **options))
    assert factors.year[0] == start
    assert_same(factors, 1.03 ** (factors.year - (creep_from or start)).clip(min=0))


def test_creep_may_change():
    factors = factors_of(Eggs(creep=mse.quantity([0.1, 0], year=[2001, 2002]), creep_from=2000))
    assert_same(factors, 1 + 0.1 * (factors.year > 2000))


def test_the_years_sampled():
    eggs = Eggs(first_year=1995, last_year=2005, every=2, missing_years=[1999, 2003])
    factors = factors_of(eggs, years=7).dropna("year")
    assert factors.year.values.tolist() == [1995, 1997, 2001, 2005]


def test_an_index_may_start_in_the_projection_with_parameters_from_then_on():
    selectivity = mse.quantity([2, 3], year=[2004, 2005])
    survey = Survey(first_year=2004, start=0, end=0, selectivity=selectivity)
    data, truth = in_the_loop(Sampling(indices={"new": survey}), years=4)
    assert_same(data.index(), selectivity * truth["stock_n"])


def test_years_go_missing_by_chance_and_the_rest_keep_their_errors():
    full, gappy = (factors_of(Eggs(cv=0.2, missing_chance=p), iters=300) for p in (0, 0.25))
    assert gappy.isnull().mean() == pytest.approx(0.25, abs=0.02)
    assert_same(gappy.fillna(full), full, rtol=0)


def test_real_values_stand_in_beyond_the_history_and_set_the_scale(ssb):
    noise = mse.quantity([2, 0.5, np.nan, 4, 0.25], year=range(1997, 2002))
    real = (1e-3 * ssb * noise).reindex(year=range(1997, 2004), fill_value=77)
    data, truth = in_the_loop(Sampling(indices={"a": Eggs(observed=real)}), years=4)
    assert_same(data.index().sel(year=slice(None, 2003)), real)
    later = {"year": [2004, 2005]}
    assert_same(data.index().sel(later), 1e-3 * truth["ssb"].sel(later))
    exact = simulate_data(steady_bigeye(), PerfectKnowledge(indices={"a": Eggs(observed=real)}))
    assert_same(exact.index(), 1e-3 * ssb.sel(year=noise.year))


def test_real_values_that_start_before_the_history_or_end_within_it(ssb):
    real = (5 * ssb).reindex(year=range(1970, 1991), fill_value=1)
    with pytest.warns(InputWarning, match="set last_year = 1990"):
        factors = factors_of(Eggs(observed=real))
    assert_same(factors, 5 + 0 * factors.year.where((factors.year <= 1990) | (factors.year > 2001)))


def test_a_year_that_is_left_out_does_not_count_in_the_fit(ssb):
    real = (5 * ssb).where(ssb.year != 1980, 1e9)
    factors = factors_of(Eggs(observed=real, missing_years=[1980]))
    assert_same(factors, 5 + 0 * factors.year.where(factors.year != 1980))


def test_each_iteration_has_its_own_fitted_q(ssb):
    data, truth = in_the_loop(Sampling(indices={"a": Eggs(observed=ssb)}), bigeye())
    q = np.exp(np.log(ssb / truth["ssb"]).mean("year"))
    assert q.std() > 0.01
    assert_same(data.index().sel(FUTURE), q * truth["ssb"].sel(FUTURE))


def test_the_future_carries_on_from_the_real_residuals(ssb):
    residuals = 0.3 * np.sin(np.arange(27) * 0.9)
    residuals -= residuals.mean()
    real = 2 * ssb * np.exp(residuals)
    sd = residuals.std(ddof=1)
    rho = np.mean(residuals[1:] * residuals[:-1]) / residuals.var()
    eggs = Eggs(observed=real, cv="fitted", autocorrelation="fitted")
    future = np.log(factors_of(eggs, iters=4000, years=8) / 2)
    first, last = future.sel(year=2002), future.sel(year=2009)
    assert first.mean() == pytest.approx(rho * residuals[-1], abs=0.01)
    assert first.std() == pytest.approx(sd * np.sqrt(1 - rho**2), rel=0.04)
    assert last.mean() == pytest.approx(0, abs=0.012)
    assert last.std() == pytest.approx(sd, rel=0.04)


def test_a_survey_takes_its_ages_and_timing_from_real_values():
    like = Survey(ages=(2, 4), start=0.6, end=0.8, q=mse.quantity([1, 3, 2], age=[2, 3, 4]))
    expected = in_the_loop(Sampling(indices={"a": like}))[0].index()
    real = mse.index(expected.sel(year=slice(None, 2001)), 0.6, 0.8)
    found = in_the_loop(Sampling(indices={"a": Survey(observed=real)}))[0].index()
    assert_same(found, expected)
    assert found.attrs == {"start": 0.6, "end": 0.8}


class WithItsOwnIndex(AgeStructured):
    def history(self, step):
        truth = _with_index(super().history(step))
        real = (truth.stock["ssb"] * 0 + 7).where(truth.stock.year.isin([1980, 1990]))
        return dataclasses.replace(truth, detail={**truth.detail, "observed index:eggs": real})

    def advance(self, advice, step):
        return _with_index(super().advance(advice, step))


def _with_index(truth):
    index = (truth.stock["ssb"] / 1000).assign_attrs(start=0.5, end=0.5, cv=0.25)
    return dataclasses.replace(truth, detail={"index:eggs": index})


@pytest.fixture(scope="module")
def indexed():
    return WithItsOwnIndex(**steady_bigeye().parameters)


def test_a_models_own_index(indexed):
    sampling = Sampling(index_cv=0.9, indices={"a": ModelIndex(name="eggs")})
    data, truth = in_the_loop(sampling, indexed, iters=300)
    assert_mean_and_cv(data.index() / truth["ssb"], 1e-3, 0.25)
    assert (data.index().attrs["start"], data.index().attrs["end"]) == (0.5, 0.5)
    assert_same(factors_of(ModelIndex(name="eggs", cv=0), indexed), 1e-3)


def test_a_models_real_history_stands_in(indexed):
    sampling = Sampling(indices={"a": ModelIndex(name="eggs", real_history=True)})
    data, truth = in_the_loop(sampling, indexed, iters=1000)
    past = data.index().sel(year=slice(None, 2001)).dropna("year")
    assert_same(past, mse.quantity(7, year=[1980, 1990]))
    future = (1000 * data.index() / truth["ssb"]).sel(FUTURE)
    assert_mean_and_cv(future, np.sqrt(1 + 0.25**2), 0.25)


def real(*values, first=1990, **axes):
    return mse.quantity(values, year=range(first, first + len(values)), **axes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Eggs(cv="fitted"), 'cv is "fitted", but there are no observed values'),
        (lambda: Eggs(autocorrelation=1.5), "autocorrelation: .* between -1 and 1"),
        (lambda: Eggs(hyperstability=0), "hyperstability: .* above 0"),
        (lambda: Eggs(creep=-1), "creep: .* above -1"),
        (lambda: Eggs(first_year=2000, last_year=1990), "last_year .* before first_year"),
        (lambda: Eggs(observed=[1, 2]), "observed: .* must be a labelled quantity"),
        (lambda: Eggs(observed=real(1, -1)), "observed: .* -1 at year 1991"),
        (lambda: Eggs(observed=real(1, 2), cv="fitted"), "too few observed values .* q and cv"),
        (lambda: Eggs(observed=real(1, 2, first=1960)), "too few observed values"),
        (lambda: Eggs(observed=real(1, 2, first=2010)), "too few observed values"),
        (lambda: Survey(observed=real(1, 2), by_age=True), "by age, but the observed values"),
        (lambda: Survey(observed=real([1, 2], age=[1, 2]), ages=(1, 3)), "age 1-2, but 1-3"),
        (lambda: ModelIndex(name="egg"), "unknown index of the operating model 'egg'; did you"),
        (lambda: ModelIndex(name="egg", real_history=True), "unknown index"),
        (lambda: ModelIndex(name="eggs", real_history=True, observed=real(1)), "either observed"),
    ],
)
def test_bad_input_is_refused_by_name(indexed, make, message):
    with pytest.raises(mse.InputError, match=message):
        simulate_data(indexed, Sampling(indices={"a": make()}))


@pytest.mark.reference
def test_real_plaice_surveys_give_the_real_assessment_and_go_on_without_a_step():
    stock, indices = plaice(), indices_in(REFERENCE / "flr" / "ple4")
    indices = {name: index for name, index in indices.items() if index.year[-1] == 2017}
    model = AssessedStock(stock=stock, recruitment=BevertonHolt(a=1_263_300, b=94_000))
    surveys = {name: Survey(observed=index, cv="fitted") for name, index in indices.items()}
    data, truth = in_the_loop(Sampling(indices=surveys), model, iters=200)
    past = {"year": slice(None, 2017)}
    history = {name: index.sel(past).isel(iter=0) for name, index in data.indices.items()}
    simulated = XSA().fit(data.stock.sel(past), history)
    assert_same(simulated.ssb, XSA().fit(stock, indices).ssb)
    for index in data.indices.values():
        time = (index.attrs["start"] + index.attrs["end"]) / 2
        alive = truth["stock_n"] * np.exp(-time * (truth["m"] + truth["harvest"]))
        log_q = np.log(index.where(index > 0) / alive).sel(age=3)
        real_years, later = log_q.sel(past).isel(iter=0), log_q.sel(year=slice(2018, None))
        sd = real_years.std(ddof=1).item()
        assert abs(later.mean() - real_years.mean()) < 4 * sd / np.sqrt(later.size)
        assert later.std().item() == pytest.approx(sd, rel=0.1)
