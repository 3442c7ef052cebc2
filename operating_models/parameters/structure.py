"""The axes of a population and the timing of its year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.errors import InputError


@dataclass(frozen=True)
class Settlement:
    """One event at which part of a year's recruits join the population."""

    season: int = 0
    """Position among the seasons. The fish are there from the start of it."""
    age: int = 0
    """Position among the ages."""
    delay: int = 0
    """Calendar years after the year that the recruits are counted in."""


@dataclass(frozen=True)
class Structure:
    """What stays the same in every year and iteration.

    A morph is a group of fish with its own biology for life: a sex, or one growth pattern or
    settlement event of a sex.
    """

    ages: tuple[int, ...]
    fbar_ages: tuple[int, int]
    fleets: tuple[str, ...] = ("all",)
    areas: tuple[str, ...] = ("all",)
    sex_of_morph: tuple[str, ...] = ("both",)
    season_lengths: tuple[float, ...] = (1.0,)
    spawning_season: int = 0
    recruitment_lag: int = 0
    """Recruits counted in year y come from the SSB of year y − lag."""
    settlements: tuple[Settlement, ...] = (Settlement(),)
    plus_group: bool = True
    recruits_spawn: bool = False
    """Without a lag, recruits are part of the SSB that makes them, as an assessment's SSB has it.
    Only for one season, area and morph."""
    pope: bool = False
    """Fishing is a mid-season pulse, and effort × catchability × selectivity the share taken."""

    def __post_init__(self) -> None:
        first, last = self.fbar_ages
        if not self.ages[0] <= first <= last <= self.ages[-1]:
            raise InputError(
                f"fbar_ages is {first}-{last}, but the ages are {self.ages[0]}-{self.ages[-1]}"
            )
        if min(self.season_lengths) <= 0 or abs(sum(self.season_lengths) - 1) > 1e-4:
            raise InputError(f"season_lengths must be positive and sum to 1: {self.season_lengths}")
        for event in self.settlements:
            if self.waits_for_spawning(event) and event.season < self.spawning_season:
                raise InputError(
                    "recruits would settle before they are spawned; "
                    "set a recruitment lag of at least 1, or a later recruitment time"
                )

    def waits_for_spawning(self, event: Settlement) -> bool:
        """Whether the event's fish come from this year's spawning."""
        return self.recruitment_lag + event.delay == 0

    def spawns_when_settled(self, event: Settlement) -> bool:
        """Whether the event's fish are part of the SSB of the year in which they settle."""
        in_time = event.season <= self.spawning_season and not self.waits_for_spawning(event)
        return in_time or self.recruits_spawn

    @cached_property
    def eventful_seasons(self) -> frozenset[int]:
        """Those in which fish spawn or settle."""
        return frozenset({self.spawning_season, *(event.season for event in self.settlements)})

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """The labels of each axis. Seasons and morphs count from 1."""
        return {
            "season": np.arange(1, len(self.season_lengths) + 1),
            "fleet": np.array(self.fleets),
            "area": np.array(self.areas),
            "morph": np.arange(1, len(self.sex_of_morph) + 1),
            "age": np.array(self.ages),
        }

    @cached_property
    def morphs_of_sex(self) -> dict[str, np.ndarray]:
        """For each sex, a mask over the morphs."""
        return {sex: np.array(self.sex_of_morph) == sex for sex in self.sex_of_morph}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The lengths of [area, morph, age]."""
        return len(self.areas), len(self.sex_of_morph), len(self.ages)

    @property
    def is_pooled(self) -> bool:
        """Whether the one age is a plus group, which holds survivors as well as recruits."""
        return self.plus_group and len(self.ages) == 1

    @property
    def fbar_slice(self) -> slice:
        return slice(self.fbar_ages[0] - self.ages[0], self.fbar_ages[1] - self.ages[0] + 1)

    @cached_property
    def present(self) -> np.ndarray:
        """By [season, age]: false for the young until the first of them have settled."""
        age, season = min((event.age, event.season) for event in self.settlements)
        present = np.ones((len(self.season_lengths), len(self.ages)), dtype=bool)
        present[:, :age] = present[:season, age] = False
        present[:, -1] |= self.plus_group
        return present
