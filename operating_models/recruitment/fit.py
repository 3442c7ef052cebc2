"""Fitting a stock-recruit curve to an assessment's estimates, like FLR's `fmle`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.notes import warn
from mse.limits import MOST_YEARS, require_count
from mse.numerics.compiled import Floats
from mse.quantities import derived
from mse.quantities.labels import first_cell, plain, span
from mse.quantities.stock import checked_stock
from operating_models.parameters.shares import require_known
from operating_models.recruitment.curves import MeanRecruitment, StockRecruit, uses_unfished_spr
from operating_models.recruitment.deviances import LognormalDeviances, ResampledDeviances
from operating_models.recruitment.estimators import GLOBAL_ESTIMATORS, Estimator, local_estimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentFit:
    """A fitted curve, which is the median of recruitment. Numbers are by iteration if data are."""

    curve: StockRecruit
    data: xr.Dataset
    """`ssb`, `recruits`, `fitted` and the log `residuals`, by year of recruitment."""
    statistics: xr.Dataset
    """`rss`, `sigma`, `autocorrelation`, `loglik` and `aic` of the log residuals, and `at_limit`,
    which is true where the data do not settle a parameter within its range."""
    _unfished_spr: Floats
    _all_residuals: xr.DataArray
    """Of every year of the stock, also those that the fit left out."""

    def lognormal_deviances(self, autocorrelated: bool = True) -> LognormalDeviances:
        """Deviances like the residuals. If autocorrelated, they go on from the stock's last year,
        even if the fit left it out."""
        options: dict[str, Any] = {"sigma": self.statistics["sigma"], "bias_correction": False}
        if autocorrelated:
            rho, residuals = self.statistics["autocorrelation"], self._all_residuals
            known, last = (
                residuals["year"].where(np.isfinite(residuals)),
                residuals["year"].item(-1),
            )
            # Where the last years have no residual, what is left of the latest one goes on.
            latest = known.max("year")
            previous = residuals.where(known == latest).sum("year") * rho ** (last - latest)
            options |= {"autocorrelation": rho, "previous": previous, "previous_year": last}
        return LognormalDeviances(**options)

    def resampled_deviances(self, block: int = 1) -> ResampledDeviances:
        """Deviances drawn from the residuals, in runs of `block` years."""
        factors: Any = np.exp(self.data["residuals"].dropna("year"))
        return ResampledDeviances(values=factors, block=block)

    def plot(self) -> "Figure":
        """The curve among the data, and the residuals by year; medians if there are iterations."""
        from mse.quantities.colours import COLOURS
        from mse.quantities.style import draw_bands, new_figure

        data = self.data.median("iter") if "iter" in self.data.dims else self.data
        ssb = np.linspace(0, 1.05 * float(data["ssb"].max()), 200)
        iters = self.data["iter"].values if "iter" in self.data.dims else np.array([1])
        curves = self.curve._in_year(0, iters).recruits(ssb[:, None], self._unfished_spr)
        figure, ((left, right),) = new_figure(1, 2)
        draw_bands(
            left, xr.DataArray(curves, {"ssb": ssb}, ("ssb", "iter")), along="ssb", bands=[0.9]
        )
        left.plot(data["ssb"], data["recruits"], "o", color="0.2", markersize=3)
        left.set(xlabel="SSB (t)", ylabel="Recruits (thousands)", xlim=0, ylim=0)
        left.locator_params(axis="x", nbins=4)
        right.bar(data["year"], data["residuals"], color=COLOURS[0])
        right.set(xlabel="Year of recruitment", ylabel="Log residual")
        return figure

    def __repr__(self) -> str:
        typical = {name: float(value.median()) for name, value in self.statistics.items()}
        shown = ", ".join(f"{n} {typical[n]:.4g}" for n in ("sigma", "autocorrelation", "aic"))
        limited = float(self.statistics["at_limit"].mean())
        warning = f"\nA parameter is at its limit in {limited:.0%} of the fits." if limited else ""
        return f"{self.curve}\nfitted to {span(self.data['year'])}: {shown}{warning}"


def fit_recruitment(
    curve: type[StockRecruit] | StockRecruit,
    stock: xr.Dataset,
    *,
    lag: int | None = None,
    years: tuple[int, int] | None = None,
    fixed: Sequence[str] = (),
    unfished_spr: float | None = None,
) -> RecruitmentFit:
    """Fit a curve by maximum likelihood with lognormal errors, to each iteration of `stock`.

    `curve` is a built-in class, whose global optimum is found, or any curve with starting values,
    of which those named in `fixed` are kept. `stock` has `ssb` and `recruits`, or what gives
    them. `lag` is the years from spawning to recruitment, by default the first age, and `years`
    the first and last year of recruitment to use. A curve in steepness form needs
    `unfished_spr`, in kg of SSB per recruit. The fitted curve carries both into any model.

    >>> from mse import quantity, stock
    >>> from operating_models import MeanRecruitment
    >>> data = stock(ssb=100.0, recruits=quantity([2, 8, 4], year=[2001, 2002, 2003]))
    >>> round(fit_recruitment(MeanRecruitment, data, lag=0).curve.r0)
    4
    """
    if lag is None and isinstance(curve, StockRecruit):
        lag = curve.recruitment_lag
    if lag is None and "age" not in stock.dims:
        raise InputError("the stock has no ages, so give lag, the age at recruitment")
    lag = int(stock["age"][0]) if lag is None else lag
    require_count("lag", lag, MOST_YEARS, least=0)
    every_year, curve = _pairs(stock, lag), _with_unfished_spr(curve, unfished_spr)
    data, spr = _chosen(every_year, years), np.array([getattr(curve, "unfished_spr", 0) or np.nan])
    estimator = _estimator(curve, [fixed] if isinstance(fixed, str) else fixed, spr)
    by_iter = {"iter": data["iter"]} if "iter" in data.dims else {}
    ssb, recruits = (data[n].values.reshape(data.sizes["year"], -1) for n in ("ssb", "recruits"))
    fits = []
    for s, r in zip(ssb.T, recruits.T, strict=True):
        known = ~np.isnan(s * r)
        if known.sum() < 3:
            raise InputError(f"a fit needs 3 pairs of SSB and recruits, not {known.sum()}")
        if np.ptp(s[known]) == 0 and not _ignores_ssb(curve):
            raise InputError("SSB is the same in every year, so it says nothing about the curve")
        fits.append(estimator(s[known], r[known]))

    def label(values: list[Any]) -> xr.DataArray:
        return xr.DataArray(values if by_iter else values[0], by_iter, tuple(by_iter))

    estimates = {name: label([found[name] for found, _ in fits]) for name in fits[0][0]}
    carried: dict[str, Any] = {} if _ignores_ssb(curve) else {"recruitment_lag": lag}
    make = curve if isinstance(curve, type) else curve.replace
    fitted = make(**estimates, **carried)
    parents, found = every_year["ssb"], every_year["recruits"]
    with np.errstate(all="ignore"):
        plain_curve = fitted._in_year(0, by_iter.get("iter", np.array([1])))  # type: ignore[arg-type]
        expected = plain_curve.recruits(plain(parents, "year", "iter"), spr)
        every_year["fitted"] = found.copy(data=expected.reshape(found.shape))
        every_year["residuals"] = np.log(found / every_year["fitted"]).drop_attrs()  # type: ignore[attr-defined]
    data = every_year.sel(year=data["year"])
    statistics = _statistics(data["residuals"], len(estimates))
    statistics["at_limit"] = label([at_limit for _, at_limit in fits])
    return RecruitmentFit(fitted, data, statistics, spr, every_year["residuals"])


def _with_unfished_spr(curve: Any, unfished_spr: float | None) -> Any:
    if unfished_spr is None:
        return curve
    if isinstance(curve, StockRecruit) and uses_unfished_spr(curve):
        return curve.replace(unfished_spr=unfished_spr)
    warn("This form of the curve does not depend on unfished_spr, so it can be left out.")
    return curve


def _ignores_ssb(curve: Any) -> bool:
    return issubclass(curve if isinstance(curve, type) else type(curve), MeanRecruitment)


def _estimator(curve: Any, fixed: Sequence[str], spr: Floats) -> Estimator:
    if not isinstance(curve, StockRecruit):
        if not isinstance(curve, type) or curve not in GLOBAL_ESTIMATORS or fixed:
            name = getattr(curve, "__name__", repr(curve))
            raise InputError(f"give a curve with starting values, as in {name}(a=1, b=2)")
        return GLOBAL_ESTIMATORS[curve]
    parameters = curve._in_year(0, np.array([1]), earliest=True).parameters
    if varying := [n for n, value in curve.parameters.items() if getattr(value, "dims", ())]:
        raise InputError(f"the starting value of {varying[0]} must be one number")
    del parameters["unfished_spr"]
    numbers = {
        n: float(np.squeeze(v)) for n, v in parameters.items() if isinstance(v, float | np.ndarray)
    }
    require_known(fixed, numbers, "fixed parameter")
    if "steepness" in numbers and len(numbers) == 2 and not spr > 0:
        raise InputError("a curve in steepness form needs unfished_spr, above 0")
    if not (free := [name for name in numbers if name not in fixed]):
        raise InputError("every parameter is fixed, so there is nothing to fit")
    return local_estimator(curve.replace(numbers), free, spr)


def _pairs(stock: xr.Dataset, lag: int) -> xr.Dataset:
    totals = {
        n: stock[n] if n in stock else getattr(derived, n)(stock) for n in ("ssb", "recruits")
    }
    both = checked_stock(xr.Dataset(totals))
    if not {"year"} <= set(both.dims) <= {"year", "iter"}:
        raise InputError("ssb and recruits must be by year, or by year and iter")
    if lag >= both.sizes["year"]:
        raise InputError(f"a lag of {lag} needs more years than {span(both['year'])}")
    (both,) = xr.broadcast(both)
    pairs = both.assign(ssb=both["ssb"].shift(year=lag)).isel(year=slice(lag, None))
    return pairs.transpose("year", ...).drop_attrs(deep=False)


def _chosen(pairs: xr.Dataset, years: tuple[int, int] | None) -> xr.Dataset:
    if years is not None:
        if len(years) != 2 or years[0] > years[1] or not set(years) <= set(pairs["year"].values):
            raise InputError(f"years is {years}, but there are pairs for {span(pairs['year'])}")
        pairs = pairs.sel(year=slice(*years))
    for name, values in pairs.items():
        if (values == 0).any():
            raise InputError(f"{name} is 0{first_cell(values == 0)}; make it NaN to leave it out")
    return pairs


def _statistics(residuals: xr.DataArray, parameters: int) -> xr.Dataset:
    count, rss = residuals.count("year"), (residuals**2).sum("year")
    with np.errstate(divide="ignore"):
        loglik = -count / 2 * (np.log(2 * np.pi * rss / count) + 1)
    lagged = (residuals * residuals.shift(year=1)).sum("year")
    return xr.Dataset(
        {
            "rss": rss,
            "sigma": np.sqrt(rss / count),
            "autocorrelation": (lagged / rss.where(rss > 0)).fillna(0.0),
            "loglik": loglik,
            "aic": 2 * (parameters + 1 - loglik),
        }
    )
