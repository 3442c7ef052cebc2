"""A root finder that does the same steps for every iteration."""

from collections.abc import Callable

import numpy as np

from mse.numerics.compiled import Floats

_HALVINGS = 52


def zero_of(falling: Callable[[Floats], Floats], highest: Floats) -> Floats:
    """The x in [0, highest] at which a falling function crosses zero, or else the nearer end."""
    low, high = np.zeros(1), highest
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2
