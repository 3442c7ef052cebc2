"""Each statistic against values worked out separately."""

import numpy as np
import pytest
import xarray as xr

import mse
from management_procedures import true_f_msy
from mse.statistics import source
from mse.statistics.catalogue import BUILT_IN
from tests.support.experiments import experiment
from tests.support.results import random_results, results_of, value_of

nan = np.nan


def test_every_statistic_and_error_equals_plain_numpy():
    results = random_results(procedures=1, years=10, iters=50)
    whole = results.data.isel(om=0, mp=0)
    b, f, c, dynamic = (whole[n].values[4:8] for n in ("ssb", "fbar", "catch", "dynamic_ssb0"))
    b0, b_msy, f_msy, msy = (whole[n].values for n in ("ssb0", "ssb_msy", "f_msy", "msy"))
    before, below = whole["catch"].values[3:7], b < 0.2 * b0
    expected = {
        "catch": c,
        "ssb": b,
        "f": f,
        "depletion": b / b0,
        "dynamic_depletion": b / dynamic,
        "lowest_depletion": b.min(0) / b0,
        "ssb_ssbmsy": b / b_msy,
        "f_fmsy": f / f_msy,
        "catch_over_msy": c / msy,
        "p_green": (b >= b_msy) & (f <= f_msy),
        "p_orange": (b >= b_msy) & (f > f_msy),
        "p_yellow": (b < b_msy) & (f <= f_msy),
        "p_red": (b < b_msy) & (f > f_msy),
        "p_no_overfishing": f <= f_msy,
        "p_above_limit": ~below,
        "p_closure": c < 0.01 * msy,
        "p_rebuilt": b[-1] >= b_msy,
        "risk1": below,
        "risk2": below.any(0),
        "risk3": below[below.mean(1).argmax()],
        "aav": abs(c - before).sum(0) / c.sum(0),
        "catch_change": abs(c / before - 1),
    }
    table = results.performance(periods={"mid": (2004, 2007)}).set_index("statistic")
    assert set(table.index) == set(expected) == set(BUILT_IN)
    for name, values in expected.items():
        by_iteration = np.atleast_2d(values).mean(0)
        found = table.loc[name, ["value", "se"]].tolist()
        assert found == pytest.approx([by_iteration.mean(), by_iteration.std(ddof=1) / 50**0.5])


def test_ices_risks_when_each_iteration_is_low_in_another_year():
    results = results_of(ssb=np.vstack([np.ones(4), 1 - np.eye(4)]) * 500, ssb0=1000)
    assert [value_of(results, f"risk{n}") for n in (1, 2, 3)] == [0.25, 1.0, 0.25]


def test_kobe_green_includes_its_edges():
    ssb, fbar = [100, 100, 100, 99, 99, 99], [0.2, 0.21, 0.21, 0.2, 0.3, 0.3]
    results = results_of(ssb=[ssb] * 2, fbar=[fbar] * 2, ssb_msy=100, f_msy=0.2)
    shares = [value_of(results, f"p_{name}") for name in ("green", "orange", "yellow", "red")]
    assert shares == pytest.approx([1 / 6, 2 / 6, 1 / 6, 2 / 6])


def test_fishing_at_f_msy_is_not_overfishing():
    results = experiment(procedures={"msy": true_f_msy()}).run(progress=False)
    assert value_of(results, "p_no_overfishing") == 1


def test_catch_variability_and_closure_around_zero_catches():
    results = results_of(catch=np.array([[100, 50, 0, 0, 80, 100]]).T, msy=100)
    # −50%, −100%, no change, a reopening that is left out, and +25%.
    assert value_of(results, "catch_change") == pytest.approx(1.75 / 4)
    assert value_of(results, "aav") == pytest.approx(200 / 230)
    assert value_of(results, "p_closure") == 0.4
    assert np.isnan(value_of(results, "catch", "se"))


def test_iterations_without_a_value_are_left_out_and_counted():
    results = results_of(catch=[[10, 10, 10, 10], [0, 20, 5, 10]])
    row = results.performance("aav").iloc[0]
    assert [row.value, row.se, row.iters] == pytest.approx([0.5, 0.5 / 3**0.5, 3])


def test_catch_is_compared_with_the_whole_catch_at_msy():
    assert value_of(results_of(catch=[[60], [60]], msy=100, catch_msy=120), "catch_over_msy") == 0.5


