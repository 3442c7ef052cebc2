"""Every parameter of these components, and argument of these functions, changes the results."""

import inspect

import numpy as np
import pytest

import mse
import operating_models as om
from tests.support.models import at_age, by_year, small_model

GROWTH = om.VonBertalanffy(linf=90, k=0.4, k_sd=0.05)
CURVE = om.MeanRecruitment(r0=1000)
AREAS = {"areas": ("a", "b"), "recruitment_area": "a", "season_lengths": (0.5, 0.5)}
INDEX = by_year(2001, np.exp(-0.05 * np.arange(10) + 0.1 * np.sin(np.arange(10))))
STUDY = om.read_steepness_study("bluefin").replace(groups=2, fish=10, nu=9.7)


def history(model):
    stock = model.hindcast(iters=2)
    return stock["ssb"], stock["catch"], stock["fbar"]


def grown(growth):
    return history(small_model(stock_wt=None, growth=growth, recruitment=CURVE))


def matured(ogive):
    return history(small_model(stock_wt=None, growth=GROWTH, mat=ogive))


def moved(movement):
    model = small_model(movement=movement, **AREAS)
    return history(
        model.replace({"fleets.trawl.catchability": mse.quantity([1, 3], area=["a", "b"])})
    )


def fitted(index=None, **options):
    other = om.AbundanceIndex(values=INDEX**2, additional_sd=0.1)
    indices = {"one": index or om.AbundanceIndex(values=INDEX), "other": other}
    given = {"model": small_model(), "indices": indices, "estimate": ["catchability", "m"]}
    fit = om.condition(**given | {"iters": 1} | options)
    return fit.nll, fit.draws.to_array()


def studied(study):
    data = study.run().data
    return data["steepness"], data["deterministic"]


def projected(scenario):
    return [om.albacore().forecast(scenario, years=4, iters=2).data["ssb"]]


def of_biology(biology):
    return studied(STUDY.replace(biology=biology))


# How to get results, the component, and another value for each of its parameters.
COMPONENTS = [
    (
        grown,
        GROWTH,
        {"linf": 80, "k": 0.3, "t0": -1, "a": 2e-5, "b": 2.9, "k_sd": 0.1, "k_varies_by": "cohort"},
    ),
    (matured, om.Logistic(midpoint=3, width=1), {"midpoint": 2, "width": 2, "by": "length"}),
    (
        matured,
        om.DoubleNormal(peak=3, left=1, right=50),
        {"peak": 4, "left": 2, "right": 1, "by": "length"},
    ),
    (moved, om.MovementMatrix(moves={"a": {"b": 0.2}}), {"moves": {"a": {"b": 0.5}}}),
    (
        moved,
        om.Mixing(kind="partial", shares={"a": 0.5, "b": 0.5}),
        {"kind": "none", "shares": {"a": 0.2, "b": 0.8}, "migration_season": 2, "adult_age": 4},
    ),
    (
        lambda status: history(small_model(status=status)),
        om.Status(targets={"ssb": 4000}),
        {"targets": {"ssb": 5000}, "adjust": ["recruitment.ssb0"]},
    ),
    (
        fitted,
        om.AbundanceIndex(values=INDEX),
        {
            "values": INDEX**1.5,
            "fleet": "trawl",
            "measures": "numbers",
            "cv": 0.3,
            "additional_sd": 0.3,
            "q": 1e-4,
            "weight": 3,
        },
    ),
    (projected, om.AtMeanF(), {"multiplier": 0.5}),
    (projected, om.AtFMSY(), {"multiplier": 0.5}),
    (projected, om.AtSPR(), {"spr": 0.5}),
    (projected, om.AtCatch(), {"years": (2000, 2005), "catch": 5000, "multiplier": 0.5}),
    (projected, om.ByAlbacoreRule(spr=0.7), {"spr": 0.6, "limit": 0.1, "interval": 1, "lag": 2}),
    (
        of_biology,
        STUDY.biology,
        {
            "egg_mass_mg": 0.5,
            "weight_a": 2e-3,
            "weight_b": 2.5,
            "fecundity": {"slope": 1e5},
            "spawnings": 5,
            "maturity_age": 3,
            "maturity_scale": 2,
            "female_share": 0.4,
            "wet_to_dry": 4,
        },
    ),
    (
        lambda batch: of_biology(STUDY.biology.replace(fecundity=batch)),
        STUDY.biology.fecundity,
        {"slope": 5e5, "intercept": 0, "exponent": 1.1, "size": "weight"},
    ),
    (
        studied,
        STUDY,
        {
            "biology": STUDY.biology.replace(spawnings=5),
            "growth": {"g": {"linf": 250, "k": 0.2, "a0": -0.3}},
            "mortality": {"m": 0.3},
            "nu": 2,
            "max_age": 8,
            "deterministic_max_age": 7,
            "groups": 3,
            "fish": 11,
            "per": "fish",
            "seed": 2,
        },
    ),
]
# These only label the results; the two forms of steepness are equal by definition.
WITHOUT_NUMBERS = {"title", "note", "compare_with", "form"}

