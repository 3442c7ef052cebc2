"""How fish move among areas."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.components.base import Component
from mse.components.parameters import Fraction
from mse.errors import InputError
from mse.formats.concerns import Concern, warn_once
from mse.limits import MOST_YEARS
from mse.numerics.compiled import Floats
from operating_models.parameters.shares import require_known, require_whole, spread
from operating_models.parameters.structure import Structure


class Movement(Component):
    """Fish move at the end of each season. At the end of the year they age first.

    Inside the methods, parameters are plain arrays by [season, 1, sex, age, iter].
    """

    varies_by: ClassVar[tuple[str, ...]] = ("season", "sex", "age")

    @abstractmethod
    def _matrix(self, structure: Structure, mature: Floats) -> Floats:
        """Shares by [season, area, destination, sex, age, iter], given first-year maturity."""

    def _occupancy(self, structure: Structure) -> Floats | None:
        """If fish mix within seasons too: the share of their time in each area, by [area, iter]."""
        return None


class MovementMatrix(Movement):
    """Any movement. Each share may vary by age, season, sex, year and iteration.

    >>> MovementMatrix(moves={"nursery": {"offshore": 0.3}, "offshore": {"nursery": 0.05}})
    MovementMatrix(moves={'nursery': {'offshore': 0.3}, 'offshore': {'nursery': 0.05}})
    """

    moves: dict[str, dict[str, Fraction]]
    """From area, to area: the share that moves at the end of a season. The rest stay."""

    @model_validator(mode="after")
    def _loses_no_fish(self) -> Self:
        for origin, shares in self.moves.items():
            name = f"the shares in moves.{origin}"
            require_whole(shares.values(), name, or_less=origin not in shares)
        return self

    def _matrix(self: Any, structure: Structure, mature: Floats) -> Floats:
        require_known(self.moves, structure.areas, "area")
        rows = []
        for origin in structure.areas:
            leaving = {to: s for to, s in self.moves.get(origin, {}).items() if to != origin}
            staying = np.maximum(1 - sum(leaving.values(), np.zeros((1, 1, 1, 1, 1))), 0.0)
            rows.append(spread({**leaving, origin: staying}, structure.areas, "area")[:, :, 0])
        return np.moveaxis(np.stack(np.broadcast_arrays(*rows)), 2, 0)


class Mixing(Movement):
    """The three schemes of Pallarés et al. (Equations 5 and 6).

    With `partial` and `none`, juveniles stay where they recruit until they migrate as new adults.

    >>> scheme = Mixing(kind="partial", shares={"north": 0.3, "equator": 0.5, "south": 0.2})
    """

    varies_by: ClassVar[tuple[str, ...]] = ()

    kind: Literal["full", "partial", "none"]
    """`full`: all fish mix all the time, so they meet the mean mortality of the areas.
    `partial`: adults spread out again between seasons. `none`: adults never move again."""
    shares: Annotated[dict[str, Fraction], Field(min_length=1)]
    """J, the share of the migrating fish that each area receives."""
    migration_season: Annotated[int, Field(ge=1, le=366)] = 1
    """Juveniles migrate at the start of this season."""
    adult_age: Annotated[int, Field(ge=0, le=MOST_YEARS)] | None = None
    """The age at which they do; by default the first with any mature fish in the first year."""

    @model_validator(mode="after")
    def _shares_are_whole(self) -> Self:
        require_whole(self.shares.values(), "shares")
        return self

    @model_validator(mode="after")
    def _juveniles_migrate(self) -> Self:
        if self.kind == "full" and (self.adult_age is not None or self.migration_season != 1):
            fault = "adult_age and migration_season have no effect with full mixing."
            warn_once(Concern("mixing", fault, "Leave them out, or choose another kind."))
        return self

    def _occupancy(self, structure: Structure) -> Floats | None:
        return self._spread(structure) if self.kind == "full" else None

    def _spread(self, structure: Structure) -> Floats:
        return spread(self.shares, structure.areas, "area").reshape(len(structure.areas), -1)

    def _matrix(self, structure: Structure, mature: Floats) -> Floats:
        staying = np.eye(len(structure.areas))[:, :, None, None, None]
        moving = self._moving(structure, mature)[:, None, None]
        return np.where(moving, self._spread(structure)[:, None, None], staying)

    def _moving(self, structure: Structure, mature: Floats) -> Any:
        """Who spreads out at the end of each season, by [season, sex, age, iter]."""
        if self.kind == "full":
            return np.ones((1, 1, 1, 1), dtype=bool)
        seasons, ages = len(structure.season_lengths), np.array(structure.ages)[:, None]
        require_known([self.migration_season], range(1, seasons + 1), "migration_season")
        if self.adult_age is None:
            adult_age = np.where(mature > 0, ages, np.inf).min(axis=1, keepdims=True)
        else:
            adult_age = np.full((1, 1, 1), self.adult_age)
        # Moments in life, counted in seasons. A move is made as the next season starts.
        migration = adult_age * seasons + self.migration_season - 1
        recruitment = ages[0, 0] * seasons + max(e.season for e in structure.settlements)
        oldest = ages[-1, 0] - (self.kind == "none" and structure.plus_group)
        if (migration <= recruitment).any() or (adult_age > oldest).any():
            raise InputError(
                f"adults must migrate after they recruit and by age {oldest}; set adult_age, "
                "which is otherwise the first age with any mature fish"
            )
        next_season = (np.arange(1, seasons + 1) % seasons).reshape(-1, 1, 1, 1)
        moment = ages * seasons + next_season
        return moment == migration if self.kind == "none" else moment >= migration
