"""The equilibrium year under constant effort, with one recruit a year."""

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from operating_models.engine.rates import Rates
from operating_models.engine.year import State, Year, simulate_year


def per_recruit(rates: Rates, effort: Floats) -> Year:
    """The equilibrium year at `effort`: its SSB is spawners per recruit, its catch yield."""
    structure, one = rates.structure, np.ones(1)
    delay = max(event.delay for event in structure.settlements)
    state = State(_numbers(rates, effort), (one,) * structure.recruitment_lag, (one,) * delay)
    return simulate_year(rates, state, effort, lambda ssb: one)


def unfished_per_recruit(rates: Rates) -> Year:
    return per_recruit(rates, rates.no_effort)


def _numbers(rates: Rates, effort: Floats) -> Floats:
    """Numbers on 1 January, found by following one cohort through life."""
    structure = rates.structure
    areas, morphs, ages = structure.shape
    survival = [
        rates.mortality(season, effort[season][:, None] * rates.catchability[season]).survival
        for season in range(len(effort))
    ]
    inputs = [*survival, rates.settlement, *([] if rates.movement is None else [rates.movement])]
    numbers = np.zeros((areas, morphs, ages, max(array.shape[-1] for array in inputs)))

    def a_year_later(fish: Floats, age: int, with_settlers: bool) -> Floats:
        for season, surviving in enumerate(survival):
            for event, shares in zip(structure.settlements, rates.settlement, strict=True):
                if with_settlers and (event.season, event.age) == (season, age):
                    fish = fish + shares
            fish = fish * surviving[:, :, age]
            if rates.movement is not None:
                then = min(age + (season == len(survival) - 1), ages - 1)
                fish = ordered_sum(fish[:, None] * rates.movement[season, :, :, :, then])
        return fish

    for age in range(ages - 1):
        numbers[:, :, age + 1] = a_year_later(numbers[:, :, age], age, with_settlers=True)
    if structure.plus_group:
        # The plus group is an endless sum: N = entrants + P·N, with P a year in the group.
        nobody = np.zeros_like(numbers[:, :, -1])
        entrants = numbers[:, :, -1] + a_year_later(nobody, ages - 1, with_settlers=True)
        columns = [
            a_year_later(nobody + one[:, None, None], ages - 1, False) for one in np.eye(areas)
        ]
        staying = np.stack(columns).transpose(2, 3, 1, 0)
        if (staying.sum(axis=2) >= 1).all(axis=-1).any():
            raise InputError("m must be above 0 in the plus group, or the stock grows for ever")
        solved = np.linalg.solve(np.eye(areas) - staying, entrants.transpose(1, 2, 0)[..., None])
        numbers[:, :, -1] = solved[..., 0].transpose(2, 0, 1)
    return numbers
