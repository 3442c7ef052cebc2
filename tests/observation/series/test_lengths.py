import numpy as np
import pytest
from scipy import stats

import mse
from observation import (
    LengthComposition,
    LengthSlicing,
    LengthWeight,
    MeanLength,
    Sampling,
    simulate_data,
)
from operating_models import AgeStructured, BevertonHolt, Fleet, StockSynthesis, VonBertalanffy
from tests.support.observing import (
    GROWTH,
    assert_mean_and_cv,
    assert_same,
    history_of,
    steady_bigeye,
)
from tests.support.reference import REFERENCE

BINS = np.arange(30, 200, 10.0)


def in_1995(series, model=None, iters=1):
    data = simulate_data(model or steady_bigeye(), Sampling(indices={"a": series}), iters=iters)
    return data.index().sel(year=1995, drop=True)


@pytest.fixture(scope="module")
def catch():
    """The shares at age of the catch, and the normal distribution of length at each age."""
    numbers = history_of(steady_bigeye()).stock["catch_n"].sel(year=1995).values
    mean = 285.37 * (1 - np.exp(-0.11 * (np.arange(8) + 0.5 + 1)))
    return numbers / numbers.sum(), stats.norm(mean, 0.1 * mean)


def test_the_composition_is_a_mixture_of_normals(catch):
    shares, lengths = catch
    edges = np.array([-np.inf, *BINS[1:], np.inf])
    found = in_1995(LengthComposition(growth=GROWTH, bins=BINS))
    assert found["length"].values.tolist() == BINS.tolist()
    np.testing.assert_allclose(found, np.diff(lengths.cdf(edges[:, None]) @ shares), rtol=1e-10)


def test_a_sampled_composition_is_multinomial():
    composition = LengthComposition(growth=GROWTH, bins=BINS)
    true, sampled = in_1995(composition), in_1995(composition.replace(sample_size=200), iters=4000)
    assert_same(sampled.sum("length"), 1)
    for length in (40, 100):
        share = true.sel(length=length).item()
        assert_mean_and_cv(sampled.sel(length=length), share, np.sqrt((1 / share - 1) / 200))


@pytest.mark.parametrize("above", [0, 65])
def test_mean_length_and_its_errors(catch, above):
    shares, lengths = catch
    grid = np.arange(above + 0.005, 400, 0.01)
    density = lengths.pdf(grid[:, None]) @ shares
    mean = np.average(grid, weights=density)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    series = MeanLength(growth=GROWTH, above=above)
    assert_same(in_1995(series), mean, rtol=1e-7)
    assert in_1995(series).attrs["units"] == "cm"
    assert_mean_and_cv(in_1995(series.replace(sample_size=25), iters=5000), mean, sd / 5 / mean)
    assert_mean_and_cv(in_1995(series.replace(cv=0.2), iters=5000), mean, 0.2)


def test_lengths_by_fleet_area_season_and_sex():
    model = steady_bigeye(mixing="partial", female_share=0.4)
    linf = mse.quantity([300, 250], sex=["male", "female"])
    part = {"fleet": ["baitboat", "other"], "area": ["north"], "season": [1, 3]}
    caught = history_of(model).detail["catch_n"].sel(part).sel(year=1995, drop=True)
    age = caught.age + mse.quantity([0.125, 0.875], season=[1, 3])
    length = linf * (1 - np.exp(-0.11 * (age + 1)))
    chosen = {f"{dim}s": labels for dim, labels in part.items()}
    found = in_1995(MeanLength(growth=GROWTH.replace(linf=linf, cv=0), **chosen), model)
    assert_same(found, (caught * length).sum() / caught.sum())


def test_lengths_from_weights_follow_the_operating_models_growth():
    k = mse.quantity([0.09, 0.11, 0.14], iter=[1, 2, 3])
    growth = VonBertalanffy(linf=285.37, k=k, t0=-1, a=2.396e-5, b=2.9774)
    model = steady_bigeye(growth=growth, stock_wt=None)
    from_weights = MeanLength(growth=LengthWeight(a=2.396e-5, b=2.9774), above=50)
    from_curve = from_weights.replace(growth=GROWTH.replace(k=k))
    assert_same(in_1995(from_weights, model, 3), in_1995(from_curve, model, 3))


