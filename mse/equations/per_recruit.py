"""SSB, and SSB and yield per recruit, of an annual stock. Arrays are by [age, iter]."""

import numpy as np

from mse.equations.baranov import catch_weight
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio


def survivorship(z: Floats, plus_group: bool = True) -> Floats:
    """Numbers on 1 January for each recruit. A plus group in which nothing dies is infinite."""
    numbers = np.ones(z.shape)
    numbers[1:] = np.cumprod(np.exp(-z[:-1]), axis=0)
    if plus_group:
        numbers[-1] = ratio(numbers[-1], -np.expm1(-z[-1]), np.inf)
    return numbers


def spawning_biomass(
    numbers: Floats,
    f: Floats,
    m: Floats,
    fecundity: Floats,
    harvest_spwn: Floats | float = 0.0,
    m_spwn: Floats | float = 0.0,
) -> Floats:
    """Σ N·exp(−F·harvest_spwn − M·m_spwn)·fecundity, where fecundity is weight × maturity."""
    return ordered_sum(numbers * np.exp(-f * harvest_spwn - m * m_spwn) * fecundity)


def spawners_per_recruit(
    f: Floats,
    m: Floats,
    fecundity: Floats,
    harvest_spwn: Floats | float = 0.0,
    m_spwn: Floats | float = 0.0,
    plus_group: bool = True,
) -> Floats:
    return spawning_biomass(survivorship(f + m, plus_group), f, m, fecundity, harvest_spwn, m_spwn)


def yield_per_recruit(f: Floats, m: Floats, weight: Floats, plus_group: bool = True) -> Floats:
    """Σ N·F·weight·(1 − e^−Z) / Z, where `weight` is the yield from each fish killed."""
    return catch_weight(survivorship(f + m, plus_group), m, f, weight)
