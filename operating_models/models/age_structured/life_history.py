"""An operating model from life-history parameters alone."""

from functools import partial
from typing import Annotated, Any

import numpy as np

from mse.components.base import Component
from mse.components.parameters import NonNegative, Positive, Range, Value, between
from mse.errors import InputError
from mse.limits import MOST_YEARS, require_count
from mse.quantities.construct import quantity
from operating_models.biology.growth import VonBertalanffy
from operating_models.biology.ogives import Logistic
from operating_models.models.age_structured.fleets import Fleet
from operating_models.models.age_structured.model import AgeStructured
from operating_models.models.age_structured.status import Status
from operating_models.parameters.overrides import require_in_effect
from operating_models.recruitment.curves import BevertonHolt
from operating_models.recruitment.deviances import LognormalDeviances

_SURVIVING_TO_PLUS_GROUP = 0.01
# It gives a plus group of 462 years.
_LEAST_M = 0.01


class LifeHistory(Component):
    """The arguments that need checking before anything is computed from them."""

    growth: VonBertalanffy
    m: Positive | None
    maturity_length: Positive | None
    capture_length: Positive | None
    sigma_r: NonNegative
    depletion: Annotated[Value, between(0, 1, above=True)] | None
    years: Range


def life_history(
    growth: VonBertalanffy,
    *,
    m: Value | None = None,
    maturity_length: Value | None = None,
    capture_length: Value | None = None,
    steepness: Value = 0.75,
    ssb0: Value = 100_000,
    sigma_r: Value = 0.4,
    depletion: Value | None = None,
    years: tuple[int, int] = (1981, 2020),
    **changes: Any,
) -> AgeStructured:
    """A stock of ages from 1, with one fleet whose effort rises steadily from an unfished start.

    By default `m` is 1.5·K, half the fish mature at two thirds of linf, and half are selected at
    `maturity_length` too. The plus group is the age that 1% of unfished recruits reach. Effort
    rises to F = mean M, or so that SSB ends at `depletion` times its unfished level. Any other
    parameter of `AgeStructured` can be changed by name.

    >>> life_history(VonBertalanffy(linf=100, k=0.2), depletion=0.3).ages
    (1, 17)
    """
    given = LifeHistory(
        growth=growth,
        m=m,
        maturity_length=maturity_length,
        capture_length=capture_length,
        depletion=depletion,
        years=years,
        sigma_r=sigma_r,
    )
    require_count("the number of years", given.years[1] - given.years[0] + 1, MOST_YEARS)
    require_in_effect(
        changes,
        maturity_length=(maturity_length, None, "mat.midpoint"),
        capture_length=(capture_length, None, "fleets.fishery.selectivity.midpoint"),
        steepness=(steepness, 0.75, "recruitment.steepness"),
        ssb0=(ssb0, 100_000, "recruitment.ssb0"),
        sigma_r=(sigma_r, 0.4, "deviances.sigma"),
        depletion=(depletion, None, "status.targets.ssb/ssb0"),
    )
    growth = given.growth
    natural = 1.5 * growth.k if given.m is None else given.m
    mature = growth.linf * 2 / 3 if given.maturity_length is None else given.maturity_length
    caught = mature if given.capture_length is None else given.capture_length
    typical_m = float(np.mean(natural))
    if typical_m < _LEAST_M:
        source = "m" if given.m is not None else "m, which is by default 1.5·K,"
        raise InputError(f"{source} is {typical_m:g}, but must be at least {_LEAST_M:g} a year")
    oldest = max(3, 1 + int(np.ceil(-np.log(_SURVIVING_TO_PLUS_GROUP) / typical_m)))
    linf, k, t0, length = (float(np.mean(v)) for v in (growth.linf, growth.k, growth.t0, caught))
    for name, value in (("maturity_length", mature), ("capture_length", caught)):
        if np.mean(value) >= linf:
            raise InputError(f"{name} is {float(np.mean(value)):g}, but must be below linf")
    selected = int(np.clip(np.ceil(t0 - np.log1p(-length / linf) / k), 1, oldest))
    history = np.arange(given.years[0], given.years[1] + 1)
    fleet = Fleet(
        selectivity=Logistic(midpoint=caught, width=0.15 * caught, by="length"),
        effort=quantity(typical_m * np.arange(1, len(history) + 1) / len(history), year=history),
    )
    build = partial(
        AgeStructured,
        ages=(1, oldest),
        years=given.years,
        fbar_ages=(selected, oldest),
        m=natural,
        growth=growth,
        mat=Logistic(midpoint=mature, width=0.15 * mature, by="length"),
        fleets={"fishery": fleet},
        recruitment=BevertonHolt(steepness=steepness, ssb0=ssb0),
        deviances=LognormalDeviances(sigma=given.sigma_r),
        status=None if given.depletion is None else Status(targets={"ssb/ssb0": given.depletion}),
    )
    # Some parameters are valid only together, such as growth by sex and `female_share`.
    dotted = {path: changes.pop(path) for path in list(changes) if "." in path}
    model = build(**changes)
    return model.replace(dotted) if dotted else model
