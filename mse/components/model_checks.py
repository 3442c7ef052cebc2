"""Checks of an operating model: a plausible MSY, and no jump from its history to its future."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.advice import Advice
from mse.components.information import Truth
from mse.formats.concerns import Concern, figure
from mse.formats.stock_checks import CATCH_IMPLIED
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled, labels_of, plain, span

MSY = "msy"
OTHER_POINTS = (
    "To judge status by a proxy instead, give the model extra_points = ['f_spr35'], and the "
    "experiment a statistic such as 'ssb >= ssb_spr35 and fbar <= f_spr35'"
)
_CATCH = "catch at the same F (t)"
_NOTABLE_SHARE = 0.1
_TINY_SSB = 0.05
_RECENT_YEARS = 10
# A year's change in SSB, catch or weight is a jump beyond this factor, if it is also well beyond
# every recent change. Recruits are compared with their recent mean and range.
_JUMP, _BEYOND_RECENT, _RECRUIT_JUMP = 1.5, 1.5, 2.0


def how_often(wrong: NDArray[np.bool_]) -> str | None:
    """A phrase for how many iterations are `wrong`: "" if all are, and None if under 10%."""
    if np.mean(wrong) < _NOTABLE_SHARE:
        return None
    return "" if np.all(wrong) else f" in {np.sum(wrong)} of the first {np.size(wrong)} iterations"


def absurd_msy(
    points: xr.Dataset | None, at_cap: NDArray[np.bool_] | bool = False
) -> list[Concern]:
    """`at_cap` says, by iteration, where only the model's highest F stopped yield from rising."""
    if points is None or not {"ssb0", "ssb_msy", "f_msy"} <= points.keys():
        return []
    ssb0, ssb, f, capped = np.broadcast_arrays(
        *(plain(points[name], "iter") for name in ("ssb0", "ssb_msy", "f_msy")), at_cap
    )
    wrong = (capped | (ssb < _TINY_SSB * ssb0)) & (ssb0 > 0)
    if (where := how_often(wrong)) is None:
        return []
    cap = ", the most that max_f allows," if capped.any() else ""
    return [
        Concern(
            MSY,
            f"MSY is at an F that is not credible{where}: Fmsy is {figure(np.median(f[wrong]))}"
            f"{cap} and SSBmsy is {np.median(ssb[wrong] / ssb0[wrong]):.1%} of the unfished SSB.",
            "Kobe status and all else relative to MSY will flatter the stock. Recruitment "
            "probably falls too little with SSB, or fish spawn before they are caught: check the "
            f"stock-recruit curve and the selectivity. {OTHER_POINTS}.",
        )
    ]


def last_f(truth: Truth, iters: NDArray[np.int64]) -> Advice:
    """Advice to keep the F of the history's last year."""
    return Advice(f=labelled(np.broadcast_to(_final_f(truth), iters.shape), iter=iters))


def _final_f(truth: Truth) -> Floats:
    return _by_year(truth.stock, "fbar")[-1]


def history_concerns(
    found: list[Concern], past: Truth, following: Truth | None, by_chance: bool = False
) -> list[Concern]:
    """The first concern of each kind in `found`, and any jump from `past` to the next year.

    `following` is that year, fished at the same F. If it is one random draw (`by_chance`), a jump
    must be twice as large on a log scale.
    """
    kinds: dict[str, Concern] = {}
    for concern in found:
        kinds.setdefault(concern.kind, concern)
    if following is None or not np.allclose(_final_f(following), _final_f(past), rtol=0.5):
        return list(kinds.values())
    # A catch that does not follow from N and F must jump, which would say the same thing twice.
    jumps = _jumps(past.stock, following.stock, CATCH_IMPLIED not in kinds, 1 + by_chance)
    return [*kinds.values(), *jumps]


def _jumps(past: xr.Dataset, following: xr.Dataset, with_catch: bool, power: int) -> list[Concern]:
    with np.errstate(all="ignore"):
        before, after = _series(past), _series(following)
        steps = {
            name: _step(before[name], after[name][0], _JUMP**power)
            for name in before
            if name in after
        }
        recruits = _recruits(past, following, _RECRUIT_JUMP**power)
    if not with_catch:
        del steps[_CATCH]
    first = labels_of(following, "year")[0]
    parts = [f"{name} goes {step}" for name, step in steps.items() if step]
    remedies = []
    if parts:
        remedies.append("Check the future's weights, maturity, M and selectivity, and their units.")
    if recruits:
        parts.append(recruits)
        remedies.append(
            "Check the stock-recruit curve, which takes tonnes and gives thousands, or fit it to "
            "the years that the future should be like."
        )
    if not parts:
        return []
    fault = f"The model jumps where its history meets its future, in {first}: {'; '.join(parts)}."
    return [Concern("jump", fault, " ".join(remedies))]


def _by_year(stock: xr.Dataset, name: str) -> Floats:
    return plain(stock.variables[name], "year", "iter")[-_RECENT_YEARS:]


def _series(stock: xr.Dataset) -> Mapping[str, tuple[Floats, Floats]]:
    """By [year, iter]: each series that should be smooth, and its factor to tonnes or kg."""
    ssb, f, one = _by_year(stock, "ssb"), _by_year(stock, "fbar"), np.ones((1, 1))
    series = {"SSB (t)": (ssb, one), _CATCH: (_by_year(stock, "catch") / f, f)}
    weight = stock.variables.get("stock_wt")
    if weight is not None and {"age"} <= set(weight.dims) <= {"age", "year", "iter"}:
        mean = plain(weight, "age", "year", "iter")[:, -_RECENT_YEARS:].mean(axis=0)
        series["the mean of stock_wt (kg)"] = mean, one
    return series


def _step(before: tuple[Floats, Floats], after: Floats, factor: float) -> str:
    values, scale = before
    changes = np.abs(np.diff(np.log(values), axis=0))
    usual = np.where(np.isfinite(changes), changes, 0).max(axis=0, initial=0)
    change = np.abs(np.log(after[0] / values[-1]))
    jumped = (change > np.maximum(np.log(factor), _BEYOND_RECENT * usual)) & (values[-1] > 0)
    if (jumped & np.isfinite(values[-1])).mean() <= 0.5:
        return ""
    start, end = (_typical(own * scale[-1], jumped) for own in (values[-1], after[0]))
    return f"from {start} to {end}"


def _recruits(past: xr.Dataset, following: xr.Dataset, factor: float) -> str:
    recent, (new,) = _by_year(past, "recruits"), _by_year(following, "recruits")
    mean = recent.mean(axis=0)
    high = new > np.maximum(factor * mean, recent.max(axis=0))
    low = new < np.minimum(mean / factor, recent.min(axis=0))
    jumped = max(high, low, key=np.sum) & (mean > 0)
    if jumped.mean() <= 0.5:
        return ""
    return (
        f"recruitment is {_typical(new, jumped)} thousand, against a mean of "
        f"{_typical(mean, jumped)} in {span(labels_of(past, 'year')[-_RECENT_YEARS:])}"
    )


def _typical(values: Floats, chosen: NDArray[np.bool_]) -> str:
    values, chosen = np.broadcast_arrays(values, chosen)
    return figure(np.median(values[chosen]))
