"""Seeded stocks unlike the built-in ones, and the plain NumPy that says what they should do."""

from dataclasses import dataclass

import numpy as np

import mse
from observation import PerfectKnowledge
from operating_models import AgeStructured, BevertonHolt, Fleet

YEARS = np.arange(2001, 2016)


@dataclass
class OddStock:
    """First age 0 to 3, as few as one age, a plus group or none, spawning up to the year's end,
    and up to three fleets with their own weights and discards. Arrays are by age."""

    seed: int

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        first, count = self.seed % 4, (1, 2, 3, 5, 9)[self.seed % 5]
        self.ages = np.arange(first, first + count)
        self.plus_group = self.seed % 3 > 0
        self.spawning_time = random.choice([0, 0.4, 0.9, 1])
        self.m = random.uniform(0.3, 0.7, count)
        self.weight = np.cumsum(random.uniform(0.2, 1, count))
        self.mat = np.sort(np.r_[random.uniform(0.1, 1, count - 1), 1])
        self.lag = max(first, 1)
        self.fbar_ages = (self.ages[count // 2], self.ages[-1])
        self.gear = {}
        for name in "abc"[: random.integers(1, 4)]:
            selectivity = random.uniform(0.2, 1, count)
            if count > 2 and random.random() < 0.5:
                selectivity[0] = 0
            self.gear[name] = {
                "selectivity": selectivity,
                "landings_wt": self.weight * random.uniform(0.8, 1.5),
            }
            if random.random() < 0.5:
                self.gear[name] |= {
                    "retention": random.uniform(0.2, 1, count),
                    "discards_wt": self.weight * random.uniform(0.4, 0.8),
                }
        self.efforts = {name: random.uniform(0.03, 0.08) for name in self.gear}

    def at_age(self, values):
        return mse.quantity(values, age=self.ages)

    def fleets(self, **by_fleet):
        """Each keyword is a parameter of `Fleet`, by the fleet's name."""
        by_fleet.setdefault("effort", self.efforts)
        return {
            name: Fleet(
                **{part: self.at_age(values) for part, values in gear.items()},
                **{part: given[name] for part, given in by_fleet.items() if name in given},
            )
            for name, gear in self.gear.items()
        }

    def model(self, **changes):
        parameters = {
            "ages": (self.ages[0], self.ages[-1]),
            "plus_group": self.plus_group,
            "years": (YEARS[0], YEARS[-1]),
            "fbar_ages": self.fbar_ages,
            "m": self.at_age(self.m),
            "stock_wt": self.at_age(self.weight),
            "mat": self.at_age(self.mat),
            "spawning_time": self.spawning_time,
            "recruitment_lag": self.lag,
            "fleets": self.fleets(),
            "recruitment": BevertonHolt(steepness=0.85, r0=1000),
        }
        return AgeStructured(**parameters | changes)

    def varying_efforts(self):
        """By fleet and year. Some years are closed, and any fleet may be idle in the last."""
        is_open = self.random.random(len(YEARS)) > 0.2
        is_open[[0, 7]] = True
        efforts = {}
        for name, usual in self.efforts.items():
            effort = usual * self.random.uniform(0.3, 3, len(YEARS)) * is_open
            effort[0], effort[-1] = usual, effort[-1] * (self.random.random() < 0.6)
            efforts[name] = mse.quantity(effort, year=YEARS)
        return efforts

    @property
    def f(self):
        return sum(self.efforts[name] * gear["selectivity"] for name, gear in self.gear.items())

    def per_recruit(self, f):
        """Numbers on 1 January, and SSB."""
        z = self.m + f
        numbers = np.exp(z - np.cumsum(z))
        numbers[-1] /= 1 - self.plus_group * np.exp(-z[-1])
        return numbers, np.sum(numbers * np.exp(-z * self.spawning_time) * self.weight * self.mat)

    def equilibrium(self):
        """Recruits and SSB at the usual efforts."""
        unfished, spr = self.per_recruit(0)[1], self.per_recruit(self.f)[1]
        recruits = 1000 * (4 * 0.85 * spr - 0.15 * unfished) / ((5 * 0.85 - 1) * spr)
        return recruits, recruits * spr


def as_in_files(stock):
    """With a weight of 0, or a blank, wherever nothing was caught."""
    blank = np.where(stock["year"] % 2, 0, np.nan) + 0 * stock["year"]
    parts = [part for part in ("catch", "landings", "discards") if f"{part}_n" in stock]
    return stock.assign(
        {f"{p}_wt": stock[f"{p}_wt"].where(stock[f"{p}_n"] > 0, blank) for p in parts}
    )


def run(model, procedure, years=4, iters=1, **options):
    experiment = mse.Experiment(
        operating_models={"om": model},
        observation=PerfectKnowledge(),
        procedures={"mp": procedure},
        years=years,
        iters=iters,
    )
    return experiment.run(workers=1, progress=False, **options).data.sel(om="om", mp="mp")
