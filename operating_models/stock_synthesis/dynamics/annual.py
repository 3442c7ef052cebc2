"""The annual two-sex model of Ijima et al. (2016), made from a fit with any seasons."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from operating_models.engine.year import Year, stacked
from operating_models.stock_synthesis.dynamics.catch_equation import f_for_catch
from operating_models.stock_synthesis.dynamics.curve import PARAMETERS
from operating_models.stock_synthesis.dynamics.history import Replay, with_iterations
from operating_models.stock_synthesis.loading import with_notes

_KEPT = (*PARAMETERS, "sigma_r", "autocorrelation", "initial_recruits")
_BY_YEAR = ("ssb", "recruits", "deviance", "regime", "ssb_of_recruits")


def annual_fit(fit: xr.Dataset) -> xr.Dataset:
    """Years that run from one spawning to the next, in one area, with one morph for each sex.

    F at each age and sex solves the catch equation for the catch of that cohort in that year,
    and is shared among the fleets as the catch is.
    """
    end, spawning = int(fit.attrs["end_year"]), int(fit.attrs["spawning_season"])
    settles = (fit["settlement_season"] == spawning) & (fit["settlement_delay"] == 0)
    if fit.attrs["spawning_offset"] or not settles.all():
        raise InputError("the annual method needs spawning and settlement at one season's start")
    if fit["year"].item(-1) == end:
        raise InputError("the annual method needs a run with at least one forecast year")
    replay = Replay(with_iterations(fit), end + 1)
    sexes, cohorts = list(replay.structure.morphs_of_sex), _AnnualCohorts(replay)
    pairs = zip(replay.years, replay.years[1:], strict=False)
    rows = [cohorts.year(this, following) for this, following in pairs]
    values = {name: stacked([row[name] for row in rows]) for name in rows[0]}
    count = fit.sizes.get("replicate", 1)

    def variable(array: Floats, *dims: str) -> xr.Variable:
        if array.shape[-1] == 1 or count == 1:
            return xr.Variable(dims, array[..., 0])
        return xr.Variable((*dims, "replicate"), array)

    def older(numbers: Floats, *dims: str) -> xr.Variable:
        """Without the recruits, which the engine adds."""
        aged = numbers * (fit["age"].values[:, None] > 0)
        return variable(aged[..., None, :, :, :], *dims, "area", "morph", "age")

    gear, by_fleet = ("year", "season", "fleet", "morph", "age"), ("year", "season", "fleet")
    peak = values["harvest"].max(axis=(2, 3))
    catch_n, catch = values["catch_n"][:, None], values["catch"][:, None]
    numbers, recruits = values["stock_n"], values["stock_n"][:, :, 0]
    usual_weight = values["stock_wt"][:, None, None]
    annual = fit[[*_KEPT, *_BY_YEAR, "catch_in_numbers"]].sel(year=slice(None, end))
    annual = annual.assign(
        season_length=("season", [1.0]),
        sex=("morph", sexes),
        fleet_area=("fleet", np.ones(fit.sizes["fleet"], dtype=np.int64)),
        settlement_season=("morph", [1] * len(sexes)),
        settlement_age=("morph", [0] * len(sexes)),
        settlement_delay=("morph", [0] * len(sexes)),
        settlement=variable(
            ratio(recruits, values["recruits"][:, None])[:, None], "year", "area", "morph"
        ),
        m=variable(values["m"], "year", "morph", "age"),
        stock_wt=variable(values["stock_wt"], "year", "morph", "age"),
        fecundity=variable(values["fecundity"], "year", "morph", "age"),
        f=variable(peak[:, None], *by_fleet),
        selectivity=variable(ratio(values["harvest"], peak[:, :, None, None])[:, None], *gear),
        catch_wt=variable(ratio(catch, catch_n, usual_weight), *gear),
        catch=variable(ordered_sum(catch, (3, 4)), *by_fleet),
        catch_numbers=variable(ordered_sum(catch_n, (3, 4)), *by_fleet),
        start_n=older(numbers, "year"),
        initial_unfished_n=older(cohorts.spawners(replay.unfished[0])),
        final_n=older(cohorts.spawners(replay.year_from(replay.final_state(), end + 1))),
    )
    if "landed_fraction" in fit:
        landed_n, landings = values["landings_n"][:, None], values["landings"][:, None]
        annual["landed_fraction"] = variable(np.minimum(ratio(landed_n, catch_n, 1.0), 1), *gear)
        annual["landings_wt"] = variable(ratio(landings, landed_n, usual_weight), *gear)
    labels = {"season": [1], "area": ["1"], "morph": np.arange(1, len(sexes) + 1)}
    annual = annual.assign_coords(labels).assign_coords(age=fit["age"].values)
    annual = annual.assign_attrs(fit.attrs, method="annual", spawning_season=1, pope=0)
    return with_notes(annual, "The annual method approximates SS3's seasons, and has no indices.")


class _AnnualCohorts:
    """Follows the fish of each sex and age from one spawning to the next."""

    def __init__(self, replay: Replay) -> None:
        self.season = replay.structure.spawning_season
        self.lengths = replay.structure.season_lengths
        self.morphs = list(replay.structure.morphs_of_sex.values())

    def by_sex(self, values: Floats) -> Floats:
        """From [area, morph, age, iter] to [sex, age, iter]."""
        return stacked([ordered_sum(values[:, morphs], (0, 1)) for morphs in self.morphs])

    def spawners(self, year: Year) -> Floats:
        return self.by_sex(year.seasons[self.season].numbers)

    def mean(self, year: Year, season: int, values: Floats) -> Floats:
        numbers = year.seasons[season].numbers
        everywhere = np.ones_like(numbers)
        plain = self.by_sex(values * everywhere) / self.by_sex(everywhere)
        return ratio(self.by_sex(values * numbers), self.by_sex(numbers), plain)

    def year(self, this: Year, following: Year) -> dict[str, Floats]:
        numbers = self.spawners(this)
        m, (catch_n, catch, landings_n, landings) = (
            np.asarray(sum(parts)) for parts in zip(*self._seasons(this, following), strict=True)
        )
        total = ordered_sum(catch_n)
        return {
            "stock_n": numbers,
            "recruits": this.recruits,
            "m": m,
            "catch_n": catch_n,
            "catch": catch,
            "landings_n": landings_n,
            "landings": landings,
            "harvest": f_for_catch(total, numbers, m) * ratio(catch_n, total),
            "stock_wt": self.mean(this, self.season, this.rates.stock_wt[self.season][None]),
            "fecundity": self.mean(this, self.season, this.rates.fecundity[None]),
        }

    def _seasons(self, this: Year, following: Year) -> Iterator[tuple[Floats, Floats]]:
        for season in range(self.season, len(self.lengths)):
            yield self._season(this, season)
        # After 1 January a cohort is a year older, and the two oldest share the plus group.
        survivors = self.by_sex(this.survivors)
        then = np.minimum(np.arange(survivors.shape[1]) + 1, survivors.shape[1] - 1)
        share = np.ones_like(survivors)
        share[:, -2:] = ratio(survivors[:, -2:], survivors[:, -2:-1] + survivors[:, -1:])
        for season in range(self.season):
            m, catches = (item[..., then, :] for item in self._season(following, season))
            yield m, catches * share

    def _season(self, year: Year, season: int) -> tuple[Floats, Floats]:
        """M × length by [sex, age, iter], and by [4, fleet, ...] the numbers and weight of the
        catch and then of the landings."""
        caught, rates = year.catch_numbers(season), year.rates
        landed = rates.per_fish if rates.landed_fraction is None else rates.landed_fraction
        parts = [
            stacked([self.by_sex(fleet) for fleet in caught * weight[season][:, None]])
            for weight in (rates.per_fish, rates.catch_wt, landed, rates.landed_wt)
        ]
        return self.mean(year, season, rates.m[season]) * self.lengths[season], stacked(parts)
