"""Bigeye, yellowfin and skipjack tuna, caught by the fleets of Table 1 of Pallarés et al.

The paper gives no biology for yellowfin and skipjack, and no effort. All that is illustrative.
"""

from typing import Any

import numpy as np

from mse.components.parameters import Value
from mse.quantities.construct import quantity
from operating_models.cases.bigeye import YEARS, bigeye
from operating_models.mixed.fishery import MixedFishery
from operating_models.mixed.stopping import FIRST
from operating_models.models.age_structured.fleets import Fleet
from operating_models.models.age_structured.model import AgeStructured
from operating_models.parameters.overrides import require_in_effect
from operating_models.recruitment.curves import BevertonHolt
from operating_models.recruitment.deviances import LognormalDeviances

# Effort relative to 2001 in these years, with straight lines between them.
_EFFORT_YEARS = (1975, 1989, 1995, 2001)
_EFFORT = {
    "US longline": (0.25, 0.5, 1.0, 1.0),
    "Asiatic longline": (0.36, 0.43, 0.86, 1.0),
    "Venezuelan purse seine": (0.1, 1.0, 1.0, 1.0),
    "European purse seine": (0.45, 0.7, 1.1, 1.0),
    "Ghanaian": (0.1, 0.2, 0.5, 1.0),
    "baitboat": (0.6, 0.6, 1.0, 1.0),
}

# F at full selection in 2001, and the fleet's column of Table 3.
_ON_BIGEYE = {
    "Asiatic longline": (0.28, "Asiatic longline"),
    "European purse seine": (0.10, "purse seine"),
    "Ghanaian": (0.06, "Ghanaian"),
    "baitboat": (0.06, "baitboat"),
}
# F at full selection in 2001, and selectivity from age 0.
_ON_YELLOWFIN = {
    "US longline": (0.03, (0, 0.02, 0.6, 1, 1, 0.8)),
    "Asiatic longline": (0.06, (0, 0.01, 0.2, 0.8, 1, 1)),
    "Venezuelan purse seine": (0.04, (0.05, 0.6, 1, 0.5, 0.1, 0.05)),
    "European purse seine": (0.36, (0.3, 0.45, 0.2, 0.7, 1, 1)),
    "Ghanaian": (0.09, (0.6, 1, 0.1, 0.02, 0.01, 0.01)),
    "baitboat": (0.05, (0.2, 1, 0.8, 0.3, 0.1, 0.05)),
}
_ON_SKIPJACK = {
    "Venezuelan purse seine": (0.02, (0.02, 0.6, 1, 1, 0.8)),
    "European purse seine": (0.24, (0.15, 1, 1, 0.7, 0.5)),
    "Ghanaian": (0.11, (0.2, 1, 0.8, 0.5, 0.3)),
    "baitboat": (0.06, (0.05, 0.8, 1, 1, 0.8)),
}

NOTE = (
    "Bigeye biology and selectivities, and which fleets catch which species, are from Pallarés et "
    "al. Yellowfin and skipjack biology, all effort and recruitment variability are illustrative, "
    "so this is not an assessment of the real stocks."
)


def tropical_tunas(
    *, stop: str | dict[str, str] = FIRST, sigma_r: Value = 0.35, **changes: Any
) -> MixedFishery:
    """The stocks "bigeye", "yellowfin" and "skipjack", with six fleets and a history to 2001.

    `stop` says when fleets stop, as in `MixedFishery`. Any other parameter can be changed by
    its dotted name.

    >>> tropical_tunas(stop="skipjack").stocks
    ('bigeye', 'yellowfin', 'skipjack')
    """
    require_in_effect(changes, sigma_r=(sigma_r, 0.35, "species"))
    alone = bigeye(sigma_r=sigma_r)
    fleets = {
        name: _fleet(name, f, alone.fleets[column].selectivity)
        for name, (f, column) in _ON_BIGEYE.items()
    }
    species = {
        "bigeye": alone.replace(fleets=fleets, note=NOTE),
        "yellowfin": _stock(
            _ON_YELLOWFIN,
            fbar_ages=(1, 4),
            recruitment=BevertonHolt(steepness=0.8, ssb0=900_000),
            sigma_r=sigma_r,
            m=(0.8, 0.8, 0.6, 0.6, 0.6, 0.6),
            stock_wt=(1.2, 4.5, 17, 42, 66, 85),
            mat=(0, 0, 0.2, 1, 1, 1),
        ),
        "skipjack": _stock(
            _ON_SKIPJACK,
            fbar_ages=(1, 3),
            recruitment=BevertonHolt(steepness=0.9, ssb0=1_000_000),
            sigma_r=sigma_r,
            m=(1.2, 0.8, 0.8, 0.8, 0.8),
            stock_wt=(0.6, 1.8, 3.4, 5.2, 7.2),
            mat=(0, 0.5, 1, 1, 1),
        ),
    }
    fishery = MixedFishery(species=species, stop=stop, note=NOTE)
    return fishery.replace(changes) if changes else fishery


def _fleet(name: str, catchability: float, selectivity: Any) -> Fleet:
    effort = quantity(np.interp(YEARS, _EFFORT_YEARS, _EFFORT[name]), year=YEARS)
    return Fleet(selectivity=selectivity, catchability=catchability, effort=effort)


def _stock(
    gears: dict[str, Any],
    fbar_ages: tuple[int, int],
    recruitment: BevertonHolt,
    sigma_r: Value,
    **at_age: tuple[float, ...],
) -> AgeStructured:
    ages = range(len(at_age["m"]))
    return AgeStructured(
        ages=(0, ages[-1]),
        years=(YEARS[0], YEARS[-1]),
        fbar_ages=fbar_ages,
        fleets={n: _fleet(n, f, quantity(shape, age=ages)) for n, (f, shape) in gears.items()},
        recruitment=recruitment,
        recruitment_lag=1,
        deviances=LognormalDeviances(sigma=sigma_r),
        initial_effort=1,
        note=NOTE,
        **{name: quantity(values, age=ages) for name, values in at_age.items()},
    )
