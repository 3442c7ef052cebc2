"""Length at age on plain arrays."""

import numpy as np

from mse.numerics.compiled import Floats


def von_bertalanffy(age: Floats, linf: Floats, k: Floats, t0: Floats) -> Floats:
    """L = linf·(1 − exp(−k·(age − t0))), and 0 before t0."""
    return linf * -np.expm1(-k * np.maximum(age - t0, 0.0))
