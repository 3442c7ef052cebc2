import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import mse
from operating_models import (
    BevertonHolt,
    Closure,
    GivenDeviances,
    Logistic,
    LognormalDeviances,
    Mixing,
    Status,
    VonBertalanffy,
    by_period,
)
from tests.support.models import (
    AGES,
    MATURITY,
    OLD,
    WEIGHT,
    YOUNG,
    Fished,
    at_age,
    by_iter,
    by_year,
    seine,
    small_model,
    trawl,
    truth_of,
)

TWO_AREAS = {
    "areas": ("a", "b"),
    "season_lengths": (0.3, 0.7),
    "recruitment_area": {"a": 0.75, "b": 0.25},
}


def survivorship(z):
    alive = np.exp(-np.cumsum(z) + z)
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive


def test_the_history_follows_the_equations():
    m, factors = np.linspace(0.2, 0.4, 10), np.linspace(0.5, 1.5, 10)
    model = small_model(m=by_year(2001, m), deviances=GivenDeviances(values=by_year(2001, factors)))
    stock, f = model.hindcast(), 0.2 * OLD + 0.1 * YOUNG
    alive = survivorship(np.full(6, m[0]))
    r0 = 10_000 / (alive @ (WEIGHT * MATURITY))
    for name, fishing in (("ssb", f), ("dynamic_ssb0", 0 * f)):
        n, ssb = r0 * alive, 10_000
        for row in range(10):
            n[0] = factors[row] * 2.8 * r0 * ssb / (10_000 * 0.3 + 2.5 * ssb)
            ssb, z = n @ (WEIGHT * MATURITY), m[row] + fishing
            assert stock[name][row] == approx(ssb, rel=1e-12)
            if name == "ssb":
                assert stock["catch"][row] == approx(
                    (n * f / z * -np.expm1(-z)) @ WEIGHT, rel=1e-12
                )
            left = n * np.exp(-z)
            n = np.array([0, *left[:-2], left[-2:].sum()])


@pytest.mark.parametrize(
    "structure", [{}, {**TWO_AREAS, "spawning_time": 0.5, "female_share": 0.4}]
)
def test_a_fished_equilibrium_stays_where_it_is(structure):
    stock = small_model(initial_effort=1, **structure).hindcast()
    assert_allclose(stock["ssb"], stock["ssb"][0], rtol=1e-12)
    assert stock["ssb"][0] < 6000
    assert_allclose(stock["dynamic_ssb0"], 10_000, rtol=1e-12)


def test_dynamic_ssb0_is_the_ssb_of_a_stock_never_fished():
    noisy = small_model(deviances=LognormalDeviances(sigma=0.6, autocorrelation=0.5))
    idle = mse.quantity([0] * 10 + [1], year=range(2001, 2012))
    fished = Fished(noisy, (1, 2, 3))
    unfished = Fished(noisy.replace(fleets={"trawl": trawl(effort=idle)}), (1, 2, 3))
    assert_allclose(fished.history.stock["dynamic_ssb0"], unfished.history.stock["ssb"], rtol=1e-13)
    for _ in range(4):
        twin = fished.advance(mse.Advice(f=0.5)).stock["dynamic_ssb0"]
        assert_allclose(twin, unfished.advance(mse.Advice(f=0)).stock["ssb"], rtol=1e-13)


def test_two_like_sexes_are_one_stock_whose_ssb_is_the_females():
    one = small_model(recruitment=BevertonHolt(steepness=0.7, r0=1000))
    both, single = one.replace(female_share=0.4).hindcast(), one.hindcast()
    assert_allclose(both["ssb"], 0.4 * single["ssb"], rtol=1e-12)
    assert_allclose(both["catch"], single["catch"], rtol=1e-12)


def test_each_sex_has_its_own_mortality():
    m = mse.quantity([0.5, 0.2], sex=["male", "female"])
    numbers = truth_of(small_model(female_share=0.5, m=m)).detail["stock_n"].sel(year=2001, age=2)
    assert (numbers.sel(sex="male") / numbers.sel(sex="female")).item() == approx(np.exp(-0.3))


def test_recruits_arrive_in_their_areas_and_seasons():
    model = small_model(**TWO_AREAS, recruitment_season={1: 0.2, 2: 0.8})
    truth = truth_of(model)
    young = truth.detail["stock_n"].sel(year=2005, age=1).squeeze("sex").transpose("season", "area")
    shares = np.array([0.75, 0.25]) * truth.stock["recruits"].sel(year=2005).item()
    survival = np.exp(-0.3 * (0.3 + 0.2 * OLD[0] + 0.1 * YOUNG[0]))
    assert_allclose(young, [0.2 * shares, (0.2 * survival + 0.8) * shares], rtol=1e-12)


