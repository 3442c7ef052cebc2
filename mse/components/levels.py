"""Targets, triggers and limits that are numbers or multiples of a reference point."""

import re
from typing import Annotated, Any

from pydantic import NonNegativeFloat, PlainValidator

from mse.components.base import Component, ConvertsDefault
from mse.components.information import Estimate
from mse.components.parameters import Value, between, in_tonnes
from mse.components.step import Step
from mse.errors import InputError, located
from mse.numerics.compiled import Floats
from mse.quantities.labels import plain

_WRITTEN = re.compile(r"\s*(?:([\d.]+(?:[eE][-+]?\d+)?)\s*\*\s*)?([A-Za-z]\w*)\s*")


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


Level = Annotated[Value | ReferencePoint, PlainValidator(_as_level), ConvertsDefault]


def level_of(
    level: Level | str, estimate: Estimate, step: Step, /, *, name: str = "the level"
) -> Floats:
    """A `Level` at this decision, as a plain array by [iter].

    A quantity by year gives its value in the first advice year. `name` is what an error calls it.

    >>> import mse.testing
    >>> class Constant(mse.HCR):
    ...     f: Level = "0.5 * f_msy"
    ...
    ...     def decide(self, estimate, step):
    ...         return mse.Advice(f=step.label(level_of(self.f, estimate, step)))
    >>> mse.testing.try_component(Constant(), year=2025, reference_points={"f_msy": 0.2}).advice
    Advice(f=0.1)
    """
    if not isinstance(level, Value | ReferencePoint):
        with located(name):
            level = _as_level(level)
    if isinstance(level, ReferencePoint):
        return level.multiplier * plain(estimate.reference_point(level.name), "iter")
    return step.value_of(level, name)
