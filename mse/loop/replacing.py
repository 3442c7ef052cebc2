"""Putting other advice in the place of some iterations' own."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.advice import Advice
from mse.errors import InputError
from mse.loop.context import Mask
from mse.quantities.labels import aligned, labelled, labels_of, plain


def unusable(advice: Advice) -> Mask:
    """Where any part of the advice is negative, infinite or not a number."""
    others = [dim for dim in getattr(advice.value, "dims", ()) if dim != "iter"]
    values = plain(advice.value, *others, "iter")
    return np.asarray(~(np.isfinite(values) & (values >= 0)).all(axis=tuple(range(len(others)))))


def last_advice_cut(last: Advice | None, by: float, like: Advice) -> Advice:
    """The last advice less a fraction. If it is not in the form of `like`, a stand-in that is.

    That is NaN, which tells the fleets to carry on as they were, unless the cut is a closure.
    """
    if by < 1 and last is not None and _form(last) == _form(like):
        return last.with_value(last.value * (1 - by))
    return like.with_value(0.0 if by == 1 else np.nan)


def check_replaceable(advice: Advice, other: Advice, parameter: str) -> Advice:
    """`other`, if one block of iterations can hold both."""
    if _form(other) == _form(advice):
        if "fleet" not in getattr(advice.value, "dims", ()):
            return other
        axes = {str(dim): labels_of(other.value, dim) for dim in other.value.dims}
        axes["fleet"] = labels_of(advice.value, "fleet")
        values = aligned(other.value, f"the advice from {parameter}", **axes)
        return other.with_value(labelled(values, None, **axes))
    if isinstance(other.value, int | float) and other.value == 0:
        return advice.with_value(0.0)
    raise InputError(
        f"{parameter} gives advice on {_form(other)}, but the procedure itself on {_form(advice)}"
    )


def replaced_where(
    where: Mask, advice: Advice, other: Advice, iters: NDArray[np.int64], only_lower: bool
) -> Advice:
    """The advice, with `other` in some iterations. Those count as below the trigger."""
    if not where.any():
        return advice
    chosen = labelled(where, iter=iters)
    value = np.fmin(other.value, advice.value) if only_lower else other.value
    changes: dict[str, Any] = {advice.kind: xr.where(chosen, value, advice.value)}
    if other.max_effort is not None:
        own = np.inf if advice.max_effort is None else advice.max_effort
        changes["max_effort"] = xr.where(chosen, other.max_effort, own)
    if advice.below_trigger is not None:
        changes["below_trigger"] = advice.below_trigger | where
    return dataclasses.replace(advice, **changes)


def _form(advice: Advice) -> str:
    split = [dim for dim in ("fleet", "season") if dim in getattr(advice.value, "dims", ())]
    return f"{advice.kind} by {' and '.join(split)}" if split else advice.kind
