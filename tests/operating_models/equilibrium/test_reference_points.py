import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import mse
from mse.numerics.maximum import maximise
from operating_models import (
    AssessedStock,
    BevertonHolt,
    MeanRecruitment,
    MovementMatrix,
    Ricker,
    Segmented,
    Target,
    bigeye,
)
from tests.support.models import by_iter, by_year, seine, small_model, trawl
from tests.support.reference import REFERENCE, plaice, read_csv

BRP = REFERENCE / "flr" / "brp"
CASES = ["bevholt", "ricker", "segreg", "bevholt_late_spawning"]
NAMES = {"msy": "msy", "crash": "crash", "f0.1": "01", "fmax": "max", "spr.30": "spr30"}


def rows(name, case):
    return read_csv(BRP / f"{name}.csv").query("case == @case")


def flbrp_model(case):
    from operating_models import AgeStructured, Fleet

    inputs = rows("inputs", case).drop(columns="case").set_index("age").to_xarray()
    _, kind, a, b = rows("sr_params", case).iloc[0]
    curve = {"bevholt": BevertonHolt, "ricker": Ricker, "segreg": Segmented}[kind](a=a, b=b)
    selectivity = inputs["landings_sel"] + inputs["discards_sel"]
    if case == "bevholt_late_spawning":
        slots = {name: inputs[name] for name in inputs if not name.endswith("_sel")}
        one_year = by_year(2017, [1.0])
        stock = mse.stock(
            **slots,
            stock_n=1e5 * one_year,
            harvest=selectivity,
            catch_n=1.0,
            catch_wt=1.0,
            landings_n=inputs["landings_sel"],
            discards_n=inputs["discards_sel"],
            fbar_ages=(2, 6),
        )
        return AssessedStock(stock=stock, recruitment=curve, biology_years=1, selectivity_years=1)
    weights = {name: inputs[name] for name in ("landings_wt", "discards_wt")}
    fleet = Fleet(
        selectivity=selectivity, retention=inputs["landings_sel"] / selectivity, **weights
    )
    biology = {name: inputs[name] for name in ("m", "mat", "stock_wt")}
    return AgeStructured(
        ages=(1, 10),
        years=(2017, 2017),
        fbar_ages=(2, 6),
        fleets={"all": fleet},
        recruitment=curve,
        **biology,
    )


@pytest.mark.reference
@pytest.mark.parametrize("case", CASES)
def test_points_match_flbrp(case):
    ours = flbrp_model(case).reference_points("f_01", "f_max", "f_crash", "f_spr30")
    flr = rows("refpts", case).set_index("refpt")
    assert (ours["r0"], ours["ssb0"]) == approx(tuple(flr.loc["virgin", ["rec", "ssb"]]), rel=1e-10)
    assert ours["msy"] == approx(flr.loc["msy", "yield"], rel=1e-10)
    for theirs, name in NAMES.items():
        assert ours[f"f_{name}"] == approx(flr.loc[theirs, "harvest_exact"], rel=1e-8)
        if theirs != "crash" and (case, theirs) != ("bevholt_late_spawning", "spr.30"):
            assert ours[f"ssb_{name}"] == approx(
                flr.loc[theirs, "ssb"], rel=1e-6 if name == "msy" else 1e-5
            )
            if case != "bevholt_late_spawning":
                assert ours[f"biomass_{name}"] == approx(flr.loc[theirs, "biomass"], rel=1e-5)


@pytest.mark.reference
@pytest.mark.parametrize("case", CASES)
def test_curves_match_flbrp(case):
    flr = rows("curves", case).rename(columns={"rec": "recruits"})
    ours = flbrp_model(case).equilibrium(flr["fbar"])
    for name in ("spr", "ypr", "recruits", "ssb", "landings", "discards"):
        assert_allclose(ours[name], flr[name], rtol=1e-10, atol=1e-12, err_msg=name)


@pytest.mark.reference
def test_an_assessed_stock_is_close_to_flbrps_own_averaging():
    # FLBRP averages each year's F / Fbar; the operating model averages F, as FLasher does.
    model = AssessedStock(stock=plaice(), recruitment=BevertonHolt(a=1263309.6, b=93994.85))
    assert model.reference_points()["f_msy"] == approx(0.18816, rel=5e-3)


