"""Revenue, cost and profit as formulas, against plain xarray."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import ConstantCatch
from observation import PerfectKnowledge
from operating_models import LognormalDeviances, MixedFishery
from tests.support.models import seine, small_model, trawl

pytestmark = pytest.mark.filterwarnings("error")
LINE = """O'Brien's "long" line"""
PRICES, COSTS = {"trawl": 2.0, "seine": 1.0, LINE: 5.0}, {"trawl": 900, "seine": 700, LINE: 300}
MONEY = {
    "revenue": f"sum_fleets(by_fleet({PRICES}) * fleet_catch)",
    "cost": f"sum_fleets(by_fleet({COSTS}) * fleet_effort)",
    "profit": "revenue - cost",
    "npv": "sum(profit / 1.05 ** (year - first_projection_year))",
}


def model(**fleets):
    return small_model(fleets=fleets, deviances=LognormalDeviances(sigma=0.4))


def experiment(models, **settings):
    return mse.Experiment(
        operating_models=models,
        observation=PerfectKnowledge(),
        procedures={"p": mse.Procedure(ConstantCatch(catch=500))},
        years=4,
        iters=5,
        **settings,
    )


def mixed(**changes):
    cod = model(trawl=trawl(), seine=seine())
    hake = model(**{"trawl": trawl(), LINE: trawl(effort=0.05)})
    return experiment({"om": MixedFishery(species={"cod": cod, "hake": hake, **changes})}).run()


@pytest.fixture(scope="module")
def results():
    models = {
        "a": model(trawl=trawl(), seine=seine()),
        "b": model(**{LINE: trawl(effort=0.05), "seine": seine()}),
        "one fleet": model(trawl=trawl()),
    }
    return experiment(models, statistics=MONEY).run()


@pytest.fixture(scope="module")
def fishery():
    return mixed()


def by(dim, values):
    return xr.DataArray(list(values.values()), {dim: list(values)})


def future(results):
    return results.data.squeeze("mp").sel(year=slice(2011, None))


def values(results, statistic):
    wanted = statistic if statistic in MONEY else {"x": statistic}
    return results.performance(wanted, "all")["value"].to_numpy()


def mean(item):
    return item.mean([dim for dim in ("year", "iter") if dim in item.dims]).values.ravel()


def test_totals_of_models_whose_fleets_differ(results):
    data = future(results)
    revenue = (by("fleet", PRICES) * data["fleet_catch"]).sum("fleet", min_count=1)
    cost = (by("fleet", COSTS) * data["fleet_effort"]).sum("fleet", min_count=1)
    npv = ((revenue - cost) / 1.05 ** (data["year"] - 2011)).sum("year", min_count=1)
    for name, expected in zip(MONEY, [revenue, cost, revenue - cost, npv], strict=True):
        assert_allclose(values(results, name), mean(expected))
    assert np.isnan(values(results, "npv")).tolist() == [False, False, True]


def test_one_fleet_whatever_its_name(results):
    data = future(results).sel(fleet=LINE)
    formula = f"5 * fleet_catch[{LINE!r}] - 300 * fleet_effort[{LINE!r}]"
    expected = 5 * data["fleet_catch"] - 300 * data["fleet_effort"]
    assert_allclose(values(results, formula), mean(expected))
    assert_allclose(values(results, "effort")[2], mean(future(results)["effort"])[2])


def test_years_and_lags_reach_inside_a_sum(results):
    assert_allclose(values(results, "sum(year - first(year))"), 6)
    assert_allclose(values(results, "previous(year)"), 2011.5)
    for inner in ("change(sum_fleets(fleet_catch))", "sum_fleets(change(catch)) / 2"):
        assert_allclose(values(results, inner)[:2], values(results, "change(catch)")[:2])
    assert_allclose(values(results, "sum_stocks(effort)"), values(results, "effort"))


def test_stored_statistics_can_be_named_later(results, tmp_path):
    results.save(tmp_path / "r.nc")
    opened = mse.open_results(tmp_path / "r.nc")
    assert_allclose(values(opened, "2 * profit"), 2 * values(results, "profit"))
    assert "revenue - cost" in opened.report(tmp_path).read_text()
    line = opened.plot.trajectories("profit", om="a").axes[0].lines[0].get_ydata()
    assert np.isfinite(line).all()


def test_a_variable_comes_before_a_statistic_of_its_name(results):
    table = results.performance({"catch": "2 * catch", "sum": "catch", "x": "sum(sum)"}, "all")
    assert_allclose(table["value"][:3], [1000, 500, 2000])


def test_a_mixed_fishery_pays_for_its_effort_once(fishery):
    data, prices = future(fishery), {"cod": 3.0, "hake": 1.5}
    revenue = (by("stock", prices) * data["fleet_catch"]).sum("stock")
    profit = revenue - by("fleet", COSTS) * data["fleet_effort"].max("stock")
    income = f"sum_stocks(by_stock({prices}) * fleet_catch)"
    whole = f"sum_fleets({income} - by_fleet({COSTS}) * fleet_effort)"
    assert_allclose(values(fishery, whole), mean(profit.sum("fleet")).repeat(2))
    own = income.replace("catch", "catch['seine']") + " - 700 * fleet_effort['seine']"
    assert_allclose(values(fishery, own), mean(profit.sel(fleet="seine")).repeat(2))
    each = f"by_stock({prices}) * sum_fleets(fleet_catch)"
    assert_allclose(values(fishery, each), mean(by("stock", prices) * data["catch"]))
    assert np.isnan(values(fishery, "fleet_catch['seine']")).tolist() == [False, True]


def test_effort_is_not_counted_for_each_stock_in_silence(fishery):
    with pytest.raises(mse.InputError, match="once for each stock"):
        values(fishery, "sum_stocks(sum_fleets(fleet_catch - fleet_effort))")
    with pytest.warns(mse.InputWarning, match="once for each stock"):
        values(fishery, "sum_fleets(fleet_catch - fleet_effort)")


def test_sums_that_would_be_wrong_are_refused(fishery):
    data = fishery.data
    without_fleets = data[["fleet_catch", "fleet_effort"]].where(data["stock"] == "cod")
    with pytest.raises(mse.InputError, match="hake has one fleet"):
        values(mse.Results(data.assign(without_fleets)), "sum_stocks(fleet_catch['trawl'])")
    other_units = mixed(cod=model(trawl=trawl(effort=0.4), seine=seine()))
    with pytest.raises(mse.InputError, match="effort of 'trawl' differs"):
        values(other_units, "sum_fleets(sum_stocks(fleet_catch) - fleet_effort)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2 * fleet_catch", "inside sum_fleets"),
        (f"by_fleet({PRICES})", "must be inside sum_fleets"),
        ("sum_fleets(by_fleet({'trawl': 1}))", "no value for 'seine'"),
        ("sum_fleets(by_fleet({'trowl': 1}))", "did you mean 'trawl'"),
        ("sum_fleets(by_fleet({'trawl': 1, 'trawl': 2}))", "'trawl' twice"),
        ("sum_fleets(by_fleet({trawl: 1}))", "takes values by name"),
        ("sum_fleets(by_fleet([1, 2]))", "takes values by name"),
        ("sum_fleets(sum_fleets(1))", "inside another"),
        ("by_stock({'cod': 1})", "several stocks"),
        ("x + 1", "in a circle"),
        ("profit['trawl']", "not allowed"),
        ("+".join(["profit"] * 100), "may have 5000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes(results, formula, message):
    with pytest.raises(mse.InputError, match=message):
        values(results, formula)


def test_mistakes_show_before_a_run():
    alone = {"om": model(trawl=trawl())}
    with pytest.raises(mse.InputError, match="no model has several fleets"):
        experiment(alone, statistics=MONEY).run()
    with pytest.raises(mse.InputError, match="cannot refer to itself"):
        experiment(alone, ssb_limit="sum_stocks(ssb_limit)")


def test_all_the_catch_is_landed_where_nothing_is_discarded():
    clean, discarding = model(trawl=trawl()), model(trawl=trawl(retention=0.8))

    def landed(om, formula):
        return experiment(om).run().performance({"landed": formula}, "all")["value"]

    assert_allclose(landed({"a": clean}, "landings"), 500)
    assert_allclose(landed({"a": clean, "b": discarding}, "landings"), [500, 400])
    fishery = MixedFishery(species={"cod": clean, "hake": discarding})
    results = experiment({"om": fishery}).run()
    catch = results.data["catch"].sel(year=slice(2011, None)).mean(["om", "mp", "year", "iter"])
    total = results.performance({"landed": "sum_stocks(landings)"}, "all")["value"]
    assert_allclose(total, np.dot(catch, [1, 0.8]))
