"""The built-in statistics."""

from mse.statistics.statistic import Statistic

_P = "probability"
_CHANCE = "The chance, in any one year, that"

# Name: formula, label, units, which way is better, and a definition for managers.
_TABLE = {
    "catch": ("catch", "Catch", "t", "higher", "The average yearly catch, dead discards included."),
    "p_green": (
        "ssb >= ssb_msy and fbar <= f_msy",
        "Kobe green",
        _P,
        "higher",
        f"{_CHANCE} the stock is healthy: SSB is at least SSBmsy and F is at most Fmsy.",
    ),
    "risk1": (
        "ssb < ssb_limit",
        "Below limit",
        _P,
        "lower",
        f"{_CHANCE} SSB is below the limit (ICES risk 1).",
    ),
    "aav": (
        # Dividing by a false condition makes the value undefined: a trace of catch counts as none.
        "mean(abs(catch - previous(catch))) / mean(catch)"
        " / (100 * sum(catch) >= max(previous(catch)))",
        "Catch variability",
        "fraction",
        "lower",
        "The changes in catch from year to year, up or down, as a share of the total catch. "
        "It is undefined where next to nothing is caught.",
    ),
    "ssb": ("ssb", "SSB", "t", "higher", "The average spawning stock biomass."),
    "f": ("fbar", "F", "per year", "lower", "The average fishing mortality."),
    "ssb_ssbmsy": (
        "ssb / ssb_msy",
        "SSB / SSBmsy",
        "",
        "higher",
        "The average SSB relative to SSBmsy. Below 1 the stock is overfished.",
    ),
    "f_fmsy": (
        "fbar / f_msy",
        "F / Fmsy",
        "",
        "lower",
        "The average F relative to Fmsy. Above 1 there is overfishing.",
    ),
    "catch_over_msy": (
        "catch / catch_msy",
        "Catch / MSY",
        "",
        "higher",
        "The average catch relative to the catch at MSY.",
    ),
    "depletion": (
        "ssb / ssb0",
        "SSB / unfished",
        "",
        "higher",
        "The average SSB relative to its long-term level without fishing.",
    ),
    "dynamic_depletion": (
        "ssb / dynamic_ssb0",
        "SSB / dynamic unfished",
        "",
        "higher",
        "The average SSB relative to what it would have been that year without any fishing.",
    ),
    "lowest_depletion": (
        "min(ssb) / ssb0",
        "Lowest SSB / unfished",
        "",
        "higher",
        "The lowest SSB of the period relative to its long-term level without fishing.",
    ),
    "p_orange": (
        "ssb >= ssb_msy and fbar > f_msy",
        "Kobe orange",
        _P,
        None,
        f"{_CHANCE} there is overfishing, but the stock is not overfished.",
    ),
    "p_yellow": (
        "ssb < ssb_msy and fbar <= f_msy",
        "Kobe yellow",
        _P,
        None,
        f"{_CHANCE} the stock is overfished, but there is no overfishing.",
    ),
    "p_red": (
        "ssb < ssb_msy and fbar > f_msy",
        "Kobe red",
        _P,
        "lower",
        f"{_CHANCE} the stock is overfished and there is overfishing.",
    ),
    "p_no_overfishing": (
        "fbar <= f_msy",
        "No overfishing",
        _P,
        "higher",
        f"{_CHANCE} F is at most Fmsy.",
    ),
    "p_above_limit": (
        "ssb >= ssb_limit",
        "Above limit",
        _P,
        "higher",
        f"{_CHANCE} SSB is at or above the limit.",
    ),
    "risk2": (
        "max(ssb < ssb_limit)",
        "Ever below limit",
        _P,
        "lower",
        "The chance that SSB is below the limit at least once in the period (ICES risk 2).",
    ),
    "risk3": (
        "ssb < ssb_limit",
        "Below limit, worst year",
        _P,
        "lower",
        "The chance that SSB is below the limit in the period's riskiest year (ICES risk 3).",
    ),
    "p_rebuilt": (
        "last(ssb) >= ssb_msy",
        "Rebuilt",
        _P,
        "higher",
        "The chance that SSB is at least SSBmsy in the period's last year.",
    ),
    "p_closure": (
        "catch < 0.01 * catch_msy",
        "Closure",
        _P,
        "lower",
        f"{_CHANCE} the catch is under 1% of MSY, because the fishery is closed or has collapsed.",
    ),
    "catch_change": (
        "abs(change(catch)) / (100 * previous(catch) >= catch)",
        "Yearly catch change",
        "fraction",
        "lower",
        "The average change in catch, up or down, relative to the year before. Two years without "
        "catch count as no change, and a year in which the fishery reopens is left out.",
    ),
}

BUILT_IN = {
    name: Statistic(
        formula,
        label=label,
        units=units,
        better=better,
        description=description,
        summary="worst year" if name == "risk3" else "mean",
    )
    for name, (formula, label, units, better, description) in _TABLE.items()
}
KEY = ("catch", "p_green", "risk1", "aav")
"""Yield, status, safety and stability: what procedures are compared on unless others are named."""
