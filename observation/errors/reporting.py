"""Catch that is not reported, or is reported as another species."""

import dataclasses
from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from mse.components.information import Truth
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.toolkit import Fraction, NonNegative, labels_of, ordered_sum, ratio, values_in
from observation.errors.base import StockError, at_age, axes_of, catch_of, with_catch
from observation.fish.detail import Detail, Names, Seasons, parts_of
from observation.noise.lognormal import lognormal_error, scoped

_BySpecies = Annotated[dict[str, Fraction], Field(min_length=1)]


class _OfSomeCatch(StockError):
    fleets: Names | None = None
    areas: Names | None = None
    seasons: Seasons | None = None
    """The part of the catch that is affected; by default all of it."""

    def _affected(self, truth: Truth, step: Step, *peers: Truth) -> tuple[Floats, Floats]:
        """The true numbers and tonnes of that part, by [year, season, morph, age, iter].

        A fleet that fishes only the stocks of `peers` takes none of it.
        """
        fleets = self.fleets
        if fleets is not None:
            elsewhere = {fleet for peer in peers for fleet in parts_of(peer, "fleet")}
            elsewhere -= set(parts_of(truth, "fleet"))
            fleets = tuple(fleet for fleet in fleets if fleet not in elsewhere)
        detail = Detail(truth, step, named_parts=bool(self.fleets or self.areas))
        return detail.catch(fleets, self.areas, self.seasons)


class UnreportedCatch(_OfSomeCatch):
    """A share of the true catch never reaches the statistics.

    It does not add to the catch. For fishing beyond the TAC, see `ImplementationError`.

    >>> iuu = UnreportedCatch(share=0.25, fleets=["Asiatic longline"])
    """

    share: Fraction
    """It may vary by age, year and iteration."""

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        share = values_in(self.share, "share", **axes_of(stock), iter=step.iters)
        parts = [np.ones(1), np.ones(1)]
        if self.fleets or self.areas or self.seasons:
            affected = self._affected(truth, step, *truth.others.values())
            pairs = zip(affected, catch_of(truth.stock), strict=True)
            parts = [
                np.minimum(ratio(ordered_sum(some, axis=(1, 2)), whole), 1) for some, whole in pairs
            ]
        numbers, tonnes = catch_of(stock)
        return with_catch(
            stock, step, numbers * (1 - share * parts[0]), tonnes * (1 - share * parts[1])
        )


class SpeciesConfusion(_OfSomeCatch):
    """Small fish are reported as another species, at the age that is nearest in weight.

    Give every stock's observation model the same one, as its first error. The numbers and the
    tonnes of all stocks together then stay as they are.

    >>> juveniles = SpeciesConfusion(
    ...     shares={"bigeye": {"yellowfin": 0.2, "skipjack": 0.1}, "yellowfin": {"bigeye": 0.05}},
    ...     max_weight=10,
    ... )
    """

    shares: Annotated[dict[str, _BySpecies], Field(min_length=1)]
    """By true species, and then by the species reported. Each may vary by year and iteration."""
    max_weight: PositiveFloat
    """Only ages whose mean catch weight is at most this many kg are mistaken."""
    cv: NonNegative = 0.0
    """Of a lognormal error in each share, each year. Shares that then pass 1 in all are scaled."""

    @model_validator(mode="after")
    def _shares_are_possible(self) -> Self:
        for species, shares in self.shares.items():
            if species in shares:
                raise InputError(f"shares.{species}: leave out the share that is reported rightly")
            if (total := float(np.max(sum(shares.values())))) > 1 + 1e-9:
                raise InputError(f"shares.{species} sum to {total:g}, but must not pass 1")
        return self

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        if (own := self._own_name(truth)) is None:
            return stock
        numbers, tonnes = catch_of(stock)
        for species, wrong in self.shares.items():
            if own != species and own not in wrong:
                continue
            source = truth if species == own else truth.others[species]
            shares = self._drawn_shares(species, labels_of(stock, "year"), step)
            small_n, small_t = self._small(
                *self._affected(source, scoped(step, species), truth, *truth.others.values())
            )
            if species == own:
                lost = sum(shares.values())
                numbers = np.maximum(numbers - lost * small_n, 0.0)
                tonnes = np.maximum(tonnes - lost * small_t, 0.0)
                continue
            own_weights = at_age(stock, "catch_wt")
            for age in range(small_n.shape[1]):
                count, weight = small_n[:, age, None], small_t[:, age, None]
                if count.any():
                    share = shares[own] * _is_nearest(
                        own_weights, ratio(weight, count, otherwise=1.0)
                    )
                    numbers, tonnes = numbers + share * count, tonnes + share * weight
        return with_catch(stock, step, numbers, tonnes)

    def _own_name(self, truth: Truth) -> str | None:
        """The one species named that is not among the others, if this stock is named at all."""
        named = {*self.shares, *(name for shares in self.shares.values() for name in shares)}
        unknown = sorted(named - set(truth.others))
        if not truth.others:
            raise InputError("species can be confused only in a model of several stocks")
        if len(unknown) > 1:
            raise InputError(
                f"shares names {' and '.join(map(repr, unknown))}, but besides this stock the "
                f"model has only {', '.join(truth.others)}"
            )
        return unknown[0] if unknown else None

    def _drawn_shares(self, species: str, years: np.ndarray, step: Step) -> dict[str, Floats]:
        """By the species reported, and then by [year, 1, iter]."""
        # Outside this stock's own scope, so that one stock gains just what another loses.
        common = dataclasses.replace(step, random=dataclasses.replace(step.random, scope=()))
        shares = {
            name: values_in(share, f"shares.{species}.{name}", year=years, iter=step.iters)
            * lognormal_error(scoped(common, "confusion", species, name), {"year": years}, self.cv)
            for name, share in self.shares[species].items()
        }
        excess = np.maximum(sum(shares.values()), 1.0)
        return {name: (share / excess)[:, None] for name, share in shares.items()}

    def _small(self, numbers: Floats, tonnes: Floats) -> tuple[Floats, Floats]:
        """The numbers and tonnes that can be mistaken, by [year, age, iter]."""
        # A fish of exactly `max_weight` counts, however the division rounds.
        small = ratio(tonnes, numbers) <= self.max_weight * (1 + 1e-12)
        return ordered_sum(numbers * small, axis=(1, 2)), ordered_sum(tonnes * small, axis=(1, 2))


def _is_nearest(weights: Floats, weight: Floats) -> Floats:
    """By [year, age, iter]: true at the age whose weight differs by the smallest factor."""
    factor = np.nan_to_num(
        np.maximum(ratio(weights, weight), ratio(weight, weights, otherwise=np.inf)), nan=np.inf
    )
    return np.arange(factor.shape[1])[:, None] == factor.argmin(axis=1)[:, None]