def test_initial_numbers_are_kept_and_divided_as_in_the_unfished_stock():
    given = at_age([900, 700, 400, 300, 100, 50])
    numbers = truth_of(small_model(**TWO_AREAS, initial_n=given)).detail["stock_n"]
    first = numbers.sel(year=2001, season=1).squeeze("sex").transpose("area", "age")
    assert_allclose(first, np.outer([0.75, 0.25], given), rtol=1e-12)


def test_creep_compounds_into_the_future():
    late = by_year(2009, [0.1, 0.05])
    fished = Fished(small_model(fleets={"a": trawl(creep=0.02), "b": trawl(creep=late)}))
    past = fished.history.detail["catchability"].squeeze(("season", "area"))
    assert_allclose(past, [1.02 ** np.arange(10), [1] * 8 + [1.1, 1.1 * 1.05]], rtol=1e-13)
    for year in (1, 2):
        now = fished.advance(mse.Advice(effort=1)).detail["catchability"].values.ravel()
        assert_allclose(now, [1.02 ** (9 + year), 1.1 * 1.05 ** (1 + year)], rtol=1e-13)


def test_selectivity_changes_between_periods():
    periods = by_period({2001: at_age(OLD), 2005: at_age(YOUNG), 2008: 0.5})
    f = small_model(fleets={"a": trawl(selectivity=periods)}).hindcast()["harvest"]
    assert_allclose(f.T, 0.2 * np.array([OLD] * 4 + [YOUNG] * 3 + [[0.5] * 6] * 3))


def test_a_closure_stops_one_fleet_in_one_area_and_season():
    closure = Closure(fleets=["seine"], areas=["b"], seasons=[2], first_year=2005, last_year=2011)
    fished = Fished(small_model(**TWO_AREAS, closures=[closure]))
    future = [fished.advance(mse.Advice(catch=500)) for _ in range(2)]
    catch = xr.concat([t.detail["catch_n"] for t in (fished.history, *future)], "year")
    empty = catch.sum(("age", "sex")) == 0
    assert empty.sel(fleet="seine", area="b", season=2, year=slice(2005, 2011)).all()
    assert empty.sum() == 7
    assert future[0].stock["catch"].item() == approx(500)


def test_partial_compliance_leaves_some_fishing():
    model = small_model(closures=[Closure(fleets=["trawl"], compliance=0.75)])
    assert_allclose(model.hindcast()["harvest"].sel(year=2003), 0.05 * OLD + 0.1 * YOUNG)


def test_lighter_discards_are_as_many_as_the_landings():
    fleet = trawl(retention=0.5, discards_wt=at_age(WEIGHT / 2))
    fished = Fished(small_model(fleets={"trawl": fleet}))
    for stock in (fished.history.stock, fished.advance(mse.Advice(catch=400)).stock):
        assert_allclose(stock["landings_n"], stock["discards_n"], rtol=1e-13)
        assert_allclose(stock["landings"], stock["catch"] * 2 / 3, rtol=1e-13)


def test_discards_that_survive_are_not_killed():
    fleet = trawl(retention=Logistic(midpoint=3, width=1), discard_mortality=0.25)
    stock = small_model(fleets={"trawl": fleet}).hindcast().sel(year=2004)
    kept = 1 / (1 + 19.0 ** (3 - AGES))
    assert_allclose(stock["harvest"], 0.2 * OLD * (kept + 0.25 * (1 - kept)))
    assert_allclose(stock["discards_n"] / stock["landings_n"], 0.25 * (1 - kept) / kept)


def test_given_catches_recover_the_effort_that_took_them():
    rising = by_year(2001, np.linspace(0, 0.5, 10))
    pulsed = mse.quantity([0.3, 0.05], season=[1, 2])
    fleets = {"a": trawl(effort=rising), "b": seine(effort=pulsed), "c": seine()}
    true = small_model(**TWO_AREAS, fleets=fleets)
    detail = truth_of(true).detail
    tonnes = (detail["catch_n"] * detail["catch_wt"]).sum(("age", "area", "sex"))
    by_catch = {
        "a": trawl(effort=1, catch=tonnes.sel(fleet="a", drop=True).sum("season")),
        "b": seine(catch=tonnes.sel(fleet="b", drop=True)),
        "c": seine(),
    }
    model = true.replace(fleets=by_catch)
    assert_allclose(truth_of(model).detail["effort"], detail["effort"], rtol=1e-9)
    assert model.reference_points()["effort_msy"] == approx(true.reference_points()["effort_msy"])


