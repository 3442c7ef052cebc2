"""Whether the MSY that the loop judges status by is the assessment's own."""

import numpy as np
import xarray as xr

from mse.components.model_checks import MSY, OTHER_POINTS
from mse.formats.concerns import Concern, figure
from mse.numerics.maximum import maximise
from operating_models.equilibrium.equilibrium import Equilibrium

# As factors. A proxy is not meant to be the maximum, so it may be further off.
_FAR, _FAR_FROM_PROXY = 1.25, 1.5


def msy_concerns(fit: xr.Dataset, equilibrium: Equilibrium) -> list[Concern]:
    reported = dict(zip(fit["label"].values.tolist(), fit["estimate"].values, strict=True))
    own = np.array([reported.get(name, np.nan) for name in ("SSB_MSY", "Dead_Catch_MSY")])
    if not (own > 0).all():
        return []
    effort = maximise(equilibrium.yields, equilibrium.most_effort)
    totals = equilibrium.totals(np.array([[0.0], effort]))
    (ssb0, ssb), (_, catch), (_, f) = (totals[name][:, 0] for name in ("ssb", "catch", "fbar"))
    proxy = bool(fit.attrs.get("msy_is_proxy"))
    ratios, far = np.array([ssb, catch]) / own, _FAR_FROM_PROXY if proxy else _FAR
    if not ssb0 > 0 or ((ratios < far) & (ratios > 1 / far)).all():
        return []
    cause = (
        "SS3 was told to use a proxy, where the model takes the maximum."
        if proxy
        else "SS3's search may have stopped elsewhere, or used other years: compare benchmarks(), "
        "and check f_years and selectivity_years."
    )
    return [
        Concern(
            MSY,
            f"The model's MSY is far from Stock Synthesis's own, which has SSBmsy "
            f"{figure(own[0])} and MSY {figure(own[1])} t.",
            f"Kobe status and all else relative to MSY use the model's: SSBmsy {figure(ssb)} "
            f"({ssb / ssb0:.1%} of the unfished SSB), MSY {figure(catch)} t and Fmsy {figure(f)}. "
            f"{cause} {OTHER_POINTS}; or, for SS3's own point, 'ssb >= {own[0]:.6g}'.",
        )
    ]
