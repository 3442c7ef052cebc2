"""From the parameters of an age-structured model to the engine's rates, year by year.

Arrays here are by [season, area, sex, age, iter] until they are packed for the engine.
"""

import copy
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.components.parameters import Value
from mse.components.random import RandomStreams
from mse.errors import InputError, located
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.units import RATE, WEIGHT
from operating_models.biology.ogives import Ogive
from operating_models.engine.rates import AXES, Rates
from operating_models.models.age_structured.fleets import EffortAndCatchability
from operating_models.parameters.shares import require_known, spread
from operating_models.parameters.structure import Settlement, Structure
from operating_models.parameters.yearly import CELL, Reader, Yearly
from operating_models.recruitment.curves import lag_of

if TYPE_CHECKING:
    from operating_models.models.age_structured.model import AgeStructured

_OF_FISH = ("season", "sex", "age")
_GEAR_UNITS = {
    "selectivity": None,
    "retention": None,
    "discard_mortality": None,
    "landings_wt": WEIGHT,
    "discards_wt": WEIGHT,
}


def structure_of(model: "AgeStructured") -> Structure:
    seasons = sorted(recruitment_shares(model, "season"))
    return Structure(
        ages=tuple(range(model.ages[0], model.ages[1] + 1)),
        fbar_ages=model.fbar_ages,
        fleets=tuple(model.fleets),
        areas=model.areas,
        sex_of_morph=("both",) if model.female_share is None else ("female", "male"),
        season_lengths=model.season_lengths,
        spawning_season=_spawning(model)[0],
        recruitment_lag=lag_of(model.recruitment, model.recruitment_lag, model.ages[0]),
        plus_group=model.plus_group,
        settlements=tuple(Settlement(season - 1) for season in seasons),
    )


def _spawning(model: "AgeStructured") -> tuple[int, float]:
    """The spawning season, and the fraction of it that has passed by then."""
    starts = np.cumsum([0, *model.season_lengths[:-1]])
    season = int(np.searchsorted(starts, model.spawning_time + 1e-12, side="right")) - 1
    passed = (model.spawning_time - starts[season]) / model.season_lengths[season]
    return season, min(max(passed, 0.0), 1.0)


def recruitment_shares(model: "AgeStructured", dim: str) -> dict[Any, Value]:
    given = getattr(model, f"recruitment_{dim}")
    if given is None:
        if len(model.areas) > 1 and getattr(model.movement, "kind", None) != "full":
            raise InputError(f"recruitment_area is needed: one of {', '.join(model.areas)}")
        given = model.areas[0]
    shares = given if isinstance(given, dict) else {given: 1.0}
    known = model.areas if dim == "area" else range(1, len(model.season_lengths) + 1)
    require_known(shares, known, f"recruitment_{dim}")
    return shares


def first_dynamics(model: "AgeStructured") -> "ModelDynamics":
    """Those of a model that does not vary by iteration."""
    return ModelDynamics(model, RandomStreams(seed=1, iters=np.array([1])))


