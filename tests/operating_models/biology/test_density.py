"""Biology that responds to the stock, against plain NumPy and its own long projections."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from management_procedures import ConstantCatch, ConstantEffort, ConstantF
from mse.testing import ConformanceError, check_component
from observation import ModelIndex, PerfectKnowledge
from operating_models import (
    AbundanceIndex,
    AssessedStock,
    AtFMSY,
    AtMeanF,
    BevertonHolt,
    Cannibalism,
    DensityDependence,
    DensityDependentGrowth,
    DensityDependentM,
    GivenDeviances,
    LognormalDeviances,
    MixedFishery,
    MovementMatrix,
    Segmented,
    Status,
    StockSynthesis,
    Target,
    albacore,
    bigeye,
    condition,
    read_ss3_bootstrap,
)
from tests.support.models import (
    MATURITY,
    OLD,
    WEIGHT,
    Fished,
    at_age,
    by_iter,
    by_year,
    small_model,
    trawl,
    truth_of,
)
from tests.support.odd_stocks import OddStock
from tests.support.stock_synthesis import CASES

pytestmark = pytest.mark.filterwarnings("ignore:.*(MSY|jumps|The limit):mse.InputWarning")

GROWTH = DensityDependentGrowth(strength=0.3, reference=8000)
CROWDING = DensityDependentM(strength=0.4, reference=7000, lag=2)
EATEN = Cannibalism(
    prey_ages=(1, 2), predator_ages=(3, 6), coefficient=4e-3, prey_power=-0.2, predator_power=0.8
)
FACTORS = np.random.default_rng(1).lognormal(0, 0.4, 16)


class EarlierMaturity(DensityDependence):
    def respond(self, stock):
        return {"mat": stock.mat + stock.mat * (1 - stock.mat) * 3000 / (3000 + stock.ssb)}


class Given(DensityDependence):
    give: object

    def respond(self, stock):
        return self.give(stock)


ALL = (GROWTH, CROWDING, EATEN, EarlierMaturity())


def responding(**changes):
    parameters = {
        "fleets": {"trawl": trawl()},
        "recruitment": BevertonHolt(a=3000, b=1500),
        "density_dependence": ALL,
    }
    return small_model(**parameters | changes)


def in_numpy(efforts, factors, state=None):
    """The years of `responding()`, and the state after them."""
    older, ssb, biomasses = state or (np.full(6, 500.0), 5000.0, [8000.0, 8000.0])
    rows = []
    for effort, factor in zip(efforts, factors, strict=True):
        n = np.r_[3000 * ssb / (1500 + ssb) * factor, older[1:]]
        weight = WEIGHT / (1 + 0.3 * (n @ WEIGHT / 8000 - 1))
        m = np.full(6, 0.3 * (1 + 0.4 * (biomasses[-2] / 7000 - 1)))
        m[:2] += 4e-3 * n[:2] ** -0.2 * n[2:].sum() ** 0.8
        mat = MATURITY + MATURITY * (1 - MATURITY) * 3000 / (3000 + n @ (weight * MATURITY))
        z = m + effort * OLD
        ssb, biomasses = n @ (weight * mat), [biomasses[-1], n @ weight]
        catch = n * effort * OLD / z * (1 - np.exp(-z)) @ weight
        rows.append({"ssb": ssb, "catch": catch, "m": m, "stock_wt": weight, "mat": mat})
        older = np.r_[0, (n * np.exp(-z))[:-1]]
        older[-1] += n[-1] * np.exp(-z[-1])
    return {k: np.array([row[k] for row in rows]) for k in rows[0]}, (older, ssb, biomasses)


def settled_in_numpy(effort):
    years, state = in_numpy([effort] * 400, [1] * 400)
    return {name: values[-1] for name, values in years.items()}, state


def experiment(model, rule, years=6, iters=1, **options):
    return mse.Experiment(
        operating_models={"om": model},
        observation=options.pop("observation", PerfectKnowledge()),
        procedures={"mp": mse.Procedure(rule)},
        years=years,
        iters=iters,
        **options,
    )


def test_history_loop_projection_and_twin_agree_with_numpy():
    model = responding(initial_effort=0.5, deviances=GivenDeviances(values=by_year(2001, FACTORS)))
    wanted, _ = in_numpy([0.2] * 10 + [0.3] * 6, FACTORS, settled_in_numpy(0.1)[1])
    twin, _ = in_numpy([0] * 16, FACTORS, settled_in_numpy(0)[1])
    wanted |= {"dynamic_ssb0": twin["ssb"], "catch_wt": wanted["stock_wt"]}
    at_age = ("m", "stock_wt", "mat", "catch_wt")
    loop = experiment(model, ConstantEffort(effort=1.5), at_age=at_age).run().data
    future = model.project(Target(of="catch", value=by_year(2011, wanted["catch"][10:])))
    for name, values in wanted.items():
        assert_allclose(loop[name].squeeze().transpose("year", ...), values, rtol=1e-9)
        assert_allclose(future[name].transpose("year", ...), values[10:], rtol=1e-9)
    detail = truth_of(model).detail
    for name in ("m", "stock_wt", "catch_wt"):
        assert_allclose(detail[name].squeeze().T, wanted[name][:10], rtol=1e-9)


def test_reference_points_and_curves_agree_with_numpy():
    model = responding()
    points = model.reference_points("f_spr40", "f_crash")
    unfished, best = settled_in_numpy(0)[0], 0.2 * points["effort_msy"].item()
    yields = [settled_in_numpy(best * share)[0]["catch"] for share in (0.999, 1, 1.001)]
    assert_allclose([points["ssb0"], points["msy"]], [unfished["ssb"], yields[1]], rtol=1e-9)
    assert yields[1] > max(yields[0], yields[2])

    def spr(fbar):
        ssb = settled_in_numpy(fbar / OLD[1:5].mean())[0]["ssb"]
        return (1500 + ssb) / 3000

    assert_allclose(spr(points["f_spr40"].item()) / spr(0), 0.4, rtol=1e-7)
    assert_allclose(model.equilibrium([0, 0.2])["spr"], [spr(0), spr(0.2)], rtol=1e-9)


def test_the_stock_is_gone_just_beyond_f_crash():
    model = responding(density_dependence=ALL[:2], recruitment=BevertonHolt(a=3000, b=6000))
    crash = model.reference_points("f_crash")["f_crash"].item()
    before, after = model.equilibrium([0.99 * crash, 1.01 * crash])["recruits"]
    assert before > 0 == after


def odd(seed):
    model = OddStock(seed).model()
    reference = 0.7 * model.reference_points()["biomass0"].item()
    parts = [
        GROWTH.replace(reference=reference, lag=seed % 2),
        CROWDING.replace(reference=reference),
    ]
    return model.replace(density_dependence=parts)


def spatial(**changes):
    """Its recruits are spawned in the year, after some of the fishing."""
    parameters = {
        "areas": ["in", "out"],
        "recruitment_area": "in",
        "movement": MovementMatrix(moves={"in": {"out": 0.2}}),
        "m": mse.quantity([0.2, 0.35], area=["in", "out"]),
        "season_lengths": (0.3, 0.3, 0.4),
        "spawning_time": 0.5,
        "recruitment_season": 3,
        "recruitment_lag": 0,
        "female_share": 0.4,
    }
    return responding(**parameters | changes)


def assessed(**changes):
    stock = small_model(deviances=GivenDeviances(values=by_year(2001, FACTORS))).hindcast()
    parameters = {"stock": stock, "recruitment": BevertonHolt(a=3000, b=1500)}
    return AssessedStock(**parameters | {"density_dependence": ALL} | changes)


def tuna(**changes):
    parts = [
        GROWTH.replace(reference=7e5, strength=0.1),
        CROWDING.replace(reference=7e5, strength=0.1),
    ]
    return albacore(**{"sigma_r": 0, "density_dependence": parts} | changes)


MODELS = {
    **{f"odd {seed}": lambda seed=seed: odd(seed) for seed in (0, 1, 2, 4, 5)},
    "spatial": spatial,
    "spatial, lagged": lambda: spatial(
        density_dependence=[GROWTH.replace(lag=1), EATEN.replace(lag=1)]
    ),
    "hockey stick": lambda: responding(recruitment=Segmented(a=0.8, b=3000)),
    "assessed": assessed,
    "assessed, no lag": lambda: assessed(recruitment_lag=0),
}


@pytest.mark.parametrize("name", MODELS)
def test_fishing_at_f_msy_settles_at_msy(name):
    model = MODELS[name]().replace(msy_counts="catch")
    points = model.reference_points()
    last = model.project(Target(of="fbar", value=points["f_msy"]), years=150).isel(year=-1)
    found = [last[name] for name in ("catch", "ssb", "dynamic_ssb0")]
    assert_allclose(found, [points[name] for name in ("msy", "ssb_msy", "ssb0")], rtol=1e-6)


def test_a_stock_synthesis_forecast_settles_at_msy_and_equals_the_projection():
    model = tuna()
    points = model.reference_points()
    data = model.forecast({"msy": AtFMSY(), "mean": AtMeanF()}, years=100, iters=1).data
    last = data.sel(scenario="msy", iter=1).isel(year=-1)
    assert_allclose([last["catch"], last["dynamic_ssb0"]], [points["msy"], points["ssb0"]], 1e-6)
    past, future = model.hindcast(), model.project(Target(of="effort", value=1), years=5)
    for name in ("ssb", "dynamic_ssb0"):
        own = xr.concat([past[name], future[name]], "year")
        assert_allclose(data[name].sel(scenario="mean", iter=1, year=own["year"]), own, rtol=1e-12)
    plain = tuna(density_dependence=()).hindcast()
    assert_array_equal(past["ssb"], plain["ssb"])
    assert past["dynamic_ssb0"][-1] < 0.99 * plain["dynamic_ssb0"][-1]


@pytest.mark.reference
@pytest.mark.parametrize("method", ["seasonal", "annual"])
def test_replicates_and_parameters_by_iteration_keep_their_own(method):
    strengths = [0.05, 0.1, 0.2, 0.15]
    part = CROWDING.replace(reference=7e5, strength=by_iter(*strengths), lag=1)
    fit = read_ss3_bootstrap(CASES / "alb4q_boot" / "0[123]")
    model = StockSynthesis(fit=fit, method=method, sigma_r=0, density_dependence=part)
    alone = model.replace(
        fit=fit.isel(replicate=[0]), density_dependence=part.replace(strength=0.15)
    )
    whole, own = (m.forecast(AtMeanF(), years=3, iters=n).data for m, n in ((model, 4), (alone, 1)))
    future = model.project(Target(of="effort", value=1), years=3)
    for name in ("ssb", "dynamic_ssb0"):
        assert_allclose(whole[name].sel(iter=4), own[name].sel(iter=1), rtol=1e-12)
        assert_allclose(whole[name][0, -3:], future[name], rtol=1e-12)


def test_an_index_with_the_fits_own_weights_refuses_growth():
    model = tuna()
    observation = PerfectKnowledge(indices={"cpue": ModelIndex(name=model.indices[0])})
    with pytest.raises(mse.InputError, match="cannot follow density-dependent growth"):
        experiment(model, ConstantEffort(), years=2, observation=observation).run()


def test_steepness_and_ssb0_refer_to_the_unfished_equilibrium():
    points = responding(recruitment=BevertonHolt(steepness=0.7, ssb0=7000)).reference_points()
    assert_allclose(points["ssb0"], 7000, rtol=1e-10)


@pytest.mark.parametrize("lag", [0, 1])
def test_an_assessed_history_stands_and_its_twin_responds_to_the_difference(lag):
    model = assessed(recruitment_lag=lag)
    past, plain = model.hindcast(), model.replace(density_dependence=()).hindcast()
    xr.testing.assert_equal(past.drop_vars("dynamic_ssb0"), plain.drop_vars("dynamic_ssb0"))
    assert past["ssb"][-1] < past["dynamic_ssb0"][-1] < 0.95 * plain["dynamic_ssb0"][-1]
    same = model.replace(density_dependence=Given(give=lambda stock: {"m": 3 * stock.m}))
    assert_allclose(same.hindcast()["dynamic_ssb0"], plain["dynamic_ssb0"], rtol=1e-9)
    assert_allclose(same.project(Target(of="effort", value=1), years=1)["m"], 0.9)


def test_a_lag_reaches_into_an_assessed_history():
    model = assessed(density_dependence=CROWDING)
    m = model.project(Target(of="effort", value=1), years=2)["m"].sel(age=3)
    assert_allclose(m, 0.3 * (0.6 + 0.4 * model.hindcast()["biomass"][-2:].values / 7000))


def test_recruits_of_the_years_own_spawning_are_seen():
    crowding = DensityDependentM(strength=0.2, reference=2000, of="numbers", ages=(1, 1))
    stock = responding(
        recruitment_lag=0,
        density_dependence=[GROWTH, crowding],
        deviances=LognormalDeviances(sigma=0.5),
        initial_n=at_age([900, 800, 700, 500, 300, 400]),
    ).hindcast(iters=3)
    recruits = stock["stock_n"].sel(age=1)
    assert_allclose(stock["m"].sel(age=4), 0.3 * (0.8 + 0.2 * recruits / 2000), rtol=1e-10)


@pytest.mark.parametrize("build", [responding, spatial, assessed])
def test_an_iteration_has_the_same_bits_in_any_block(build):
    parts = [GROWTH.replace(strength=by_iter(0.1, 0.5, 0.3)), *ALL[1:]]
    model = build(density_dependence=parts, deviances=LognormalDeviances(sigma=0.4))
    block, alone = Fished(model, [1, 2, 3]), Fished(model, [2])
    pairs = [(block.history.reference_points, alone.history.reference_points)]
    pairs += [tuple(f.advance(mse.Advice(catch=300)).stock for f in (block, alone)) for _ in "abc"]
    for whole, part in pairs:
        for name in part.data_vars:
            own = whole[name].sel(iter=2) if "iter" in whole[name].dims else whole[name]
            assert_array_equal(own.squeeze(), part[name].squeeze(), err_msg=name)


def test_each_stock_of_a_mixed_fishery_responds_to_itself():
    species = {"a": responding(), "b": responding(density_dependence=GROWTH)}
    together = experiment(MixedFishery(species=species), ConstantEffort(effort=2)).run()
    for name, model in species.items():
        alone = experiment(model, ConstantEffort(effort=2)).run()
        assert_allclose(together["ssb"].sel(stock=name).squeeze(), alone["ssb"].squeeze())


def test_status_given_catches_and_conditioning_see_the_response():
    model = responding(status=Status(targets={"ssb/ssb0": 0.4}), density_dependence=ALL[:2])
    ssb0 = model.reference_points()["ssb0"]
    assert_allclose(model.hindcast()["ssb"].sel(year=2010) / ssb0, 0.4, rtol=1e-6)
    true = responding(initial_effort=1, density_dependence=GROWTH)
    stock = true.hindcast()
    caught = true.replace({"fleets.trawl": trawl(effort=1, catch=stock["catch"])})
    assert_allclose(caught.hindcast()["ssb"], stock["ssb"], rtol=1e-8)
    true = responding(density_dependence=GROWTH)
    index = AbundanceIndex(values=true.hindcast()["ssb"], measures="ssb", q=1, additional_sd=0.01)
    name = "density_dependence.0.strength"
    fit = condition(true.replace({name: 0.15}), {"eggs": index}, [name], iters=2)
    assert_allclose(fit.estimates[name], 0.3, rtol=1e-4)


def test_another_species_eats_and_an_extinct_stock_is_no_error():
    seals = Cannibalism(prey_ages=(1, 1), predators=by_year(2001, [10, 20]), coefficient=0.01)
    m = responding(density_dependence=seals).hindcast()["m"].sel(age=[1, 2], year=[2001, 2005])
    assert_allclose(m, [[0.4, 0.5], [0.3, 0.3]])
    gone = responding(deviances=GivenDeviances(values=0), plus_group=False, initial_n=100)
    assert experiment(gone, ConstantCatch(catch=10)).run()["ssb"].squeeze()[-1] == 0


@pytest.mark.parametrize(
    ("give", "message"),
    [
        (lambda s: {"m": -s.m}, "m = -0.3 at age 1"),
        (lambda s: {"stock_wt": s.m * np.nan}, "stock_wt = nan"),
        (lambda s: {"m": s.m / 0}, "m = inf"),
        (lambda s: {"mat": s.mat * 2}, "mat = 1.6 at age 3.*from 0 to 1"),
        (lambda s: {"m": np.ones(6)}, r"shape \(6,\)"),
        (lambda s: {"m": s.m[:3]}, r"shape \(3, 1\)"),
        (lambda s: {"m": mse.quantity(0.2, age=[1, 2])}, "has age 1-2, but 1-6"),
        (lambda s: {"m": by_iter(0.2, 0.3)}, "labelled by iter"),
        (lambda s: {"m": None}, "numbers are needed"),
        (lambda s: {"weight": 1}, "unknown quantity to set 'weight'"),
        (lambda s: s.m, "instead of a dictionary"),
        (lambda s: {"m": s.total("numbers", (0, 3))}, "ages 0-3 are not among"),
    ],
)
def test_bad_returns_are_refused(give, message):
    with pytest.raises(mse.InputError, match=rf"density_dependence.0 \(Given\): .*{message}"):
        responding(density_dependence=Given(give=give)).hindcast()


def test_a_stock_that_does_not_settle_is_refused_or_warned_of():
    switch = Given(give=lambda s: {"m": np.where(s.biomass > 15_000, 0.8, 0.2)})
    with pytest.raises(mse.InputError, match="no equilibrium without fishing"):
        responding(density_dependence=switch).reference_points()
    steep = Given(give=lambda s: {"m": 0.1 + 1.5 / (1 + (15_000 / s.biomass) ** 8)}, lag=3)
    with pytest.warns(mse.InputWarning, match="does not settle at its equilibrium"):
        responding(density_dependence=steep).reference_points()


def test_check_component_takes_it():
    noisy = responding(density_dependence=(), deviances=LognormalDeviances(sigma=0.4))
    check_component(GROWTH.replace(reference=1e6))
    check_component(EarlierMaturity(), operating_model=noisy)
    pooled = Given(give=lambda s: {"m": s.m * (1 + s.biomass.mean() / 1e5)})
    with pytest.raises(ConformanceError, match="Given"):
        check_component(pooled, operating_model=noisy)


def test_resuming_sees_the_users_code(tmp_path):
    def ssb(factor):
        class Scaled(DensityDependence):
            def respond(self, stock):
                return {"m": stock.m * factor}

        run = experiment(responding(density_dependence=Scaled()), ConstantF(f=0.1), years=2)
        return run.run(out=tmp_path)["ssb"].values

    first = ssb(1)
    assert_array_equal(ssb(1), first)
    with pytest.raises(mse.InputError, match="results of another experiment"):
        ssb(2)


def test_an_experiment_file_takes_it(tmp_path):
    (tmp_path / "experiment.toml").write_text(
        """
        years = 2
        iters = 2
        [operating_models.om]
        type = "bigeye"
        density_dependence = [{type = "DensityDependentM", strength = 0.2, reference = 1e6}]
        [observation]
        type = "PerfectKnowledge"
        [procedures.mp]
        hcr = {type = "ConstantEffort"}
        """
    )
    found = mse.read_experiment(tmp_path / "experiment.toml").run()
    model = bigeye(density_dependence=DensityDependentM(strength=0.2, reference=1e6))
    assert_array_equal(found["ssb"], experiment(model, ConstantEffort(), 2, 2).run()["ssb"])
    assert (found["ssb0"] != bigeye().reference_points()["ssb0"]).all()
