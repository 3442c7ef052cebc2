"""A fit's years, recomputed on the engine."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse.components.parameters import Value
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled, labels_of, plain
from operating_models.engine.rates import Dynamics
from operating_models.engine.year import Recruit, State, Year, simulate_year
from operating_models.parameters.structure import Settlement, Structure
from operating_models.stock_synthesis.dynamics.curve import PARAMETERS, SS3Curve

BIOLOGY = ("m", "stock_wt", "fecundity", "settlement")
GEAR = ("selectivity", "catch_wt", "landed_fraction", "landings_wt")


def with_iterations(fit: xr.Dataset, replicates: np.ndarray | None = None) -> xr.Dataset:
    """The replicates at these positions, by default all, as the iterations 1, 2, ..."""
    if "replicate" not in fit.dims:
        return fit
    chosen = fit if replicates is None else fit.isel(replicate=replicates)
    labels = np.arange(1, chosen.sizes["replicate"] + 1)
    return chosen.rename(replicate="iter").assign_coords(iter=labels)


def _events(fit: xr.Dataset) -> list[Settlement]:
    """Each morph's."""
    columns = (fit[f"settlement_{key}"].values.tolist() for key in ("season", "age", "delay"))
    return [Settlement(season - 1, age, delay) for season, age, delay in zip(*columns, strict=True)]


def structure_of(fit: xr.Dataset, fbar_ages: tuple[int, int] = (0, 0)) -> Structure:
    return Structure(
        ages=tuple(fit["age"].values.tolist()),
        fbar_ages=fbar_ages,
        fleets=tuple(fit["fleet"].values.tolist()),
        areas=tuple(fit["area"].values.tolist()),
        sex_of_morph=tuple(fit["sex"].values.tolist()),
        season_lengths=tuple(fit["season_length"].values.tolist()),
        spawning_season=int(fit.attrs["spawning_season"]) - 1,
        settlements=tuple(dict.fromkeys(_events(fit))),
        pope=bool(fit.attrs["pope"]),
    )


def completed(
    rates: Mapping[str, xr.DataArray], fit: xr.Dataset, structure: Structure
) -> dict[str, Value]:
    """`rates`, named as in the fit and with `effort`, completed by what never changes."""
    events = _events(fit)
    belongs = labelled(
        [[float(event == own) for own in events] for event in structure.settlements],
        event=np.arange(1, len(structure.settlements) + 1),
        morph=labels_of(fit, "morph"),
    )
    fishes = fit["fleet_area"].values[:, None] == fit["area"].values.astype(int)
    passed = fit.attrs["spawning_offset"] / structure.season_lengths[structure.spawning_season]
    return {
        **rates,
        **({"movement": fit["movement"]} if "movement" in fit else {}),
        "settlement": rates["settlement"] * belongs,
        "catchability": labelled(
            fishes * 1.0, None, **{d: labels_of(fit, d) for d in ("fleet", "area")}
        ),
        "m_before_spawning": float(passed),
        "f_before_spawning": float(passed),
    }


def curve_of(fit: xr.Dataset) -> SS3Curve:
    """With plain arrays by iteration for parameters."""
    parameters: dict[str, Any] = {name: plain(fit[name], "iter") for name in PARAMETERS}
    return SS3Curve.model_construct(code=int(fit.attrs["curve"]), **parameters)


class Replay:
    """The years from the first to `last_year`, at the reported F and recruitment deviations.

    Only the first year's numbers are taken from the fit; recruits come from the engine's own SSB.
    The fit's replicates, if it has any, must have been made iterations.
    """

    def __init__(
        self, fit: xr.Dataset, last_year: int, fbar_ages: tuple[int, int] = (0, 0)
    ) -> None:
        self.fit = fit
        self.labels = np.arange(fit["year"].item(0), last_year + 1)
        self.iters = fit["iter"].values if "iter" in fit.dims else np.array([1])
        self.structure = structure_of(fit, fbar_ages)
        rates = {name: fit[name] for name in (*BIOLOGY, *GEAR) if name in fit}
        quantities = completed({**rates, "effort": fit["f"]}, fit, self.structure)
        self.dynamics = Dynamics(self.structure, self.iters, quantities)
        self._curve = curve_of(fit)
        self._deviance = plain(fit["deviance"], "year", "iter")
        self.ssb_of_recruits = plain(fit["ssb_of_recruits"], "year", "iter")[: len(self.labels)]

    @cached_property
    def years(self) -> list[Year]:
        if self.fit.attrs.get("method") == "annual":
            # Annual F gives each year's catch but not quite its survivors, so errors would pile up.
            starts = plain(self.fit["start_n"], "year", "area", "morph", "age", "iter")
            return [self.year_from(State(n), y) for n, y in zip(starts, self.labels, strict=True)]
        return self._from("initial_n", fishing=1.0)

    @cached_property
    def unfished(self) -> list[Year]:
        return self._from("initial_unfished_n", fishing=0.0)

    def final_state(self) -> State:
        """On 1 January after the history, with the fit's own numbers if it has them."""
        reached = self.years[self.fit.attrs["end_year"] - self.labels[0]].end
        if "final_n" not in self.fit:
            return reached
        return State(self._numbers("final_n"), past_recruits=reached.past_recruits)

    def year_from(self, state: State, year: int, fishing: float = 1.0) -> Year:
        rates = self.dynamics.in_year(year)
        return simulate_year(rates, state, rates.effort * fishing, self.recruit_in(year))

    def recruit_in(self, year: int) -> Recruit:
        row = year - self.labels[0]

        def recruit(ssb: Floats) -> Floats:
            counted = ssb + self.ssb_of_recruits[row]
            return self._curve.recruits(counted, np.ones(1)) * self._deviance[row]

        return recruit

    def _numbers(self, name: str) -> Floats:
        return plain(self.fit[name], "area", "morph", "age", "iter")

    def first_state(self, numbers: str) -> State:
        delay = max(event.delay for event in self.structure.settlements)
        earlier = (plain(self.fit["initial_recruits"], "iter"),) * delay
        return State(self._numbers(numbers), past_recruits=earlier)

    def _from(self, numbers: str, fishing: float) -> list[Year]:
        state, years = self.first_state(numbers), []
        for year in self.labels.tolist():
            years.append(self.year_from(state, year, fishing))
            state = years[-1].end
        return years
