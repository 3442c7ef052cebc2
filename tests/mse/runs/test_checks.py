"""Inputs that mislead give one warning each, which the results keep; sound ones give none."""

import json
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import mse
from management_procedures import ConstantF
from mse.cli.main import main
from mse.formats.notes import warn
from mse.runs.dry_run import dry_run
from observation import PerfectKnowledge
from operating_models import (
    AssessedStock,
    BevertonHolt,
    MeanRecruitment,
    MixedFishery,
    StockSynthesis,
    albacore,
    fit_recruitment,
    read_ss3,
)
from tests.support.models import at_age, by_iter, small_model, trawl
from tests.support.reference import DATA, REFERENCE, plaice

AXES = {"age": [1, 2, 3], "year": [2001, 2002, 2003, 2004]}


def dab(**factors):
    """In equilibrium at F = 0.3 and M = 0.2, with some slots multiplied."""

    def by_age(*values):
        return mse.quantity(np.repeat(np.array(values)[:, None], 4, axis=1), **AXES)

    survival = np.exp(-0.5)
    n, weight = by_age(1000, 1000 * survival, 1000 * survival**2 / (1 - survival)), by_age(2, 3, 5)
    caught = n * 0.6 * (1 - survival)
    slots = {"stock_n": n, "catch_n": caught, "stock_wt": weight / 10, "catch_wt": weight / 10}
    slots |= {"catch": (caught * weight / 10).sum("age"), "mat": by_age(0, 1, 1)}
    slots |= {"m": by_age(0.2, 0.2, 0.2), "harvest": by_age(0.3, 0.3, 0.3)}
    return mse.stock(fbar_ages=(1, 2), **{n: v * factors.get(n, 1) for n, v in slots.items()})


def assessed(stock=None, r0=1000, **more):
    stock = dab() if stock is None else stock
    return AssessedStock(stock=stock, recruitment=MeanRecruitment(r0=r0), **more)


def experiment(model, **changes):
    parameters = {
        "operating_models": model if isinstance(model, dict | mse.Grid) else {"om": model},
        "observation": PerfectKnowledge(),
        "procedures": {"f": mse.Procedure(ConstantF(f=0.3))},
        "ssb_limit": "0.4 * ssb_msy",
    }
    return mse.Experiment(**{**parameters, "years": 2, "iters": 4, **changes})


@contextmanager
def said():
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(item.message) for item in caught]


def warnings_of(model, **changes):
    with said() as texts:
        dry_run(experiment(model, **changes))
    return texts


def test_weights_labelled_as_grams_are_told_once_and_kept(tmp_path, capsys):
    stock, path = dab(), tmp_path / "dab.nc"
    for slot in ("stock_wt", "catch_wt"):
        stock[slot].attrs["units"] = "g"
    stock.to_netcdf(path)
    with said() as texts:
        grid = mse.Grid(assessed(path), {"recruitment.r0": [900, 1000, 1100]})
        experiment(grid).run(tmp_path / "out", progress=False).data.close()
    (text,) = texts
    assert "ratio of 0.001" in text and "from g to kg" in text and "--units" in text
    for command in (["report", tmp_path / "out"], ["show", path]):
        with pytest.raises(SystemExit):
            main(list(map(str, command)))
        assert "".join(capsys.readouterr()).count("The sum of products") == 1
    assert "ratio of 0.001" in (tmp_path / "out" / "report.html").read_text("utf-8")
    with said() as texts:
        mse.read_stock(path, units={"stock_wt": "kg", "catch_wt": "kg"})
    assert texts == []


LAST_YEAR_ONLY = mse.quantity([1, 1, 1, 2], year=AXES["year"])


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({"catch_n": 1 / 8, "catch": 1 / 8}, ["catch implied", "ratio of 8"]),
        ({"catch": LAST_YEAR_ONLY}, ["sum of products", "in 2004, a ratio of 0.5"]),
        ({"stock_wt": 1000}, ["stock_wt and at catch_wt", "ratio of 1,000"]),
        ({"catch": by_iter(2, 2, 2, 2)}, ["sum of products", "ratio of 0.5"]),
    ],
)
def test_a_stock_at_odds_with_itself_warns_when_built_and_not_again(factors, words):
    with said() as at_first:
        assessed(dab(**factors))
    with said() as in_all:
        model = assessed(dab(**factors)).replace(biology_years=2)
        model.reference_points()
        experiment(model).run(progress=False)
    assert at_first == in_all and len(in_all) == 1
    assert all(word in in_all[0] for word in words)


