"""A simulated year, summed to the annual one-area, one-sex stock that an assessment assumes."""

import numpy as np

from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from operating_models.engine.rates import Rates
from operating_models.engine.year import Year, mean_at_age, stacked


def annual_totals(year: Year) -> dict[str, Floats]:
    """By iteration."""
    totals = {
        "ssb": year.ssb,
        "recruits": year.recruits,
        "fbar": year.fbar,
        "catch": ordered_sum(year.catch, (0, 1)),
        "biomass": year.biomass,
    }
    if year.rates.landed_fraction is not None:
        totals["landings"] = ordered_sum(year.landings, (0, 1))
    return totals


def annual_slots(year: Year) -> dict[str, Floats]:
    """By [age, iter], such that the usual annual equations give the true survivors and SSB.

    Fish that settle during the year are in `stock_n`, and their mortality counts from the first
    settlement. `stock_wt` is the weight in the spawning season.
    """
    rates, structure = year.rates, year.rates.structure
    season, spawning = structure.spawning_season, year.seasons[structure.spawning_season]
    natural, fishing = _natural_mortality(year), year.fishing_at_age()
    slots = {
        "stock_n": _numbers(year),
        "stock_wt": mean_at_age(spawning.numbers, rates.stock_wt[season][None]),
        "m": ordered_sum(natural),
        "harvest": ordered_sum(fishing),
    }
    if len(year.seasons) == 1:
        slots["m_spwn"], slots["harvest_spwn"] = rates.m_before_spawning, rates.f_before_spawning
    else:
        elapsed = sum(structure.season_lengths[:season])
        for name, rate, share in (
            ("m_spwn", natural, rates.m_before_spawning),
            ("harvest_spwn", fishing, rates.f_before_spawning),
        ):
            before = ordered_sum(rate[:season]) + rate[season] * share
            slots[name] = ratio(before, ordered_sum(rate), elapsed)
    mature = ratio(mean_at_age(spawning.numbers, rates.fecundity[None]), slots["stock_wt"])
    event, *more_events = structure.settlements
    too_young = not structure.spawns_when_settled(event)
    if structure.shape[:2] != (1, 1) or more_events or (too_young and structure.is_pooled):
        lost = slots["m"] * slots["m_spwn"] + slots["harvest"] * slots["harvest_spwn"]
        spawners = slots["stock_n"] * np.exp(-lost) * slots["stock_wt"]
        mature = ratio(year.ssb_at_age, spawners, mature)
        # Rounding must not take full maturity past 1, where no stock file may be.
        mature = np.where(np.abs(mature - 1) < 1e-12, np.minimum(mature, 1.0), mature)
    elif too_young:
        mature[event.age] = 0
    return {**slots, "mat": mature, **_catches(year)}


def _numbers(year: Year) -> Floats:
    structure = year.rates.structure
    numbers = ordered_sum(year.seasons[0].numbers, (0, 1))
    for event, shares in zip(structure.settlements, year.rates.settlement, strict=True):
        if event.season > 0:
            cohort = (*year.start.past_recruits, year.recruits)[-1 - event.delay]
            at_age = np.arange(len(numbers))[:, None] == event.age
            numbers = numbers + at_age * (ordered_sum(shares, (0, 1)) * cohort)
    return numbers


def _natural_mortality(year: Year) -> Floats:
    rates, structure, by_season = year.rates, year.rates.structure, []
    for season, length in enumerate(structure.season_lengths):
        if structure.shape[:2] == (1, 1):
            natural = rates.m[season, 0, 0] * length
        else:
            numbers = year.seasons[season].numbers
            natural = -np.log(mean_at_age(numbers, rates.natural_survival[season]))
        by_season.append(natural * structure.present[season, :, None])
    return stacked(by_season)


def _catches(year: Year) -> dict[str, Floats]:
    rates, slots = year.rates, {}
    total = ordered_sum(year.caught(rates.per_fish, by_age=True))
    for name, (share, weight, typical) in rates.cached("parts", lambda: _parts(rates)).items():
        one_source = weight.shape[:3] == (1, 1, 1)
        if name == "catch":
            numbers = total
        elif one_source:
            numbers = total * share[0, 0, 0]
        else:
            numbers = ordered_sum(year.caught(share, by_age=True))
        slots[f"{name}_n"], slots[f"{name}_wt"] = numbers, typical
        if not one_source:
            caught = ordered_sum(year.caught(weight, by_age=True))
            slots[f"{name}_wt"] = ratio(caught, numbers, typical)
    return slots


def _parts(rates: Rates) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Each part of the catch: its share of the fish killed, its weight per fish killed, and the
    typical weight of its own fish."""
    parts = {"catch": (rates.per_fish, rates.catch_wt)}
    if rates.landed_fraction is not None:
        discarded_wt = np.maximum(rates.catch_wt - rates.landed_wt, 0.0)
        parts["landings"] = rates.landed_fraction, rates.landed_wt
        parts["discards"] = 1 - rates.landed_fraction, discarded_wt
    return {name: (*part, _typical_weight(rates, *part)) for name, part in parts.items()}


def _typical_weight(rates: Rates, share: Floats, weight: Floats) -> Floats:
    """For an age that happens not to be caught: what the usual mix of fleets would catch, or
    else the mean over seasons, fleets and morphs."""
    sources = (0, 1, 2)
    any_fish = ordered_sum(rates.catch_wt, sources) / np.prod(rates.catch_wt.shape[:3])
    mean = ratio(ordered_sum(weight, sources), ordered_sum(share, sources), any_fish)
    if weight.shape[:3] == (1, 1, 1):
        return mean
    lengths = np.reshape(rates.structure.season_lengths, (-1, 1, 1))
    f = (rates.fleet_mix * lengths)[:, :, None, None] * rates.selectivity
    return ratio(ordered_sum(f * weight, sources), ordered_sum(f * share, sources), mean)
