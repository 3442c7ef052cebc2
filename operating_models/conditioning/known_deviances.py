"""The part of a model's recruitment deviances that is known, such as a regime shift."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.numerics.compiled import Floats
from operating_models.models.standalone import outside_the_loop
from operating_models.recruitment.deviances import (
    Deviances,
    GivenDeviances,
    LognormalDeviances,
    RegimeDeviances,
    ResampledDeviances,
)

_TRIAL_ITERATIONS = 200


def known_factors(deviances: Deviances, years: NDArray[np.int64]) -> Floats | None:
    """By [year, 1], with 1 for whatever is random. None if the factors are all given already."""
    given = isinstance(deviances, GivenDeviances) and not np.ptp(_tried(deviances, years), 1).any()
    if given or not len(years):
        return None
    rows = _tried(_without_noise(deviances), years)
    # A user's own deviances may still be random.
    return np.where(np.ptp(rows, 1) > 0, 1.0, rows[:, 0])[:, None]


def _tried(deviances: Deviances, years: NDArray[np.int64]) -> Floats:
    step, _ = outside_the_loop(_TRIAL_ITERATIONS, 1)
    rows = np.ones((len(years), _TRIAL_ITERATIONS))
    for row, year in zip(rows, years.tolist(), strict=True):
        # Deviances that are meant for the future need not cover the history.
        with suppress(InputError):
            row[:] = deviances.multipliers(year, step)
    return rows


def _without_noise(deviances: Deviances) -> Deviances:
    if isinstance(deviances, LognormalDeviances | ResampledDeviances):
        return GivenDeviances()
    if isinstance(deviances, RegimeDeviances) and deviances.shifts is None:
        return _without_noise(deviances.noise)
    inner = {n: v for n, v in deviances.parameters.items() if isinstance(v, Deviances)}
    return deviances.replace({name: _without_noise(value) for name, value in inner.items()})
