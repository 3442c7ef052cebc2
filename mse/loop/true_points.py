"""The operating model's own reference points, for a procedure that is to know them."""

import numpy as np
import xarray as xr

from mse.components.information import ALL_TRUE, Truth
from mse.errors import InputError
from mse.loop.tracking import Tracking
from mse.quantities.labels import labelled_dataset, labels_of, read_only

_DYNAMIC = "dynamic_ssb0"


class TruePoints:
    def __init__(self, history: Truth, tracking: Tracking, iters: np.ndarray) -> None:
        points = xr.Dataset() if history.reference_points is None else history.reference_points
        self._recorder, self._is_dynamic = tracking, _DYNAMIC in history.stock.variables
        if not points.data_vars and not self._is_dynamic:
            raise InputError("true_reference_points is set, but the operating model gives none")
        self._constants = {str(name): points.variables[name] for name in points.data_vars}
        self._attrs = {**points.attrs, ALL_TRUE: 1}
        self._axes = {str(dim): labels_of(points, dim) for dim in points.dims} | {"iter": iters}
        self._first_year = int(labels_of(history.stock, "year")[0])

    def up_to(self, data_year: int) -> xr.Dataset:
        """The dynamic unfished SSB follows recruitment, so it is known no sooner than the data."""
        dynamic = {_DYNAMIC: self._recorder.up_to(_DYNAMIC, data_year)} if self._is_dynamic else {}
        axes = {**self._axes, "year": np.arange(self._first_year, data_year + 1)}
        return read_only(labelled_dataset({**self._constants, **dynamic}, self._attrs, **axes))
