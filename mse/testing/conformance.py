"""The check that a component keeps the loop's rules."""

import copy
import dataclasses
import pickle
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from mse.components.describe import describe
from mse.components.information import Estimate, LazyQuantities
from mse.components.procedure import Procedure
from mse.components.roles import ObservationModel, OperatingModel
from mse.errors import ComponentError, InputError
from mse.formats.notes import InputWarning
from mse.limits import MOST_YEARS, require_count
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from mse.runs.fingerprint import digest_of
from mse.runs.packing import packed
from mse.testing.setting import default_for, role_of, setting_for

_BLOCK = np.arange(1, 5)
_PARTS = (np.array([2, 3]), np.array([4]))
_ROUNDING = 1e-9
_COPY_FIRST = "Make a new value instead, as in `x = x * 2` or `stock.assign(m=...)`"


class ConformanceError(AssertionError):
    """A component breaks a rule of the loop. The message says which, and how to mend it."""


def check_component(
    component: Any,
    *,
    operating_model: OperatingModel | None = None,
    observation: ObservationModel | None = None,
    procedure: Procedure | None = None,
    years: int = 4,
) -> None:
    """Raise `ConformanceError` unless the component keeps the rules of the loop.

    It must return the right labels, leave its inputs alone, give the same numbers twice, give
    each iteration what it would get alone, and survive being sent to a worker.

    It is tried for a few years on `bigeye()`, under perfect knowledge with a biomass index
    "cpue" (and, for an assessment, an index at age "survey") and a TAC that wanders. Give
    another `operating_model`, `observation` or `procedure` where it needs one: a stage that
    takes advice on F, for instance, needs a procedure whose rule gives it. A
    `DensityDependence` is tried as a part of the operating model.
    """
    require_count("years", years, MOST_YEARS)
    name = type(component).__name__
    if parameter := getattr(component, "_model_parameter", None):
        component, operating_model = _holding(component, parameter, operating_model), None
    role, given = role_of(component), (operating_model, observation, procedure)
    if any(isinstance(part, role) and part is not component for part in given):
        raise InputError(f"the component is itself the {role.__name__} of the trial; give no other")
    before = describe(component)

    def outcome(subject: Any, iters: np.ndarray) -> dict[str, xr.DataArray]:
        returned: dict[str, xr.DataArray] = {}
        scenario, placed = setting_for(
            _watched(subject, returned), operating_model, observation, procedure
        )
        with _explained(name), warnings.catch_warnings():
            warnings.filterwarnings("error", ".*which would be ignored", InputWarning)
            history = simulate_history(scenario, 1, iters)
            tracking = Simulation(history, placed, years).run().data
        with _sendable():
            packed(
                [bound.memory for bound in (history.model, *history.observers.values())],
                "its memory",
            )
        return {**returned, **{f"the stored {n}": tracking[n] for n in tracking.data_vars}}

    block = outcome(component, _BLOCK)
    if describe(component) != before:
        raise ConformanceError(f"{name} changed its own parameters. Keep state in step.memory.")
    if where := _difference(block, outcome(component, _BLOCK), 0):
        raise ConformanceError(
            f"{name} is not reproducible: two runs differ in {where}. Draw random numbers from "
            "step.random, and keep state in step.memory, not in the object, its class or a global."
        )
    for iters in _PARTS:
        if where := _difference(block, outcome(component, iters), _ROUNDING):
            raise ConformanceError(
                f"{name} gives an iteration other results in another block, in {where}. Do not "
                "take a mean, maximum or decision over `iter`: name the dimension, as in "
                '.mean("year"), and use xarray.where in place of `if`.'
            )
    with _sendable():
        sent = pickle.loads(packed(component, name))
    if where := _difference(block, outcome(sent, _BLOCK), 0):
        raise ConformanceError(
            f"{name} behaves differently once sent to a worker, in {where}. Make everything "
            "that it depends on a parameter."
        )


def _holding(part: Any, parameter: str, model: OperatingModel | None) -> OperatingModel:
    """The model, or the default one, with `part` among the components of its `parameter`."""
    model = model or default_for("operating_model")()
    if parameter not in model.parameters:
        raise InputError(f"{type(model).__name__} has no {parameter}, to try the component in")
    held = model.parameters[parameter]
    return model.replace({parameter: held if part in held else (*held, part)})


def _watched(component: Any, returned: dict[str, xr.DataArray]) -> Any:
    """A twin that notes all it returns in `returned`, and objects if it alters an argument."""
    kind = type(component)

    def watching(method: str) -> Any:
        def call(twin: Any, *arguments: Any) -> Any:
            *inputs, step = arguments
            before, result = _digest(inputs), getattr(kind, method)(twin, *arguments)
            if _digest(inputs) != before:
                raise InputError(f"{method} changed what it was given, which is read-only")
            when = "" if method == "history" else f" in {step.year}"
            for part, values in _quantities(result, method):
                returned[f"{part}{when}"] = values.copy()
            return result

        return call

    methods = {method: watching(method) for method in role_of(component).__abstractmethods__}  # type: ignore[attr-defined]
    twin = copy.copy(component)
    object.__setattr__(
        twin, "__class__", type(kind.__name__, (kind,), {**methods, "__module__": kind.__module__})
    )
    return twin


@contextmanager
def _sendable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ConformanceError(
            f"{error}. Open files, connections and locks inside the method that uses them."
        ) from error


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ComponentError) as error:
        if "read-only" in str(error) or "destination is a view" in str(error):
            message = f"{name} alters its inputs ({error}). {_COPY_FIRST}."
        elif "was expected" in str(error):
            message = (
                f"{name} does not keep its labels ({error}). Label arrays with step.label or "
                "step.iters; xarray drops any label that two sides of a sum do not share."
            )
        else:
            message = f"{name} fails its trial: {error}"
        raise ConformanceError(message) from error


def _quantities(value: Any, name: str) -> Iterator[tuple[str, xr.DataArray]]:
    if isinstance(value, xr.DataArray | float | int):
        yield name, xr.DataArray(value)
    elif isinstance(value, Mapping) and not isinstance(value, LazyQuantities):
        for key, item in value.items():
            yield from _quantities(item, f"{name}[{key!r}]")
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # A method's details may be sized by its block, like the longest chain in it.
            if not (isinstance(value, Estimate) and field.name == "details"):
                yield from _quantities(getattr(value, field.name), f"{name}.{field.name}")


def _digest(inputs: list[Any]) -> str:
    return digest_of([[name, describe(q)] for item in inputs for name, q in _quantities(item, "")])


def _difference(
    block: dict[str, xr.DataArray], part: dict[str, xr.DataArray], tolerance: float
) -> str | None:
    """The first place where `part` is not the same as its iterations of `block`."""
    iters = part["the stored ssb"]["iter"].values
    for place, found in part.items():
        # Calls and records that only some iterations cause may be absent from either.
        if (expected := block.get(place)) is None or found.dtype.kind not in "fiub":
            continue
        if "iter" in expected.dims:
            expected = expected.sel(iter=iters)
        expected, found = xr.broadcast(expected, found)
        if not np.allclose(found, expected, rtol=tolerance, atol=0, equal_nan=True):
            return place
    return None
