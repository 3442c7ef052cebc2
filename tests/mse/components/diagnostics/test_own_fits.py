"""Users' assessments get their diagnostics from what they return and declare."""

import dataclasses
import io
import pickle

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mse
from mse.components.diagnostics.fit import problem_flags

YEARS, AGES = np.arange(2001, 2013), [1, 2, 3]
RANDOM = np.random.default_rng(1)
CATCH_N = mse.quantity(RANDOM.uniform(50, 90, (3, 12)), age=AGES, year=YEARS)
STOCK = mse.stock(catch=mse.quantity(np.linspace(100, 210, 12), year=YEARS), catch_n=CATCH_N)
INDICES = {"survey": mse.quantity(RANDOM.uniform(1, 2, 12), year=YEARS)}


def fit_of(make, stock=STOCK, indices=INDICES):
    return assessment_of(make).fit(stock, indices)


def assessment_of(make):
    class Own(mse.Assessment):
        def assess(self, observations, step):
            return make(observations, step)

    return Own()


def plain(observations, step, kind=mse.Estimate, **more):
    ssb = (1000 * observations.index()).drop_attrs()
    return kind(xr.Dataset({"ssb": ssb}), observations, **more)


def declaring(**more):
    return lambda observations, step: plain(observations, step, mse.AssessmentFit, **more)


def rows(fit):
    return [" ".join(line.split()) for line in fit.summary().splitlines()]


def drawn(fit):
    figures = fit.figures()
    for figure in figures.values():
        figure.savefig(io.BytesIO(), format="png", dpi=15)
    return figures


