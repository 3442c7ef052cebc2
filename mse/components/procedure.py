"""A management procedure: an assessment, a rule, further stages and a timetable."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

import xarray as xr
from pydantic import Field, PlainValidator, field_validator, model_validator

from mse.components.advice import Advice, Kind
from mse.components.base import Component
from mse.components.contingency import ExceptionalCircumstance, Response, as_second_procedure
from mse.components.parameters import NonNegative, Tonnes, Value, in_tonnes
from mse.components.roles import HCR, Assessment, Stage
from mse.errors import InputError
from mse.formats.concerns import Concern, warn_once
from mse.limits import MOST_YEARS, Lag, YearCount

if TYPE_CHECKING:
    from mse.loop.decision import Decision

_MOST_PARTS = 100


class QuotaStage(Stage):
    """A stage that hands out advice which is already agreed, such as an allocation to fleets.

    It comes last, and also acts on initial TACs and on whatever replaces the usual advice. Rules
    and limits see past advice as it was before these stages. A year may be handed out again if
    exceptional circumstances are watched for, so keep any memory by year.
    """


def _usual_interval(fields: dict[str, Any]) -> int:
    return getattr(fields.get("hcr"), "usual_interval", 1)


class Procedure(Component):
    """Everything between data and advice.

    Give the parts in order: an assessment if there is one, the rule, then any stages.

    >>> Procedure(XSA(), HockeyStick(...), CatchForecast(), interval=3)  # doctest: +SKIP
    """

    assessment: Assessment | None = None
    """Without one, the rule gets the observations as they are."""
    hcr: HCR
    stages: Annotated[tuple[Stage, ...], Field(max_length=_MOST_PARTS)] = ()
    interval: YearCount = Field(default_factory=_usual_interval)
    """Years that each piece of advice lasts: 1, unless the rule is published with another."""
    data_lag: Lag = 1
    """A decision made in year y has catch data up to y − data_lag."""
    index_lags: dict[str, Lag] = {}  # noqa: RUF012
    """The same for each index by name; by default `data_lag`."""
    advice_lag: Lag = 1
    """A decision made in year y takes effect in y + advice_lag."""
    initial_tacs: Annotated[tuple[Tonnes, ...], Field(max_length=MOST_YEARS)] = ()
    """TACs in tonnes that are already set for the first projected years."""
    previous_advice: Annotated[dict[Kind, NonNegative], Field(max_length=1)] = {}  # noqa: RUF012
    """The advice of the last historical year, as {"effort": 1}; by default the reported catch."""
    assessment_interval: YearCount | None = None
    """Years between full assessments, if that is a multiple of `interval`."""
    between_assessments: Annotated[Any, PlainValidator(as_second_procedure)] | None = None
    """The rule, or procedure, for the decisions between them."""
    on_failure: Response = "keep"
    """Where the assessment fails or the advice is not a number: "keep" the last advice, `Cut` it,
    follow another rule or procedure, or "stop" the run."""
    exceptional_circumstances: Annotated[
        tuple[ExceptionalCircumstance, ...], Field(max_length=_MOST_PARTS)
    ] = ()
    true_reference_points: bool = False
    """Give the rule the operating model's own reference points, whatever is observed."""

    def __init__(self, *parts: Assessment | HCR | Stage, **parameters: Any) -> None:
        rest = list(parts)
        found: dict[str, Any] = {}
        for name, role in (("assessment", Assessment), ("hcr", HCR)):
            if rest and isinstance(rest[0], role):
                found[name] = rest.pop(0)
        if wrong := [part for part in rest if not isinstance(part, Stage)]:
            raise InputError(
                f"Procedure: {wrong[0]!r} is out of place; give an assessment (if any), "
                "then a harvest control rule, then stages, each as an instance such as XSA()"
            )
        if rest:
            found["stages"] = rest
        if twice := found.keys() & parameters.keys():
            raise InputError(f"Procedure: {twice.pop()} is given twice")
        super().__init__(**found, **parameters)
        # A part may know of a setting of the whole that does not suit it.
        for part in (self.assessment, self.hcr):
            for message in getattr(part, "_doubts", lambda _: ())(self):
                # Grids and tuning build the procedure again and again.
                warn_once(Concern(message, message))

    def advise(
        self,
        stock: xr.Dataset,
        indices: Mapping[str, xr.DataArray] | None = None,
        *,
        year: int | None = None,
        past_advice: Mapping[int, float | Advice] | None = None,
        reference_points: Mapping[str, float] | None = None,
        between_assessments: bool = False,
        seed: int = 1,
    ) -> "Decision":
        """One decision on real data, made exactly as in a simulation.

        Args:
            stock: Catches and biology.
            indices: Series by name.
            year: The year of the decision; by default `data_lag` after the stock's last year.
            past_advice: The advice in force by year. A number is a TAC in tonnes.
            reference_points: Values by name, which replace any that the assessment estimates.
            between_assessments: Use the rule for the decisions between full assessments.
            seed: For components that draw random numbers.
        """
        from mse.loop.advise import advise

        return advise(
            self,
            stock,
            {} if indices is None else indices,
            year,
            {} if past_advice is None else past_advice,
            {} if reference_points is None else reference_points,
            between_assessments,
            seed,
        )

    @field_validator("stages", "exceptional_circumstances", mode="before")
    @classmethod
    def _one_needs_no_list(cls, parts: Any) -> Any:
        return [parts] if isinstance(parts, Component | dict) else parts

    @field_validator("previous_advice")
    @classmethod
    def _tac_is_in_tonnes(cls, advice: dict[Kind, Value]) -> dict[Kind, Value]:
        return {"catch": in_tonnes(advice["catch"])} if "catch" in advice else advice

    @model_validator(mode="after")
    def _data_precede_advice(self) -> Self:
        if self.advice_lag + min([self.data_lag, *self.index_lags.values()]) < 1:
            raise InputError(
                "advice_lag and a data lag cannot both be 0: a year's data do not exist "
                "until its advice has been followed"
            )
        return self

    @model_validator(mode="after")
    def _previous_advice_is_seen(self) -> Self:
        superseded = len(self.initial_tacs) >= max(self.data_lag + self.advice_lag - 1, 1)
        if superseded and (kinds := self.previous_advice.keys() - {"catch"}):
            raise InputError(
                f"previous_advice on {kinds.pop()} has no effect after initial_tacs, the last of "
                "which is then the last advice"
            )
        return self

    @model_validator(mode="after")
    def _quota_stages_come_last(self) -> Self:
        for earlier, later in pairwise(self.stages):
            if isinstance(earlier, QuotaStage) and not isinstance(later, QuotaStage):
                raise InputError(
                    f"{type(earlier).__name__} hands out the final advice, "
                    f"so it must come after {type(later).__name__}"
                )
        return self

    @model_validator(mode="after")
    def _assessments_fall_on_decisions(self) -> Self:
        every = self.assessment_interval
        if (every is None) != (self.between_assessments is None):
            raise InputError("give assessment_interval and between_assessments together")
        if every is not None and (every % self.interval or every == self.interval):
            raise InputError(
                f"assessment_interval ({every}) must be a multiple of interval ({self.interval}), "
                "and larger"
            )
        return self

    @property
    def _years_to_use_every_part(self) -> int:
        second_decision = self.interval if self.between_assessments is not None else 0
        return len(self.initial_tacs) + second_decision + 1
