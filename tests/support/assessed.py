"""Assessed stocks made with plain NumPy, and the equations to check them by."""

import numpy as np

import mse

AGES = np.arange(1, 9)
WEIGHT = 0.05 * AGES**1.8
MATURITY = np.array([0, 0.2, 0.6, 0.9, 1, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])


def assessed(f, recruits, ages=AGES, m=0.2, weight=WEIGHT, mat=MATURITY, spawning=0.0, **more):
    """A stock that starts in equilibrium and ends in 2020. Arrays are by age or [age, year]."""
    shape = len(ages), len(recruits)

    def full(values):
        values = np.asarray(values, float)
        return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)

    f, m = full(f), full(m)
    z, numbers = f + m, np.zeros(shape)
    numbers[:, 0] = recruits[0] * survivorship(z[:, 0])
    for year in range(1, shape[1]):
        numbers[:, year] = older(numbers[:, year - 1], z[:, year - 1], recruits[year])
    slots = {
        "stock_n": numbers,
        "harvest": f,
        "m": m,
        "mat": mat,
        "catch_n": numbers * f / z * (1 - np.exp(-z)),
        **dict.fromkeys(("stock_wt", "catch_wt"), weight),
        **dict.fromkeys(("m_spwn", "harvest_spwn"), spawning),
        **more,
    }
    axes = {"age": ages, "year": range(2021 - shape[1], 2021)}
    slots = {name: mse.quantity(full(values), **axes) for name, values in slots.items()}
    return mse.stock(**slots, fbar_ages=(ages[len(ages) // 2], ages[-1]))


def survivorship(z):
    alive = np.exp(z - np.cumsum(z))
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive


def older(numbers, z, recruits):
    left = numbers * np.exp(-z)
    result = np.r_[recruits, left[:-1]]
    result[-1] += left[-1]
    return result


def baranov(numbers, f, m, weight):
    return np.sum(numbers * f / (f + m) * (1 - np.exp(-f - m)) * weight)