def test_real_compositions_stand_in():
    real = mse.quantity([[0.3], [0.7]], length=[30, 80], year=[1995])
    assert_same(in_1995(LengthComposition(growth=GROWTH, bins=[30, 80], observed=real)), real[:, 0])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bins": [30, 20]}, "bins: must rise"),
        ({"sample_size": 10.5}, "sample_size: must be a whole number"),
        ({"sample_size": 0}, "sample_size: the value is 0"),
        ({"growth": {"linf": -1, "k": 0.1}}, "linf: .* must be above 0"),
        ({"growth": {"a": -1}}, "a: .* must be above 0"),
        ({"fleets": ["trawl"]}, "unknown fleet 'trawl'"),
    ],
)
def test_bad_input_is_refused_by_name(parameters, message):
    with pytest.raises(mse.InputError, match=message):
        in_1995(LengthComposition(**{"growth": GROWTH, "bins": BINS, **parameters}))


@pytest.mark.reference
def test_each_growth_pattern_of_a_sex_has_that_sexs_lengths():
    model = StockSynthesis(fit=REFERENCE / "ss3" / "two_morph_seas_areas")
    caught = history_of(model).detail["catch_n"].sel(year=1995, drop=True)
    linf = mse.quantity([70, 90], sex=["male", "female"])
    # The seasons last 11.5 and 0.5 months, which the report prints to six digits.
    age = caught.age + mse.quantity([5.75 / 12, 11.75 / 12], season=[1, 2])
    length = linf.sel(sex=caught["sex"]) * (1 - np.exp(-0.11 * (age + 1)))
    found = in_1995(MeanLength(growth=GROWTH.replace(linf=linf, cv=0)), model)
    assert_same(found, (caught * length).sum() / caught.sum(), rtol=1e-6)


MODELS_GROWTH = VonBertalanffy(linf=285.37, k=0.11, t0=-1, a=2.396e-5, b=2.9774)


class Linear(VonBertalanffy):
    rate: mse.Parameter = 20.0

    def length(self, age):
        return self.rate * age


def test_a_models_growth_is_taken_like_a_growth_curve():
    for kind, settings in ((MeanLength, {"above": 60}), (LengthComposition, {"bins": BINS})):
        for length_cv, curve in ((None, GROWTH), (0.2, GROWTH.replace(cv=0.2))):
            found = in_1995(kind(growth=MODELS_GROWTH, length_cv=length_cv, **settings))
            assert found.equals(in_1995(kind(growth=curve, **settings)))


def test_a_subclass_gives_its_own_lengths_with_parameters_by_iteration(catch):
    growth = Linear(linf=1, k=1, rate=mse.quantity([20, 30], iter=[1, 2]))
    found = in_1995(MeanLength(growth=growth, length_cv=0), iters=2)
    np.testing.assert_allclose(found, np.array([20, 30]) * (catch[0] @ (np.arange(8) + 0.5)))


def test_slicing_takes_a_models_growth_and_a_subclass():
    def sliced(**settings):
        errors = [LengthSlicing(**settings)]
        return simulate_data(steady_bigeye(), Sampling(errors=errors)).stock["catch_n"]

    assert sliced(growth=MODELS_GROWTH).equals(sliced(growth=GROWTH))
    true, twice = Linear(linf=1, k=1), Linear(linf=1, k=1, rate=45)
    numbers = history_of(steady_bigeye()).stock["catch_n"]
    assert_same(sliced(growth=true, length_cv=0), numbers)
    youngest = sliced(growth=true, length_cv=0, curves=[twice]).sel(age=0, drop=True)
    assert_same(youngest, numbers.sel(age=[0, 1]).sum("age"))


def test_growth_that_cannot_be_followed_is_refused():
    drawn = MODELS_GROWTH.replace(k_sd=0.01)
    with pytest.raises(mse.InputError, match=r"growth: k_sd must be 0.*LengthWeight"):
        MeanLength(growth=drawn)
    with pytest.raises(mse.InputError, match=r"curves\.0: k_sd must be 0"):
        LengthSlicing(growth=GROWTH, curves=[drawn])
    with pytest.raises(mse.InputError, match=r"Linear\.length must be 0 or more"):
        in_1995(MeanLength(growth=Linear(linf=1, k=1, rate=-1)))


def test_a_models_own_growth_by_sex_gives_the_lengths_behind_its_weights():
    growth = VonBertalanffy(linf=mse.quantity([100, 80], sex=["female", "male"]), k=0.3, t0=-0.5)
    model = AgeStructured(
        ages=(1, 6),
        years=(1990, 1996),
        fbar_ages=(2, 4),
        season_lengths=[0.25] * 4,
        female_share=0.5,
        m=0.3,
        mat=1,
        growth=growth,
        fleets={"a": Fleet(selectivity=1, effort=0.2)},
        recruitment=BevertonHolt(steepness=0.8, r0=1000),
    )
    by_curve, by_weight = (
        in_1995(MeanLength(growth=item, above=50), model) for item in (growth, LengthWeight(a=1e-5))
    )
    assert_same(by_curve, by_weight)