def test_landings_are_checked_like_the_catch():
    stock = dab()
    stock = stock.assign(landings_n=stock.catch_n, landings_wt=stock.catch_wt)
    with pytest.warns(mse.InputWarning, match="landings_n × landings_wt.* ratio of 0.25"):
        assessed(stock.assign(landings=4 * stock["catch"]))


def test_a_closure_is_no_fault():
    is_open = mse.quantity([1, 1, 0, 1], year=AXES["year"])
    assert warnings_of(assessed(dab(harvest=is_open, catch_n=is_open, catch=is_open))) == []


def test_jumps_in_recruits_and_weights():
    (text,) = warnings_of(assessed(r0=100))
    assert "in 2005" in text and "recruitment is 100 thousand, against a mean of 1,000" in text
    weights = at_age([1.0] * 6) * mse.quantity([1] * 10 + [3], year=range(2001, 2012))
    with pytest.warns(mse.InputWarning, match=r"stock_wt \(kg\) goes from 1 to 3"):
        small_model(stock_wt=weights).reference_points()


def test_an_msy_at_the_cap_in_some_iterations():
    curve = BevertonHolt(steepness=by_iter(0.3, 0.3, 0.3, 0.95), ssb0=10_000)
    model = small_model(recruitment=curve, fleets={"trawl": trawl(effort=0.05)}, max_f=0.3)
    (text,) = warnings_of(model)
    assert "not credible in 1 of the first 4 iterations" in text and "max_f" in text


def test_a_limit_above_ssb_msy_in_one_stock_of_a_mixed_fishery():
    model = MixedFishery(species={"a": small_model(), "b": small_model()})
    ssb_msy = small_model().reference_points()["ssb_msy"].item()
    (text,) = warnings_of(model, ssb_limit={"a": "ssb_msy", "b": 5000.0})
    assert "“om”, b: The limit" in text and f"5,000 t against an SSBmsy of {ssb_msy:,.0f}" in text
    (text,) = warnings_of(MixedFishery(species={"a": assessed(r0=9000), "b": assessed()}))
    assert "“om”, a: The model jumps" in text


class Own(mse.OperatingModel):
    later: float = 1000
    ssb_msy: float = 900

    def history(self, step):
        points = {"ssb0": 3000.0, "ssb_msy": self.ssb_msy, "f_msy": 0.3}
        return mse.Truth(self.year(range(2001, 2005), 1000.0), reference_points=xr.Dataset(points))

    def advance(self, advice, step):
        return mse.Truth(self.year([step.year], self.later))

    def year(self, years, ssb):
        totals = {"ssb": ssb, "catch": 300.0, "fbar": 0.3, "recruits": 50.0}
        return xr.Dataset({n: mse.quantity(v, year=years) for n, v in totals.items()})


def test_a_users_own_model_is_checked_from_its_truth():
    assert warnings_of(Own()) == []
    msy, jump = warnings_of(Own(later=100, ssb_msy=60))
    assert "2.0% of the unfished" in msy and "SSB (t) goes from 1,000 to 100" in jump


class Inventing(PerfectKnowledge):
    def observe(self, truth, step):
        if truth.stock.sizes["year"] > 1:
            warn("Values were invented.")
        return super().observe(truth, step)


