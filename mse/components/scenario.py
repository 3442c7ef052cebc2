"""A scenario: one version of the world that procedures are tested in."""

from typing import Annotated, Literal

from pydantic import Field

from mse.components.base import Component
from mse.components.roles import Implementation, ObservationModel, OperatingModel

ObservationChoice = ObservationModel | Annotated[dict[str, ObservationModel], Field(min_length=1)]
ImplementationChoice = Implementation | Annotated[dict[str, Implementation], Field(min_length=1)]


class Scenario(Component):
    """An operating model with its own observation, implementation or place in the summaries.

    Observation and implementation are one for all stocks or one for each by name, and by
    default the experiment's.
    """

    operating_model: OperatingModel
    observation: ObservationChoice | None = None
    implementation: ImplementationChoice | None = None
    weight: Annotated[float, Field(ge=0, le=1e100)] = 1.0
    """Its plausibility relative to the other scenarios of its group."""
    group: Literal["reference", "robustness"] = "reference"
    factors: Annotated[dict[str, str], Field(max_length=1000)] = {}  # noqa: RUF012
    """Its level of each factor of a grid, by the factor's name."""
