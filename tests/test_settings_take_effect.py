"""Each parameter of observation models and procedures changes the results, or is refused."""

import inspect
import re
from functools import cache

import numpy as np
import pytest

import management_procedures as mp
import mse
import observation as ob
from mse.components.describe import describe
from mse.formats.notes import InputWarning
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from operating_models import LognormalDeviances, VonBertalanffy, tropical_tunas
from tests.support.models import at_age, by_year, seine, small_model, trawl

pytestmark = pytest.mark.filterwarnings("ignore::mse.formats.notes.InputWarning")

ITERS = np.arange(1, 5)
MODEL = small_model(
    years=(1991, 2010),
    m=by_year(1991, np.linspace(0.25, 0.35, 20)),
    fleets={
        "trawl": trawl(effort=by_year(1991, 0.3 + 0.15 * np.sin(np.arange(20)))),
        "seine": seine(),
    },
    deviances=LognormalDeviances(sigma=0.5),
)
GROWTH, SLOWER = ob.GrowthCurve(linf=100, k=0.3), ob.GrowthCurve(linf=100, k=0.2)
SERIES = {
    "survey": ob.Survey(ages=(1, 5), cv=0.2),
    "cpue": ob.Survey(biomass=True, cv=0.2),
    "spawners": ob.Survey(biomass=True, ages=(3, 6), cv=0.1),
    "length": ob.MeanLength(growth=GROWTH),
}
MODELS_GROWTH = VonBertalanffy(linf=100, k=0.3)
REAL = by_year(2001, 1 + 0.3 * np.cos(np.arange(10)))


@cache
def history(observation="perfect"):
    model = ob.PerfectKnowledge if observation == "perfect" else ob.Sampling
    scenario = mse.Scenario(operating_model=MODEL, observation=model(indices=SERIES))
    return simulate_history(scenario, 1, ITERS)


def looped(procedure, start=None):
    journal = Simulation(start or history(), procedure, 4).run().data
    return describe(journal[["ssb", "fleet_catch"]])


def observed(observation, model=MODEL):
    data = ob.simulate_data(model, observation, iters=2)
    return describe([[d.stock, d.indices] for d in (data.values() if model.stocks else [data])])


def outcome(item):
    """What the component does in a setting where all its parts matter."""
    wandering = mp.HockeyStick(
        metric="index", index="cpue", output="catch", target=2e3, trigger=6e3
    )
    if isinstance(item, ob.SpeciesConfusion):
        return observed(ob.Sampling(errors=[item], indices={}), tropical_tunas())
    if isinstance(item, ob.StockError):
        return observed(ob.Sampling(errors=[item]))
    if isinstance(item, ob.GrowthCurve | ob.LengthWeight):
        item = ob.MeanLength(growth=item, above=50)
    if isinstance(item, ob.Series):
        item = ob.Sampling(indices={"a": item})
    if isinstance(item, mse.ObservationModel):
        return observed(item)
    if isinstance(item, mse.Implementation):
        scenario = history().scenario.replace(implementation=item)
        return looped(mse.Procedure(wandering), simulate_history(scenario, 1, ITERS))
    if isinstance(item, mp.ShortcutAssessment):
        return looped(mse.Procedure(item, mp.ConstantF(f=0.2), mp.CatchForecast()))
    if isinstance(item, mse.Assessment):
        data = history("sampled").observations[""]
        first = {name: index.isel(iter=0, drop=True) for name, index in data.indices.items()}
        indices = {"second": first["survey"].roll(year=1), **first}
        fit = item.fit(data.stock.isel(iter=0, drop=True), indices)
        return describe([fit.ssb, fit.converged, fit.usable])
    if isinstance(item, mse.Stage):
        item = mse.Procedure(wandering, item)
    if isinstance(item, mse.ExceptionalCircumstance):
        item = mse.Procedure(wandering, exceptional_circumstances=item)
    return looped(item if isinstance(item, mse.Procedure) else mse.Procedure(item))