def test_an_observation_warning_is_given_once_and_stored_alike_however_it_is_run(tmp_path):
    grid = mse.Grid(small_model(), {"m": [0.2, 0.3]})
    chosen, stored = experiment(grid, observation=Inventing(), iters=6), []
    for options in ({"block_size": 2, "workers": 2}, {"out": tmp_path}, {"out": tmp_path}):
        with said() as texts:
            results = chosen.run(progress=False, **options)
        assert texts == ["Model “m 0.2” (likewise “m 0.3”): Values were invented."]
        assert texts[0] in results.summary()
        stored.append(results.data.attrs["warnings"])
        results.data.close()
    assert len(set(stored)) == 1 and len(json.loads(stored[0])) == 2


def test_stored_warnings_are_shown():
    with mse.open_results(DATA / "stored" / "results_1_with_warnings.nc").data as data:
        assert "Warning. Model “om”: The model jumps" in mse.Results(data).summary()


def test_built_in_cases_warn_only_of_a_limit_that_is_above_ssb_msy():
    assert warnings_of(mse.read_experiment("bigeye").operating_models, ssb_limit="0.2 * ssb0") == []
    (text,) = warnings_of(albacore(), ssb_limit="0.2 * ssb0")
    assert "33,481 t against an SSBmsy of 24,099 t" in text


def test_an_msy_far_from_that_of_stock_synthesis_is_in_the_note():
    fit = albacore().fit
    fit = fit.assign(estimate=fit["estimate"].where(fit["label"] != "SSB_MSY", 60_000))
    with said() as texts:
        model = StockSynthesis(fit=fit)
        results = experiment(mse.Grid(model, {"sigma_r": [0, 0.3]})).run(progress=False)
    (text,) = texts
    assert "SSBmsy 60,000" in text and "SSBmsy 24,099" in text and text in model.note
    assert " ".join(results.summary().split()).count("far from Stock Synthesis") == 1


@pytest.mark.reference
def test_real_assessments():
    stock = plaice()
    assert (
        warnings_of(
            AssessedStock(stock=stock, recruitment=fit_recruitment(BevertonHolt, stock).curve)
        )
        == []
    )
    for run in ("Hake_2018", "Simple_with_Discard", "herring", "two_morph_seas_areas"):
        assert warnings_of(StockSynthesis(fit=read_ss3(REFERENCE / "ss3" / run, quiet=True))) == []
    with pytest.warns(mse.InputWarning, match="SSBmsy 41,890.*SSBmsy 9,570.*Fmsy 2.52"):
        model = StockSynthesis(fit=REFERENCE.parent / "faults/ss3/msy-differs-silently/run")
    assert "f_spr35" in model.note


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ssb_limit": "0.3"}, r'write "0.3 \* ssb0"'),
        ({"ssb_limit": "-1 * ssb0"}, "is negative"),
        ({"at_age": ("catch",)}, "catch is a total"),
        ({"goals": {"catch": True}}, "should be a number"),
        ({"periods": {"p": {"last": 10**9}}}, "1000"),
        ({"periods": {str(n): (2005, 2006) for n in range(1001)}}, "1000"),
        (
            {
                "statistics": {
                    "s": {"formula": "min(ssb)", "better": "higher", "summary": "worst year"}
                }
            },
            "no value by year",
        ),
    ],
)
def test_a_setting_that_could_have_no_effect_is_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        dry_run(experiment(assessed(), **changes))


def test_an_observation_that_would_reach_no_model_is_refused():
    own = mse.Scenario(operating_model=assessed(), observation=Inventing(), factors={"a": "b"})
    with pytest.raises(mse.InputError, match="every operating model has its own"):
        experiment({"om": own}).replace(observation=PerfectKnowledge())
    with pytest.warns(mse.InputWarning, match="does not reach 'om'"):
        experiment({"om": own, "other": assessed()}).replace(observation=PerfectKnowledge())


def test_rs_missing_values_raise_no_numpy_warning(tmp_path):
    gap = mse.quantity([1, 1, 1, 1], year=AXES["year"]).where(lambda q: q["year"] != 2002)
    mse.write_stock(dab(catch_n=gap), tmp_path / "dab.rds")
    with said() as texts:
        catch = mse.read_stock(tmp_path / "dab.rds").fl.catch()
    assert texts == [] and np.isnan(catch.values).tolist() == [False, True, False, False]
