"""Sharing advice among fleets and seasons."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import field_validator, model_validator

from mse.components.advice import Advice
from mse.components.information import Estimate
from mse.components.parameters import Value
from mse.components.procedure import QuotaStage
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.construct import quantity
from mse.quantities.labels import first_cell
from mse.toolkit import (
    Fraction,
    Tonnes,
    Years,
    labelled,
    labels_of,
    ordered_sum,
    plain,
    ratio,
    rows_of,
    values_in,
)

_PARTS = ("fleet", "season")
# Shares are often published to two decimal places of a percent.
_SUM_WITHIN = 1e-3


class Allocation(QuotaStage):
    """Splits a TAC, or an F, among fleets or seasons. Each then fishes for its own part.

    >>> Allocation(shares={"longline": 0.7, "purse seine": 0.3}).shares.dims
    ('fleet',)
    """

    shares: Fraction | None = None
    """By fleet, season or both, and adding up to 1. They may also vary by year and iteration."""
    catch_years: Years | None = None
    """Or the fleets' shares of the observed `fleet_catch` in these years."""
    fixed: dict[str, Tonnes] = {}  # noqa: RUF012
    """Tonnes for fleets without a share, set aside first. A smaller TAC scales them down."""

    @field_validator("shares", mode="before")
    @classmethod
    def _by_fleet(cls, shares: Any) -> Any:
        if isinstance(shares, Mapping) and "values" not in shares:
            return quantity(list(shares.values()), fleet=list(shares))
        return shares

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        shares = self.shares
        if (shares is None) == (self.catch_years is None):
            raise InputError("give either shares or catch_years")
        if shares is None:
            return self
        if not isinstance(shares, xr.DataArray) or not (parts := _parts_of(shares)):
            raise InputError("shares must be by fleet or by season")
        total = shares.sum(parts)
        if (wrong := abs(total - 1) > _SUM_WITHIN).any():
            found = total.values[wrong.values].flat[0]
            raise InputError(f"the shares add up to {found:g}{first_cell(wrong)}, not 1")
        if self.fixed and parts != ["fleet"]:
            raise InputError("with fixed tonnes, shares must be by fleet and not by season")
        if self.fixed and (both := self.fixed.keys() & set(labels_of(shares, "fleet"))):
            raise InputError(f"the fleet {min(both)!r} has both a share and fixed tonnes")
        return self

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind == "effort" or (advice.kind == "f" and self.fixed):
            raise InputError(f"it is given advice on {advice.kind}, but needs a TAC to share out")
        if split := _parts_of(advice.value):
            raise InputError(f"the advice is already by {split[0]}")
        if self.catch_years is not None:
            axes, weights = self._from_catches(estimate, self.catch_years, step)
        else:
            assert isinstance(self.shares, xr.DataArray)
            axes = {dim: labels_of(self.shares, dim) for dim in _parts_of(self.shares)}
            weights = values_in(
                self.shares, "shares", **axes, year=step.advice_years, iter=step.iters
            )
        shares = ratio(
            weights, ordered_sum(weights, axis=tuple(range(len(axes)))), otherwise=np.nan
        )
        total = plain(advice.value, "year", "iter")
        if self.fixed:
            parts = self._with_fixed(total, shares, step)
            axes["fleet"] = np.array([*axes["fleet"], *self.fixed])
        else:
            parts = total * shares
        parts = np.broadcast_to(parts, (*parts.shape[:-2], len(step.advice_years), parts.shape[-1]))
        return advice.with_value(labelled(parts, **axes, year=step.advice_years, iter=step.iters))

    def _from_catches(
        self, estimate: Estimate, years: Years, step: Step
    ) -> tuple[dict[str, Any], Floats]:
        stock = estimate.observations.stock
        if "fleet_catch" not in stock.variables:
            raise InputError("catch_years needs fleet_catch, which is not observed; give shares")
        fleets = labels_of(stock, "fleet")
        sharing = ~np.isin(fleets, list(self.fixed))
        catches = plain(stock["fleet_catch"], "year", "fleet", "iter")[:, sharing]
        weights = ordered_sum(catches[rows_of(stock, years, name="catch_years")])
        # Years of closure show no shares; those of all years let the fishery open again.
        weights = np.where(ordered_sum(weights) == 0, ordered_sum(catches), weights)
        step.flag("fleet_without_share", ((weights == 0) & (ordered_sum(catches) > 0)).any(axis=0))
        return {"fleet": fleets[sharing]}, weights[:, None]

    def _with_fixed(self, total: Floats, shares: Floats, step: Step) -> Floats:
        axes: dict[str, Any] = {"year": step.advice_years, "iter": step.iters}
        asked = [values_in(tonnes, f"fixed.{name}", **axes) for name, tonnes in self.fixed.items()]
        needed = ordered_sum(np.stack(np.broadcast_arrays(*asked)))
        granted = np.minimum(1, ratio(total, needed, otherwise=1.0))
        parts = [*(shares * np.maximum(total - needed, 0)), *(granted * each for each in asked)]
        return np.stack(np.broadcast_arrays(*parts))


def _parts_of(value: Value) -> list[str]:
    return [dim for dim in _PARTS if dim in getattr(value, "dims", ())]
