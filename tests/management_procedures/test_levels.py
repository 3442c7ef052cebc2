"""Constant rules, reference procedures, and the reference points that they name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import (
    ConstantCatch,
    ConstantEffort,
    ConstantF,
    HockeyStick,
    IndexTarget,
    NoFishing,
    true_f_msy,
)
from observation import Sampling
from operating_models import bigeye
from tests.support.decisions import (
    AGES,
    ByHand,
    by_iter,
    estimate,
    series,
    small_stock,
    step,
    values,
)
from tests.support.experiments import run


def test_constant_rules_may_change_by_year_and_then_go_on():
    catch = mse.quantity([10, 20, 30], year=[2020, 2021, 2022])
    advice = ConstantCatch(catch=catch).decide(estimate(), step(interval=3))
    assert advice.catch.sel(year=[2021, 2022, 2023]).values.tolist() == [20, 30, 30]
    assert ConstantF(f=0.2).decide(estimate(), step()).f == 0.2
    assert ConstantEffort().decide(estimate(), step()).effort == 1


def test_kilotonnes_are_converted_and_doubtful_units_refused():
    amount = mse.quantity(65, "kt")
    procedure = mse.Procedure(
        ConstantCatch(catch=amount), initial_tacs=[amount], previous_advice={"catch": amount}
    )
    assert procedure.hcr.catch == procedure.initial_tacs[0] == 65_000
    assert procedure.previous_advice == {"catch": 65_000}
    assert IndexTarget(catch=amount).catch == HockeyStick(target=1, trigger=amount).trigger == 65e3
    with pytest.raises(mse.InputError, match="trigger: is in %"):
        HockeyStick(target=1, trigger=mse.quantity(40, "%"))


def test_named_targets_are_each_iterations_own_and_can_be_tuned():
    known = estimate(points={"f_msy": by_iter(0.2, 0.4), "msy": 100.0})
    tuned = mse.Procedure(ConstantF(f="f_msy")).replace({"hcr.f.multiplier": 0.5})
    assert_allclose(values(tuned.hcr.decide(known, step(iters=2))), [0.1, 0.2])
    assert_allclose(values(ConstantCatch(catch="9e-1 * msy").decide(known, step(iters=2))), 90)


def test_a_missing_reference_point_says_what_to_do():
    with pytest.raises(mse.InputError, match="true_reference_points"):
        ConstantF(f="f_msy").decide(estimate(ssb=series([1])), step())
    with pytest.raises(mse.InputError, match="did you mean 'f_msy'"):
        ConstantF(f="fmsy").decide(estimate(points={"f_msy": 0.2}), step())


@pytest.mark.parametrize("percent", [20, 40])
def test_f_at_spr_leaves_that_share_of_spawners(percent):
    stock = small_stock(harvest_spwn=0.3, m_spwn=0.5)
    f = values(ConstantF(f=f"f_spr{percent}").decide(estimate(stock), step()))
    hand = ByHand(stock)

    def equilibrium_ssb(f):
        numbers = hand.after_data
        for _ in range(400):
            numbers = hand.next(numbers, f)
        return hand.ssb(numbers, f)

    assert_allclose(equilibrium_ssb(f) / equilibrium_ssb(0), percent / 100, rtol=1e-12)


def test_an_spr_that_no_f_reaches_gives_no_advice():
    stock = small_stock(mat=mse.quantity([1, 0, 0, 0], age=AGES))
    assert np.isnan(values(ConstantF(f="f_spr40").decide(estimate(stock), step())))


def test_dynamic_ssb0_of_an_assessment_is_its_recruits_left_unfished():
    stock = small_stock()
    recruits, m = stock["stock_n"].sel(age=1).values, [0.4, 0.3, 0.2, 0.2]
    numbers = stock["stock_n"].isel(year=0).values
    for recruited in recruits[1:]:
        left = numbers * np.exp(-np.array(m))
        numbers = np.array([recruited, left[0], left[1], left[2] + left[3]])
    fecundity = (stock["stock_wt"] * stock["mat"]).isel(year=-1).values
    depletion = stock["stock_n"].isel(year=-1).values @ fecundity / (numbers @ fecundity)
    rule = HockeyStick(target=1, trigger=1, metric="dynamic_depletion")
    assert_allclose(values(rule.decide(estimate(stock), step())), depletion)


def test_reference_procedures_need_no_knowledge_of_the_stock():
    model = bigeye(steepness=by_iter(0.5, 0.7, 0.9))
    results = mse.Experiment(
        operating_models={"om": model},
        observation=Sampling(index_cv=0.5, catch_cv=0.5),
        procedures={"closed": mse.Procedure(NoFishing()), "msy": true_f_msy(0.75)},
        years=3,
        iters=3,
    ).run(progress=False, workers=1)
    future = results.data.sel(om="om", year=slice(2002, None))
    assert (future["catch"].sel(mp="closed") == 0).all()
    assert len(set(future["f_msy"].values)) == 3
    assert_allclose(future["fbar"].sel(mp="msy") / future["f_msy"], 0.75, rtol=1e-8)


def test_the_truth_stays_hidden_unless_asked_for():
    with pytest.raises(mse.InputError, match="true_reference_points"):
        run(ConstantF(f="f_msy"), observation=Sampling())
