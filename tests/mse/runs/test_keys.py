"""Every field of an experiment changes the keys of its units, or else only its presentation."""

import json

import pytest

import mse
from management_procedures import XSA, CatchForecast, ConstantF
from mse.components.registry import built_in_experiments
from mse.runs.keys import Keys
from observation import ImplementationError, Sampling
from operating_models import bigeye
from tests.support.experiments import experiment

OM, MP = "operating_models.base.", "procedures.f."
PREFIXES = {mse.Experiment: "", mse.Scenario: OM, mse.Procedure: MP}


class Never(mse.ExceptionalCircumstance):
    def occurs(self, observations, step):
        return False


SIMULATED = {
    "operating_models": {"base": bigeye(m=0.5)},
    "observation": Sampling(index_cv=0.1),
    "implementation": ImplementationError(cv=0.1),
    "procedures": {"f": mse.Procedure(ConstantF(f=0.3))},
    "years": 3,
    "seed": 2,
    "at_age": ["stock_n"],
    OM + "operating_model": bigeye(m=0.5),
    OM + "observation": Sampling(index_cv=0.1),
    OM + "implementation": ImplementationError(cv=0.1),
    MP + "assessment": XSA(),
    MP + "hcr": ConstantF(f=0.3),
    MP + "stages": [CatchForecast()],
    MP + "interval": 2,
    MP + "data_lag": 2,
    MP + "index_lags": {"survey": 0},
    MP + "advice_lag": 2,
    MP + "initial_tacs": [5e4],
    MP + "previous_advice": {"f": 0.1},
    MP + "assessment_interval": 6,
    MP + "between_assessments": ConstantF(f=0.3),
    MP + "on_failure": "stop",
    MP + "exceptional_circumstances": [Never(response="keep")],
    MP + "true_reference_points": True,
}
# Each with a new value, and how the results show it.
PRESENTED = {
    "iters": (4, lambda results: results.data.sizes["iter"] == 4),
    "title": ("New", lambda results: results.data.attrs["title"] == "New"),
    "command": ("again", lambda results: results.data.attrs["command"] == "again"),
    "periods": ({"mine": (2003, 2003)}, lambda results: "mine" in criteria(results)),
    "statistics": ({"mine": "mean(ssb)"}, lambda results: "mine" in criteria(results)),
    "ssb_limit": (123456.0, lambda results: "123456" in criteria(results)),
    "goals": ({"p_green": 0.654}, lambda results: "0.654" in criteria(results)),
    OM + "weight": (3.0, lambda results: results.data["weight"].item() == 3),
    OM + "group": ("robustness", lambda results: results.data["group"].item() == "robustness"),
    OM + "factors": ({"m": "low"}, lambda r: json.loads(r.data["factors"].item()) == {"m": "low"}),
}


def criteria(results):
    return results.data.attrs["criteria"]


@pytest.fixture(scope="module")
def base():
    procedure = mse.Procedure(
        ConstantF(f=0.2), assessment_interval=4, between_assessments=ConstantF(f=0.1)
    )
    models = {"base": mse.Scenario(operating_model=bigeye())}
    return experiment(operating_models=models, procedures={"f": procedure}, years=2, iters=2)


def test_every_field_is_classified():
    fields = {prefix + name for kind, prefix in PREFIXES.items() for name in kind.model_fields}
    assert sorted(fields) == sorted([*SIMULATED, *PRESENTED])


@pytest.mark.parametrize("field", SIMULATED)
def test_a_field_that_is_simulated_changes_the_key(base, tmp_path, field):
    changed = base.replace({field: SIMULATED[field]})
    first, again, other = (Keys(e, tmp_path).by_pair for e in (base, base.replace(), changed))
    assert first == again != other


@pytest.mark.parametrize("field", PRESENTED)
def test_any_other_field_takes_effect_on_the_stored_units(base, tmp_path, field):
    value, shows = PRESENTED[field]
    assert not shows(base.run(tmp_path, progress=False))
    (unit,) = tmp_path.glob("units/*/*")
    written = unit.stat().st_mtime_ns
    assert shows(base.replace({field: value}).run(tmp_path, progress=False))
    assert list(tmp_path.glob("units/*")) == [unit.parent] and unit.stat().st_mtime_ns == written


@pytest.mark.parametrize("name", built_in_experiments())
def test_a_built_in_experiment_can_be_resumed(tmp_path, name):
    first, second = (
        Keys(mse.read_experiment(built_in_experiments()[name]), tmp_path) for _ in "12"
    )
    assert not first.unseen and first.by_pair == second.by_pair


def test_the_version_of_a_numerical_library_changes_the_key(base, tmp_path, monkeypatch):
    before = Keys(base, tmp_path).by_pair
    monkeypatch.setattr("scipy.__version__", "0.1")
    assert Keys(base, tmp_path).by_pair != before
