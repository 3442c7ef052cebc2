"""What a projection keeps of each year."""

from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.units import BIOMASS, NUMBERS
from operating_models.engine.year import Year, stacked
from operating_models.stock_synthesis.dynamics.history import Replay

OUTPUTS: dict[str, tuple[tuple[str, ...], str]] = {
    "ssb": ((), BIOMASS),
    "dynamic_ssb0": ((), BIOMASS),
    "recruits": ((), NUMBERS),
    "biomass": ((), BIOMASS),
    "catch": ((), BIOMASS),
    "fleet_catch": (("fleet",), BIOMASS),
    "stock_n": (("sex", "age"), NUMBERS),
    "total_f": ((), "1"),
}


def outputs(year: Year, unfished_ssb: Floats) -> dict[str, Floats]:
    """`stock_n` is at the start of the spawning season; `total_f` is SS3's Fmult."""
    structure = year.rates.structure
    numbers = ordered_sum(year.seasons[structure.spawning_season].numbers)
    if len(structure.morphs_of_sex) < len(numbers):
        numbers = stacked([ordered_sum(numbers[own]) for own in structure.morphs_of_sex.values()])
    return {
        "ssb": year.ssb,
        "dynamic_ssb0": unfished_ssb,
        "recruits": year.recruits,
        "biomass": year.biomass,
        "catch": ordered_sum(year.catch, (0, 1)),
        "fleet_catch": ordered_sum(year.catch),
        "stock_n": numbers,
        "total_f": ordered_sum(year.effort, (0, 1)),
    }


def outputs_of_history(replay: Replay) -> dict[str, Floats]:
    """By [year, ..., replicate]."""
    rows = [outputs(y, twin.ssb) for y, twin in zip(replay.years, replay.unfished, strict=True)]
    return {name: stacked([row[name] for row in rows]) for name in OUTPUTS}