def test_missing_reference_points_never_pass_for_a_probability_of_zero():
    series = {"ssb": [[1, 1]] * 2, "fbar": [[1, 1]] * 2, "catch": [[1, 1]] * 2}
    bare = results_of(**series)
    assert set(bare.performance()["statistic"]) == {"ssb", "f", "catch", "aav", "catch_change"}
    with pytest.raises(mse.InputError, match="statistic 'p_green': unknown variable"):
        bare.performance("p_green")
    unknown = results_of(**series, ssb_msy=nan, f_msy=0.1, ssb0=nan)
    assert np.isnan(unknown.performance(["p_green", "risk2", "risk3"])["value"]).all()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-ssb ** 2 + 1", -6),
        ("1 < ssb <= 2", 1 / 3),
        ("not ssb == 2", 2 / 3),
        ("ssb != 1 and ssb != 2 or ssb < 2", 2 / 3),
        ("sum(ssb) + first(ssb) + last(ssb) * max(ssb) - min(ssb)", 23),
        ("sd(ssb)", np.std([1, 2, 4], ddof=1)),
        ("sqrt(exp(log(ssb * ssb)))", 7 / 3),
        ("previous(ssb)", 11 / 3),
        ("previous(previous(ssb))", 4.5),
        ("change(ssb)", (2 - 7 / 8) / 3),
        ("ssb / (ssb - 1)", (2 + 4 / 3) / 2),
        ("ssb > mean(ssb)", 1 / 3),
        ("log(ssb - 1)", np.log(3) / 2),
        ("3", 3),
    ],
)
def test_formulas(formula, expected):
    results = results_of(ssb=[[8], [1], [2], [4]])
    assert value_of(results, mse.Statistic(formula)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("ssb.real", "ssb.real is not allowed"),
        ("open(ssb)", "unknown function 'open'"),
        ("(ssb > 1) & (ssb < 2)", "is not allowed"),
        ("min(ssb, 2)", "min takes one argument"),
        ("ssb >", "cannot read the formula"),
        ("ssbb", "did you mean 'ssb'"),
        ("ssb['a']", "takes no label"),
        ("1+" * 3000 + "1", "may have 5000 characters"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(mse.InputError, match=message):
        value_of(results_of(ssb=[[1], [1]]), mse.Statistic(formula))


def test_a_formula_picks_a_fleet():
    results = experiment().run(progress=False)
    table = results.performance({"seine": "fleet_catch['purse seine']"}, "all")
    seine = results["fleet_catch"].sel(fleet="purse seine", year=slice(2002, None))
    np.testing.assert_allclose(table["value"], seine.mean(["year", "iter"]).values.ravel())
    with pytest.raises(mse.InputError, match="is by fleet; choose one"):
        results.performance({"all": "fleet_catch"})


@pytest.mark.parametrize("summary", ["mean", "median", 0.1])
def test_standard_errors_match_the_scatter_between_runs(summary):
    random = np.random.default_rng(3)
    # Each of 300 procedures is an independent run, in which years are far from independent.
    ssb = random.normal(size=(300, 1, 400)) + 0.3 * random.normal(size=(300, 5, 400))
    table = results_of(ssb=ssb).performance({"s": mse.Statistic("ssb", summary=summary)}, "all")
    assert table["se"].mean() == pytest.approx(table["value"].std(), rel=0.1)
    if summary != "mean":
        level = 0.5 if summary == "median" else summary
        np.testing.assert_allclose(table["value"], np.quantile(ssb[:, 1:].mean(1), level, axis=1))


def test_blocks_and_lazy_reading_change_nothing(monkeypatch, tmp_path):
    results = random_results(models=2, iters=47)
    whole = results.performance()
    results.save(tmp_path / "results.nc")
    monkeypatch.setattr(source, "BLOCK", 10)
    assert mse.open_results(tmp_path).performance().equals(whole)


def test_periods_follow_each_models_own_years():
    years = np.arange(2000.0, 2012)[:, None]
    data = results_of(ssb=np.stack([[years]] * 2)).data
    results = mse.Results(data.assign_coords(first_projection_year=("om", [2001, 2003])))
    table = results.performance("ssb").set_index(["om", "period"])
    assert table.loc["om0", "value"].to_dict() == {
        "all": 2005,
        "short": 2002,
        "medium": 2005,
        "long": 2008,
    }
    assert table.loc[("om1", "long"), ["first_year", "last_year"]].tolist() == [2009, 2011]
    last = results.performance("ssb", {"end": mse.Period(last=2)})
    assert last["value"].tolist() == [2008.5, 2010.5]
    alone = results.data.isel(om=[0]).assign_attrs(criteria='{"years": 9}')
    assert value_of(mse.Results(alone), "ssb") == 2005
    with pytest.raises(mse.InputError, match=r"'om1': it covers 2001-2004, but .* 2003-2011"):
        results.performance("ssb", {"early": (2001, 2004)})


def test_each_stock_has_its_own_values_and_limit():
    one = results_of(ssb=[[5], [5]], ssb0=10, stored={"ssb_limit": {"a": 6.0, "b": "ssb0 / 2"}})
    data = xr.concat([one.data, one.data], xr.Variable("stock", ["a", "b"]))
    table = mse.Results(data.transpose("om", "mp", "stock", ...)).performance("risk1")
    assert dict(zip(table["stock"], table["value"], strict=True)) == {"a": 1, "b": 0}
