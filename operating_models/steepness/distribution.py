"""Frequency and cumulative distributions of steepness, with confidence intervals."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from mse.errors import InputError
from mse.limits import require_count
from mse.numerics.compiled import Floats

_MOST_EDGES, _MOST_COUNTS = 100_000, 250_000_000


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    if not 0 < level < 1:
        raise InputError(f"level is {level}, but must be between 0 and 1, such as 0.95")
    return (1 - level) / 2, (1 + level) / 2


def distribution(steepness: xr.DataArray, edges: ArrayLike, level: float) -> xr.Dataset:
    """The shares of draws in each bin (from, to] and at or below its end, with intervals.

    Draws by `fish` give every group a distribution, and the interval holds `level` of those.
    Draws by group give one distribution, and the interval is Clopper and Pearson's.
    """
    edges, probabilities = np.asarray(edges, dtype=np.float64), tails(level)
    if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all():
        raise InputError("edges must be two or more values of steepness, in rising order")
    by_fish = "fish" in steepness.dims
    draws = steepness.transpose(..., *(("iter", "fish") if by_fish else ("iter",)))
    size = draws.shape[-1]
    most = min(_MOST_EDGES, _MOST_COUNTS // (draws.size // size))
    require_count("the number of edges", edges.size, most, 2)
    up_to = np.apply_along_axis(lambda x: np.sort(x).searchsorted(edges, "right"), -1, draws.values)
    if edges[0] == 0:
        # No bin could lie below this one, so it takes the fish that never spawned.
        up_to[..., 0] = 0
    dims = (*(dim for dim in draws.dims if dim not in ("iter", "fish")), "bin")
    variables: dict[str, Any] = {}
    for name, counts in (("frequency", np.diff(up_to)), ("cumulative", up_to[..., 1:])):
        share = counts / size
        if by_fish:
            share, (low, high) = share.mean(axis=-2), np.quantile(share, probabilities, axis=-2)
        else:
            low, high = _binomial_interval(counts, size, *probabilities)
        variables |= {name: (dims, share), f"{name}_low": (dims, low), f"{name}_high": (dims, high)}
    labels = {dim: draws[dim] for dim in dims[:-1]}
    bins = {"bin_from": ("bin", edges[:-1]), "bin_to": ("bin", edges[1:])}
    return xr.Dataset(variables, {**labels, **bins}, {"level": level})


def _binomial_interval(counts: Floats, size: int, low: float, high: float) -> tuple[Floats, Floats]:
    return (
        np.where(counts > 0, betaincinv(counts, size - counts + 1, low), 0.0),
        np.where(counts < size, betaincinv(counts + 1, size - counts, high), 1.0),
    )
