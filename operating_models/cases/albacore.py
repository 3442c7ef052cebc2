"""A synthetic albacore, assessed with Stock Synthesis."""

from pathlib import Path
from typing import Any

from operating_models.stock_synthesis.model import StockSynthesis

NOTE = (
    "A synthetic stock like North Pacific albacore, fitted with Stock Synthesis 3.30.25 to "
    "simulated data. It is not an assessment of any real stock."
)


def albacore(**changes: Any) -> StockSynthesis:
    """Two sexes, four seasons, four fleets and one index, with a history from 1986 to 2020.

    Any parameter of `StockSynthesis` can be changed by name.

    >>> albacore(sigma_r=0.6).indices
    ('Index',)
    """
    defaults = {
        "fit": Path(__file__).with_suffix(".nc"),
        "extra_points": ("f_spr40",),
        **({} if "fit" in changes else {"note": NOTE}),
    }
    return StockSynthesis(**{**defaults, **changes})
