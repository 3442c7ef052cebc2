"""A small loop to try one component in."""

from importlib.metadata import distribution
from typing import Any

from mse.components.procedure import Procedure
from mse.components.roles import (
    HCR,
    Assessment,
    Implementation,
    ObservationModel,
    OperatingModel,
    Stage,
)
from mse.components.scenario import Scenario
from mse.errors import InputError

ROLES = (OperatingModel, ObservationModel, Assessment, HCR, Stage, Implementation, Procedure)


def role_of(component: Any) -> type:
    for role in ROLES:
        if isinstance(component, role):
            return role
    raise InputError(
        f"{component!r} is not an instance of {', '.join(role.__name__ for role in ROLES)}; "
        "to check a part, such as a stock-recruit curve, check the component that holds it"
    )


def default_for(part: str) -> Any:
    """What builds that part of a trial. It is an entry point, since `mse` imports no models."""
    return distribution("fishmse").entry_points.select(group="fishmse.trial")[part].load()


def setting_for(
    component: Any,
    operating_model: OperatingModel | None,
    observation: ObservationModel | None,
    procedure: Procedure | None,
) -> tuple[Scenario, Procedure]:
    """The given parts, or default ones, with `component` in its place among them."""
    role = role_of(component)
    if role is OperatingModel:
        operating_model = component
    elif role is ObservationModel:
        observation = component
    if observation is None:
        indices = {"cpue": {"biomass": True}, **({"survey": {}} if role is Assessment else {})}
        observation = default_for("observation")(indices={} if role is OperatingModel else indices)
    scenario = Scenario(
        operating_model=operating_model or default_for("operating_model")(),
        observation=observation,
        implementation=component if role is Implementation else None,
    )
    procedure = procedure or Procedure(_LastCatch())
    placed: dict[type, dict[str, Any]] = {
        Assessment: {"assessment": component},
        HCR: {"hcr": component},
        Stage: {"stages": (*procedure.stages, component)},
    }
    return scenario, component if role is Procedure else procedure.replace(placed.get(role, {}))


class _LastCatch(HCR):
    """A TAC that suits a stock of any size and differs between iterations."""

    def decide(self, estimate: Any, step: Any) -> Any:
        change = step.random.lognormal("change", 0.2, step.year)
        return step.last_advice.with_value(step.last_advice.value * change)
