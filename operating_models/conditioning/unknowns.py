"""What a fit estimates, as one vector, and the model that goes with each such vector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.components.base import iterations_of
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled
from operating_models.conditioning.known_deviances import known_factors
from operating_models.models.age_structured.model import AgeStructured
from operating_models.parameters.adjustable import adjustables
from operating_models.parameters.shares import require_known
from operating_models.recruitment.deviances import GivenDeviances, LognormalDeviances

DEVIANCES, SIGMA = "deviances", "deviances.sigma"


class Unknowns:
    """The vector holds the named parameters, the log deviances, and each index's log q.

    Several vectors at once are by [unknown, iter].
    """

    def __init__(
        self,
        model: AgeStructured,
        estimate: Sequence[str],
        bounds: Mapping[str, tuple[float, float]],
        scaled_indices: Sequence[str],
    ) -> None:
        if not isinstance(model, AgeStructured):
            raise InputError(f"only an AgeStructured can be fitted, not a {type(model).__name__}")
        if iterations_of(model) > 1 or (model.growth is not None and model.growth._is_random):
            raise InputError("the model to fit must not vary by iteration, or have a random K")
        if model.status is not None:
            raise InputError("the model to fit must have no status; use depletion instead")
        named = [name for name in dict.fromkeys(estimate) if name not in (DEVIANCES, SIGMA)]
        if noise := [name for name in named if name.startswith(DEVIANCES + ".")]:
            raise InputError(f"of the deviances only {SIGMA} can be estimated, not {noise[0]}")
        if "growth.k_sd" in named:
            raise InputError("growth.k_sd cannot be estimated, as the fit has no random K")
        require_known(bounds, named, "estimated parameter in bounds")
        self.model, self.fits_sigma = model, SIGMA in estimate
        self.named = adjustables(model, named, bounds)
        first = model.years[0] + (model.initial_n is not None)
        self.all_years = np.arange(first, model.years[1] + 1)
        self.years = self.all_years if {DEVIANCES, SIGMA} & set(estimate) else self.all_years[:0]
        self.sigma, self.autocorrelation = self._noise() if len(self.years) else (1.0, 0.0)
        self._known = None if len(self.years) else known_factors(model.deviances, self.all_years)
        self.deviances = slice(len(named), len(named) + len(self.years))
        self.scales = {name: self.deviances.stop + i for i, name in enumerate(scaled_indices)}
        self.names = [
            *named,
            *(f"the deviance of {year}" for year in self.years),
            *(f"indices.{name}.catchability" for name in scaled_indices),
        ]
        unbounded = [np.inf] * (len(self.names) - len(named))
        self.low = -np.array([*(-part.low[0] for part in self.named), *unbounded])
        self.high = np.array([*(part.high[0] for part in self.named), *unbounded])

    def _noise(self) -> tuple[float, float]:
        noise: Any = self.model.deviances
        if type(noise) is not LognormalDeviances or np.ndim(noise.sigma * noise.autocorrelation):
            raise InputError("deviances can be estimated only if they are LognormalDeviances "
                             "with one sigma and one autocorrelation")  # fmt: skip
        if noise.sigma == 0 or abs(noise.autocorrelation) == 1:
            raise InputError("to estimate deviances, sigma must be above 0 and autocorrelation < 1")
        return float(noise.sigma), float(noise.autocorrelation)

    def mean_log_deviance(self, sigma: float) -> float:
        return -(sigma**2) / 2 * getattr(self.model.deviances, "bias_correction", False)

    def expected_log_deviances(self, sigma: float) -> Floats:
        """By year, given any deviance that the model has for the year before the first."""
        previous = getattr(self.model.deviances, "previous", None) if len(self.years) else None
        decay = self.autocorrelation ** np.arange(1, len(self.years) + 1)
        return (
            self.mean_log_deviance(sigma) + (0.0 if previous is None else float(previous)) * decay
        )

    @property
    def follows_a_deviance(self) -> bool:
        return getattr(self.model.deviances, "previous", None) is not None

    def model_at(self, x: Floats, sigma: float) -> AgeStructured:
        """The model with one iteration for each vector. Its history has no other randomness."""
        iters = np.arange(1, x.shape[1] + 1)
        changes: dict[str, Any] = {}
        for part, row in zip(self.named, x, strict=False):
            changes |= part.changes(row, iters)
        future, logs = self.model.deviances, x[self.deviances]
        if len(self.years):
            last = labelled(logs[-1] - self.mean_log_deviance(sigma), iter=iters)
            future, values = future.replace(sigma=sigma, previous=last), np.exp(logs)
        elif self._known is None:
            return self.model.replace(changes)
        else:
            values = self._known
        factors = labelled(values, year=self.all_years, iter=iters)
        return self.model.replace(changes, deviances=GivenDeviances(values=factors, then=future))
