"""A study of one species' steepness: growth curves × mortality scenarios × ν."""

import itertools
import json
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from mse.components.base import Component
from mse.components.describe import describe
from mse.components.random import RandomStreams
from mse.errors import InputError, located
from mse.limits import Seed, require_count
from mse.quantities.labels import labelled
from mse.runs.experiment import Name
from operating_models.steepness.biology import AverageMortality, Growth, ReproductiveBiology
from operating_models.steepness.equations import Form, Schedule, larval_survival, steepness
from operating_models.steepness.life_spans import Lives, simulate_lives
from operating_models.steepness.results import FORMAT_VERSION, VERSION_ATTRIBUTE, SteepnessResults

# These keep a run within a gigabyte or so.
_MOST_FISH = 20_000_000
_LARGEST_GROUP = 100_000
_MOST_GROUPS, _MOST_SCENARIOS = 1_000_000, 1000
_LEAST_NU = 1e-6
# From a tenth of the species' egg mass to about three times it.
_EGG_MASS_FACTORS = 10 ** (np.arange(-60, 31) / 60)

Age = Annotated[int, Field(ge=1, le=300)]
Mortality = Annotated[
    AverageMortality, BeforeValidator(lambda m: {"adult": m} if isinstance(m, int | float) else m)
]
Shapes = Annotated[
    tuple[PositiveFloat, ...], BeforeValidator(lambda nu: (nu,) if np.isscalar(nu) else nu)
]


