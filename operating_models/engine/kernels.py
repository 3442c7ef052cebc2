"""The compiled arithmetic of one season.

Population arrays are by [area, morph, age, iter]. Any input's `iter` axis may have length 1,
and a result's has length 1 if all its inputs' do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.equations.baranov import survival_and_mean
from mse.numerics.compiled import Floats, kernel, kernel_input
from mse.numerics.elementary import exp, log, minimum
from mse.numerics.lanes import ALL, WIDTH, in_every_lane, lanes_from, where

# A pulse of fishing can take nearly all the fish, but F must stay finite.
_LARGEST_PULSE = 0.9999


class Mortality(NamedTuple):
    fishing: Floats
    """F × the season's length."""
    survival: Floats
    exposure: Floats
    """Catch per fish at the start of the season, per unit of a fleet's F."""


def _iterations(*arrays: Floats) -> int:
    return max([array.shape[-1] for array in arrays])


def mortality(
    m: Floats,
    selectivity: Floats,
    intensity: Floats,
    fishes: NDArray[np.bool_],
    length: float,
    pope: bool,
) -> Mortality:
    out = np.empty((3, *m.shape[:-1], _iterations(m, selectivity, intensity)))
    _mortality(m, selectivity, kernel_input(intensity), fishes, float(length), bool(pope), out)
    out.flags.writeable = False
    return Mortality(out[0], out[1], out[2])


@kernel
def _mortality(
    m: Floats,
    selectivity: Floats,
    intensity: Floats,
    fishes: NDArray[np.bool_],
    length: float,
    pope: bool,
    out: Floats,
) -> None:
    """With F = Σ_fleet intensity[fleet, area]·selectivity[fleet, morph, age] and d the length:

    Baranov:  survival = exp(−(M + F)·d),    exposure = (1 − survival) / (M + F)
    Pope:     survival = exp(−M·d)·(1 − F),  exposure = exp(−M·d/2)
    """
    for area, morph, age in np.ndindex(m.shape[:-1]):
        for start in range(0, out.shape[-1], WIDTH):
            lanes = lanes_from(start)
            f = in_every_lane(0.0)
            for fleet in range(len(fishes)):
                if fishes[fleet, area]:
                    f += intensity[fleet, area, lanes] * selectivity[fleet, morph, age, lanes]
            natural = m[area, morph, age, lanes] * length
            if pope:
                taken, halfway = minimum(f, _LARGEST_PULSE), exp(-0.5 * natural)
                fishing, survival = -log(1.0 - taken), halfway * halfway * (1.0 - taken)
                exposure = where(f > taken, halfway * taken / f, halfway)
            else:
                fishing = f * length
                survival, mean = survival_and_mean(natural + fishing)
                exposure = mean * length
            out[0, area, morph, age, lanes] = fishing
            out[1, area, morph, age, lanes] = survival
            out[2, area, morph, age, lanes] = exposure


def catch(
    numbers: Floats,
    exposure: Floats,
    selectivity: Floats,
    weight: Floats,
    intensity: Floats,
    fishes: NDArray[np.bool_],
    by_age: bool,
) -> Floats:
    """The catch by [age, iter], or else by [fleet, iter]."""
    rows = numbers.shape[2] if by_age else len(fishes)
    out = np.empty((rows, _iterations(numbers, exposure, selectivity, weight, intensity)))
    selected_weight, intensity = kernel_input(selectivity * weight), kernel_input(intensity)
    _catch(kernel_input(numbers), exposure, selected_weight, intensity, fishes, by_age, out)
    return out


@kernel
def _catch(
    numbers: Floats,
    exposure: Floats,
    selected_weight: Floats,
    intensity: Floats,
    fishes: NDArray[np.bool_],
    by_age: bool,
    out: Floats,
) -> None:
    """Σ N·exposure·intensity[fleet, area]·selected_weight[fleet, morph, age]."""
    areas, morphs, ages = numbers.shape[:-1]
    exposed, totals = np.empty((morphs, ages, WIDTH)), np.empty((len(out), WIDTH))
    for start in range(0, out.shape[-1], WIDTH):
        lanes = lanes_from(start)
        for row in range(len(out)):
            totals[row, ALL] = 0.0
        for area in range(areas):
            for morph in range(morphs):
                for age in range(ages):
                    cell = area, morph, age, lanes
                    exposed[morph, age, ALL] = numbers[cell] * exposure[cell]
            for fleet in range(len(fishes)):
                if not fishes[fleet, area]:
                    continue
                strength, total = intensity[fleet, area, lanes], in_every_lane(0.0)
                for morph in range(morphs):
                    for age in range(ages):
                        taken = exposed[morph, age, ALL] * selected_weight[fleet, morph, age, lanes]
                        if by_age:
                            totals[age, ALL] += strength * taken
                        else:
                            total += taken
                if not by_age:
                    totals[fleet, ALL] += strength * total
        for row in range(len(out)):
            out[row, lanes] = totals[row, ALL]


def survivors(numbers: Floats, survival: Floats) -> Floats:
    out = np.empty((*numbers.shape[:-1], _iterations(numbers, survival)))
    _survive(kernel_input(numbers), survival, 0, out)
    return out


def older(numbers: Floats, survival: Floats, plus_group: bool) -> Floats:
    """The survivors, each a year older. The first age is left empty."""
    out = np.empty((*numbers.shape[:-1], _iterations(numbers, survival)))
    out[:, :, 0] = 0.0
    _survive(kernel_input(numbers), survival, 1, out)
    if plus_group:
        out[:, :, -1] += numbers[:, :, -1] * survival[:, :, -1]
    return out


@kernel
def _survive(numbers: Floats, survival: Floats, birthdays: int, out: Floats) -> None:
    """out[age + birthdays] = N[age]·survival[age]."""
    areas, morphs, ages = numbers.shape[:-1]
    for area, morph, age in np.ndindex(areas, morphs, ages - birthdays):
        for start in range(0, out.shape[-1], WIDTH):
            lanes = lanes_from(start)
            cell = area, morph, age, lanes
            out[area, morph, age + birthdays, lanes] = numbers[cell] * survival[cell]


def total_at_age(numbers: Floats, values: Floats) -> Floats:
    """Σ N·value over areas and morphs, by [age, iter]. `values` may have one area."""
    out = np.zeros((numbers.shape[2], _iterations(numbers, values)))
    _total_at_age(kernel_input(numbers), kernel_input(values), out)
    return out


@kernel
def _total_at_age(numbers: Floats, values: Floats, out: Floats) -> None:
    for area, morph, age in np.ndindex(numbers.shape[:-1]):
        source = min(area, len(values) - 1)
        for start in range(0, out.shape[-1], WIDTH):
            lanes = lanes_from(start)
            out[age, lanes] += numbers[area, morph, age, lanes] * values[source, morph, age, lanes]


def move(numbers: Floats, movement: Floats) -> Floats:
    out = np.zeros((*numbers.shape[:-1], _iterations(numbers, movement)))
    _move(kernel_input(numbers), kernel_input(movement), out)
    return out


@kernel
def _move(numbers: Floats, movement: Floats, out: Floats) -> None:
    """out[destination] = Σ_area N[area]·movement[area, destination, morph, age]."""
    for area, destination, morph, age in np.ndindex(movement.shape[:-1]):
        for start in range(0, out.shape[-1], WIDTH):
            lanes = lanes_from(start)
            share = movement[area, destination, morph, age, lanes]
            out[destination, morph, age, lanes] += numbers[area, morph, age, lanes] * share
