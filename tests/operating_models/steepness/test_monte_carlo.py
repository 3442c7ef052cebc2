"""The Monte Carlo and its distributions, against closed forms and SciPy."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mse
from mse.components.random import RandomStreams
from operating_models import read_steepness_study
from operating_models.steepness.life_spans import simulate_lives

CURVE = "Shimose 2009"


@pytest.fixture(scope="module")
def study():
    return read_steepness_study("bluefin")


@pytest.fixture(scope="module")
def results(study):
    return study.run()


def lives(mean_m, nu, max_age, groups=200, fish=200):
    return simulate_lives(mean_m, nu, max_age, fish, RandomStreams(1, np.arange(1, groups + 1)))


def surviving(mean_m, nu, max_age):
    """The chance of reaching each age: E[exp(−M)] is the gamma's Laplace transform."""
    return (1 + mean_m / nu) ** (-nu * np.arange(max_age + 1))


@pytest.mark.parametrize("nu", [0.5, 9.7])
def test_life_spans_are_geometric_up_to_the_maximum_age(nu):
    counts = np.bincount(lives(0.3, nu, 12).last_age.ravel())
    expected = -np.diff(surviving(0.3, nu, 12), append=0) * 40_000
    assert stats.chisquare(counts, expected).pvalue > 0.001


def test_m_is_gamma_distributed():
    only_age_0 = lives(0.3, 7, 0).summed_m.ravel()
    assert stats.kstest(only_age_0, stats.gamma(7, scale=0.3 / 7).cdf).pvalue > 0.001


def test_the_mean_m_of_the_years_lived_is_the_scenarios():
    assert lives(0.3, 2, 20, groups=1, fish=100_000).mean_m == pytest.approx(0.3, rel=0.005)


def test_a_large_group_approaches_the_closed_form(study):
    changes = {"biology.egg_mass_mg": 0.2, "nu": 2, "fish": 100_000, "groups": 4}
    results = study.replace(changes).run()
    ages, m = np.arange(21), 0.25 + 1.986 / 21
    length = 249.6 * (1 - np.exp(-0.173 * (ages + 0.254)))
    weight, alive = 0.001 * length**2.4, surviving(m, 2, 20)
    eggs = 12.73 * (3.24e5 * length - 5.21e7).clip(0) / (1 + np.exp(5 - ages))
    survival = results["larval_survival"].sel(growth=CURVE).item()
    x = alive @ eggs / (alive @ weight) * weight[0] * survival * 0.5 / m
    h = results["steepness"].sel(growth=CURVE, mortality="ISC 2010")
    assert float(h.mean()) == pytest.approx(x / (4 + x), abs=0.003)


def test_fish_that_die_too_short_to_spawn_have_a_steepness_of_zero(study):
    h = study.replace(per="fish", nu=9.7).run()["steepness"].sel(growth=CURVE, mortality="ISC 2010")
    # This curve passes 160.8 cm between ages 5 and 6.
    expected = surviving(0.25 + 1.986 / 21, 9.7, 20)[6]
    assert h.shape == (1, 200, 200)
    assert float((h > 0).mean()) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("per", ["group", "fish"])
@pytest.mark.parametrize("changes", [{}, {"biology.fecundity.intercept": 0}, {"nu": 1e-4}])
def test_the_two_forms_agree(study, per, changes):
    small = study.replace(changes, per=per, groups=3)
    production, by_age = (
        small.replace(form=form).run()["steepness"] for form in ("production", "age-structured")
    )
    assert np.isfinite(production).all()
    np.testing.assert_allclose(by_age, production, rtol=1e-14)


@pytest.mark.parametrize("groups", [1, 7])
def test_a_draw_depends_on_no_other_group_or_scenario(study, results, groups):
    growth, mortality = {CURVE: study.growth[CURVE]}, {"ISC 2010": study.mortality["ISC 2010"]}
    few = study.replace(groups=groups, nu=11, growth=growth, mortality=mortality).run()["steepness"]
    xr.testing.assert_equal(few, results["steepness"].sel(few.coords))


def test_the_seed_changes_the_draws(study, results):
    other = study.replace(seed=2, groups=5).run()["steepness"]
    assert (other != results["steepness"].sel(other.coords)).all()


def test_summary(results):
    h = results["steepness"].sel(growth=CURVE, mortality="ISC 2010", nu=9.7).values
    table = results.table(level=0.8)
    row = table.loc[CURVE, "ISC 2010", 9.7]
    assert len(table) == 5 * 2 * 3
    assert row[["low", "median", "high"]].tolist() == pytest.approx(np.quantile(h, [0.1, 0.5, 0.9]))
    assert row["mean"] == pytest.approx(h.mean())
    assert round(row["deterministic"], 5) == 0.9994
    assert row["within"] == np.mean((h >= 0.997) & (h <= 0.999))
    np.testing.assert_allclose(table[["below", "within", "above"]].sum(axis=1), 1)
    assert not results.warning


def test_distribution_of_groups(results):
    cell, edges = (
        {"growth": CURVE, "mortality": "ISC 2010", "nu": 9.7},
        [0.5, 0.6, 0.9988, 0.999, 1],
    )
    h, found = results["steepness"].sel(cell).values, results.distribution(edges, 0.9).sel(cell)
    counts = np.histogram(h, edges)[0]
    for name, expected in (("frequency", counts), ("cumulative", counts.cumsum())):
        exact = [stats.binomtest(int(n), 200).proportion_ci(0.9) for n in expected]
        np.testing.assert_allclose(found[name], expected / 200)
        np.testing.assert_allclose(np.c_[found[f"{name}_low"], found[f"{name}_high"]], exact)


def test_distribution_of_fish_has_intervals_among_groups(study):
    results, edges = study.replace(per="fish", nu=7, groups=40).run(), [0, 0.2, 0.999, 1]
    cell = {"growth": CURVE, "mortality": "ISC 2008", "nu": 7}
    groups = np.array([np.histogram(h, edges)[0] for h in results["steepness"].sel(cell)]) / 200
    found = results.distribution(edges).sel(cell)
    for name, shares in (("frequency", groups), ("cumulative", groups.cumsum(axis=1))):
        np.testing.assert_allclose(found[name], shares.mean(axis=0))
        np.testing.assert_allclose(found[f"{name}_low"], np.quantile(shares, 0.025, axis=0))
        np.testing.assert_allclose(found[f"{name}_high"], np.quantile(shares, 0.975, axis=0))


def test_the_default_bins_hold_every_draw(results):
    np.testing.assert_allclose(results.distribution()["frequency"].sum("bin"), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"edges": [1, 0]}, "rising"), ({"edges": 20}, "two or more"), ({"level": 95}, "level is 95")],
)
def test_bad_distribution(results, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        results.distribution(**arguments)