class ModelDynamics:
    """The rates of any year. `random` draws K where growth is random."""

    def __init__(self, model: "AgeStructured", random: RandomStreams) -> None:
        self.structure, self.iters = structure_of(model), random.iters
        self.first_year, self._spawning_time = model.years[0], model.spawning_time
        self._before_spawning = _spawning(model)[1]
        self._random = random if model.growth and model.growth._is_random else None
        read = Reader(self.structure, self.first_year, self.iters)
        self.fleets = EffortAndCatchability(model, self.structure, read)
        self._parts = _biology_of(model, read)
        for name, fleet in model.fleets.items():
            for part, units in _GEAR_UNITS.items():
                if (value := getattr(fleet, part)) is not None:
                    place = f"fleets.{name}.{part}"
                    self._parts[place] = read(value, place, *_OF_FISH, units=units)
        self._last_change = max(part.last_change for part in self._parts.values())
        self._by_cohort = model.growth is not None and model.growth.k_varies_by == "cohort"
        self._latest: dict[str, tuple[Any, Any]] = {}
        self._always_open = False
        self.first_maturity = _Biology(self, self.first_year).maturity

    def without_year_noise(self) -> "ModelDynamics":
        """These dynamics with every cohort growing at the mean rate, as equilibria need."""
        return self._with(_random=None) if self._by_cohort and self._random else self

    def for_reference_points(self) -> "ModelDynamics":
        """These need fleets that fish, even if the fishery is closed in their year."""
        return self.without_year_noise()._with(_always_open=True)

    def after_history(self, efforts: list[Floats], scales: list[Floats]) -> "ModelDynamics":
        return self._with(fleets=self.fleets.after_history(efforts, scales))

    def _with(self, **changes: Any) -> "ModelDynamics":
        other = copy.copy(self)
        kept = () if "_random" in changes else self._latest.keys() & {"fish"}
        vars(other).update(changes, _latest={name: self._latest[name] for name in kept})
        return other

    def in_year(self, year: int) -> Rates:
        if year < self.first_year:
            raise InputError(f"the model starts in {self.first_year}, but {year} is needed")
        fish_year = year if self._by_cohort and self._random else min(year, self._last_change)
        fleet_year = min(year, self.fleets.last_change)

        def rates() -> Rates:
            arrays, occupancy = self._cached("fish", fish_year, lambda: self._fish(fish_year))
            fleets = self.fleets
            fishing = fleets.in_nearest_open_year if self._always_open else fleets.in_year
            effort, catchability = fishing(fleet_year)
            catchability = _over_areas(catchability, occupancy, axis=2)
            packed = self._packed(effort=effort, catchability=catchability)
            if (if_idle := fleets.effort_if_idle(fleet_year)) is not None:
                packed |= self._packed(effort_if_idle=if_idle)
            if not self._always_open and (share := fleets.open_share(fleet_year)) is not None:
                packed |= self._packed(open_share=share)
            own = Rates(self.structure, **arrays, **packed)
            return self.with_usual_fishing(own, fleet_year, effort) if fleets.knows_past else own

        return self._cached("rates", (fish_year, fleet_year), rates)

    def with_usual_fishing(self, rates: Rates, year: int, effort: Floats) -> Rates:
        """`rates`, with the fleets of the nearest open year wherever `effort` catches nothing."""
        is_open = (effort[:, :, None] * rates.catchability).any(axis=(0, 1, 2))
        if is_open.all():
            return rates
        effort, catchability = self.fleets.in_nearest_open_year(year)
        usual = np.where(is_open, rates.fleet_mix, effort * ordered_sum(catchability, 2))
        return dataclasses.replace(rates, usual_fishing=usual)

    def _cached(self, name: str, key: Any, compute: Callable[[], Any]) -> Any:
        latest = self._latest.get(name)
        if latest is None or latest[0] != key:
            latest = self._latest[name] = key, compute()
        return latest[1]

    def _fish(self, year: int) -> tuple[dict[str, Floats], Floats | None]:
        """All rates but effort and catchability, and the occupancy of fully mixed areas."""
        structure, fish = self.structure, _Biology(self, year)
        arrays, occupancy = fish.gear(), None
        if (movement := fish.get("movement")) is not None:
            with located("movement"):
                arrays["movement"] = movement._matrix(structure, self.first_maturity)
                occupancy = movement._occupancy(structure)
        female = np.array([sex != "male" for sex in structure.sex_of_morph])[:, None, None]
        mixed = None if occupancy is None else occupancy[:, None, None]
        packed = self._packed(
            m=_over_areas(fish.get("m"), mixed, axis=1),
            stock_wt=fish.stock_wt[:, 0],
            fecundity=fish.when_spawning(fish.stock_wt) * fish.maturity * female,
            m_before_spawning=np.array([self._before_spawning]),
            f_before_spawning=np.array([self._before_spawning]),
            settlement=fish.settlement(occupancy),
            **arrays,
        )
        return packed, occupancy

    def _packed(self, **arrays: Floats) -> dict[str, Floats]:
        sizes = {dim: len(labels) for dim, labels in self.structure.labels.items()}
        sizes.update(destination=sizes["area"], event=len(self.structure.settlements))
        return {
            name: kernel_input(np.broadcast_to(a, (*(sizes[d] for d in AXES[name]), a.shape[-1])))
            for name, a in arrays.items()
        }


def _biology_of(model: "AgeStructured", read: Reader) -> dict[str, Yearly]:
    parts = {
        "m": read(model.m, "m", *CELL, units=RATE),
        "mat": read(model.mat, "mat", *_OF_FISH),
    }
    if model.stock_wt is not None:
        parts["stock_wt"] = read(model.stock_wt, "stock_wt", *_OF_FISH, units=WEIGHT)
    if model.growth is not None:
        parts["growth"] = read(model.growth, "growth", "sex")
    if model.movement is not None:
        parts["movement"] = read(model.movement, "movement", *model.movement.varies_by)
    if model.female_share is not None:
        parts["female_share"] = read(model.female_share, "female_share")
    for dim in ("season", "area"):
        for label, share in recruitment_shares(model, dim).items():
            name = f"recruitment_{dim}.{label}"
            parts[name] = read(share, name)
    return parts


