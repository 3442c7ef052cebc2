"""From biology to steepness: the paper's Equations 1 to 4, on plain arrays."""

from typing import Any, Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.steepness.biology import Growth, ReproductiveBiology

Form = Literal["production", "age-structured"]

REPLACEMENT = 0.2
"""At or below this steepness a stock cannot replace itself, even unfished."""


@np.errstate(divide="ignore", over="ignore")
def larval_survival(biology: ReproductiveBiology, growth: Growth, egg_mass_mg: Any) -> Floats:
    """S(d_m) = exp(−Σ M(dry mass on day d)) over days 0 to d_m, for each egg mass.

    Wet mass grows exponentially from the egg's to the weight at age 0.
    """
    egg, final = np.asarray(egg_mass_mg) / 1000, 1000 * biology.weight(growth.length(0.0))
    wet = np.geomspace(egg, final, growth.larval_days + 1, axis=-1)
    return np.exp(-biology.daily_mortality(wet / biology.wet_to_dry).sum(axis=-1))


class Schedule(NamedTuple):
    """One growth curve's females by age, from 0."""

    weight: Floats
    """In kg."""
    maturity: Floats
    eggs: Floats
    """In a year, averaged over mature and immature females."""

    @classmethod
    def of(cls, biology: ReproductiveBiology, growth: Growth, max_age: int) -> "Schedule":
        ages = np.arange(max_age + 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            length, maturity = growth.length(ages), biology.maturity(ages)
            eggs = biology.batch_fecundity(length) * maturity * biology.spawnings
            schedule = cls(biology.weight(length), maturity, eggs)
        for name, values in schedule._asdict().items():
            if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
                raise InputError(f"{name} at age {wrong.argmax()} comes to {values[wrong][0]:g}")
        if (first_mg := 1e6 * schedule.weight[0]) <= biology.egg_mass_mg:
            raise InputError(
                f"a fish of age 0 weighs {first_mg:.3g} mg, no more than its egg "
                f"({biology.egg_mass_mg:g} mg); weight_a must give kg from cm"
            )
        return schedule

    def productivity(self, survival: Any, last_age: Any) -> Floats:
        """α_p: new biomass a year per unit of female biomass, over the lives of some fish.

        `last_age` is by [..., fish]; eggs and weight are summed over each fish's ages up to it.
        """
        eggs, weight = (x.cumsum()[last_age].sum(axis=-1) for x in (self.eggs, self.weight))
        return eggs / weight * self.weight[0] * survival

    def spawner_weight(self, m: Any, oldest: Any) -> Floats:
        """W̄ = Σ exp(−M·a)·W(a)·p(a) × (1 − exp(−M)) / (1 − exp(−M·oldest)), a from 1 to oldest."""
        oldest = np.maximum(oldest, 1)
        total = sum(
            np.exp(-m * age) * self.weight[age] * self.maturity[age] * (age <= oldest)
            for age in range(1, len(self.weight))
        )
        return total * ratio(np.expm1(-m), np.expm1(-m * oldest), 1 / oldest)


def steepness(
    schedule: Schedule, survival: Any, last_age: Any, m: Any, female_share: float, form: Form
) -> Floats:
    """h = x / (4 + x), where x = α_p·f / M (Equation 1) or α_s·f·W̄ / M (Equation 2).

    The paper defines α_s as α_p / W̄, so the two forms differ only by rounding.
    """
    productivity = schedule.productivity(survival, last_age)
    if form == "age-structured":
        spawner_weight = schedule.spawner_weight(m, np.max(last_age, axis=-1))
        recruits_per_kg = ratio(productivity, spawner_weight)
        # Where nothing spawns after age 0, W̄ is zero and Equation 1 is the limit.
        productivity = np.where(spawner_weight > 0, recruits_per_kg * spawner_weight, productivity)
    females = productivity * female_share
    return ratio(females, 4 * m + females)
