import pytest
from numpy.testing import assert_allclose

import mse
from operating_models import LognormalDeviances, Status
from tests.support.models import by_iter, small_model, trawl, truth_of

NOISY = small_model(deviances=LognormalDeviances(sigma=0.3))


def last_year(model, iters=(1, 2, 3)):
    truth = truth_of(model, iters)
    return truth.stock.isel(year=-1), truth.reference_points


def test_a_design_of_ssb_over_ssb_msy_is_met_in_every_iteration():
    levels = by_iter(0.3, 1, 1.6)
    stock, points = last_year(NOISY.replace(status=Status(targets={"ssb/ssb_msy": levels})))
    assert_allclose(stock["ssb"] / points["ssb_msy"], levels, rtol=1e-7)


def test_three_targets_with_three_parameters():
    targets = {"biomass / initial_biomass": 0.5, "msy": 2000, "f_msy": 0.3}
    adjust = ["catchability", "recruitment.ssb0", "recruitment.steepness"]
    truth = truth_of(NOISY.replace(status=Status(targets=targets, adjust=adjust)), (1, 2))
    biomass, points = truth.stock["biomass"], truth.reference_points
    assert_allclose(biomass[-1] / biomass[0], 0.5, rtol=1e-7)
    assert_allclose(points["msy"], 2000, rtol=1e-7)
    assert_allclose(points["f_msy"], 0.3, rtol=1e-7)


@pytest.mark.parametrize("start", [2000, 10_000, 1e6])
def test_given_catches_and_a_depletion_fix_the_size_of_the_stock(start):
    status = Status(targets={"ssb/ssb0": 0.25}, adjust=["recruitment.ssb0"])
    model = NOISY.replace(
        {"recruitment.ssb0": start}, fleets={"a": trawl(catch=900)}, status=status
    )
    stock, points = last_year(model, (1, 2))
    assert_allclose(stock["ssb"] / points["ssb0"], 0.25, rtol=1e-7)
    assert_allclose(stock["catch"], 900)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": {"ssb/ssb0": 1.3}}, "ssb/ssb0 = 1.3 cannot be reached in iteration 1.* is 1$"),
        ({"targets": {"ssb/ssb0": 0.5}, "adjust": ["recruitment.ssb0"]}, "cannot be reached"),
        ({"targets": {"ssb/bmsy": 1}}, "unknown name in targets 'bmsy'"),
        ({"targets": {"ssb": 1, "msy": 1}}, "one parameter for each of the 2 targets"),
        (
            {"targets": {"ssb": 1}, "adjust": ["recruitment.r0"]},
            "r0 cannot be adjusted: it is not set",
        ),
        ({"targets": {"ssb": 1}, "adjust": ["fleets.net.effort"]}, "unknown name 'net'"),
    ],
)
def test_impossible_targets_are_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        small_model(status=Status(**options)).hindcast()


def test_a_trial_that_leaves_no_stock_does_not_end_the_search():
    model = small_model(initial_effort=1, status=Status(targets={"ssb/ssb0": 0.01}))
    assert_allclose(model.hindcast()["ssb"][-1], 100, 1e-6)
