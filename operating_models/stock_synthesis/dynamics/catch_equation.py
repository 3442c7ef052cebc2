"""F at age from catch at age."""

import numpy as np

from mse.equations.baranov import multiplier_for_catch
from mse.numerics.compiled import Floats

_HIGHEST_F = 50.0


def f_for_catch(catch: Floats, numbers: Floats, m: Floats) -> Floats:
    """The F of each cell in C = F/(F + M)·(1 − e^−(F + M))·N, by Newton's method."""
    catch, numbers, m = np.broadcast_arrays(catch, numbers, m)
    one = np.ones((1, 1))
    wanted = np.where(numbers > 0, catch, 0.0).ravel()
    f = multiplier_for_catch(wanted, numbers.reshape(1, -1), m.reshape(1, -1), one, one, _HIGHEST_F)
    return f.reshape(catch.shape)