def test_a_catch_that_cannot_be_taken_is_refused_unless_allowed():
    model = small_model(fleets={"a": trawl(catch=by_year(2001, [100] * 8 + [1e6, 0.01]))})
    with pytest.raises(mse.InputError, match="catch of 2009 cannot be taken in iteration 1"):
        model.hindcast()
    stock = model.replace(catch_shortfall="allow").hindcast()
    assert stock["harvest"].sel(year=2009).max() == approx(4)


def test_an_iteration_is_the_same_alone_as_in_a_block():
    model = small_model(
        **{**TWO_AREAS, "recruitment_area": "a"},
        m=by_iter(0.2, 0.3, 0.4),
        stock_wt=None,
        growth=VonBertalanffy(linf=90, k=0.3, k_sd=0.03, k_varies_by="cohort"),
        female_share=0.5,
        movement=Mixing(
            kind="partial", shares={"a": by_iter(0.5, 0.6, 1), "b": by_iter(0.5, 0.4, 0)}
        ),
        fleets={"a": trawl(creep=by_iter(0, 0.01, 0.03)), "b": seine(catch=by_iter(0, 50, 90))},
        recruitment=BevertonHolt(steepness=by_iter(0.5, 0.7, 1), ssb0=10_000),
        deviances=LognormalDeviances(sigma=0.4, autocorrelation=0.5),
        years=(2001, 2005),
        status=Status(targets={"ssb/dynamic_ssb0": by_iter(0.4, 0.5, 0.6)}),
        extra_points=["f_01", "f_spr40", "f_crash"],
    )
    tacs = by_iter(100, 300, 500)
    block = Fished(model, (1, 2, 3))
    future = block.advance(mse.Advice(catch=tacs)).stock
    for label in (1, 3):
        alone = Fished(model, (label,))
        own = alone.advance(mse.Advice(catch=tacs.sel(iter=label).item())).stock
        xr.testing.assert_equal(own, future.sel(iter=label, drop=True))
        points = block.history.reference_points.sel(iter=label, drop=True)
        xr.testing.assert_equal(alone.history.reference_points, points)


@pytest.mark.parametrize("structure", [{}, TWO_AREAS])
def test_wild_tacs_and_extinction_stay_finite_and_leave_other_iterations_alone(structure):
    model = small_model(**structure, deviances=GivenDeviances(values=by_iter(1, 1, 1, 1, 0)))
    model = model.replace(initial_n=at_age([1000] * 6) * by_iter(1, 1, 1, 1, 0))
    block, alone = Fished(model, range(1, 6)), Fished(model, (1,))
    for _ in range(3):
        stock = block.advance(mse.Advice(catch=by_iter(500, 0, np.nan, 1e5, 500))).stock
        assert all(np.isfinite(values).all() for values in stock.values())
        assert block.flags["catch_shortfall"].tolist() == [False, False, False, True, True]
        assert stock["catch"].values[0, :2] == approx([500, 0])
        xr.testing.assert_equal(
            alone.advance(mse.Advice(catch=500)).stock, stock.sel(iter=1, drop=True)
        )


def test_outside_the_loop_a_seed_gives_the_history_of_an_experiment():
    model = small_model(deviances=LognormalDeviances(sigma=0.5))
    xr.testing.assert_equal(model.hindcast(iters=3, seed=7), truth_of(model, (1, 2, 3), 7).stock)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m": -0.1}, "m: the value is -0.1"),
        ({"m": mse.quantity(0.2, age=[1, 2])}, "m has age 1-2, but 1-6"),
        ({"m": by_year(2003, [0.2, 0.3])}, "m starts in 2003, but 2001"),
        ({"m": mse.quantity([0.2, 0.3], year=[2001, 2005])}, "m has no year 2002"),
        ({"mat": 1.2}, "mat: the value is 1.2"),
        ({"mat": Logistic(midpoint=50, width=5, by="length")}, "mat is by length, so .* growth"),
        ({"stock_wt": None}, "give stock_wt or growth"),
        ({"stock_wt": mse.quantity(1, area=["all"])}, "stock_wt varies by area"),
        ({"season_lengths": (0.5, 0.6)}, "season_lengths must be positive and sum to 1"),
        ({"recruitment_season": 2}, "unknown recruitment_season 2"),
        ({"areas": ("a", "b")}, "recruitment_area is needed"),
        ({"areas": ("a", "a")}, "areas names an area twice"),
        ({**TWO_AREAS, "recruitment_area": {"a": 0.5, "b": 0.4}}, "recruitment_area sum to 0.9"),
        ({"closures": [Closure(fleets=["trawler"])]}, "closures.0: unknown fleet 'trawler'"),
        (
            {"fleets": {"a": trawl(catch=by_year(2001, [5, 5]))}},
            "fleets.a.catch has year 2001-2002",
        ),
        ({"fleets": {"a": trawl(effort=at_age(OLD))}}, "fleets.a.effort varies by age"),
        ({"initial_n": 100, "initial_effort": 1}, "initial_effort has no effect"),
        ({"mat": 0}, "no fish live to spawn"),
        ({"initial_effort": 100}, "initial_effort is so high"),
        ({"fleets": {"a": trawl(effort=0)}}, "the reference effort gives no landings"),
        ({"recruitment": BevertonHolt(a=1, b=1e6)}, "recruitment cannot replace the stock"),
        ({"extra_points": ["f01"]}, "extra_points.0: unknown reference point 'f01'"),
        ({"reference_year": 1990}, "1990 is needed"),
    ],
)
def test_impossible_input_is_refused_by_name(changes, message):
    with pytest.raises(mse.InputError, match=message):
        small_model(**changes).reference_points()