SPATIAL = small_model(
    areas=("a", "b"),
    season_lengths=(0.2, 0.5, 0.3),
    spawning_time=0.4,
    recruitment_area="a",
    recruitment_season=2,
    female_share=0.5,
    movement=MovementMatrix(moves={"a": {"b": 0.2}, "b": {"a": 0.05}}),
    fleets={
        "trawl": trawl(catchability=mse.quantity([0.2, 1], area=["a", "b"]), retention=0.8),
        "seine": seine(effort=mse.quantity([0.3, 0, 0.1], season=[1, 2, 3])),
    },
)


@pytest.mark.parametrize("model", [small_model(), SPATIAL, bigeye(mixing="none", sigma_r=0)])
def test_200_years_at_f_msy_settle_at_ssb_msy_and_msy(model):
    points = model.reference_points()
    last = model.project(Target(of="fbar", value=points["f_msy"]), years=200).isel(year=-1)
    assert last["ssb"] == approx(points["ssb_msy"].item(), rel=1e-7)
    assert last.get("landings", last["catch"]) == approx(points["msy"].item(), rel=1e-7)
    assert last["dynamic_ssb0"] == approx(points["ssb0"].item(), rel=1e-7)


def test_each_point_meets_its_definition_in_a_spatial_model():
    model = SPATIAL.replace(max_f=10)
    points = model.reference_points("f_01", "f_max", "f_crash", "f_spr40")

    def around(name, step=1e-4):
        return model.equilibrium(points[name].item() + np.array([-step, 0, step]))

    origin = model.equilibrium([0, 1e-6])
    first_slope = origin["ypr"].values[1] / 1e-6
    for name, of, slope in (("f_01", "ypr", 0.1), ("f_max", "ypr", 0), ("f_msy", "landings", 0)):
        curve = around(name)[of].values
        scale = first_slope * (points["r0"].item() if of == "landings" else 1)
        assert (curve[2] - curve[0]) / 2e-4 / scale == approx(slope, abs=1e-5)
    assert around("f_spr40")["spr"].values[1] / origin["spr"].values[0] == approx(0.4)
    below, _, above = around("f_crash")["recruits"].values
    assert below > 0 == above


def test_msy_on_the_edge_of_collapse():
    model = small_model(recruitment=Segmented(a=by_iter(0.2, 0.25, 50), b=100))
    points = model.reference_points("f_crash", "f_max")
    assert_allclose(points["f_msy"][:2], points["f_crash"][:2], rtol=1e-7)
    assert_allclose(points["f_msy"][2], points["f_max"], rtol=1e-8)
    assert (points["msy"] > 0).all()


def test_a_point_that_does_not_exist_is_nan():
    model = small_model(recruitment=MeanRecruitment(r0=100), stock_wt=1)
    points = model.reference_points("f_max", "f_crash", "f_01")
    assert np.isnan([points["f_max"], points["f_crash"], points["ssb_max"]]).all()
    assert points["effort_msy"] == approx(4 / 0.23)
    assert 0 < points["f_01"] < 1


def test_the_reference_year_chooses_the_biology():
    model = small_model(m=by_year(2001, [0.3] * 12 + [0.5]), recruitment=BevertonHolt(a=900, b=800))
    for year, m in ((None, 0.3), (2020, 0.5)):
        points = model.replace(reference_year=year).reference_points()
        assert points.equals(model.replace(m=m).reference_points())


def test_a_procedure_can_aim_at_an_extra_point():
    from management_procedures import ConstantF
    from tests.support.experiments import run

    results = run(ConstantF(f="f_spr40"), model=small_model(extra_points=["f_spr40"]), iters=1)
    assert results["fbar"].sel(year=2013).item() == approx(results["f_spr40"].item())


def test_the_search_finds_smooth_kinked_and_outermost_peaks():
    peaks = np.array([1e-5, 0.003, 0.4, 0.97, 5.0])
    for shape in (lambda x: x * np.exp(-x / peaks), lambda x: np.minimum(x, 3 * peaks - 2 * x)):
        assert_allclose(maximise(shape, np.ones(1)), np.minimum(peaks, 1), rtol=1e-6)


def test_the_figure_marks_each_point():
    figure = small_model(m=by_iter(0.2, 0.3)).plot_equilibrium("f_01", fbar=[0, 0.2, 0.4, 0.8])
    assert [text.get_text() for text in figure.legends[0].texts] == ["f_msy", "f_01"]
