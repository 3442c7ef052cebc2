"""Every rule and stage in the closed loop, with ordinary and with extreme stocks."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import (
    RFB,
    XSA,
    AlbacoreRule,
    Allocation,
    BankAndBorrow,
    CatchForecast,
    ChangeLimit,
    ConstantCatch,
    ConstantF,
    FloorAndCap,
    FortyTen,
    HarvestRateForecast,
    HockeyStick,
    ICESAdviceRule,
    IndexSlope,
    IndexSlopeAndTarget,
    IndexTarget,
    ProductionModel,
    TwoOverThree,
)
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from observation import GrowthCurve, MeanLength, PerfectKnowledge, Sampling
from operating_models import bigeye
from operating_models.cases.bigeye import SELECTIVITY
from tests.support.decisions import by_iter
from tests.support.experiments import run

LENGTH = MeanLength(growth=GrowthCurve(linf=285, k=0.11, t0=-1), above=60)
SURVEYS = {"cpue": {"biomass": True}, "survey": {}, "length": LENGTH}
ASSESSMENT = XSA(rage=-1, qage=5, fse=2.0, shk_ages=2)
SHARES = Allocation(shares=dict.fromkeys(SELECTIVITY, 1 / 6))
PROCEDURES = {
    "slope": mse.Procedure(IndexSlope(index="cpue"), ChangeLimit(up=0.02, down=0.1)),
    "slope and target": mse.Procedure(
        IndexSlopeAndTarget(index="cpue", target=1, reference_years=5, target_gain=0.2),
        BankAndBorrow(when="above_trigger"),
    ),
    "target": mse.Procedure(IndexTarget(index="cpue"), FloorAndCap(cap=by_iter(4e4, 3e4, 9e4))),
    "two over three": mse.Procedure(
        TwoOverThree(index="survey"), SHARES, initial_tacs=[by_iter(1e4, 5e4, 7e4)]
    ),
    "rfb": mse.Procedure(RFB(index="cpue", mean_length="length", lc=60, linf=285, k=0.11)),
    "spr": mse.Procedure(
        ASSESSMENT, ConstantF(f="f_spr40"), CatchForecast(each_year=True), interval=2
    ),
    "forty ten": mse.Procedure(ASSESSMENT, FortyTen(target="f_msy"), true_reference_points=True),
    "albacore": mse.Procedure(ASSESSMENT, AlbacoreRule(trigger=4e5)),
    "production": mse.Procedure(
        ProductionModel(indices=["cpue"]), ICESAdviceRule(trigger="ssb_msy"), HarvestRateForecast()
    ),
    "everything": mse.Procedure(
        ASSESSMENT,
        ICESAdviceRule(target=0.2, trigger=3e5, limit=1e5),
        CatchForecast(),
        ChangeLimit(up=0.2, down=0.2, when="above_trigger"),
        BankAndBorrow(when="above_trigger"),
        SHARES,
        interval=2,
        assessment_interval=4,
        between_assessments=IndexSlope(index="cpue"),
        on_failure=IndexTarget(index="cpue"),
        exceptional_circumstances=[
            {"series": "cpue", "lower": 0.8, "reference_years": 3, "response": mse.Cut(by=0.1)}
        ],
    ),
}


def scenario(**changes):
    observation = Sampling(index_cv=0.3, catch_cv=0.1, indices=SURVEYS)
    model = bigeye(steepness=by_iter(0.5, 0.7, 0.9), **changes)
    return mse.Scenario(operating_model=model, observation=observation)


@pytest.fixture(scope="module")
def histories():
    return [
        simulate_history(scenario(), 1, np.array(iters)) for iters in ([1, 2, 3], [1], [2], [3])
    ]


@pytest.mark.parametrize("name", PROCEDURES)
def test_each_iteration_equals_its_solo_run(name, histories):
    together, *alone = (
        Simulation(history, PROCEDURES[name], 5).run().data for history in histories
    )
    assert len(set(together["catch"].isel(year=-1).values)) == 3
    assert not together["flag_advice_invalid"].any()
    xr.testing.assert_equal(together, xr.concat(alone, "iter"))


@pytest.fixture(scope="module")
def with_an_extinct_stock():
    initial = bigeye().initial_n * by_iter(1, 0, 1)
    return simulate_history(scenario(initial_n=initial), 1, np.array([1, 2, 3]))


@pytest.mark.parametrize("name", PROCEDURES)
def test_an_extinct_stock_is_flagged_and_leaves_the_others_alone(
    name, histories, with_an_extinct_stock
):
    found = Simulation(with_an_extinct_stock, PROCEDURES[name], 5).run().data
    for total in ("ssb", "catch", "fbar"):
        assert np.isfinite(found[total]).all()
    assert any(found[flag].sel(iter=2).any() for flag in found if flag.startswith("flag_"))
    xr.testing.assert_equal(
        found.sel(iter=[3]), Simulation(histories[3], PROCEDURES[name], 5).run().data
    )


def test_extreme_tacs_pass_through_every_stage():
    class Extreme(mse.HCR):
        def decide(self, estimate, step):
            tacs = np.array([0, np.nan, 1e7, 50_000])
            return mse.Advice(catch=step.label(tacs[step.iters - 1]))

    stages = ChangeLimit(ignore_below=0.01), FloorAndCap(cap=1e8), BankAndBorrow(), SHARES
    found = run(Extreme(), *stages, iters=4).sel(year=slice(2001, None))
    assert all(np.isfinite(found[total]).all() for total in ("ssb", "catch", "fbar"))
    assert (found["catch"].sel(year=slice(2002, None), iter=1) == 0).all()
    assert found["flag_advice_invalid"].any("year").values.tolist() == [0, 1, 0, 0]
    assert found["flag_catch_shortfall"].any("year").sel(iter=[1, 3, 4]).values.tolist() == [
        0,
        1,
        0,
    ]
    usual = run(ConstantCatch(catch=50_000), *stages, iters=4).sel(year=slice(2001, None))
    xr.testing.assert_equal(found["ssb"].sel(iter=4), usual["ssb"].sel(iter=4))


def test_the_forecast_hits_its_f_when_its_assumptions_hold():
    """Age 0 is not caught, so with one year's lag no unseen recruits are fished."""
    longline = bigeye().fleets["Asiatic longline"]
    model = bigeye(fleets={"longline": longline}, sigma_r=0)
    parts = ICESAdviceRule(target=0.2, trigger=6e5), CatchForecast()
    found = run(*parts, model=model, data_lag=0, years=4, iters=1).sel(iter=1)
    future = found.sel(year=slice(2002, None))
    assert_allclose(found["forecast_ssb"].sel(year=slice(2001, 2004)), future["ssb"], rtol=1e-10)
    assert_allclose(future["fbar"], 0.2 * np.minimum(1, future["ssb"] / 6e5), rtol=1e-8)