def test_periods_must_agree():
    with pytest.raises(mse.InputError, match="the same labels"):
        by_period({2001: at_age(OLD), 2005: mse.quantity(1, age=[1, 2])})


@pytest.mark.parametrize(("spawning", "arrival"), [(0.15, 0.4), (0.7, 0.25)])
def test_spawning_and_recruitment_at_any_time_of_year(spawning, arrival):
    model = small_model(
        season_lengths=(arrival, 1 - arrival), recruitment_season=2, spawning_time=spawning
    )
    stock = model.hindcast()
    year, following = stock.sel(year=2005), stock["stock_n"].sel(year=2006)
    f = 0.2 * OLD + 0.1 * YOUNG
    z, recruits = f + 0.3, year["recruits"].item()
    surviving = np.exp(-z[0] * (1 - arrival))
    assert_allclose(following.sel(age=2), recruits * surviving)
    assert_allclose(year["catch_n"].sel(age=1), recruits * f[0] / z[0] * (1 - surviving))
    assert_allclose(
        year["ssb"], (year["stock_n"] * np.exp(-z * spawning) * WEIGHT * MATURITY).sum()
    )


def test_a_fished_start_is_in_equilibrium_with_the_effort_that_takes_the_catch():
    by_effort = small_model(fleets={"a": trawl(effort=0.05)}, initial_effort=1).hindcast()
    catch = by_effort["catch"][0].item()
    stock = small_model(fleets={"a": trawl(catch=catch, effort=1)}, initial_effort=1).hindcast()
    assert_allclose(stock["ssb"], by_effort["ssb"][0], 1e-9)
    assert_allclose(stock["harvest"].sel(age=6), 0.05, 1e-9)


def test_a_first_catch_above_msy_has_no_equilibrium():
    msy = small_model(fleets={"a": trawl()}).reference_points()["msy"].item()
    model = small_model(fleets={"a": trawl(catch=1.25 * msy)}, initial_effort=1)
    with pytest.raises(mse.InputError, match="20% is left in the best equilibrium"):
        model.hindcast()
    assert_allclose(model.replace(catch_shortfall="allow").hindcast()["catch"][0], msy, 1e-9)


def test_one_pooled_age_starts_from_its_given_numbers():
    pooled = {"ages": (1, 1), "fbar_ages": (1, 1), "stock_wt": 1.0, "mat": 1.0}
    unfished = small_model(**pooled, fleets={"a": trawl(selectivity=1.0, effort=0)})
    stock = unfished.replace(initial_n=10_000).hindcast()
    assert_allclose(stock["stock_n"], 10_000)
    assert_allclose(stock["recruits"], 10_000 * -np.expm1(-0.3))
    assert_allclose(stock.fl.recruits(), stock["recruits"])


def test_settings_that_could_have_no_effect_are_refused_or_warned_of():
    with pytest.raises(mse.InputError, match="k_sd has no effect with stock_wt"):
        small_model(growth=VonBertalanffy(linf=100, k=0.2, k_sd=0.05))
    with pytest.warns(mse.InputWarning, match="growth has no effect, since stock_wt is given"):
        small_model(growth=VonBertalanffy(linf=100, k=0.2))
    with pytest.raises(mse.InputError, match="fleets: is empty"):
        Closure(fleets=[])
    with pytest.warns(mse.InputWarning, match="mat is 0.37 at age 1, but those fish"):
        small_model(mat=0.37, recruitment_lag=0)
