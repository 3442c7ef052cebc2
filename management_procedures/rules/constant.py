"""Rules that take no notice of the stock."""

from mse.components.advice import Advice
from mse.components.information import Estimate
from mse.components.parameters import Value
from mse.components.procedure import Procedure
from mse.components.roles import HCR
from mse.components.step import Step
from mse.toolkit import Level, ReferencePoint, level_of


class ConstantF(HCR):
    """The same mean F every year. Without a forecast stage, the fleets apply it exactly.

    >>> ConstantF(f="0.75 * f_msy").f.multiplier
    0.75
    """

    f: Level
    """A number, a quantity by year or iteration, or a target such as "f_msy" or "f_spr40"."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        return Advice(f=_as_advice(self.f, "f", estimate, step))


class ConstantCatch(HCR):
    """The same TAC every year, in total or by fleet.

    >>> ConstantCatch(catch=65_000).catch
    65000.0
    """

    catch: Level
    """In tonnes, or a target such as "0.9 * msy"."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        return Advice(catch=_as_advice(self.catch, "catch", estimate, step))


class ConstantEffort(HCR):
    """The same effort every year, in total or by fleet.

    >>> ConstantEffort(effort=0.8).effort
    0.8
    """

    effort: Level = 1.0
    """A multiple of the operating model's reference effort."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        return Advice(effort=_as_advice(self.effort, "effort", estimate, step))


class NoFishing(HCR):
    """A closed fishery: the best that any procedure can do for the stock.

    >>> Procedure(NoFishing())
    Procedure(hcr=NoFishing())
    """

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        return Advice(catch=0.0)


def true_f_msy(multiplier: float = 1.0) -> Procedure:
    """The reference procedure that fishes at `multiplier` times each iteration's true F_MSY.

    It works under any observation model.

    >>> true_f_msy().true_reference_points
    True
    """
    rule = ConstantF(f=ReferencePoint(name="f_msy", multiplier=multiplier))
    return Procedure(rule, true_reference_points=True)


def _as_advice(level: Value | ReferencePoint, name: str, estimate: Estimate, step: Step) -> Value:
    if isinstance(level, ReferencePoint):
        return step.label(level_of(level, estimate, step, name=name))
    return step.for_advice_years(level, name)
