"""An observation model's series, by name."""

from collections.abc import Mapping
from typing import Annotated, Any

import xarray as xr
from pydantic import BeforeValidator

from mse.components.information import Truth
from mse.components.parameters import Value
from mse.components.step import Step
from mse.errors import located
from observation.noise.lognormal import scoped
from observation.series.abundance import Survey
from observation.series.base import Series


def _survey_by_default(value: Any) -> Any:
    return Survey(**value) if isinstance(value, Mapping) else value


NamedSeries = dict[str, Annotated[Series, BeforeValidator(_survey_by_default)]]


def observe_series(
    series: Mapping[str, Series], truth: Truth, step: Step, index_cv: Value | None
) -> dict[str, xr.DataArray]:
    """Those that have begun. An `index_cv` of None asks for no random error at all."""
    found = {}
    for name, item in series.items():
        with located(f"indices.{name}"):
            values = item._observe(name, truth, scoped(step, "index", name), index_cv)
            if values is not None:
                found[name] = values
    return found