class SteepnessStudy(Component):
    """Iwata's (2012) steepness of any species, for every growth curve, mortality and ν.

    >>> study = SteepnessStudy(
    ...     biology=ReproductiveBiology(
    ...         egg_mass_mg=1.0, weight_a=0.001, weight_b=2.4, maturity_age=5, spawnings=12.73,
    ...         fecundity={"slope": 3.24e5, "intercept": -5.21e7},
    ...     ),
    ...     growth={"Shimose 2009": {"linf": 249.6, "k": 0.173, "a0": -0.254}},
    ...     mortality={"constant": 0.40277}, nu=9.7, max_age=12,
    ... )
    >>> round(study.deterministic().item(), 5)
    0.9994
    """

    biology: ReproductiveBiology
    growth: Annotated[dict[Name, Growth], Field(min_length=1)]
    """Von Bertalanffy curves by name: tables of `linf` (cm), `k` and a negative `a0`."""
    mortality: Annotated[dict[Name, Mortality], Field(min_length=1)]
    """Mean natural mortality by name: a number, or `adult` + `extra` / (1 + the maximum age)."""
    nu: Shapes
    """One or more shapes of the gamma distribution of M, whose CV is 1/√ν."""
    max_age: Age
    """No fish outlives this age."""
    deterministic_max_age: Age | None = None
    """The last age of the deterministic calculation; by default `max_age`."""
    form: Form = "production"
    """The paper's Equation 1 or its Equation 2, which gives the same values."""
    groups: Annotated[int, Field(ge=1, le=_MOST_GROUPS)] = 200
    fish: Annotated[int, Field(ge=1, le=_LARGEST_GROUP)] = 200
    """In each group."""
    per: Literal["group", "fish"] = "group"
    """What has a steepness: a group's fish taken together, or each fish alone."""
    seed: Seed = 1
    compare_with: tuple[float, float] | None = None
    """A published range of steepness. It is shown beside the draws, and never changes them."""
    title: str = ""
    note: str = ""
    """What readers must know, such as which inputs are assumptions."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if not self.nu or len(set(self.nu)) < len(self.nu):
            raise InputError("nu needs at least one value, and none twice")
        if min(self.nu) < _LEAST_NU:
            raise InputError(f"nu is {min(self.nu):g}, but must be at least {_LEAST_NU:g}")
        if self.compare_with and not 0 <= self.compare_with[0] < self.compare_with[1] <= 1:
            raise InputError("compare_with must be a rising range between 0 and 1")
        scenarios = len(self.growth) * len(self.mortality) * len(self.nu)
        require_count("growth curves × mortalities × ν", scenarios, _MOST_SCENARIOS)
        require_count(f"groups, with {scenarios} scenarios,", self.groups, _MOST_FISH // scenarios)
        most = _MOST_FISH // scenarios if self.per == "fish" else _MOST_FISH
        if self.groups * self.fish > most:
            raise InputError(f"groups × fish is {self.groups * self.fish:,}; the most is {most:,}")
        self._schedules(max(self.max_age, self.deterministic_max_age or 0))
        return self

    def deterministic(self) -> xr.DataArray:
        """Steepness by `growth` and `mortality`, when every fish reaches the maximum age."""
        return self._deterministic([self.biology.egg_mass_mg]).squeeze("egg_mass_mg", drop=True)

    def run(self) -> SteepnessResults:
        """The Monte Carlo, with the deterministic values and their sensitivity to egg mass."""
        eggs = self.biology.egg_mass_mg * _EGG_MASS_FACTORS
        lightest_fish_mg = 1e6 * min(s.weight[0] for s in self._schedules(self.max_age))
        variables = {
            "steepness": self._monte_carlo(),
            "deterministic": self.deterministic(),
            "by_egg_mass": self._deterministic(eggs[eggs < lightest_fish_mg]),
            "larval_days": ("growth", [curve.larval_days for curve in self.growth.values()]),
            "larval_survival": ("growth", self._survival(self.biology.egg_mass_mg)),
            "mean_m": ("mortality", self._means(self.max_age)),
        }
        attrs = {
            "title": self.title,
            "note": self.note,
            "seed": self.seed,
            "form": self.form,
            "assumed_egg_mass_mg": self.biology.egg_mass_mg,
            **({"compare_with": list(self.compare_with)} if self.compare_with else {}),
            VERSION_ATTRIBUTE: FORMAT_VERSION,
            "fishmse_version": version("fishmse"),
            "study": json.dumps(describe(self), ensure_ascii=False),
        }
        return SteepnessResults(xr.Dataset(variables, attrs=attrs))

    def _monte_carlo(self) -> xr.DataArray:
        random = RandomStreams(self.seed, np.arange(1, self.groups + 1), ("steepness",))
        axes: dict[str, Any] = {**self._names(), "nu": self.nu, "iter": random.iters}
        if self.per == "fish":
            axes["fish"] = np.arange(1, self.fish + 1)
        values = np.empty([len(labels) for labels in axes.values()])
        curves = self._schedules(self.max_age), self._survival(self.biology.egg_mass_mg)
        means = self._means(self.max_age)
        for (j, m), (k, nu) in itertools.product(enumerate(means), enumerate(self.nu)):
            lives = simulate_lives(m, nu, self.max_age, self.fish, random)
            lives = lives.one_by_one() if self.per == "fish" else lives
            for i, (schedule, survival) in enumerate(zip(*curves, strict=True)):
                values[i, j, k] = self._steepness(schedule, survival, lives)
        # Not `labelled`, which would drop the `iter` of a lone group.
        return xr.DataArray(values, {dim: np.asarray(x) for dim, x in axes.items()}, tuple(axes))

    def _deterministic(self, egg_mass_mg: Any) -> xr.DataArray:
        oldest = self.deterministic_max_age or self.max_age
        curves = zip(self._schedules(oldest), self._survival(egg_mass_mg), strict=True)
        lives = [Lives.of_one_fish(oldest, m) for m in self._means(oldest)]
        values = [[self._steepness(*curve, life) for life in lives] for curve in curves]
        return labelled(values, None, **self._names(), egg_mass_mg=egg_mass_mg)

    def _steepness(self, schedule: Schedule, survival: Any, lives: Lives) -> Any:
        females = self.biology.female_share
        return steepness(schedule, survival, lives.last_age, lives.mean_m, females, self.form)

    def _schedules(self, max_age: int) -> list[Schedule]:
        schedules = []
        for name, curve in self.growth.items():
            with located(f"growth.{name}"):
                schedules.append(Schedule.of(self.biology, curve, max_age))
        return schedules

    def _survival(self, egg_mass_mg: Any) -> list[Any]:
        return [larval_survival(self.biology, g, egg_mass_mg) for g in self.growth.values()]

    def _means(self, max_age: int) -> list[float]:
        return [m.mean(max_age) for m in self.mortality.values()]

    def _names(self) -> dict[str, Any]:
        return {"growth": list(self.growth), "mortality": list(self.mortality)}
