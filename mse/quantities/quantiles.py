"""Quantiles over iterations, for figures and for the report's charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def quantiles(values: NDArray[Any], levels: Sequence[float] = LEVELS) -> NDArray[Any]:
    """Along the last axis, which `levels` replace. As `np.nanquantile`, but much faster."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    rank = last * np.array(levels)
    low, high = (np.take_along_axis(ordered, f(rank).astype(int), -1) for f in (np.floor, np.ceil))
    return low + (high - low) * (rank % 1)