WHEN = {"first_year": 2003, "last_year": 2005, "every": 2, "missing_years": [2004]}
SAMPLED = {**WHEN, "missing_chance": 0.5}
INDEX = {
    **SAMPLED, "q": 2, "cv": 0.3, "autocorrelation": 0.5, "age_correlation": 0.5,
    "hyperstability": 0.8, "creep": 0.03, "creep_from": 2000, "ages": (2, 4), "by_age": False,
    "observed": at_age(np.ones(6)) * REAL,
}  # fmt: skip
LENGTHS = {**SAMPLED, "growth": SLOWER, "fleets": ["seine"], "sample_size": 50}
PRODUCTION = {
    "model": "schaefer", "process_error": False, "initial": "estimated", "cv": 0.3,
    "sigma_by_index": True, "indices": ["cpue"], "first_year": 1995,
    "priors": {"r": mp.Prior(median=0.2, cv=0.1)}, "bounds": {"r": (0.05, 0.06)},
    "fixed": {"r": 0.3},
}  # fmt: skip
SLOPE = {"index": "spawners", "years": 3, "gain": 1.0, "gain_down": 2.0}
SHARES = {"trawl": 0.6, "seine": 0.4}
CHANGES = [
    (ob.Sampling(), {"index_cv": 0.1, "catch_cv": 0.1, "weight_cv": 0.1, "m_cv": 0.1, "indices": {},
        "errors": [ob.AgeingError(sd=1)], "observed": mse.stock(catch=REAL)}),
    (ob.PerfectKnowledge(), {"indices": SERIES}),
    (ob.Survey(cv=0.1, creep=0.01), {**INDEX, "biomass": True, "start": 0.2, "end": 0.5,
        "selectivity": 0.5}),
    (ob.CPUE(fleet="trawl", by_age=True, cv=0.1, creep=0.01), {**INDEX, "biomass": False,
        "fleet": "seine", "nominal": True}),
    (ob.MeanLength(growth=GROWTH, cv=0.1), {**LENGTHS, "above": 50, "cv": 0.2,
        "autocorrelation": 0.5, "observed": REAL}),
    (ob.LengthComposition(growth=GROWTH, bins=[0, 50]), {**LENGTHS, "bins": [0, 60],
        "observed": mse.quantity([0.5, 0.5], length=[0, 50]) * REAL}),
    (ob.MeanLength(growth=MODELS_GROWTH, above=50), {"length_cv": 0.2}),
    (ob.LengthComposition(growth=MODELS_GROWTH, bins=[0, 50]), {"length_cv": 0.2}),
    (ob.LengthSlicing(growth=MODELS_GROWTH), {"length_cv": 0.2}),
    (GROWTH, {"linf": 90, "k": 0.2, "t0": -1, "cv": 0.2}),
    (ob.LengthWeight(a=1e-5), {"a": 2e-5, "b": 3.1, "cv": 0.2}),
    (ob.AgeingError(sd=0.5), {"sd": 1, "cv": 0.1, "bias": 0.5}),
    (ob.AgeingError(matrix=np.eye(6).tolist()), {"matrix": np.eye(6)[::-1].tolist()}),
    (ob.MultinomialAges(sample_size=50), {"sample_size": 60, "raised_to": "numbers"}),
    (ob.LengthSlicing(growth=GROWTH, curves=[GROWTH, GROWTH.replace(k=0.4)], weights=[1, 0]),
        {"growth": SLOWER, "curves": [SLOWER, GROWTH], "weights": [0, 1], "sample_size": 50}),
    (ob.LognormalError(slot="m", cv=0.1), {"slot": "weights", "mean": 0.8, "cv": 0.2,
        "autocorrelation": 0.5, "age_correlation": 0.5, "resample_years": True}),
    (ob.UnreportedCatch(share=0.2), {"share": 0.3, "fleets": ["seine"]}),
    (ob.SpeciesConfusion(shares={"bigeye": {"yellowfin": 0.2}}, max_weight=10), {"max_weight": 30,
        "shares": {"bigeye": {"skipjack": 0.2}}, "cv": 0.2, "fleets": ["Ghanaian"]}),
    (ob.ImplementationError(cv=0.1, overage=0.1), {"cv": 0.2, "overage": 0.2, "overage_cv": 0.3,
        "autocorrelation": 0.5, "max_effort": 0.1}),
    (mp.XSA(rage=1, qage=4), {"tol": 1e-2, "maxit": 4, "min_nse": 0.6, "rage": 0, "qage": 3,
        "shk_f": False, "fse": 2, "shk_yrs": 2, "shk_ages": 2, "shk_n": False, "tsrange": 10,
        "tspower": 0, "vpa": True, "indices": ["survey"]}),
    (mp.XSA(maxit=3), {"accept_unconverged": False}),
    (mp.VPA(f=0.3), {"f": 0.4, "f_ratio": 1, "dynamic_plus_group": False}),
    (mp.ADAPT(estimated_ages=(2, 4)), {"estimated_ages": (2, 3), "f_ratio": 0.8,
        "selectivity": at_age(np.arange(1, 7)), "selectivity_years": 1, "indices": ["survey"],
        "weights": {"cpue": 5}, "index_selectivity": {"cpue": at_age(np.arange(6))},
        "in_numbers": ["cpue"]}),
    (mp.ADAPT(estimated_ages=(1, 5), indices=["spawners"]), {"accept_unidentified": False}),
    (mp.ProductionModel(cv=0.02), PRODUCTION),
    (mp.ProductionModel(bounds={"r": (0.05, 0.06)}), {"accept_unidentified": False}),
    (mp.ShortcutAssessment(), {"cv": 0.3, "autocorrelation": 0.5, "bias": 1.2}),
    (mp.ConstantF(f=0.1), {"f": by_year(2011, [0.1, 0.2])}),
    (mp.ConstantCatch(catch=500), {"catch": by_year(2011, [500, 600])}),
    (mp.ConstantEffort(), {"effort": by_year(2011, [1, 2])}),
    (mp.HockeyStick(target=0.3, trigger=9000), {"target": "f_msy", "trigger": "ssb0", "limit": 500,
        "minimum": 0.1, "metric": "biomass", "output": "effort", "years": 3}),
    (mp.HockeyStick(target=0.3, trigger=9000, metric="index", index="cpue"),
        {"index": "spawners", "years": 3}),
    (mp.ICESAdviceRule(trigger=9000), {"target": 0.1, "trigger": 8000, "limit": 8000,
        "forecast": mp.CatchForecast(recruitment_years=2)}),
    (mp.IndexSlope(index="cpue"), SLOPE),
    (mp.IndexSlopeAndTarget(index="cpue", target=1, target_gain=0.3, reference_years=5), {**SLOPE,
        "target": 1.1, "target_gain": 0.5, "target_gain_down": 1, "reference_years": 8}),
    (mp.IndexTarget(index="cpue"), {"index": "spawners", "years": 3, "reference_years": 5,
        "threshold": 0.5, "target": 2, "share_at_threshold": 0.3, "catch": 500, "catch_years": 2}),
    (mp.TwoOverThree(index="cpue"), {"index": "spawners", "recent": 1, "earlier": 2,
        "multiplier": 0.9}),
    (mp.RFB(index="cpue", mean_length="length", lc=40, linf=100, k=0.1, up=0.5), {"lc": 45,
        "index": "spawners", "mean_length": "cpue", "linf": 90, "k": 0.3, "multiplier": 0.8,
        "m_over_k": 1, "recent": 1, "earlier": 2, "index_loss": 9000, "reference_years": 1,
        "buffer": 3}),
    (mp.RFB(index="cpue", mean_length="length", lc=40, linf=100, multiplier=1, buffer=0),
        {"up": 0.01, "down": 0.01}),
    (mp.ChangeLimit(up=0.1), {"up": 0.05, "down": 0.01, "ignore_below": 0.5,
        "when": "above_trigger"}),
    (mp.FloorAndCap(floor=1900), {"floor": 1950, "floor_when": "above_trigger"}),
    (mp.FloorAndCap(cap=100), {"cap": 200, "cap_when": "above_trigger"}),
    (mp.BankAndBorrow(), {"bank": 0.01, "borrow": 0.01, "pattern": "bank", "ignore_below": 0.5,
        "when": "above_trigger", "balance": 50}),
    (mp.Allocation(shares=SHARES), {"shares": {"trawl": 0.5, "seine": 0.5}}),
    (mp.Allocation(catch_years=3), {"catch_years": 1, "fixed": {"seine": 100}}),
    (mse.ExceptionalCircumstance(series="cpue", lower=0.9, upper=1.2, reference_years=5,
        response=mse.Cut(by=0.01)), {"series": "catch", "lower": 0.5, "upper": 0.9, "years": 3,
        "reference_years": 15, "response": "keep", "allow_increase": True}),
    (mse.Procedure(mp.IndexSlope(index="cpue", gain=2)), {"hcr": mp.NoFishing(), "interval": 2,
        "stages": mp.ChangeLimit(up=0, down=0), "data_lag": 2, "index_lags": {"cpue": 0},
        "advice_lag": 0, "initial_tacs": [500], "previous_advice": {"effort": 1},
        "exceptional_circumstances": mse.ExceptionalCircumstance(series="cpue", upper=0,
            response="keep")}),
    (mse.Procedure(mp.VPA(f=0.9, f_ratio=1), mp.ConstantCatch(catch="0.1 * dynamic_ssb0"),
        assessment_interval=2, between_assessments=mp.NoFishing()), {"assessment": None,
        "assessment_interval": 3, "between_assessments": mp.ConstantCatch(catch=9),
        "true_reference_points": True}),
    (mse.Procedure(mp.XSA(maxit=1, accept_unconverged=False), mp.ConstantCatch(catch=500)),
        {"on_failure": mse.Cut(by=0.5)}),
]  # fmt: skip

