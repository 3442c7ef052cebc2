"""An estimate with its diagnostics, and the look-ups that the summary and figures share."""

import dataclasses
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mse.caching import cached_property
from mse.components.diagnostics.schema import ERROR_SUFFIXES, FitSchema, labels
from mse.components.information import Estimate
from mse.errors import InputError, unknown_name
from mse.formats.notes import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mse.components.diagnostics.plots import FitPlots

_TOTALS = {"ssb": "SSB (t)", "fbar": "Mean F (per year)", "recruits": "Recruits (thousands)"}
FLAG_PREFIX = "assessment_"


@dataclass(frozen=True, eq=False, repr=False)
class AssessmentFit(Estimate):
    """An estimate with its diagnostics. Printing it gives a summary.

    `Assessment.fit` makes one from a plain `Estimate`. Return one from `assess` to add:

    - `fitted`: the expected values of each index, or of a slot such as `catch_n`, by its name.
    - `problems`: for each thing that can go wrong, the iterations in which it did.
    - `posterior`: the draws of a Bayesian fit, in the groups that ArviZ reads.
    - `method`: the assessment and its settings as text, which `Assessment.fit` fills in.
    - `schema`: a `FitSchema`. Without one, the summary lists each single number in `details`.
    - `observed`: the data for any of `fitted` that is neither an index nor a slot.
    - `standardised_residuals`: the method's own by name, such as one-step-ahead residuals.

    >>> fit = XSA().fit(stock, indices)  # doctest: +SKIP
    >>> fit.residuals["survey"], fit.plot.trajectory(), fit.save("fit.nc")  # doctest: +SKIP
    """

    fitted: Mapping[str, xr.DataArray] = field(default_factory=dict)
    problems: Mapping[str, xr.DataArray] = field(default_factory=dict)
    posterior: xr.DataTree | None = None
    method: str = ""
    _: KW_ONLY
    schema: FitSchema | None = None
    observed: Mapping[str, xr.DataArray] = field(default_factory=dict)
    standardised_residuals: Mapping[str, xr.DataArray] = field(default_factory=dict)

    @cached_property
    def residuals(self) -> dict[str, xr.DataArray]:
        """ln(observed / fitted) for each of `fitted`; NaN where nothing was observed."""
        found = {}
        for name, fitted in self.fitted.items():
            observed = observed_for(self, name)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = observed.where(observed > 0) / fitted
                found[name] = xr.apply_ufunc(np.log, ratio, keep_attrs=False)
        return found

    @property
    def plot(self) -> "FitPlots":
        """`fit()`, `residuals()`, `trajectory()`, `kobe()`, `trace()`, `posterior()`, and each
        of the schema's figures."""
        from mse.components.diagnostics.plots import FitPlots

        return FitPlots(self)

    def figures(self) -> dict[str, "Figure"]:
        """Every figure of `plot` that this fit can show, by name."""
        from mse.components.diagnostics.plots import all_figures

        return all_figures(self)

    def summary(self) -> str:
        """The parameters, the latest estimates and a warning for each problem."""
        from mse.components.diagnostics.summary import summary

        return summary(self)

    def to_dataset(self) -> xr.Dataset:
        """The stock, totals, reference points, details, residuals and problems, side by side."""
        words = labels(schema_of(self).problems)
        outcomes = {"converged": xr.DataArray(self.converged)}
        for name, where in self.problems.items():
            meaning = {"long_name": words[name]} if name in words else {}
            outcomes[f"flag_{name}"] = xr.DataArray(where).assign_attrs(meaning)
        for kind in ("fitted", "residuals", "observed", "standardised_residuals"):
            outcomes |= _by_index(kind, getattr(self, kind))
        estimates = [self.stock, _standard_totals(self), self.reference_points or {}]
        taken = {name: item for part in (*estimates, outcomes) for name, item in part.items()}
        clashes = {
            name: f"details_{name}"
            for name, item in self.details.items()
            if name in taken and not item.equals(taken[name])
        }
        parts = [*estimates, self.details.rename_vars(clashes), outcomes]
        merged = xr.merge(parts, join="outer", compat="override", combine_attrs="override")
        return merged.assign_attrs(method=self.method, fishmse_version=version("fishmse"))

    def save(self, path: str | Path) -> None:
        """Write `to_dataset()` as netCDF, with any posterior in the groups that ArviZ opens."""
        from mse.formats.netcdf_writing import save_dataset

        groups = {} if self.posterior is None else self.posterior.to_dict()
        save_dataset(self.to_dataset(), path, {n: g for n, g in groups.items() if n != "/"})

    def __repr__(self) -> str:
        return self.summary()