def test_rules_read_the_true_dynamic_ssb0_under_perfect_knowledge():
    rule = HockeyStick(metric="dynamic_depletion", target=0.3, trigger=0.8)
    found = run(rule, observation=PerfectKnowledge())
    depletion = (found["ssb"] / found["dynamic_ssb0"]).sel(year=slice(2000, 2002))
    assert_allclose(found["fbar"].sel(year=slice(2002, None)), 0.3 * depletion / 0.8, rtol=1e-8)


def test_the_albacore_rule_resets_effort_every_three_years():
    found = run(AlbacoreRule(), model=bigeye(extra_points=["f_spr40"]), years=6)
    seen = found.sel(year=[2000] * 3 + [2003] * 3)
    limit = 0.2 * seen["dynamic_ssb0"]
    effort = ((seen["ssb"] - limit) / (seen["ssb_spr40"] - limit)).clip(0, 1)
    assert ((effort > 0) & (effort < 1)).any()
    assert_allclose(found["advice_effort"].sel(year=slice(2002, None)), effort, rtol=1e-12)


def test_f_at_spr_from_the_estimate_agrees_with_the_models_own():
    model = bigeye(extra_points=["f_spr40"], fleets={"longline": bigeye().fleets["baitboat"]})
    found = run(PassesOn(), ConstantF(f="f_spr40"), model=model, years=1)
    assert_allclose(found["advice_f"].sel(year=2002), found["f_spr40"], rtol=1e-8)


class PassesOn(mse.Assessment):
    """The true stock without its reference points, and NaN in the iterations that fail."""

    failing: tuple[int, ...] = ()

    def assess(self, observations, step):
        blank = step.label(np.where(np.isin(step.iters, self.failing), np.nan, 1.0))
        stock = observations.stock.drop_vars(["ssb", "fbar", "dynamic_ssb0"])
        spoilt = {slot: stock[slot] * blank for slot in ("stock_n", "harvest")}
        return mse.Estimate(stock.assign(spoilt), observations)


@pytest.mark.parametrize(
    "rule",
    [
        ICESAdviceRule(target="f_spr40", trigger=4e5),
        HockeyStick(target=0.2, trigger=0.4, metric="dynamic_depletion"),
    ],
)
def test_an_estimate_of_nan_is_a_failure_in_its_own_iteration(rule):
    stages = CatchForecast(), ChangeLimit(down=0.9, when="above_trigger")
    found, usual = (run(PassesOn(failing=bad), rule, *stages) for bad in ((2,), ()))
    assert found["flag_assessment_failed"].sum("year").values.tolist() == [0, 3, 0]
    kept = found["catch"].sel(year=slice(2001, None), iter=2)
    assert_allclose(kept, kept[0].item(), rtol=1e-8)
    xr.testing.assert_equal(found.sel(iter=[1, 3]), usual.sel(iter=[1, 3]))