def band(ax):
    """The lowest and highest value of the shaded band at each time."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.array([(y[x == at].min(), y[x == at].max()) for at in np.unique(x)]).T


def test_a_plain_estimate_gets_a_summary_figures_and_a_file(tmp_path):
    fit = fit_of(plain)
    ssb = 1000 * INDICES["survey"].values
    assert rows(fit) == ["Own, 2001-2012", "estimate", f"SSB 2012 {ssb[-1]:,.0f}"]
    assert_allclose(drawn(fit)["trajectory"].axes[0].lines[0].get_ydata(), ssb)
    fit.save(tmp_path / "fit.nc")
    assert_allclose(xr.load_dataset(tmp_path / "fit.nc").ssb, ssb)


def test_details_named_like_those_of_built_in_methods_change_no_words():
    details = xr.Dataset({"K": 0.2, "K_se": 0.1, "passes": 3, "waic": 9.5})
    fit = fit_of(lambda *given: plain(*given, details=details, converged=False))
    assert rows(fit)[:5] == [
        "Own, 2001-2012",
        "estimate log se",
        "K 0.2 0.1",
        "passes 3",
        "waic 9.5",
    ]
    assert rows(fit)[5].startswith("SSB 2012")
    assert rows(fit)[6:] == ["Warning: the fit did not converge."]
    assert fit.plot.trajectory().axes[0].get_ylabel() == "SSB (t)"


def selectivity(fit):
    figure = Figure()
    figure.subplots().plot(fit.details.age, fit.details.selectivity)
    return figure


def by_age(observations, step):
    """What a state-space model by age reports. SSB runs a year past the catches, F does not."""
    years = np.arange(2001, step.data_year + 2)
    bias = np.where(years == years[-1], 1.2, 1.0)
    ssb = mse.quantity(5000.0 * bias, year=years)
    fbar = mse.quantity(np.r_[np.full(len(years) - 2, 0.4), 0.3, np.nan], year=years)
    catch_n = observations.stock.catch_n
    q = xr.DataArray([[0.1, 0.2, np.nan], [np.nan, 0.3, 0.4]], {"index": ["a", "b"], "age": AGES})
    details = {"q": q, "q_se": q / 10, "rho": -0.5, "rho_sd": 0.07, "rho_on_bound": True}
    details |= {"nll": 123.4567, "ssb_se": 0.1 + 0 * ssb, "selectivity": q.mean("index")}
    details |= {"catch": (1.1 * observations.stock.catch).reindex(year=years)}
    return mse.AssessmentFit(
        xr.Dataset({"ssb": ssb, "fbar": fbar, "catch": observations.stock.catch}),
        observations,
        details=xr.Dataset(details),
        fitted={"catch_n": catch_n / np.e, "survey": observations.index() * np.e**2},
        standardised_residuals={"catch_n": (catch_n - 70) / 10},
        problems={"flat": [True], "other": [False]},
        schema=mse.FitSchema(
            parameters={"q": "q", "rho": "$F$ correlation"},
            derived={"catch": "fitted catch"},
            scores=["nll"],
            totals={"catch": "Catch ($ or $)"},
            problems={"flat": "the likelihood is flat", "other": "never seen"},
            figures={"selectivity": selectivity},
            interval=0.95,
        ),
    )


def test_the_summary_follows_the_schema():
    assert rows(fit_of(by_age)) == [
        "Own, 2001-2013: nll 123.457",
        "estimate log se se",
        "q a age 1 0.1 0.01",
        "q a age 2 0.2 0.02",
        "q b age 2 0.3 0.03",
        "q b age 3 0.4 0.04",
        "$F$ correlation -0.5 0.07",
        "SSB 2013 6,000 0.1",
        "F 2013 -",
        "fitted catch 2012 (t) 231",
        "Warning: the likelihood is flat.",
        "On a bound: $F$ correlation.",
    ]


def test_the_figures_follow_the_schema():
    fit = fit_of(by_age)
    figures = drawn(fit)
    names = ["fit", "residuals", "standardised_residuals", "trajectory", "selectivity"]
    assert list(figures) == names and len(figures["fit"].axes) == len(AGES) + 1
    ssb, _, catch = figures["trajectory"].axes
    assert_allclose(band(ssb), fit.ssb.values * np.exp([[-0.1959964], [0.1959964]]), rtol=1e-6)
    assert_allclose(catch.lines[0].get_ydata()[:-1], 1.1 * STOCK.catch)
    assert_allclose(fit.plot.selectivity().axes[0].lines[0].get_ydata(), [0.1, 0.25, 0.4])


def test_the_file_has_catch_residuals_and_both_of_two_variables_of_one_name(tmp_path):
    fit_of(by_age).save(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc").sel(year=YEARS)
    assert_allclose(saved.residuals_at_age.sel(index="catch_n"), 1)
    assert_allclose(saved.residuals.sel(index="survey"), -2)
    assert_allclose(saved.standardised_residuals_at_age.sel(index="catch_n"), (CATCH_N - 70) / 10)
    assert_allclose([saved.catch, saved.details_catch], [STOCK.catch, 1.1 * STOCK.catch])
    assert saved.flag_flat and saved.flag_flat.long_name == "the likelihood is flat"


def test_mohns_rho_is_taken_in_the_last_year_of_each_total():
    analysis = mse.retrospective(assessment_of(by_age), STOCK, INDICES, peels=3)
    rho = analysis.mohns_rho
    assert_allclose([rho.ssb, rho.fbar, rho.catch], [0.2, 0.3 / 0.4 - 1, 0], atol=1e-12)
    assert len(analysis.plot().axes) == 3


def in_continuous_time(observations, step):
    time = np.arange(2001, step.data_year + 1, 0.25)
    status = xr.DataArray(np.where(time == time[-1], 0.9, 1.2), {"time": time})
    details = {"b": status, "f": 1 / status, "b_low": status - 0.1, "b_high": status + 0.3}
    return mse.AssessmentFit(
        observations.stock[["catch"]],
        observations,
        details=xr.Dataset(details),
        fitted={"quarterly catch": 20 * status},
        observed={"quarterly catch": 30 * status},
        schema=mse.FitSchema(
            derived=["b"], totals={"b": "B / Bmsy", "f": "F / Fmsy"}, kobe=["b", "f"], interval=0.9
        ),
    )


def test_series_may_be_by_fractions_of_a_year():
    analysis = mse.retrospective(assessment_of(in_continuous_time), STOCK, INDICES, peels=2)
    fit = analysis.fit
    assert rows(fit)[1:] == ["estimate 5% 95%", "b 2012.75 0.9 0.8 1.2"]
    assert_allclose([analysis.mohns_rho.b, analysis.mohns_rho.f], [-1 / 4, 1 / 3])
    figures = drawn(fit)
    assert_allclose(figures["kobe"].axes[0].lines[0].get_data(), [fit.details.b, fit.details.f])
    assert_allclose(band(figures["trajectory"].axes[0]), [fit.details.b_low, fit.details.b_high])
    assert_allclose(fit.to_dataset().residuals_at_time, np.log(1.5))


def test_draws_of_any_parameter_are_plotted():
    draws = xr.Dataset({"m": (("chain", "draw", "age"), RANDOM.normal(size=(2, 30, 2)))})
    posterior = xr.DataTree.from_dict({"posterior": draws.assign_coords(age=[4, 5])})
    figures = drawn(fit_of(declaring(posterior=posterior, schema=mse.FitSchema(parameters=["m"]))))
    assert [ax.get_title() for ax in figures["trace"].axes] == ["m age 4", "m age 5"]
    assert_allclose(figures["trace"].axes[1].lines[1].get_ydata(), draws.m[1, :, 1])


def test_flags_and_problems_are_counted_by_iteration():
    def flagging(observations, step):
        step.flag("low", step.iters == 2)
        problems = {"too high": step.iters > 1, "everywhere": STOCK.catch > 200}
        schema = mse.FitSchema(problems={"too high": "q is above 1"})
        return declaring(problems=problems, schema=schema)(observations, step)

    fit = fit_of(
        flagging, indices={"survey": INDICES["survey"] * mse.quantity([1, 2, 3], iter=[1, 2, 3])}
    )
    assert rows(fit)[-3:] == [
        "Warning: in 2 of 3 iterations q is above 1.",
        "Warning: in 3 of 3 iterations everywhere.",
        "Warning: in 1 of 3 iterations low.",
    ]
    name, where, words = next(problem_flags(fit))
    assert (name, words) == ("assessment_too_high", "q is above 1")
    assert where.sel(iter=[1, 2, 3]).values.tolist() == [False, True, True]


def test_an_unusable_fit_says_so():
    assert rows(fit_of(declaring(usable=False)))[-1] == "Warning: the fit is not usable."


def test_a_fit_of_biomass_alone_has_a_trajectory_and_a_retrospective():
    def biomass(observations, step):
        values = observations.stock.catch * (step.data_year - 2000)
        return mse.Estimate(xr.Dataset({"biomass": values}), observations)

    analysis = mse.retrospective(assessment_of(biomass), STOCK, peels=1)
    assert_allclose(analysis.mohns_rho.biomass, 11 / 12 - 1)
    assert analysis.fit.plot.trajectory().axes[0].get_ylabel() == "Biomass (t)"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
@pytest.mark.parametrize("years", [1, 12])
def test_a_failed_fit_is_shown_without_noise(value, years, tmp_path):
    def failed(observations, step):
        series = xr.full_like(observations.stock.catch, value)
        draws = xr.Dataset({"r": (("chain", "draw"), np.full((2, 5), value))})
        return mse.AssessmentFit(
            xr.Dataset({"ssb": series, "fbar": series}),
            observations,
            xr.Dataset({"ssb_msy": value, "f_msy": value}),
            converged=False,
            details=xr.Dataset({"ssb_se": series}),
            fitted={"survey": series},
            posterior=xr.DataTree.from_dict({"posterior": draws}),
        )

    fit = fit_of(failed, STOCK.isel(year=slice(years)))
    fit.save(tmp_path / "fit.nc")
    assert "did not converge" in repr(fit) and "trajectory" in drawn(fit)
    if years > 1:
        analysis = mse.retrospective(assessment_of(failed), STOCK, INDICES, peels=2)
        assert "ssb +nan" in repr(analysis) and len(analysis.plot().axes) == 2


@dataclasses.dataclass(frozen=True, eq=False)
class WithNote(mse.Estimate):
    note: str = "kept"


def test_a_subclass_of_estimate_keeps_its_own_fields():
    assessment = assessment_of(lambda *given: plain(*given, WithNote))
    assert assessment.fit(STOCK, INDICES).note == "kept"
    assert mse.retrospective(assessment, STOCK, INDICES, peels=1).mohns_rho.ssb == 0


def test_a_fit_can_be_pickled():
    fit = fit_of(by_age)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_a_long_parameter_is_cut_short_in_the_summary():
    details = xr.Dataset({"effect": ("haul", np.arange(5000.0))})
    found = rows(fit_of(declaring(details=details, schema=mse.FitSchema(parameters=["effect"]))))
    assert found[101:103] == ["effect haul 99 99", "effect: more in the saved fit"]


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        ({"parameters": ["sbb"]}, "parameters has an unknown variable 'sbb'; did you mean 'ssb'"),
        ({"totals": ["k"]}, "'k', which is not by year or time"),
        ({"aliases": {"ssb": "b"}}, "aliases has an unknown variable 'b'"),
    ],
)
def test_a_wrong_name_in_the_schema_is_warned_of_and_loses_no_fit(schema, message):
    with pytest.warns(mse.InputWarning, match=message):
        fit = fit_of(declaring(details=xr.Dataset({"k": 1}), schema=mse.FitSchema(**schema)))
    assert "SSB 2012" in repr(fit)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: mse.FitSchema(parameters="rK"), "parameters should be a list of names"),
        (lambda: mse.FitSchema(figures={"a": 1}), "figures should be functions by name"),
        (lambda: mse.FitSchema(kobe=["b"]), "two series"),
        (lambda: mse.FitSchema(interval=95), "between 0 and 1, not 95"),
        (lambda: fit_of(lambda *_: {"ssb": 1}), "Own returned dict instead of mse.Estimate"),
        (lambda: fit_of(declaring(details={"a": 1})), "details should be a Dataset, not dict"),
        (lambda: fit_of(declaring(schema={})), "schema should be a FitSchema"),
        (lambda: fit_of(declaring(problems={"a": [True, False]})), "one value for each iteration"),
        (lambda: fit_of(declaring(fitted={"survy": CATCH_N})).figures(), "did you mean 'survey'"),
        (lambda: fit_of(declaring(fitted={"survey": CATCH_N})).residuals, "has the dimensions"),
        (
            lambda: fit_of(declaring(schema=mse.FitSchema(figures={"a": repr}))).figures(),
            "the figure 'a' is str",
        ),
        (
            lambda: mse.retrospective(
                assessment_of(lambda data, step: mse.Estimate(data.stock, data)), STOCK
            ),
            "nothing to compare",
        ),
    ],
)
def test_faults_are_named(action, message):
    with pytest.raises(mse.InputError, match=message):
        action()
