"""The likelihood of Pallarés et al. (Equations 21 and 22), as a least-squares problem."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.components.parameters import values_in
from mse.errors import InputError, located
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import span
from operating_models.conditioning.indices import AbundanceIndex, expected_index
from operating_models.conditioning.unknowns import Unknowns
from operating_models.engine.year import stacked
from operating_models.models.age_structured.history import SimulatedHistory, simulate_history
from operating_models.models.standalone import outside_the_loop
from operating_models.parameters.shares import require_known

_NUDGE = 1e-4
_SHORTFALL_SD = 1e-3


@dataclass(frozen=True)
class Spread:
    """The standard deviations: λ of each index, and σR."""

    additional: Floats
    sigma: float


class Likelihood:
    """Its rows are the log residuals of the indices, the log deviances, the log misfit of each
    condition on biomass, and the catch that could not be taken."""

    def __init__(
        self,
        unknowns: Unknowns,
        indices: Mapping[str, AbundanceIndex],
        conditions: Mapping[str, float],
        depletion_year: int,
    ) -> None:
        self.unknowns, self.indices, self.conditions = unknowns, indices, conditions
        self._first, last = unknowns.model.years
        if "depletion" in conditions and depletion_year not in range(self._first + 1, last + 1):
            raise InputError(f"depletion_year must be from {self._first + 1} to {last}")
        self._depletion_row = int(depletion_year) - self._first
        self.rows: dict[str, slice] = {}
        self.years, sampling, start = {}, [np.empty(0)], 0
        for name, index in indices.items():
            years = self.years[name] = index.values["year"].values
            with located(f"index {name!r}"):
                if years[0] < self._first or years[-1] > last:
                    raise InputError(f"it has {span(years)}; the history is {self._first}-{last}")
                require_known([index.fleet] if index.fleet else [], unknowns.model.fleets, "fleet")
                sampling.append(np.log1p(values_in(index.cv, "cv", year=years) ** 2) + 0 * years)
            self.rows[name], start = slice(start, start + len(years)), start + len(years)
        self._sampling, self.observed = np.concatenate(sampling), slice(0, start)
        self._counts = [len(years) for years in self.years.values()]
        self.deviances = slice(start, start + len(unknowns.years))
        self.conditioned = slice(self.deviances.stop, self.deviances.stop + len(conditions))
        self.weights = dict.fromkeys(indices, 1.0)

    def past(self, x: Floats) -> SimulatedHistory:
        step, _ = outside_the_loop(x.shape[1], 1)
        return simulate_history(
            self.unknowns.model_at(x, self.unknowns.sigma), step, with_twin=False
        )

    def weigh(self, x: Floats) -> None:
        """Set the weights from the yields at `x`: each index's fleet and years, over the total."""
        yields = stacked([ordered_sum(year.catch) for year in self.past(x[:, None]).years])[..., 0]
        fleets = list(self.unknowns.model.fleets)
        for name, index in self.indices.items():
            if index.weight is not None or index.fleet is None:
                self.weights[name] = index.weight or 1.0
                continue
            own = yields[self.years[name] - self._first, fleets.index(index.fleet)].sum()
            if not own > 0:
                raise InputError(f"index {name!r} needs a weight, as its fleet has no yield")
            self.weights[name] = float(own / yields.sum())

    def fitted(self, name: str, past: SimulatedHistory, x: Floats, years: Floats) -> Floats:
        """An index by [year, iter]."""
        index, scales = self.indices[name], self.unknowns.scales
        expected = stacked([expected_index(index, past.years[y - self._first]) for y in years])
        return expected * (index.q or np.exp(x[scales[name]]))

    def require_predicted(self, x: Floats) -> None:
        """An observation where the model has nothing would outweigh all the others."""
        past = self.past(x[:, None])
        for name, years in self.years.items():
            if not (seen := self.fitted(name, past, x[:, None], years)[:, 0] > 0).all():
                raise InputError(
                    f"index {name!r} has a value in {years[~seen][0]}, when the model's is 0, as "
                    "under a closure; NaN leaves a year out"
                )

    # A search may try parameters at which no fish survive; those just fit very badly.
    @np.errstate(all="ignore")
    def misfit(self, x: Floats) -> Floats:
        """The rows by [row, iter], before they are divided by their standard deviations."""
        try:
            past, rows = self.past(x), []
        except InputError:
            # The model refuses some vector, such as one whose starting equilibrium has no fish.
            if x.shape[1] > 1:
                return np.hstack([self.misfit(half) for half in np.array_split(x, 2, axis=1)])
            return np.append(np.full(self.conditioned.stop, np.log(1e-100)), 1.0)[:, None]
        for name, index in self.indices.items():
            rows.append(self.fitted(name, past, x, self.years[name]) / index.values.values[:, None])
        rows.append(np.exp(x[self.unknowns.deviances]))
        for name, wanted in self.conditions.items():
            biomass = past.years[0].biomass
            if name == "depletion":
                biomass = past.years[self._depletion_row].biomass / biomass
            rows.append(biomass[None] / wanted)
        rows = [np.log(np.fmin(np.fmax(row, 1e-100), 1e100)) for row in rows]
        rows.append(np.nan_to_num(ordered_sum(past.shortfall), nan=1.0)[None])
        return np.concatenate([np.broadcast_to(row, (len(row), x.shape[1])) for row in rows])

    def linearised(self, x: Floats) -> tuple[Floats, Floats]:
        """The rows at one vector, and their slopes by [row, unknown], from one simulation."""
        nudges, size = _NUDGE * np.eye(len(x)), len(x)
        trials = x[:, None] + np.hstack([np.zeros((size, 1)), nudges, -nudges])
        trials = np.clip(trials, self.unknowns.low[:, None], self.unknowns.high[:, None])
        rows, up, down = self.misfit(trials), slice(1, size + 1), slice(size + 1, None)
        return rows[:, 0], (rows[:, up] - rows[:, down]) / np.diag(trials[:, up] - trials[:, down])

    def variances(self, spread: Spread) -> Floats:
        return self._sampling + np.repeat(spread.additional, self._counts) ** 2

    def relative_weights(self) -> Floats:
        """By observation, with a mean of 1: their scale says nothing about the data's worth."""
        weights = np.repeat(list(self.weights.values()), self._counts)
        return weights / weights.mean() if len(weights) else weights

    def standardiser(
        self, spread: Spread, condition_sd: float, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(matrix, centre): matrix @ (rows − centre) are independent and of unit variance."""
        scales = np.full(self.conditioned.stop + 1, 1 / condition_sd)
        weights = self.relative_weights() if weights is None else weights
        scales[self.observed] = np.sqrt(weights / self.variances(spread))
        scales[self.deviances], scales[-1] = 1 / spread.sigma, 1 / _SHORTFALL_SD
        matrix, centre, rho = np.diag(scales), np.zeros(len(scales)), self.unknowns.autocorrelation
        later = np.arange(self.deviances.start + 1, self.deviances.stop)
        matrix[later, later] /= np.sqrt(1 - rho**2)
        matrix[later, later - 1] = -rho * matrix[later, later]
        if rho and self.unknowns.follows_a_deviance:
            matrix[self.deviances.start, self.deviances.start] /= np.sqrt(1 - rho**2)
        centre[self.deviances] = self.unknowns.expected_log_deviances(spread.sigma)
        return matrix, centre

    def equation_21(self, rows: Floats, spread: Spread) -> float:
        total, variances = 0.0, self.variances(spread)
        for name, own in self.rows.items():
            constant = np.log(2 * np.pi * variances[own] * self.indices[name].values.values ** 2)
            total += self.weights[name] * np.sum(constant + rows[own] ** 2 / variances[own]) / 2
        return total
