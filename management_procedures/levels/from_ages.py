"""Reference points that follow from an estimate at age, without a stock-recruit curve."""

import numpy as np

from management_procedures.short_term_forecast import ShortTermForecast, Spawning
from mse.components.information import Estimate
from mse.components.step import Step
from mse.equations.baranov import next_year
from mse.equations.per_recruit import survivorship
from mse.numerics.bisection import zero_of
from mse.numerics.compiled import Floats
from mse.quantities import derived
from mse.quantities.averages import recent
from mse.quantities.labels import labels_of, plain
from mse.quantities.stock import require_slots

_RECENT_YEARS = 3
_HIGHEST_F = np.array([10.0])


def f_at_spr(share: float, estimate: Estimate, step: Step) -> Floats:
    """The mean F that leaves `share` of unfished SSB per recruit; NaN if no F is enough."""
    forecast = ShortTermForecast.after_data_year(estimate, step, 1, _RECENT_YEARS, _RECENT_YEARS)
    spawning = Spawning.recent(estimate, step, _RECENT_YEARS)

    def per_recruit(fbar: Floats) -> Floats:
        f = fbar * forecast.selectivity
        return spawning.ssb(survivorship(forecast.m + f, forecast.plus_group), forecast.m, f)

    wanted = share * per_recruit(np.zeros(1))
    found = zero_of(lambda fbar: per_recruit(fbar) - wanted, _HIGHEST_F)
    return np.where(per_recruit(_HIGHEST_F) < wanted, found, np.nan)


def ssb_if_unfished(estimate: Estimate) -> Floats:
    """By [year, iter]: the first year's fish and all later recruits, had none been caught."""
    stock = estimate.stock
    require_slots(stock, ("stock_n", "m"), "dynamic_ssb0")
    plus_group = bool(stock.attrs.get("plus_group", 1))
    recruits = plain(derived.recruits(stock), "year", "iter")
    numbers, totals = recent(stock, "stock_n", slice(1))[0], []
    for row in range(len(labels_of(stock, "year"))):
        rows = slice(row, row + 1)
        m = recent(stock, "m", rows)[0]
        totals.append(Spawning.of(stock, rows).ssb(numbers, m, np.zeros(1)))
        if row + 1 < len(recruits):
            numbers = next_year(numbers, m, recruits[row + 1], plus_group)
    return np.stack(np.broadcast_arrays(*totals))
