"""One year's biology and fleets as plain arrays, and the years they are drawn from."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.caching import cached_property
from mse.components.parameters import Value
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.construct import require_consecutive
from mse.quantities.labels import aligned, labels_of
from operating_models.engine import kernels
from operating_models.parameters.structure import Structure

Kept = TypeVar("Kept")

_BY_FLEET = ("season", "fleet", "morph", "age")
AXES = {
    "m": ("season", "area", "morph", "age"),
    "stock_wt": ("season", "morph", "age"),
    "fecundity": ("morph", "age"),
    "m_before_spawning": ("age",),
    "f_before_spawning": ("age",),
    "settlement": ("event", "area", "morph"),
    "movement": ("season", "area", "destination", "morph", "age"),
    "effort": ("season", "fleet"),
    "effort_if_idle": ("season", "fleet"),
    "usual_fishing": ("season", "fleet"),
    "open_share": ("season", "fleet"),
    "catchability": ("season", "fleet", "area"),
    "selectivity": _BY_FLEET,
    "catch_wt": _BY_FLEET,
    "landed_fraction": _BY_FLEET,
    "landings_wt": _BY_FLEET,
}
_CACHED_EFFORTS = 4
_DEFAULTS = {
    "m_before_spawning": 0.0,
    "f_before_spawning": 0.0,
    "settlement": 1.0,
    "effort": 1.0,
    "catchability": 1.0,
}


@dataclass(frozen=True, eq=False)
class Rates:
    """Each array has its `AXES` in full, then `iter`, of length 1 where iterations share it."""

    structure: Structure
    m: Floats
    """Natural mortality, as an annual rate."""
    stock_wt: Floats
    """Weight at the start of the season."""
    fecundity: Floats
    """Spawning output per fish; 0 for males where only females count."""
    m_before_spawning: Floats
    f_before_spawning: Floats
    """The fractions of the spawning season's M and F that precede spawning."""
    settlement: Floats
    """Fish added per recruit by each settlement event."""
    effort: Floats
    """The reference effort, which advice scales."""
    catchability: Floats
    selectivity: Floats
    """Of fish that die. F = effort × catchability × selectivity, as an annual rate."""
    catch_wt: Floats
    landed_fraction: Floats | None = None
    """By number, of the fish that die; None where nothing is discarded."""
    landings_wt: Floats | None = None
    movement: Floats | None = None
    """The share of each area's fish that is in each destination when the next season starts."""

    effort_if_idle: Floats | None = None
    """How a fleet without reference effort fishes when it is given a catch or an F of its own."""
    usual_fishing: Floats | None = None
    """Effort × catchability over all areas when the fishery is open, if it is closed this year."""
    open_share: Floats | None = None
    """The share of each fleet's effort that closures leave. `catchability` already counts it."""
    weight_factor: Floats | None = None
    """By [age, iter]: what density dependence has multiplied the weights by."""

    @property
    def fleet_mix(self) -> Floats:
        """By [season, fleet, iter]: how much of the fishing each does, even in a closed year."""
        own = self.effort * ordered_sum(self.catchability, 2)
        return own if self.usual_fishing is None else self.usual_fishing

    @property
    def no_effort(self) -> Floats:
        return np.zeros((*self.effort.shape[:2], 1))

    def after_closures(self, effort: Floats) -> Floats:
        return effort if self.open_share is None else effort * self.open_share

    def relative_effort(self, effort: Floats, otherwise: Floats | float = 0.0) -> Floats:
        """By iteration: `effort` over all fleets and seasons, as a multiple of the reference."""
        lengths = np.reshape(self.structure.season_lengths, (-1, 1, 1))
        used, reference = (ordered_sum(e * lengths, (0, 1)) for e in (effort, self.effort))
        return ratio(used, reference, otherwise)

    @cached_property
    def with_idle_fleets(self) -> "Rates":
        if self.effort_if_idle is None:
            return self
        effort = np.where(self.effort.any(axis=0), self.effort, self.effort_if_idle)
        return dataclasses.replace(self, effort=kernel_input(effort), effort_if_idle=None)

    @cached_property
    def fishes(self) -> NDArray[np.bool_]:
        """By [season, fleet, area]: false where the kernels can skip the fleet."""
        return kernel_input(np.any(self.catchability != 0, axis=-1), np.bool_)

    @cached_property
    def landed_wt(self) -> Floats:
        """Weight landed per fish killed."""
        if self.landed_fraction is None or self.landings_wt is None:
            return self.catch_wt
        return kernel_input(self.landed_fraction * self.landings_wt)

    @cached_property
    def per_fish(self) -> Floats:
        """A weight of 1, for catches in numbers."""
        return kernel_input(np.ones((*self.selectivity.shape[:-1], 1)))

    @cached_property
    def spawns_late(self) -> bool:
        return bool(self.m_before_spawning.any() or self.f_before_spawning.any())

    @cached_property
    def natural_survival(self) -> list[Floats]:
        """By season: survival without fishing."""
        idle = np.zeros((*self.catchability.shape[1:3], 1))
        return [self.mortality(season, idle).survival for season in range(len(self.m))]

    def mortality(self, season: int, intensity: Floats) -> kernels.Mortality:
        """The season's mortality, given effort × catchability by [fleet, area, iter]."""
        # Efforts that all iterations share, such as none at all, come back year after year.
        key = (season, intensity.tobytes()) if intensity.shape[-1] == 1 else None
        found = self._shared_mortality.get(key)
        if found is None:
            structure = self.structure
            found = kernels.mortality(
                self.m[season],
                self.selectivity[season],
                intensity,
                self.fishes[season],
                structure.season_lengths[season],
                structure.pope,
            )
            if key and len(self._shared_mortality) < _CACHED_EFFORTS * len(self.m):
                self._shared_mortality[key] = found
        return found

    def cached(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        """Something that follows from these rates alone, which often last for many years."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    @cached_property
    def _cache(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _shared_mortality(self) -> dict[Any, kernels.Mortality]:
        return {}


class Dynamics:
    """The rates of every year, from labelled quantities.

    Each quantity is named as in `Rates` and may vary by any of its `AXES`, by `year` and by
    `iter`; `sex` may stand in for `morph`. After its last year, a quantity keeps that year's value.
    """

    def __init__(
        self, structure: Structure, iters: NDArray[np.int64], quantities: Mapping[str, Value]
    ) -> None:
        self.structure, self.iters = structure, iters
        self._labels = {
            **structure.labels,
            "destination": structure.labels["area"],
            "event": np.arange(1, len(structure.settlements) + 1),
        }
        self._series = {n: self._by_year(n, q) for n, q in {**_DEFAULTS, **quantities}.items()}
        self._last_change = max(
            (
                first + len(values) - 1
                for first, values in self._series.values()
                if first is not None
            ),
            default=0,
        )
        self._latest: tuple[int, Rates] | None = None

    def in_year(self, year: int) -> Rates:
        latest, year = self._latest, min(year, self._last_change)
        if latest is None or latest[0] != year:
            arrays = {name: self._in_full(name, year) for name in self._series}
            latest = self._latest = year, Rates(self.structure, **arrays)
        return latest[1]

    def _in_full(self, name: str, year: int) -> Floats:
        first, by_year = self._series[name]
        if first is not None and year < first:
            raise InputError(f"{name} starts in {first}, but {year} is needed")
        values = by_year[0 if first is None else min(year - first, len(by_year) - 1)]
        shape = (*(len(self._labels[dim]) for dim in AXES[name]), values.shape[-1])
        return kernel_input(np.broadcast_to(values, shape))

    def _by_year(self, name: str, item: Value) -> tuple[int | None, Floats]:
        axes = {dim: self._labels[dim] for dim in AXES[name]}
        dims = getattr(item, "dims", ())
        years = np.zeros(1, dtype=np.int64)
        if isinstance(item, xr.DataArray) and "year" in dims:
            require_consecutive(item, name)
            years = labels_of(item, "year")
        if "sex" in dims and "morph" in axes:
            sexes = list(self.structure.morphs_of_sex)
            by_sex = {("sex" if dim == "morph" else dim): at for dim, at in axes.items()}
            by_sex["sex"] = np.array(sexes)
            values = aligned(item, name, year=years, **by_sex, iter=self.iters)
            morphs = [sexes.index(sex) for sex in self.structure.sex_of_morph]
            values = values.take(morphs, axis=1 + AXES[name].index("morph"))
        else:
            values = aligned(item, name, year=years, **axes, iter=self.iters)
        return (int(years[0]) if "year" in dims else None), values