def _by_index(kind: str, series: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Series with the same dimensions in one variable each, such as `fitted` or `fitted_at_age`."""
    groups = defaultdict(list)
    for name, item in series.items():
        suffix = "".join(f"_at_{dim}" for dim in item.dims if dim not in ("year", "iter"))
        groups[kind + suffix].append(item.reset_coords(drop=True).expand_dims(index=[name]))
    return {name: xr.concat(groups[name], "index", join="outer") for name in sorted(groups)}


class FlagCollector:
    """A recorder for real data, which keeps `step.flag` calls so that they become problems."""

    def __init__(self) -> None:
        self.problems: dict[str, Any] = {}

    def record(self, name: str, year: int, values: Any, units: str | None = None) -> None:
        """Records are for the results of a run; a fit has `details`."""

    def flag(self, name: str, year: int, where: Any, meaning: str | None = None) -> None:
        name = name.removeprefix(FLAG_PREFIX)
        self.problems[name] = np.logical_or(where, self.problems.get(name, False))


def as_fit(
    estimate: Any,
    assessment: object,
    iters: np.ndarray | None = None,
    flags: Mapping[str, Any] | None = None,
) -> AssessmentFit:
    """What `assessment` returned as a checked fit, with the `flags` that it raised as problems."""
    owner = type(assessment).__name__
    if not isinstance(estimate, Estimate):
        raise InputError(f"{owner} returned {type(estimate).__name__} instead of mse.Estimate")
    if not isinstance(estimate, AssessmentFit):
        estimate = AssessmentFit(
            **{f.name: getattr(estimate, f.name) for f in dataclasses.fields(Estimate)}
        )
    for part, kind in (("stock", xr.Dataset), ("details", xr.Dataset), ("schema", FitSchema)):
        given = getattr(estimate, part)
        if not isinstance(given, kind) and (part != "schema" or given is not None):
            raise InputError(
                f"{owner}: {part} should be a {kind.__name__}, not {type(given).__name__}"
            )

    def by_iter(where: Any, name: str) -> Any:
        if isinstance(where, xr.DataArray) or np.ndim(where) == 0 or iters is None:
            return where
        if np.shape(where) not in ((1,), iters.shape):
            raise InputError(f"{owner}: {name} should have one value for each iteration")
        where = np.asarray(where, bool)
        return xr.DataArray(where[0]) if len(where) == 1 else xr.DataArray(where, [("iter", iters)])

    own = estimate.problems
    problems = {**own, **{name: item for name, item in (flags or {}).items() if name not in own}}
    return dataclasses.replace(
        estimate,
        method=repr(assessment),
        converged=by_iter(estimate.converged, "converged"),
        usable=by_iter(estimate.usable, "usable"),
        problems={name: xr.DataArray(by_iter(item, name)) for name, item in problems.items()},
    )


def warn_of_schema_faults(fit: AssessmentFit) -> None:
    """Only a warning: the estimates stand, and may have taken long."""
    schema, known, drawn = schema_of(fit), quantities_of(fit), draws_of(fit)
    start = f"{fit.method.partition('(')[0]}: the schema's"
    for part in ("parameters", "derived", "scores", "totals", "kobe"):
        for name in getattr(schema, part):
            if name not in known and name not in drawn:
                warn(f"{start} {part} has an {unknown_name('variable', name, known)}")
            elif part in ("totals", "kobe") and not _is_series(known.get(name)):
                warn(f"{start} {part} has {name!r}, which is not by year or time alone")
    for name in {*schema.aliases, *schema.aliases.values()} - known.keys():
        warn(f"{start} aliases has an {unknown_name('variable', name, known)}")


def problem_flags(estimate: Estimate) -> Iterator[tuple[str, Any, str | None]]:
    """For the loop: each problem's flag, the iterations that have it, and the fit's words."""
    if isinstance(estimate, AssessmentFit):
        words = labels(estimate.schema.problems) if estimate.schema else {}
        for name, where in estimate.problems.items():
            flag = FLAG_PREFIX + re.sub(r"\W", "_", name, flags=re.ASCII)
            yield flag, anywhere(where), words.get(name)


def anywhere(where: Any) -> Any:
    """By iteration, for a problem that is given by year or age as well."""
    others = [dim for dim in getattr(where, "dims", ()) if dim != "iter"]
    return where.any(others) if others else where


def schema_of(fit: AssessmentFit) -> FitSchema:
    """The fit's schema, or one that lists each single number in its details and draws."""
    if fit.schema is not None:
        return fit.schema
    found = {**fit.details, **draws_of(fit)}
    errors = {f"{name}{end}" for name in (*found, *quantities_of(fit)) for end in ERROR_SUFFIXES}
    return FitSchema(
        parameters=[
            str(name)
            for name, item in found.items()
            if set(item.dims) <= {"iter", "chain", "draw"}
            and item.dtype.kind in "fiu"
            and name not in errors
        ]
    )


def quantities_of(fit: AssessmentFit) -> dict[str, xr.DataArray]:
    """Every number that a schema may name. A detail comes before a slot of the same name."""
    parts: list[Mapping[Any, xr.DataArray]]
    parts = [fit.stock, fit.reference_points or {}, fit.details, _standard_totals(fit)]
    found = {str(name): item for part in parts for name, item in part.items()}
    return {name: item for name, item in found.items() if item.dtype.kind in "fiub"}


def draws_of(fit: AssessmentFit) -> xr.Dataset:
    if fit.posterior is None or "posterior" not in fit.posterior.children:
        return xr.Dataset()
    return fit.posterior["posterior"].to_dataset()


def _standard_totals(fit: AssessmentFit) -> dict[str, xr.DataArray]:
    """Those of `ssb`, `fbar` and `recruits` that the method and the stock's slots give."""
    found = {}
    for name in _TOTALS:
        with suppress(InputError):
            found[name] = getattr(fit, name)
    return found


def totals_of(fit: AssessmentFit) -> dict[str, tuple[xr.DataArray, str]]:
    """The series to plot and to follow in a retrospective, each with its axis label."""
    known, standard = quantities_of(fit), _standard_totals(fit)
    names = {name: label for name, label in _TOTALS.items() if name in standard}
    if "ssb" not in names and "biomass" in fit.stock:
        names = {"biomass": "Biomass (t)", **names}
    names |= labels(schema_of(fit).totals)
    return {
        name: (known[name], text) for name, text in names.items() if _is_series(known.get(name))
    }


def observed_for(fit: AssessmentFit, name: str) -> xr.DataArray:
    """The data that `fit.fitted[name]` is compared with, on its labels."""
    slots = {str(slot): item for slot, item in fit.observations.stock.items()}
    known = {**slots, **fit.observations.indices, **fit.observed}
    if name not in known:
        raise InputError(f"fitted: {unknown_name('index, slot or observed series', name, known)}")
    observed, fitted = known[name], fit.fitted[name]
    own, theirs = ([dim for dim in item.dims if dim != "iter"] for item in (fitted, observed))
    if set(own) != set(theirs):
        raise InputError(f"fitted: {name!r} has the dimensions {own}, but its data have {theirs}")
    return observed.reindex({dim: fitted[dim] for dim in own})


def time_axis(values: xr.DataArray) -> str | None:
    """`year`, or `time` for a method that works in fractions of a year."""
    return next((dim for dim in ("year", "time") if dim in values.dims), None)


def _is_series(values: xr.DataArray | None) -> bool:
    return values is not None and set(values.dims) - {"iter"} in ({"year"}, {"time"})


def cells_of(values: xr.DataArray) -> Iterator[tuple[str, dict[str, Any]]]:
    """The label, such as "survey age 3", and the selection of each age, index and so on."""
    skipped = (time_axis(values), "iter", "chain", "draw")
    dims = [str(dim) for dim in values.dims if dim not in skipped]
    for cell in itertools.product(*(values[dim].values for dim in dims)):
        words = [
            label if isinstance(label, str) else f"{dim} {label}"
            for dim, label in zip(dims, cell, strict=True)
            if dim != "index" or values.sizes[dim] > 1
        ]
        yield " ".join(words), dict(zip(dims, cell, strict=True))