def _over_areas(values: Floats, occupancy: Floats | None, axis: int) -> Floats:
    """What fish meet on average as they roam, if they do."""
    if occupancy is None or values.shape[axis] == 1:
        return values
    return np.expand_dims(ordered_sum(values * occupancy, axis), axis)


class _Biology:
    """The fish of one year, and what each fleet's gear does to them."""

    def __init__(self, dynamics: ModelDynamics, year: int) -> None:
        self._parts, self._year, self._structure = dynamics._parts, year, dynamics.structure
        self._ages = np.array(self._structure.ages, dtype=float).reshape(1, 1, 1, -1, 1)
        lengths = np.reshape(self._structure.season_lengths, (-1, 1, 1, 1, 1))
        ends = np.cumsum(lengths, axis=0)
        self._mid_season, self._growth = ends - lengths / 2, self.get("growth")
        if dynamics._random is not None:
            cohorts = year - np.array(self._structure.ages) if dynamics._by_cohort else None
            self._growth = self._growth._with_drawn_k(dynamics._random.normal_values("K", cohorts))
        self.stock_wt = self._catch_wt = self.get("stock_wt")
        if self.stock_wt is None:
            self.stock_wt = self._growth.weight(self._length(ends - lengths))
            self._catch_wt = self._growth.weight(self._length(self._mid_season))
        self.maturity = self.when_spawning(self._at_age("mat", dynamics._spawning_time))

    def get(self, name: str, default: Any = None) -> Any:
        return self._parts[name].at(self._year) if name in self._parts else default

    def when_spawning(self, values: Floats) -> Floats:
        """By [sex, age, iter]."""
        return values[min(self._structure.spawning_season, len(values) - 1), 0]

    def _length(self, time_of_year: Floats | float) -> Floats:
        return self._growth.length(self._ages + time_of_year)

    def _at_age(self, name: str, time_of_year: Floats | float) -> Any:
        value = self.get(name)
        if not isinstance(value, Ogive):
            return value
        if value.by == "length" and self._growth is None:
            raise InputError(f"{name} is by length, so the model needs growth")
        shares = value.at(self._length(time_of_year) if value.by == "length" else self._ages)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise InputError(f"{name} must be between 0 and 1 at every age")
        return shares * np.ones_like(self._ages)

    def gear(self) -> dict[str, Floats]:
        """By [season, fleet, sex, age, iter]."""
        places = [f"fleets.{name}." for name in self._structure.fleets]
        fleets = [self._gear_of(place) for place in places]
        discarding = any(place + "retention" in self._parts for place in places)
        return {
            name: np.concatenate(np.broadcast_arrays(*(gear[name] for gear in fleets)), axis=1)
            for name in (fleets[0] if discarding else ("selectivity", "catch_wt"))
        }

    def _gear_of(self, place: str) -> dict[str, Floats]:
        selectivity = self._at_age(place + "selectivity", self._mid_season)
        catch_wt = landings_wt = self.get(place + "landings_wt", self._catch_wt)
        landed = np.ones_like(self._ages)
        if (kept := self._at_age(place + "retention", self._mid_season)) is not None:
            dead = kept + (1 - kept) * self.get(place + "discard_mortality")
            selectivity, landed = selectivity * dead, ratio(kept, dead, 1.0)
            discards_wt = self.get(place + "discards_wt", landings_wt)
            catch_wt = landed * landings_wt + (1 - landed) * discards_wt
        return {
            "selectivity": selectivity,
            "catch_wt": catch_wt,
            "landed_fraction": landed,
            "landings_wt": landings_wt,
        }

    def settlement(self, occupancy: Floats | None) -> Floats:
        """The share of the recruits by [event, area, sex, iter]."""
        structure = self._structure
        seasons = self._shares("season", [event.season + 1 for event in structure.settlements])
        areas = self._shares("area", structure.areas) if occupancy is None else occupancy
        female = self.get("female_share")
        sexes = np.ones((1, 1)) if female is None else np.stack([female, 1 - female]).reshape(2, -1)
        return seasons[:, None, None] * areas[:, None] * sexes

    def _shares(self, dim: str, labels: Any) -> Floats:
        shares = {label: self.get(f"recruitment_{dim}.{label}", 0.0) for label in labels}
        return spread(shares, labels, dim).reshape(len(labels), -1)
