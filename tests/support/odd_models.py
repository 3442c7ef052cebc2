"""Seeded models with the features that ordinary examples lack."""

import numpy as np

import mse
from operating_models import AgeStructured, BevertonHolt, Closure, Fleet, GivenDeviances

YEARS = np.arange(2001, 2011)


def odd_model(seed, **changes):
    """First age 0 to 3, 1 to 7 ages, late spawning, discards, a closure and an idle fleet."""
    random = np.random.default_rng(seed)
    ages = seed % 4 + np.arange([5, 2, 7, 1, 4][seed % 5])

    def at_age(low, high):
        return mse.quantity(np.sort(random.uniform(low, high, len(ages))), age=ages)

    def effort(idle):
        years = np.arange(2001, 2013)
        return mse.quantity(random.uniform(0.05, 0.4, 12) * (years != idle), year=years)

    parameters = {
        "ages": (ages[0], ages[-1]),
        "years": (2001, 2010),
        "fbar_ages": (ages[len(ages) // 3], ages[-1]),
        "m": random.uniform(0.2, 0.5),
        "stock_wt": at_age(0.5, 5),
        "mat": at_age(0.2, 1),
        "fleets": {
            "trawl": Fleet(
                selectivity=at_age(0.1, 1),
                effort=effort(2004),
                retention=at_age(0.3, 1),
                discards_wt=at_age(0.2, 2),
            ),
            "line": Fleet(selectivity=at_age(0, 1), effort=effort(2010)),
        },
        "closures": [Closure(first_year=2007, last_year=2007)],
        "recruitment": BevertonHolt(steepness=0.8, ssb0=10_000),
        "recruitment_lag": max(ages[0], 1),
        "deviances": GivenDeviances(values=mse.quantity(random.lognormal(0, 0.2, 10), year=YEARS)),
        "spawning_time": random.choice([0, 0.4, 0.9]),
        "season_lengths": [(1.0,), (1.0,), (0.3, 0.7)][seed % 3],
    }
    return AgeStructured(**parameters | changes)
