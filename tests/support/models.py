"""Small operating models, and ways to run them."""

import numpy as np

import mse
from mse.components.step import Dates
from mse.loop.history import simulate_history
from operating_models import AgeStructured, BevertonHolt, Fleet

AGES = np.arange(1, 7)
WEIGHT = np.array([0.5, 1.5, 3, 4.5, 6, 7])
MATURITY = np.array([0, 0.2, 0.8, 1, 1, 1])
YOUNG = np.array([0.6, 1, 0.7, 0.3, 0.1, 0.1])
OLD = np.array([0.05, 0.3, 0.8, 1, 1, 1])


def at_age(values):
    return mse.quantity(values, age=AGES)


def by_iter(*values):
    return mse.quantity(values, iter=range(1, len(values) + 1))


def by_year(first, values):
    return mse.quantity(values, year=range(first, first + len(values)))


def trawl(**changes):
    return Fleet(**{"selectivity": at_age(OLD), "effort": 0.2, **changes})


def seine(**changes):
    return Fleet(**{"selectivity": at_age(YOUNG), "effort": 0.1, **changes})


def small_model(**changes):
    """Ages 1-6 and years 2001-2010, without noise."""
    parameters = {
        "ages": (1, 6),
        "years": (2001, 2010),
        "fbar_ages": (2, 5),
        "m": 0.3,
        "stock_wt": at_age(WEIGHT),
        "mat": at_age(MATURITY),
        "fleets": {"trawl": trawl(), "seine": seine()},
        "recruitment": BevertonHolt(steepness=0.7, ssb0=10_000),
    }
    return AgeStructured(**{**parameters, **changes})


def truth_of(model, iters=(1,), seed=1):
    """The history of some iterations, as the loop computes it."""
    from observation import PerfectKnowledge

    scenario = mse.Scenario(operating_model=model, observation=PerfectKnowledge())
    return simulate_history(scenario, seed, np.array(iters)).truths[""]


class Flags(dict):
    def flag(self, name, year, where):
        self[name] = where


class Fished:
    """A model that has lived its history, to be given advice year by year."""

    def __init__(self, model, iters=(1,)):
        from mse.components.base import for_iterations
        from mse.components.random import RandomStreams

        self.iters, self.memory, self.flags = np.array(iters), {}, Flags()
        self.model, self.random = for_iterations(model, self.iters), RandomStreams(1, self.iters)
        self.history = self.model.history(mse.Step(self.iters, self.random, memory=self.memory))
        first = next(iter(self.history.values())) if model.stocks else self.history
        self.year = self.last = int(first.stock["year"][-1])

    def advance(self, advice):
        self.year += 1
        dates = Dates.during(self.year, self.last)
        return self.model.advance(
            advice, mse.Step(self.iters, self.random, dates, self.flags, self.memory)
        )
