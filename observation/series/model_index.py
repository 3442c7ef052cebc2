"""An index that the operating model works out itself."""

import xarray as xr

from mse.components.information import Truth
from mse.components.parameters import Value
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.toolkit import NonNegative, labels_of
from observation.series.index import Fitted, Index

_EXPECTED, _OBSERVED = "index:", "observed index:"


class ModelIndex(Index):
    """An index that comes with the operating model, such as a Stock Synthesis fleet's.

    The model gives it as `truth.detail["index:NAME"]`, with the attributes `start`, `end` and
    perhaps `cv`, and any real values as `truth.detail["observed index:NAME"]`.

    >>> longline = ModelIndex(name="JPN_LL", real_history=True, autocorrelation="fitted")
    """

    name: str
    real_history: bool = False
    """The model's real values stand in for simulated ones throughout the history."""
    q: NonNegative | None = 1.0
    """A factor on the model's own catchability; None fits it to the real values."""

    @property
    def _has_real_values(self) -> bool:
        return self.real_history or self.observed is not None

    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        if _EXPECTED + self.name not in truth.detail:
            known = [
                key.removeprefix(_EXPECTED) for key in truth.detail if key.startswith(_EXPECTED)
            ]
            raise unknown_name("index of the operating model", self.name, known)
        index = truth.detail[_EXPECTED + self.name].copy(deep=False)
        index.attrs = {key: value for key, value in index.attrs.items() if key != "cv"}
        return index

    def _own_cv(self, truth: Truth) -> Value | Fitted | None:
        if self.cv is not None:
            return self.cv
        own = truth.detail[_EXPECTED + self.name].attrs.get("cv")
        return None if own is None else float(own)

    def _real(self, truth: Truth, step: Step) -> xr.DataArray | None:
        if not self.real_history:
            return self.observed
        if self.observed is not None:
            raise InputError("give either observed or real_history")
        real = truth.detail.get(_OBSERVED + self.name)
        if labels_of(truth.stock, "year")[0] > step.last_historical_year:
            return None if real is None or real.isnull().all() else real
        if real is None:
            self.measure(truth, step)
            raise InputError(f"the operating model has no real values of the index {self.name!r}")
        return real