# These need seasons, areas, gaps, another kind of advice or a long fit, and have their own tests.
TESTED_ELSEWHERE = {"areas", "season", "seasons", "missing_counts", "on", "window"}
TESTED_ELSEWHERE |= {"diagnostics_in_loop", "warm_start"}
OTHERS = (mp.FunctionAssessment, mp.ProgramAssessment, mp.BayesianProductionModel, ob.ModelIndex)
OTHERS += (mp.CatchForecast, mp.HarvestRateForecast, mp.Prior, mp.ReferencePoint)


@pytest.mark.parametrize(
    ("component", "changes"), CHANGES, ids=[type(c).__name__ for c, _ in CHANGES]
)
def test_each_parameter_changes_the_results(component, changes):
    usual = outcome(component)
    same = [
        name for name, new in changes.items() if outcome(component.replace({name: new})) == usual
    ]
    assert same == []


def test_no_parameter_is_left_out():
    kinds = [getattr(package, name) for package in (ob, mp) for name in package.__all__]
    for kind in (*kinds, mse.Procedure, mse.ExceptionalCircumstance):
        if hasattr(kind, "model_fields") and not inspect.isabstract(kind) and kind not in OTHERS:
            tried = [changes for item, changes in CHANGES if issubclass(kind, type(item))]
            assert set(kind.model_fields) <= TESTED_ELSEWHERE.union(*tried), kind


