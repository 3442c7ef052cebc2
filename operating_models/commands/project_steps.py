"""What `mse project` does. It is apart from the options so that `mse --help` need not load it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import typer
import xarray as xr

from mse.cli.options import require_outputs
from mse.errors import InputError, located, unknown_name
from mse.formats.figures import save_figures
from mse.formats.netcdf_writing import save_dataset
from mse.formats.tables.files import read_tables
from mse.formats.tables.quantities import quantities_in
from mse.limits import MOST_SEED, require_count
from operating_models.cases.albacore import albacore
from operating_models.recruitment.deviances import (
    Deviances,
    EnvironmentalDeviances,
    LognormalDeviances,
)
from operating_models.stock_synthesis.dynamics.future import last_log_deviance
from operating_models.stock_synthesis.folders import holds_reports
from operating_models.stock_synthesis.grid import read_ss3_grid
from operating_models.stock_synthesis.loading import TOLERANCE, read_ss3, require_agreement
from operating_models.stock_synthesis.model import StockSynthesis
from operating_models.stock_synthesis.projection import scenarios
from operating_models.stock_synthesis.projection.own_forecast import AsForecast
from operating_models.stock_synthesis.projection.results import require_limit
from operating_models.stock_synthesis.uncertainty.bootstrap import read_ss3_bootstrap
from operating_models.stock_synthesis.uncertainty.comparison import plot_ss3_uncertainty
from operating_models.stock_synthesis.uncertainty.hessian import read_ss3_hessian
from operating_models.stock_synthesis.uncertainty.mcmc import read_ss3_mcmc

_MULTIPLIED = {
    "mean-f": scenarios.AtMeanF,
    "msy": scenarios.AtFMSY,
    "mean-catch": scenarios.AtCatch,
}
_FIXED = {"forecast": AsForecast, "albacore-rule": scenarios.ByAlbacoreRule}
_KINDS = {"hessian": "Hessian", "bootstrap": "Bootstrap", "mcmc": "MCMC"}
_NOT_FOR_REPLAY = (
    *("figures", "scenario", "years", "iters", "f_years", "sigma_r", "autocorrelation"),
    *("environment", "effect", "method", "start_from", "seed", "limit", "limit_of", *_KINDS),
)
_DEFAULTS = {"seed": 1, "limit": 0.2, "limit_of": "dynamic_ssb0", "hessian": False}
# For each parameter of the model, the options that set it too.
_SET_BY = {
    "f_years": ("f_years",),
    "method": ("method",),
    "sigma_r": ("sigma_r",),
    "deviances": ("sigma_r", "autocorrelation", "environment"),
}


@dataclass(frozen=True, kw_only=True)
class ProjectCommand:
    folder: Path
    replay: bool
    out: Path | None
    figures: Path | None
    scenario: list[str] | None
    years: int | None
    iters: int | None
    seed: int
    f_years: str | None
    method: str | None
    sigma_r: float | None
    autocorrelation: float | None
    environment: Path | None
    effect: float | None
    bootstrap: Path | None
    mcmc: Path | None
    hessian: bool
    start_from: str | None
    grid: bool
    limit: float
    limit_of: Any
    tolerance: float | None
    settings: dict[str, Any]

    def run(self) -> None:
        self._check()
        chosen = {text: _scenario(text) for text in self.scenario or ["mean-f"]}
        results = {}
        for name, model in self._models().items():
            if name:
                typer.echo(f"\n{name}")
            results[name] = _replay(model) if self.replay else self._project(name, model, chosen)
        if self.out:
            save_dataset(_joined(results), self.out)
            typer.echo(f"Wrote {self.out}")
        if self.figures:
            typer.echo(f"Wrote the figures to {self.figures}")

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) != _DEFAULTS.get(name)]

    def _check(self) -> None:
        kinds = self._given(*_KINDS)
        if self.replay and (extra := self._given(*_NOT_FOR_REPLAY)):
            raise InputError(f"--{extra[0].replace('_', '-')} is for projections, not for --replay")
        if self.grid and kinds:
            raise InputError(f"--{kinds[0]} is for one run, not for --grid")
        if self.effect is not None and self.environment is None:
            raise InputError("--effect needs --environment")
        if self.start_from not in (None, *kinds):
            raise unknown_name("--start-from", self.start_from, kinds)
        if len(kinds) > 1 and self.start_from is None:
            raise InputError(f"choose one of {', '.join(kinds)} with --start-from")
        if self.out and (self.out.suffix != ".nc" or self.out.resolve() == self.folder.resolve()):
            raise InputError(f"--out {self.out} must be a .nc file, and not the input")
        require_limit(self.limit, self.limit_of)
        require_count("--seed", self.seed, MOST_SEED, least=0)
        known = StockSynthesis.model_fields.keys() - {"fit"}
        for name in self.settings:
            if name not in known:
                raise unknown_name("parameter", name, sorted(known))
            if both := self._given(*_SET_BY.get(name, ())):
                raise InputError(f"give --set {name} or --{both[0].replace('_', '-')}, not both")
        require_outputs(self.out, self.figures, [self.folder])

    def _models(self) -> dict[str, StockSynthesis]:
        parameters = dict(self.settings)
        if self.f_years is not None:
            parameters["f_years"] = _years(self.f_years)
        if self.method is not None:
            parameters["method"] = self.method
        # A replay is how one finds out about a disagreement, so it reports any and refuses none.
        usual = np.inf if self.replay else TOLERANCE
        tolerance = usual if self.tolerance is None else self.tolerance
        if self.grid:
            return read_ss3_grid(self.folder, tolerance=tolerance, **parameters)
        # A folder of that name may just as well hold the results of `mse run albacore`.
        if str(self.folder) == "albacore" and not holds_reports(self.folder):
            built_in = albacore()
            typer.echo(built_in.note, err=True)
            require_agreement(fit := built_in.fit, tolerance)
        else:
            fit = read_ss3(self.folder, tolerance=tolerance)
        return {"": StockSynthesis(**{**parameters, "fit": self._uncertain(fit, tolerance)})}

    def _uncertain(self, fit: xr.Dataset, tolerance: float) -> xr.Dataset:
        readers = {
            "hessian": lambda: read_ss3_hessian(self.folder, seed=self.seed, tolerance=tolerance),
            "bootstrap": lambda: read_ss3_bootstrap(str(self.bootstrap), tolerance=tolerance),
            "mcmc": lambda: read_ss3_mcmc(str(self.mcmc), fit=fit, tolerance=tolerance),
        }
        fits = {kind: readers[kind]() for kind in self._given(*_KINDS)}
        if fits and self.figures:
            shown = {_KINDS[k]: fit if k == "hessian" else draws for k, draws in fits.items()}
            save_figures({"uncertainty": plot_ss3_uncertainty(shown)}, self.figures)
        return fits[self.start_from or next(iter(fits))] if fits else fit

    def _project(
        self, name: str, model: StockSynthesis, chosen: Mapping[str, scenarios.SS3Scenario]
    ) -> xr.Dataset:
        if self._given("autocorrelation", "environment"):
            sigma_r = self.settings.get("sigma_r", self.sigma_r)
            model = model.replace(deviances=self._deviances(model.fit, sigma_r), sigma_r=None)
        elif self.sigma_r is not None:
            model = model.replace(sigma_r=self.sigma_r)
        if model.method == "annual":
            typer.echo(model.note.splitlines()[-1], err=True)
        size = {name: getattr(self, name) for name in self._given("years", "iters")}
        projection = model.forecast(chosen, seed=self.seed, **size)
        typer.echo(projection.summary(self.limit, self.limit_of))
        if self.figures:
            save_figures(projection.figures(self.limit, self.limit_of), self.figures / name)
        return projection.to_dataset(self.limit, self.limit_of)

    def _deviances(self, fit: xr.Dataset, sigma_r: float | None) -> Deviances:
        def or_fitted(given: float | None, name: str) -> float:
            return float(fit[name].mean()) if given is None else given

        noise = LognormalDeviances(
            sigma=(sigma := or_fitted(sigma_r, "sigma_r")),
            previous=float(last_log_deviance(fit).mean()) + sigma**2 / 2,
            autocorrelation=or_fitted(self.autocorrelation, "autocorrelation"),
        )
        if self.environment is None:
            return noise
        index, effect = _quantity(self.environment), 1.0 if self.effect is None else self.effect
        with located(str(self.environment)):
            return EnvironmentalDeviances(index=index, effect=effect, noise=noise)


def _replay(model: StockSynthesis) -> xr.Dataset:
    if "fmult_msy" in model.fit and "replicate" not in model.fit.dims:
        formats = ["{:.6g}".format, "{:.6g}".format, "{:.1e}".format]
        typer.echo(model.benchmarks().to_string(formatters=formats, na_rep="-"))
    return model.replay()


def _scenario(text: str) -> scenarios.SS3Scenario:
    name, _, value = (part.strip() for part in text.partition("="))
    with located(f"--scenario {text}"):
        if name in _FIXED:
            if value:
                raise InputError("takes no value")
            return _FIXED[name]()
        if name in _MULTIPLIED:
            return _MULTIPLIED[name](multiplier=value or 1.0)
        if name == "spr":
            if not re.fullmatch(r"([1-9]\d?(\.\d*)?%?)?", value):
                raise InputError("give a percentage from 1 to 99, as in spr=40")
            return scenarios.AtSPR(spr=float(value.rstrip("%") or 40) / 100)
        if name == "catch":
            if not value:
                raise InputError("give tonnes or a file, as in catch=80000")
            is_number = re.fullmatch(r"-?[\d.]+(e\+?\d+)?", value) and value.count(".") < 2
            return scenarios.AtCatch(catch=float(value) if is_number else _quantity(Path(value)))
        raise unknown_name("scenario", name, [*_FIXED, *_MULTIPLIED, "spr", "catch"])


def _years(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", text)
    if found is None:
        raise InputError(f"--f-years {text}: write it as FIRST-LAST, such as 2018-2020")
    return int(found[1]), int(found[2] or found[1])


def _quantity(path: Path) -> xr.DataArray:
    found = [quantity for table in read_tables(path) for quantity in quantities_in(table)]
    if len(found) != 1:
        raise InputError(f"{path}: should have one column of values, but has {len(found)}")
    return found[0].values


def _joined(results: dict[str, xr.Dataset]) -> xr.Dataset:
    if "" in results:
        return results[""]
    parts = [part.expand_dims(om=[name]) for name, part in results.items()]
    options: dict[str, Any] = {"coords": "different", "compat": "equals", "join": "outer"}
    return xr.concat(parts, "om", data_vars="all", combine_attrs="drop_conflicts", **options)
