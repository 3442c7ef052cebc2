"""Shares that divide a whole among areas or seasons."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.components.parameters import Value, values_in
from mse.errors import InputError, unknown_name
from mse.numerics.compiled import Floats
from mse.quantities.labels import first_cell

_ROUNDING = 1e-6


def require_whole(shares: Iterable[Value], name: str, or_less: bool = False) -> None:
    """Refuse shares that do not sum to 1 in every year, iteration and so on."""
    items = [xr.DataArray(share) for share in shares]
    axes = {str(dim): item[dim].values for item in items for dim in item.dims}
    if spans := [item["year"].values for item in items if "year" in item.dims]:
        axes["year"] = np.arange(max(s[0] for s in spans), max(s[-1] for s in spans) + 1)
    total = np.asarray(sum(values_in(item, name, **axes) for item in items))
    wrong = (total > 1 + _ROUNDING) | ((total < 1 - _ROUNDING) & (not or_less))
    if wrong.any():
        cell = first_cell(xr.DataArray(wrong, axes, tuple(axes)))
        allowed = "at most 1" if or_less else "1"
        raise InputError(f"{name} sum to {total[wrong].flat[0]:g}{cell}, but must sum to {allowed}")


def spread(shares: Mapping[Any, Any], labels: Iterable[Any], kind: str) -> Floats:
    """Plain shares on a new first axis in the order of `labels`, summing to exactly 1."""
    known = list(labels)
    require_known(shares, known, kind)
    rows = np.stack(np.broadcast_arrays(*(shares.get(label, 0.0) for label in known)))
    return rows / sum(rows)


def require_known(names: Iterable[Any], known: Iterable[Any], kind: str) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise unknown_name(kind, name, choices)
