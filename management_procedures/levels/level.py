"""Targets, triggers and limits that are numbers or multiples of a reference point."""

import re
from typing import Annotated, Any

import xarray as xr
from pydantic import Field, NonNegativeFloat, PlainValidator

from management_procedures.levels.from_ages import f_at_spr, ssb_if_unfished
from mse.components.annual_series import AnnualSeries
from mse.components.base import Component
from mse.components.information import ALL_TRUE, Estimate
from mse.components.parameters import Value, between, in_tonnes
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.numerics.compiled import Floats
from mse.quantities.labels import labels_of, plain

_WRITTEN = re.compile(r"\s*(?:([\d.]+(?:[eE][-+]?\d+)?)\s*\*\s*)?([A-Za-z]\w*)\s*")
_F_AT_SPR = re.compile(r"f_spr([1-9]\d?)")


class ReferencePoint(Component):
    """A multiple of a reference point, looked up at each decision.

    Wherever one is accepted, the text "f_msy" or "0.8 * f_msy" means the same. To tune the
    multiple, name it as in `hcr.target.multiplier`.

    >>> ReferencePoint(name="ssb_msy", multiplier=0.8)
    ReferencePoint(name='ssb_msy', multiplier=0.8)
    """

    name: str
    """One of the estimate's reference points, `dynamic_ssb0`, or F at a % SPR as in `f_spr40`."""
    multiplier: NonNegativeFloat = 1.0


def _as_level(value: Any) -> Value | ReferencePoint:
    if isinstance(value, str):
        written = _WRITTEN.fullmatch(value)
        if not written:
            raise InputError(
                f'should be a number, or a reference point such as "f_msy" or "0.8 * ssb_msy", '
                f"not {value!r}"
            )
        multiplier, name = written.groups()
        return ReferencePoint(name=name, **({"multiplier": multiplier} if multiplier else {}))
    if isinstance(value, dict) and "name" in value:
        return ReferencePoint(**value)
    if isinstance(value, ReferencePoint):
        return value
    level = between(0).func(value)  # type: ignore[call-arg]
    units = str(getattr(level, "attrs", {}).get("units", "")).strip().lower()
    if units in ("kg", "%"):
        # An index may well be in these, so converting would be a guess.
        raise InputError(f"is in {units}; give tonnes or a fraction, or for an index no units")
    return in_tonnes(level) if units in ("kt", "1000 t") else level


Level = Annotated[Value | ReferencePoint, PlainValidator(_as_level)]


def require_in_order(**levels: Value | ReferencePoint | None) -> None:
    """Refuse a first level above the second, where that shows before any decision."""
    low, high = levels.values()
    if isinstance(low, ReferencePoint) and isinstance(high, ReferencePoint):
        wrong = low.name == high.name and low.multiplier > high.multiplier
    elif isinstance(low, float | xr.DataArray) and isinstance(high, float | xr.DataArray):
        wrong = bool((xr.DataArray(low) > high).any())
    else:
        wrong = False
    if wrong:
        raise InputError("{} must not be above {}".format(*levels))


def level_of(level: Value | ReferencePoint, name: str, estimate: Estimate, step: Step) -> Floats:
    """The parameter `name` at this decision, by iteration."""
    if isinstance(level, ReferencePoint):
        return level.multiplier * reference_point(level.name, estimate, step)
    return step.value_of(level, name)


def reference_point(name: str, estimate: Estimate, step: Step) -> Floats:
    if name == "dynamic_ssb0":
        return dynamic_ssb0(estimate, step).during((step.data_year, step.data_year))[0]
    given = estimate.reference_points
    # The model's true points are not mixed with derived ones.
    derive = given is None or not (step.in_loop or name in given)
    if derive and (spr := _F_AT_SPR.fullmatch(name)):
        return f_at_spr(int(spr[1]) / 100, estimate, step)
    if given is None:
        raise InputError(
            f"the reference point {name!r} is needed, but the assessment gives none; give a "
            "number, or in a simulation set the procedure's true_reference_points"
        )
    if name not in given:
        if spr := re.fullmatch(r"\w+_(spr\d+)", name):
            raise InputError(
                f"unknown reference point {name!r}; an operating model gives it with "
                f'extra_points=["f_{spr[1]}"]'
            )
        raise unknown_name("reference point", name, given.data_vars)
    return plain(given[name], "iter")


def dynamic_ssb0(estimate: Estimate, step: Step) -> AnnualSeries:
    """From the reference points, or else from the stock, or else from its estimates at age."""
    name, stock, given = "dynamic_ssb0", estimate.stock, estimate.reference_points
    if given is not None and name in given:
        if "year" in given[name].dims:
            return AnnualSeries.of(given[name], name)
        return AnnualSeries(
            name, range(step.data_year, step.data_year + 1), plain(given[name], "year", "iter")
        )
    if given is not None and given.attrs.get(ALL_TRUE):
        raise InputError(f"the true {name} is needed, but the operating model does not give it")
    if name in stock.variables:
        return AnnualSeries.of(stock[name], name)
    years = labels_of(stock, "year")
    return AnnualSeries(name, range(years[0], years[-1] + 1), ssb_if_unfished(estimate))


# The upper ends catch a percentage given for a fraction.
Increase = Annotated[float, Field(ge=0, lt=5)]


Decrease = Annotated[float, Field(ge=0, le=1)]
