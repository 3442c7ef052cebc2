"""SS3's stock-recruit functions."""

from typing import Any

import numpy as np

from mse.components.parameters import NonNegative, Parameter, Positive
from mse.equations import stock_recruit
from mse.numerics.compiled import Floats
from operating_models.recruitment.curves import StockRecruit

RICKER, BEVERTON_HOLT, CONSTANT, FLAT_TOPPED, SURVIVAL = 2, 3, 4, 6, 7
CURVES = {
    RICKER: "Ricker",
    BEVERTON_HOLT: "Beverton-Holt",
    CONSTANT: "constant",
    FLAT_TOPPED: "flat-topped Beverton-Holt",
    SURVIVAL: "survival",
}
PARAMETERS = ("r0", "ssb0", "steepness", "survival_shape")


class SS3Curve(StockRecruit):
    """The curve through the virgin point (ssb0, r0), whatever the biology has become since."""

    code: int
    r0: NonNegative
    ssb0: Positive
    steepness: Parameter
    """For Ricker's curve, β in R = R0·(S/S0)·exp(β·(1 − S/S0)). For the survival curve,
    z in R = S·(R0/S0)^(1 − z·(1 − (S/S0)^shape))."""
    survival_shape: Parameter = 1.0
    survival_scale: NonNegative = 1.0
    """A factor on the survival curve, which unlike the others is not proportional to `r0`."""

    def recruits(self: Any, ssb: Floats, unfished_spr: Floats) -> Floats:
        if self.code == CONSTANT:
            return self.r0 * np.ones_like(ssb)
        if self.code == RICKER:
            return self.r0 * ssb / self.ssb0 * np.exp(self.steepness * (1 - ssb / self.ssb0))
        if self.code == SURVIVAL:
            relief = self.steepness * (1 - (ssb / self.ssb0) ** self.survival_shape)
            return ssb * (self.r0 / self.ssb0) ** (1 - relief) * self.survival_scale
        counted = np.minimum(ssb, self.ssb0) if self.code == FLAT_TOPPED else ssb
        return stock_recruit.beverton_holt(counted, *self._a_and_b())

    def equilibrium(self, spr: Floats, unfished_spr: Floats) -> Floats:
        if self.code == BEVERTON_HOLT:
            return stock_recruit.beverton_holt_equilibrium(spr, *self._a_and_b())
        return super().equilibrium(spr, unfished_spr)

    def _a_and_b(self: Any) -> tuple[Floats, Floats]:
        return stock_recruit.beverton_holt_from_steepness(self.steepness, self.r0, self.ssb0)
