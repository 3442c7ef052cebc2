"""Lognormal errors, which may be correlated over years and ages."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mse.components.parameters import Value, between
from mse.components.step import Step
from mse.numerics.compiled import Floats
from mse.toolkit import values_in

Axes = Mapping[str, NDArray[Any]]
"""The labels of `year`, then of any other axis but `iter`, which comes last in every array."""

Correlation = Annotated[Value, between(-1, 1)]


def scoped(step: Step, *source: str) -> Step:
    """The step for one source of error, with random numbers and a memory of its own."""
    memory = step.memory.setdefault(repr(source), {})
    return dataclasses.replace(step, random=step.random.within(*source), memory=memory)


def is_zero(parameter: Value) -> bool:
    """True only for the number 0: a quantity may be 0 in this block or year and not the next."""
    return isinstance(parameter, float) and parameter == 0


def log_sd(cv: Floats) -> Floats:
    return np.sqrt(np.log1p(np.square(cv)))


def with_mean_one(standard_normal: Floats, sd: Floats) -> Floats:
    return np.exp(sd * (standard_normal - sd / 2))


def standard_normal(
    step: Step,
    axes: Axes,
    autocorrelation: Floats,
    age_correlation: float = 0.0,
    known: Floats | None = None,
) -> Floats:
    """z[y] = ρ·z[y−1] + √(1 − ρ²)·noise, carried on from the last call in `step.memory`.

    Values of `known` that are not NaN replace the draws, and later years follow from them.
    """
    years, *others = axes.values()
    shape = [len(labels) for labels in others]
    values = step.random.normal_values("error", years, *shape)
    if age_correlation:
        shared = step.random.normal_values("year effect", years, *[1] * len(shape))
        values = np.sqrt(age_correlation) * shared + np.sqrt(1 - age_correlation) * values
    last = step.memory.get("last error")
    for row in range(len(years)):
        rho = autocorrelation[min(row, len(autocorrelation) - 1)]
        if last is not None and rho.any():
            values[row] = rho * last + np.sqrt(1 - np.square(rho)) * values[row]
        if known is not None:
            values[row] = np.where(np.isnan(known[row]), values[row], known[row])
        last = values[row]
    step.memory["last error"] = values[-1].copy()
    return values


def lognormal_error(
    step: Step, axes: Axes, cv: Value, autocorrelation: Value = 0.0, age_correlation: float = 0.0
) -> Floats:
    """Factors with mean 1 and the given CV."""
    if is_zero(cv):
        return np.ones((1,) * (len(axes) + 1))
    sd = log_sd(values_in(cv, "the CV", **axes, iter=step.iters))
    rho = values_in(autocorrelation, "autocorrelation", **axes, iter=step.iters)
    return with_mean_one(standard_normal(step, axes, rho, age_correlation), sd)
