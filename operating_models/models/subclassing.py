"""Refusing changes that a subclass makes to a model on the engine, where they would be ignored.

`history` builds the population from the parameters, and `advance` only moves that population on.
So other parameters in `advance`, or other biology in a returned truth, would change nothing.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pydantic
import xarray as xr

from mse.components.describe import describe
from mse.components.information import Truth
from mse.components.roles import OperatingModel
from mse.errors import InputError
from mse.formats.concerns import Concern, warn_once

REMEDY = (
    "To change M, weight or maturity as the stock goes on, give the model a DensityDependence in "
    "its parameter density_dependence. For a change known in advance, give the parameter by year"
)
_READ_EACH_YEAR = ("max_f", "note")
_OF_THE_POPULATION = ("m", "stock_wt", "mat", "catch_wt", "stock_n")


@dataclass
class _Override:
    """A call to a subclass's own `history` or `advance`."""

    model: "GuardedModel"
    truths: list[Any] = field(default_factory=list)
    """Copies of what the built-in method returned during it."""


_override: ContextVar[_Override | None] = ContextVar("override", default=None)


class GuardedModel(OperatingModel):
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _is_built_in(cls):
            return
        for name in _built_in(cls).model_fields:
            member = inspect.getattr_static(cls, name, None)
            if hasattr(member, "__get__"):
                raise InputError(
                    f"{cls.__name__} defines the parameter {name} as a property or method, which "
                    f"would be ignored. {REMEDY}"
                )
        for name in ("history", "advance"):
            method = getattr(cls, name)
            if overrides(cls, name) and not hasattr(method, "__guarded__"):
                setattr(cls, name, _guarded(method))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for name in (update or {}).keys() & _OF_THE_POPULATION - type(self).model_fields.keys():
            raise InputError(f"{type(self).__name__} has no parameter {name}. {REMEDY}")
        # What was computed from the old parameters must not outlive them.
        for name in list(vars(copy)) if update else ():
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                del vars(copy)[name]
        return copy


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("operating_models.")


def _built_in(kind: type) -> Any:
    return next(
        base for base in kind.__mro__ if _is_built_in(base) and issubclass(base, GuardedModel)
    )


def overrides(kind: type, method: str) -> bool:
    return getattr(kind, method) is not getattr(_built_in(kind), method)


def is_bypassed(model: GuardedModel, method: str) -> bool:
    """Whether it has its own `method`, and no such method is running, which could call itself."""
    return overrides(type(model), method) and _override.get() is None


def warn_if_bypassed(model: GuardedModel, use: str, *methods: str) -> None:
    if own := " and ".join(name for name in methods if is_bypassed(model, name)):
        fault = f"{use} does not call the {own} of {type(model).__name__}."
        warn_once(Concern("subclass", fault, f"{REMEDY}."))


class HistoryParameters:
    """Those that a history was made with. `advance` must be called on a model that has them."""

    def __init__(self, model: GuardedModel) -> None:
        # A subclass may make its history with other parameters than its own, which then last.
        call = _override.get()
        models = [model, call.model] if call else [model]
        self._accepted = [_fixed_parameters(each) for each in models]

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def require(self, model: GuardedModel) -> None:
        given = _fixed_parameters(model)
        if all(changed := [_differences(given, accepted) for accepted in self._accepted]):
            fault = (
                f"advance was called on a model whose {changed[0][0]} differs from that of its "
                "history, which would be ignored."
            )
            if _override.get():
                raise InputError(f"{fault} {REMEDY}")
            # A model that holds this one may have meant to change the history's parameters.
            warn_once(Concern("subclass", fault, f"{REMEDY}."))


def _fixed_parameters(model: GuardedModel) -> dict[str, Any]:
    found = {name: getattr(model, name) for name in _fixed_names(_built_in(type(model)))}
    for stock, part in found.pop("species", {}).items():
        found |= {f"species.{stock}.{n}": value for n, value in _fixed_parameters(part).items()}
    return found


@functools.cache
def _fixed_names(kind: type[GuardedModel]) -> list[str]:
    return [name for name in kind.model_fields if name not in _READ_EACH_YEAR]


def _differences(given: dict[str, Any], accepted: dict[str, Any]) -> list[str]:
    return [
        name
        for name, value in given.items()
        if value is not accepted.get(name) and describe(value) != describe(accepted.get(name))
    ]


def noted(truths: Any) -> Any:
    """What the built-in `history` or `advance` returns, kept for the check on an override."""
    if call := _override.get():
        named = truths if isinstance(truths, Mapping) else {"": truths}
        call.truths.append({name: _biology(truth) for name, truth in named.items()})
    return truths


def _biology(truth: Truth) -> Truth:
    slots = [name for name in _OF_THE_POPULATION if name in truth.stock]
    return Truth(truth.stock[slots].copy(deep=True), truth.detail)


def _guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(model: GuardedModel, *arguments: Any, **named: Any) -> Any:
        return _checked_call(method, model, arguments, named)

    call.__guarded__ = True  # type: ignore[attr-defined]
    return call


def _checked_call(
    method: Callable[..., Any], model: GuardedModel, arguments: Any, named: Any
) -> Any:
    call = _override.get() or _Override(model)
    token, before = _override.set(call), len(call.truths)
    try:
        returned = method(model, *arguments, **named)
    except pydantic.ValidationError as error:
        if error.errors()[0]["type"] != "frozen_instance":
            raise
        raise InputError(f"a parameter cannot be assigned to. {REMEDY}") from None
    finally:
        _override.reset(token)
    truths = returned if isinstance(returned, Mapping) else {"": returned}
    made = [each for each in call.truths[before:] if each.keys() == truths.keys()]
    # A subclass that simulates several populations may rightly combine them.
    for stock, original in made[0].items() if len(made) == 1 else ():
        if isinstance(truths[stock], Truth) and (slot := _changed_slot(truths[stock], original)):
            raise InputError(
                f"{method.__name__} changed the {slot} of the truth that it returns, which the "
                f"population would ignore. {REMEDY}"
            )
    return returned


def _changed_slot(truth: Truth, original: Truth) -> str | None:
    pairs: list[Any] = [(truth.stock, original.stock)]
    if truth.detail is not original.detail:
        pairs.append((truth.detail, original.detail))
    for new, old in pairs:
        for name in (name for name in _OF_THE_POPULATION if name in new and name in old):
            shared = xr.broadcast(*xr.align(new[name], old[name], join="inner"))
            if not np.allclose(*shared, rtol=1e-9, atol=0, equal_nan=True):
                return name
    return None