FUNCTIONS = [
    (
        lambda **given: history(
            om.life_history(**{"growth": GROWTH, "years": (2001, 2005)} | given)
        ),
        om.life_history,
        {
            "growth": GROWTH.replace(k=0.3),
            "m": 0.4,
            "maturity_length": 50,
            "capture_length": 40,
            "steepness": 0.5,
            "ssb0": 5000,
            "sigma_r": 0.1,
            "depletion": 0.6,
            "years": (2001, 2006),
        },
    ),
    (
        lambda **given: [
            om.bigeye(**given).project(om.Target(of="fbar", value=0.2), years=1)["catch"]
        ],
        om.bigeye,
        {"steepness": 0.9, "sigma_r": 0.1, "mixing": "none", "small_fish_shift": 0.5},
    ),
    (
        fitted,
        om.condition,
        {
            "model": small_model(mat=at_age([0, 0, 0, 1, 1, 1])),
            "indices": {"one": om.AbundanceIndex(values=INDEX)},
            "estimate": ["catchability"],
            "bounds": {"m": (0.299, 0.301)},
            "initial_biomass": 13_000,
            "depletion": 0.6,
            "iters": 2,
            "seed": 2,
        },
    ),
]


def differ(results, others):
    pairs = [
        (np.asarray(a, float), np.asarray(b, float)) for a, b in zip(results, others, strict=True)
    ]
    return any(a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=0) for a, b in pairs)


@pytest.mark.parametrize(
    ("results", "component", "changes"),
    COMPONENTS,
    ids=[type(row[1]).__name__ for row in COMPONENTS],
)
def test_every_parameter(results, component, changes):
    assert set(component.parameters) - WITHOUT_NUMBERS == set(changes)
    usual = results(component)
    for name, value in changes.items():
        assert differ(usual, results(component.replace({name: value}))), name


@pytest.mark.parametrize(
    ("results", "function", "changes"), FUNCTIONS, ids=[row[1].__name__ for row in FUNCTIONS]
)
def test_every_argument(results, function, changes):
    assert set(inspect.signature(function).parameters) - {"changes", "depletion_year"} == set(
        changes
    )
    usual = results()
    for name, value in changes.items():
        assert differ(usual, results(**{name: value})), name


def test_full_mixing_warns_that_no_juveniles_migrate():
    with pytest.warns(UserWarning, match="no effect with full mixing"):
        om.Mixing(kind="full", shares={"a": 1}, adult_age=3)


def test_the_year_of_a_depletion():
    assert differ(fitted(depletion=0.6), fitted(depletion=0.6, depletion_year=2008))


def test_life_history_takes_parameters_that_are_valid_only_together():
    growth = GROWTH.replace(linf=mse.quantity([90, 70], sex=["female", "male"]), k_sd=0)
    model = om.life_history(growth, maturity_length=50, female_share=0.5, sigma_r=0)
    assert model.hindcast()["ssb"][0] == pytest.approx(100_000)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: om.AbundanceIndex(values=INDEX.assign_attrs(units="kt"), q=1), "not kt"),
        (lambda: GROWTH.replace(b=400), "b: "),
        (lambda: STUDY.replace(nu=1e-320), "at least 1e-06"),
        (lambda: om.bigeye(steepness=0.8, recruitment=CURVE), "steepness has no effect"),
        (lambda: om.bigeye(sigma_r=0, **{"deviances.sigma": 1}), "sigma_r has no effect"),
        (lambda: om.life_history(GROWTH, ssb0=10, recruitment=CURVE), "ssb0 has no effect"),
        (lambda: om.life_history(GROWTH, depletion=0.5, status=None), "depletion has no effect"),
        (lambda: om.life_history(GROWTH, m=1e-9), "at least 0.01"),
        (lambda: om.life_history(GROWTH.replace(k=1e-9, k_sd=0)), "by default 1.5·K"),
        (lambda: om.life_history(GROWTH, years=(1, 9000)), "the number of years"),
        (lambda: STUDY.replace(groups=10**7, fish=1), "groups"),
        (lambda: STUDY.replace(nu=tuple(range(1, 200))), "growth curves × mortalities × ν"),
        (lambda: STUDY.run().distribution(np.linspace(0, 1, 10**6)), "the number of edges"),
        (lambda: om.albacore().forecast(om.AtMeanF(), iters=np.int64(10**7)), "over 8 GB"),
        (lambda: om.albacore().forecast(dict.fromkeys(range(1001), om.AtMeanF())), "scenarios"),
        (lambda: om.read_ss3_hessian("anywhere", draws=2.5), "draws must be a whole number"),
        (lambda: om.read_ss3_bootstrap("anywhere", max_gradient=np.nan), "max_gradient"),
    ],
)
def test_what_would_be_ignored_or_is_too_large_is_refused(build, message):
    with pytest.raises(mse.InputError, match=message):
        build()
