"""The deterministic calculation, against known answers and a version in plain Python."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from operating_models import ReproductiveBiology, SteepnessStudy, read_steepness_study
from operating_models.steepness.biology import Growth
from operating_models.steepness.equations import Schedule

FORMS = ["production", "age-structured"]


@pytest.fixture(scope="module")
def bluefin():
    return read_steepness_study("bluefin")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("egg_mass_mg", "expected"),
    [
        (1.0, [0.99394, 0.99940, 0.99932, 0.99883, 0.99812]),
        (0.55, [0.79702, 0.99715, 0.99661, 0.99762, 0.96306]),
        (0.2, [0.00002, 0.67983, 0.61385, 0.97658, 0.00136]),
    ],
)
def test_bluefin_known_answers(bluefin, form, egg_mass_mg, expected):
    study = bluefin.replace({"biology.egg_mass_mg": egg_mass_mg}, form=form)
    assert study.deterministic().sel(mortality="ISC 2010").round(5).values.tolist() == expected


def test_larval_periods_are_the_papers(bluefin):
    assert [curve.larval_days for curve in bluefin.growth.values()] == [256, 92, 94, 32, 204]


def test_a_whole_number_of_days_is_not_lost_to_rounding():
    assert Growth(linf=50, k=0.2, a0=-1.4).larval_days == 511


def test_mean_mortality_is_the_papers(bluefin):
    assert bluefin.mortality["ISC 2010"].mean(12) == pytest.approx((1.986 + 0.25 * 13) / 13)
    assert bluefin.mortality["ISC 2008"].mean(20) == pytest.approx((2.33 + 0.2 * 21) / 21)


@given(
    egg=st.floats(0.3, 20),
    linf=st.floats(30, 300),
    k=st.floats(0.1, 0.8),
    days=st.integers(30, 300),
    m=st.floats(0.05, 1.5),
    females=st.floats(0.1, 1),
    max_age=st.integers(1, 40),
    size=st.sampled_from(["length", "weight"]),
    form=st.sampled_from(FORMS),
)
def test_any_species_against_plain_python(egg, linf, k, days, m, females, max_age, size, form):
    a0, ages = -(days + 0.5) / 365, range(max_age + 1)
    length = [linf * (1 - math.exp(-k * (age - a0))) for age in ages]
    weight = [2e-3 * cm**2.9 for cm in length]
    batch = [max(900 * x**1.2 - 500, 0) for x in (length if size == "length" else weight)]
    eggs = sum(7 * batch[age] / (1 + math.exp(-(age - 3) / 0.6)) for age in ages)
    rate, hazard = math.log(weight[0] * 1e6 / egg) / days, 0
    for day in range(days + 1):
        dry = egg / 1000 * math.exp(rate * day) / 5
        hazard += 2.2e-4 * dry**-0.85 if dry < 0.00504 else 5.26e-3 * dry**-0.25
    x = eggs * weight[0] * math.exp(-hazard) / sum(weight) * females / m

    biology = ReproductiveBiology(
        egg_mass_mg=egg,
        weight_a=2e-3,
        weight_b=2.9,
        fecundity={"slope": 900, "intercept": -500, "exponent": 1.2, "size": size},
        spawnings=7,
        maturity_age=3,
        maturity_scale=0.6,
        female_share=females,
        wet_to_dry=5,
    )
    growth = {"g": {"linf": linf, "k": k, "a0": a0}}
    study = SteepnessStudy(
        biology=biology, growth=growth, mortality={"m": m}, nu=9, max_age=max_age, form=form
    )
    assert study.deterministic().item() == pytest.approx(x / (4 + x), rel=1e-10, abs=0)


def test_mean_spawner_weight():
    schedule = Schedule(np.array([1.0, 2, 4, 8]), np.array([0.1, 0.5, 1, 1]), np.ones(4))
    s = math.exp(-0.3)
    expected = (s * 2 * 0.5 + s**2 * 4) * (1 - s) / (1 - s**2)
    assert schedule.spawner_weight(0.3, 2) == pytest.approx(expected)


def test_a_subclass_replaces_a_relationship(bluefin):
    class Sheltered(ReproductiveBiology):
        egg_mass_mg: float = 1.0

        def daily_mortality(self, dry_mass):
            return np.full_like(dry_mass, 0.05)

    parameters = {k: v for k, v in bluefin.biology.parameters.items() if k != "egg_mass_mg"}
    results = bluefin.replace(biology=Sheltered(**parameters), groups=1).run()
    expected = np.exp(-0.05 * (results["larval_days"] + 1))
    np.testing.assert_allclose(results["larval_survival"], expected)


def test_the_sensitivity_is_the_deterministic_value_at_each_egg_mass(bluefin):
    curve = bluefin.replace(groups=1).run()["by_egg_mass"]
    assert 1.0 in curve["egg_mass_mg"]
    for egg in curve["egg_mass_mg"].values[::30]:
        expected = bluefin.replace({"biology.egg_mass_mg": egg}).deterministic()
        np.testing.assert_allclose(curve.sel(egg_mass_mg=egg), expected, rtol=1e-12)


def test_a_study_can_be_pickled(bluefin):
    assert pickle.loads(pickle.dumps(bluefin)) == bluefin


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth.Shimose 2009.a0": 0}, "Shimose 2009.*a0 is 0, but must be negative"),
        ({"growth.Shimose 2009.a0": 0.3}, "a0 is 0.3, but must be negative"),
        ({"growth.Shimose 2009.a0": -0.001}, "a0 is -0.001.*at most -1/365"),
        ({"biology": {"weight_a": 1}}, "egg_mass_mg is missing; give the wet mass"),
        ({"biology": {"egg_mass": 1}}, "did you mean 'egg_mass_mg'"),
        ({"biology": 3}, "biology: should be of the kind ReproductiveBiology"),
        ({"biology.egg_mass_mg": 0}, "egg_mass_mg: should be greater than or equal to 0.0"),
        ({"biology.egg_mass_mg": 1e5}, "females: a fish of age 0 weighs .* no more than its egg"),
        ({"biology.fecundity.exponent": 500}, "Bayliff 1994: eggs at age 0 comes to inf"),
        ({"mortality": {"zero": 0}}, "mortality.zero.*greater than 0"),
        ({"growth": {}}, "growth: is empty"),
        ({"nu": [7, 7.0]}, "none twice"),
        ({"nu": []}, "at least one"),
        ({"nu": -1}, "nu.*greater than 0"),
        ({"compare_with": [0.9, 0.8]}, "rising range"),
        ({"groups": 500_000}, "groups × fish is 100,000,000"),
    ],
)
def test_bad_input(bluefin, changes, message):
    with pytest.raises(mse.InputError, match=message):
        bluefin.replace(changes)
