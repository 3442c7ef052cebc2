"""Observation without error."""

from mse.components.information import FROM_MODEL, Observations, Truth
from mse.components.roles import ObservationModel
from mse.components.step import Step
from observation.series.abundance import NamedSeries
from observation.series.base import observe_series


class PerfectKnowledge(ObservationModel):
    """The procedure sees the true stock, numbers at age and reference points included.

    It needs no assessment. Data still arrive with the procedure's lag.

    >>> from observation import Survey
    >>> with_an_index = PerfectKnowledge(indices={"cpue": Survey(biomass=True)})
    """

    indices: NamedSeries = {}  # noqa: RUF012
    """Series for rules that need one, by name. They have no random error or chance gaps, and
    real observations only set their scale."""

    def observe(self, truth: Truth, step: Step) -> Observations:
        indices = observe_series(self.indices, truth, step, index_cv=None)
        points = truth.reference_points
        # The loop keeps only those of the history.
        if points is not None and step.year == step.last_historical_year:
            points = points.assign_attrs({FROM_MODEL: 1})
        return Observations(truth.stock, indices, points)
