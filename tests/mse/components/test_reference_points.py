"""A user's rule gets the reference points that a built-in one can name."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import XSA, ConstantCatch, ShortcutAssessment
from mse.testing import check_component, try_component
from mse.toolkit import Level, level_of
from observation import PerfectKnowledge, Sampling, simulate_data
from operating_models import bigeye
from tests.support import odd_stocks
from tests.support.decisions import AGES, YEARS, estimate, series, small_stock
from tests.support.experiments import run

ASSESSMENT, SAMPLING = XSA(rage=-1, qage=5), Sampling(index_cv=0.2)


class Named(mse.HCR):
    name: str

    def decide(self, estimate, step):
        return mse.Advice(catch=0.01 * estimate.reference_point(self.name))


class Own(mse.HCR):
    target: Level = "0.5 * f_msy"
    cap: Level | None = "2 * f_msy"

    def decide(self, estimate, step):
        return mse.Advice(f=step.label(level_of(self.target, estimate, step)))


def test_a_rule_on_dynamic_depletion_passes_its_check():
    class Rule(mse.HCR):
        def decide(self, estimate, step):
            ssb = estimate.ssb.sel(year=step.data_year)
            return mse.Advice(effort=ssb / estimate.reference_point("dynamic_ssb0"))

    check_component(Rule())
    for options in ({}, {"true_reference_points": True}):
        results = run(Rule(), **options)
        depletion = (results["ssb"] / results["dynamic_ssb0"]).sel(year=[2000, 2001, 2002])
        assert_allclose(results["advice_effort"].sel(year=[2002, 2003, 2004]), depletion)


@pytest.mark.parametrize("name", ["f_spr40", "dynamic_ssb0"])
@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ((), {}),
        ((ShortcutAssessment(),), {}),
        ((ASSESSMENT,), {"observation": SAMPLING}),
        ((ASSESSMENT,), {"observation": SAMPLING, "true_reference_points": True}),
    ],
)
def test_in_the_loop_it_is_the_built_in_rules_value(name, parts, options):
    options = {**options, "model": bigeye(extra_points=["f_spr40"]), "years": 2}
    own = run(*parts, Named(name=name), **options)["advice_catch"]
    built_in = run(*parts, ConstantCatch(catch=f"0.01 * {name}"), **options)["advice_catch"]
    assert own.equals(built_in)
    assert (own.sel(year=2003) > 0).all()


@pytest.mark.parametrize("name", ["f_spr40", "dynamic_ssb0"])
def test_a_lone_fit_and_advise_agree_with_the_built_in_rule(name):
    data = simulate_data(bigeye(), SAMPLING, iters=3)
    found = 0.01 * ASSESSMENT.fit(data.stock, data.indices).reference_point(name)
    assert found.dims == ("iter",)
    for rule in (Named(name=name), ConstantCatch(catch=f"0.01 * {name}")):
        decision = mse.Procedure(ASSESSMENT, rule).advise(data.stock, data.indices)
        assert np.array_equal(decision.advice.catch.squeeze(), found)


def test_the_models_own_points_get_no_estimated_f_at_spr():
    with pytest.raises(mse.InputError, match=r'extra_points=\["f_spr40"\]'):
        run(Named(name="f_spr40"), observation=PerfectKnowledge())


def test_an_estimate_beyond_the_data_year_is_read_in_the_data_year():
    whole = small_stock(m=series(np.linspace(0.2, 0.4, len(YEARS))))
    seen = whole.sel(year=slice(None, 2017))
    longer = mse.Estimate(whole, mse.Observations(seen))
    for name in ("f_spr30", "dynamic_ssb0"):
        assert longer.reference_point(name) == estimate(seen).reference_point(name)
        assert longer.reference_point(name) != estimate(whole).reference_point(name)


@pytest.mark.parametrize("seed", range(10))
def test_odd_stocks_have_the_points_of_plain_numpy(seed):
    odd = odd_stocks.OddStock(seed)
    stock = simulate_data(odd.model(), PerfectKnowledge()).stock
    f = float(estimate(stock).reference_point("f_spr70"))
    selectivity = odd.f / odd.f[odd.ages >= odd.fbar_ages[0]].mean()
    unfished = odd.per_recruit(0)[1]
    if np.isnan(f):
        assert odd.per_recruit(10 * selectivity)[1] > 0.7 * unfished
    else:
        assert_allclose(odd.per_recruit(f * selectivity)[1], 0.7 * unfished, rtol=1e-10)


def test_rates_that_do_not_vary_by_age_still_meet_maturity_at_age():
    by_year = {"harvest": series([0.3] * len(YEARS)), "m": 0.2}
    at_age = {name: xr.ones_like(mse.quantity(1, age=AGES)) * v for name, v in by_year.items()}
    short, full = (estimate(small_stock(**slots)) for slots in (by_year, at_age))
    assert_allclose(short.reference_point("f_spr40"), full.reference_point("f_spr40"))


def test_a_stock_without_ages_says_what_it_lacks():
    with pytest.raises(mse.InputError, match="f_spr40 needs harvest, m"):
        estimate(ssb=series([1, 2, 3])).reference_point("f_spr40")


def test_a_users_level_is_read_from_its_default_too():
    assert (Own().target.multiplier, Own().cap.name) == (0.5, "f_msy")
    for rule, f in ((Own(), 0.1), (Own(target=0.3), 0.3), (Own(target="f_msy"), 0.2)):
        assert try_component(rule, year=2020, reference_points={"f_msy": 0.2}).advice.f == f
    assert Own().replace({"target.multiplier": 2}).target.multiplier == 2


def test_an_estimate_is_converted_to_the_units_that_rules_read():
    def given(value, units):
        return mse.quantity([value], year=[2020]).assign_attrs(units=units)

    stock = xr.Dataset({"ssb": given(60, "kt"), "recruits": given(2, "millions")})
    found = mse.Estimate(
        stock.assign(fbar=given(0.3, "t")),
        mse.Observations(xr.Dataset()),
        xr.Dataset({"ssb_msy": given(40, "kt")}),
        details=xr.Dataset({"ssb_low": given(50, "kt"), "ssb_se": given(0.1, "kt")}),
    )
    parts = found.ssb, found.recruits, found.fbar, found.reference_point("ssb_msy")
    assert [(part.item(), part.units) for part in parts] == [
        (60_000, "t"),
        (2000, "thousands"),
        (0.3, "per year"),
        (40_000, "t"),
    ]
    assert [item.item() for item in found.details.values()] == [50_000, 0.1]
