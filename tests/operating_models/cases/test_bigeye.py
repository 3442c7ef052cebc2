"""The known answers that follow from the Pallarés paper's Table 2."""

import pytest
from pytest import approx

import mse
from management_procedures import ConstantCatch, ConstantF
from operating_models import bigeye
from tests.support.experiments import run


def results_of(model):
    return run(ConstantF(f=0.2), model=model, years=1, iters=1).squeeze("iter")


def test_the_first_years_and_the_unfished_stock():
    results = results_of(bigeye(sigma_r=0))
    assert results["ssb"].sel(year=1975) == approx(296_515.5, abs=0.05)
    assert 1000 * results["recruits"].sel(year=1976) == approx(45_911_615, abs=0.5)
    assert results["ssb0"] / (1000 * results["r0"]) == approx(0.02004541, abs=5e-9)
    assert 1000 * results["r0"] == approx(67_746_219, abs=0.5)
    assert results["ssb0"] == approx(1_358_000, abs=0.5)


def test_the_steepness_form_gives_the_same_curve():
    base = results_of(bigeye(sigma_r=0))
    r0, ssb0 = 1000 * base["r0"].item(), base["ssb0"].item()
    steepness = 1 / (1.28e-8 + 0.002663 / (0.2 * ssb0)) / r0
    assert steepness == approx(0.6530, abs=5e-5)
    same = results_of(bigeye(steepness=steepness, sigma_r=0))
    assert same["ssb"].values == approx(base["ssb"].values, rel=1e-12)
    assert results_of(bigeye(steepness=0.5))["ssb0"] == approx(ssb0, rel=1e-12)


@pytest.mark.parametrize(
    ("fleet", "msy", "multiplier"),
    [("Asiatic longline", 114_446, 0.429), ("purse seine", 35_835, 0.392)],
)
def test_msy_with_one_selectivity(fleet, msy, multiplier):
    results = results_of(bigeye(fleets={fleet: bigeye().fleets[fleet].replace(effort=1)}))
    assert results["msy"] == approx(msy, abs=0.5)
    assert results["effort_msy"] == approx(multiplier, abs=5e-4)


def test_full_mixing_equals_the_one_area_model():
    one, mixed = (
        run(ConstantCatch(catch=80_000), model=model, years=5)
        for model in (bigeye(), bigeye(mixing="full"))
    )
    for name in ("ssb", "recruits", "fbar", "catch", "fleet_catch", "dynamic_ssb0", "msy", "f_msy"):
        assert mixed[name].values == approx(one[name].values, rel=1e-9)


def test_a_shift_to_small_fish_changes_only_the_future_and_lowers_msy():
    base, shifted = results_of(bigeye()), results_of(bigeye(small_fish_shift=0.5))
    assert (shifted["ssb"] == base["ssb"]).all()
    assert shifted["msy"] < 0.8 * base["msy"]
    efforts = {n: f.effort.values[-2:] for n, f in bigeye(small_fish_shift=0.5).fleets.items()}
    assert efforts["Asiatic longline"] == approx([0.28, 0.14])
    assert sum(efforts.values()) == approx([0.509, 0.509])


@pytest.mark.parametrize(
    "option", [{"mixing": "some"}, {"small_fish_shift": 2}, {"steepness": 1.2}]
)
def test_impossible_options_are_named(option):
    with pytest.raises(mse.InputError, match=next(iter(option))):
        bigeye(**option)