RFB = {"index": "cpue", "mean_length": "length", "lc": 40, "linf": 100, "k": 0.1}
RULE = mp.ConstantF(f=0.2)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("catch_years", lambda: mp.IndexTarget(catch=500, catch_years=2)),
        ("reference_years", lambda: mp.RFB(**RFB, index_loss=1, reference_years=3)),
        ("floor_when", lambda: mp.FloorAndCap(cap=1, floor_when="above_trigger")),
        ("cap_when", lambda: mp.FloorAndCap(floor=1, cap_when="above_trigger")),
        ("ignore_below", lambda: mp.BankAndBorrow(pattern="bank", ignore_below=0.1)),
        ("balance", lambda: mp.BankAndBorrow(balance=by_year(2011, [5, 6]))),
        ("selectivity_years", lambda: mp.ADAPT(selectivity=1, selectivity_years=2)),
        ("in_numbers", lambda: mp.ADAPT(in_numbers=["survey"])),
        ("indices", lambda: mp.XSA(indices=[])),
        ("allow_increase", lambda: mse.ExceptionalCircumstance(lower=1, allow_increase=True)),
        (
            "previous_advice",
            lambda: mse.Procedure(RULE, initial_tacs=[1], previous_advice={"f": 1}),
        ),
        ("index_lags", lambda: mse.Procedure(RULE, index_lags={"cpu": 0})),
        ("autocorrelation", lambda: ob.ImplementationError(overage=0.1, autocorrelation=0.5)),
        ("autocorrelation", lambda: ob.MeanLength(growth=GROWTH, autocorrelation=0.5)),
        ("age_correlation", lambda: ob.LognormalError(slot="m", mean=0.8, age_correlation=1)),
        ("age_correlation", lambda: ob.Survey(biomass=True, cv=0.2, age_correlation=0.5)),
        ("length_cv", lambda: ob.MeanLength(growth=GROWTH, length_cv=0.2)),
        ("creep_from", lambda: ob.Survey(creep_from=2000)),
        ("last_year", lambda: ob.Survey(last_year=1980)),
    ],
)
def test_a_setting_without_effect_is_refused(name, make):
    with pytest.raises(mse.InputError, match=name):
        outcome(make())


@pytest.mark.parametrize(
    ("message", "make"),
    [
        ("k has no effect", lambda: mse.Procedure(mp.RFB(**RFB, multiplier=0.8))),
        ("window has no effect", lambda: mse.Procedure(mp.XSA(window=5), RULE)),
        ("window has no effect", lambda: outcome(mp.XSA(window=5))),
        (
            "shorter lag of 'survey'",
            lambda: mse.Procedure(mp.XSA(), RULE, index_lags={"survey": 0}),
        ),
        (
            "harvest rate",
            lambda: mse.Procedure(mp.ProductionModel(), RULE, true_reference_points=True),
        ),
        ("index_cv has no effect", lambda: outcome(ob.Sampling(index_cv=0.3, indices=SERIES))),
    ],
)
def test_a_setting_that_another_overrides_is_warned_of_once(message, make):
    with pytest.warns(InputWarning, match=message) as caught:
        make()
    assert len(caught) == 1


@pytest.mark.parametrize("component", [item for item, _ in CHANGES], ids=lambda c: type(c).__name__)
def test_a_component_can_be_rebuilt_from_its_parameters_and_refuses_huge_counts(component):
    fields = type(component).model_fields
    counts = [
        name for name, field in fields.items() if re.search(r"\bint\b", str(field.annotation))
    ]
    for name in counts:
        for huge in (10**9, -(10**9)):
            with pytest.raises(mse.InputError, match=name):
                component.replace({name: huge})
    if not isinstance(component, ob.AgeingError):
        assert type(component)(**component.parameters) == component
