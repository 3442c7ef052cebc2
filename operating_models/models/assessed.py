"""An operating model that carries on from an assessed stock."""

import dataclasses
from functools import cached_property, partial
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import model_validator

from mse.components.information import LazyQuantities, Truth
from mse.components.parameters import Range, StockInput
from mse.components.step import Step
from mse.equations.baranov import next_year
from mse.errors import InputError
from mse.formats.concerns import Concern
from mse.limits import Lag, YearCount
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities import averages
from mse.quantities.averages import DISCARDING, Years
from mse.quantities.construct import require_within
from mse.quantities.labels import (
    DIMENSIONS,
    labelled,
    labelled_dataset,
    labels_of,
    plain,
    span,
    variable,
)
from mse.quantities.stock import SLOT_UNITS, fbar_ages_of, require_slots, with_fbar_ages
from mse.quantities.units import BIOMASS, FRACTION
from operating_models.engine.assessed_twin import with_responding_twin
from operating_models.engine.population import Population
from operating_models.engine.rates import Dynamics
from operating_models.engine.steady_state import steepness_spr
from operating_models.engine.year import State, recruits_that_spawn, stacked
from operating_models.models.base import EngineModel
from operating_models.parameters.structure import Structure
from operating_models.recruitment.curves import StockRecruit, lag_concerns, lag_of
from operating_models.recruitment.deviances import Deviances, GivenDeviances

_NEEDED = ("stock_n", "harvest", "m", "stock_wt", "mat", "catch_n", "catch_wt")
_TOTALS = ("ssb", "recruits", "fbar", "catch", "biomass")
_AT_AGE = ("age", "year", "iter")


class AssessedStock(EngineModel):
    """An annual stock whose history is an assessment, exactly as it stands.

    The future has the mean biology, discarding and F at age of the last years. That mean F is
    the reference effort. After a moratorium, it is that of the last years with fishing.

    >>> from operating_models import MeanRecruitment, bigeye
    >>> model = AssessedStock(stock=bigeye().hindcast(), recruitment=MeanRecruitment(r0=60_000))
    """

    stock: StockInput
    """A stock with `stock_n` and `harvest`, or the name of a file that holds one."""
    recruitment: StockRecruit
    deviances: Deviances = GivenDeviances()
    fbar_ages: Range | None = None
    """By default the stock's own."""
    recruitment_lag: Lag | None = None
    """Years from spawning to the first age; by default the curve's, or else that age."""
    biology_years: YearCount | Range = 3
    """The last so many years, or a first and last year, to average biology over."""
    selectivity_years: YearCount | Range = 3
    """The same for F at age."""

    @model_validator(mode="after")
    def _is_assessed(self) -> Self:
        require_slots(self.stock, _NEEDED, "an operating model")
        dims = set(self.stock.drop_dims("fleet", errors="ignore").dims)
        if not {"age", "year"} <= dims <= {"age", "year", "iter"}:
            found = ", ".join(map(str, self.stock.dims))
            raise InputError(f"the stock must be by age and year (and iter), not by {found}")
        past = self._past
        for slot in ("stock_n", "harvest", "m", "stock_wt", "mat", "harvest_spwn", "m_spwn"):
            require_within(past[slot], f"the stock's {slot}")
        require_within(past["catch"], "the stock's catch, from catch_n and catch_wt,")
        if self._lag > past.sizes["year"]:
            raise InputError(
                f"a recruitment lag of {self._lag} needs more years than {span(past.year)}"
            )
        if self.reference_year is not None and self.reference_year < past["year"][0]:
            raise InputError(
                f"reference_year is {self.reference_year}, but the stock covers {span(past.year)}"
            )
        if isinstance(self.selectivity_years, tuple) and self._closed_years:
            raise InputError(
                "harvest is 0 throughout selectivity_years, so it gives no selectivity"
            )
        _ = self._future
        return self

    def _input_concerns(self) -> list[Concern]:
        found = [*super()._input_concerns(), *lag_concerns(self.recruitment, self.recruitment_lag)]
        if closed := self._closed_years:
            fault = (
                f"There was no fishing in {closed}, so selectivity and the reference effort are "
                "those of the last years with fishing."
            )
            found.append(Concern("moratorium", fault, "To choose them, set selectivity_years."))
        return found

    @property
    def _closed_years(self) -> str | None:
        """`selectivity_years`, if some iteration has no fishing in them."""
        rows = averages.rows_of(self._past, self.selectivity_years, "selectivity_years")
        _, fbar = averages.mean_fishing(self._past, rows)
        return None if fbar.all() else span(labels_of(self._past, "year")[rows])

    @property
    def _lag(self) -> int:
        first_age = int(labels_of(self.stock, "age")[0])
        return lag_of(self.recruitment, self.recruitment_lag, first_age)

    @cached_property
    def _past(self) -> xr.Dataset:
        """Every slot at age by age and year, with its totals."""
        stock = self.stock
        stock = with_fbar_ages(stock, self.fbar_ages or fbar_ages_of(stock))
        discards = DISCARDING if all(slot in stock for slot in DISCARDING) else ()
        axes = {str(dim): labels_of(stock, dim) for dim in stock.dims}
        slots = {}
        for slot in (*_NEEDED, *discards, "harvest_spwn", "m_spwn"):
            values = plain(stock.variables.get(slot, 0.0), *_AT_AGE)
            if slot in ("catch_wt", *DISCARDING) and np.isnan(values).any():
                # Files often leave a blank where nothing was caught.
                caught = slot.replace("_wt", "_n") if slot.endswith("_wt") else "catch_n"
                nothing = (plain(stock.variables[n], *_AT_AGE) == 0 for n in (caught, "catch_n"))
                values = np.where(np.isnan(values) & np.logical_or(*nothing), 0.0, values)
            shape = (len(axes["age"]), len(axes["year"]), values.shape[-1])
            slots[slot] = variable(np.broadcast_to(values, shape), _AT_AGE, SLOT_UNITS[slot])
        at_age = labelled_dataset(slots, stock.attrs, **axes)
        for name in (*_TOTALS, *(["landings"] if discards else [])):
            slots[name] = getattr(at_age.fl, name)().variable
        return labelled_dataset(slots, stock.attrs, **axes)

    @cached_property
    def _future(self) -> dict[str, xr.DataArray]:
        return self._means(self.biology_years, self.selectivity_years, "biology_years")

    def _means(self, of_biology: Years, of_fishing: Years, name: str) -> dict[str, xr.DataArray]:
        """The engine's rates, from the means of those years."""
        past = self._past
        rows = averages.rows_of(past, of_fishing, "selectivity_years")
        fishing, _ = averages.mean_fishing(past, rows)
        if not averages.fbar_of(past, fishing).all():
            raise InputError("harvest is 0 in every year, so it gives no selectivity")
        rows = averages.rows_of(past, of_biology, name)
        mean = partial(averages.mean_biology, past, rows=rows)
        means = {
            "m": mean("m"),
            "stock_wt": mean("stock_wt"),
            "fecundity": mean("stock_wt") * mean("mat"),
            "m_before_spawning": mean("m_spwn"),
            "f_before_spawning": mean("harvest_spwn"),
            "selectivity": fishing,
            **averages.mean_catches(past, rows, fishing > 0),
        }
        iters = labels_of(past, "iter") if "iter" in past.dims else [1]
        rates = {n: labelled(v, age=labels_of(past, "age"), iter=iters) for n, v in means.items()}
        for part, values in rates.items():
            require_within(values, f"the mean {part} of {name}")
        return rates

    def _in_reference_year(self, population: Population) -> Population:
        year, dynamics = self.reference_year, population.dynamics
        if year is not None and year < population.year:
            rates = self._means((year, year), (year, year), "reference_year")
            dynamics = Dynamics(dynamics.structure, dynamics.iters, rates)
        return super()._in_reference_year(dataclasses.replace(population, dynamics=dynamics))

    def _simulate_history(self, step: Step) -> tuple[Truth, Population]:
        past = self._past
        structure = Structure(
            ages=tuple(labels_of(past, "age").tolist()),
            fbar_ages=fbar_ages_of(past),
            recruitment_lag=self._lag,
            plus_group=bool(past.attrs.get("plus_group", 1)),
            recruits_spawn=True,
        )
        future = self._future
        dynamics, reference = Dynamics(structure, step.iters, future), future["selectivity"]
        year = int(labels_of(past, "year")[-1]) + 1
        numbers, m, f = (
            plain(past.variables[s], "year", "age", "iter")[-1] for s in ("stock_n", "m", "harvest")
        )
        ssb = plain(past.variables["ssb"], "year", "iter")
        state = State(
            next_year(numbers, m + f, np.zeros(1), structure.plus_group)[None, None],
            past_ssb=tuple(ssb[len(ssb) - self._lag :]),
        )
        last, usual = (averages.fbar_of(past, x) for x in (f, plain(reference, "age", "iter")))
        population = Population(
            dynamics, year, state, self.recruitment, self.deviances, np.ones(1),
            (last / usual)[None, None], density_dependence=self.density_dependence,
        )  # fmt: skip
        if feedback := population.feedback():
            spr = steepness_spr(population.rates, population.curve, feedback)
            population = dataclasses.replace(population, unfished_spr=spr)
            population, unfished_ssb = _with_responding_twin(population, past)
        else:
            spr = steepness_spr(population.rates, self.recruitment, None)
            unfished_ssb, twin = self._unfished(past, structure, spr, step.iters)
            population = dataclasses.replace(population, unfished_spr=spr, unfished=twin)
        recipes = {name: partial(_detail, past, reference, name) for name in _DETAIL_AXES}
        slots = {str(name): item for name, item in past.data_vars.variables.items()}
        slots["dynamic_ssb0"] = variable(stacked(unfished_ssb), ("year", "iter"), BIOMASS)
        fbar = plain(past.variables["fbar"], "year", "iter")
        slots["effort"] = variable(fbar / usual, ("year", "iter"), FRACTION)
        axes = {dim: labels_of(past, dim) for dim in ("age", "year")}
        stock = labelled_dataset(slots, past.attrs, **axes, iter=step.iters)
        return Truth(stock, LazyQuantities(recipes)), population

    def _unfished(
        self, past: xr.Dataset, structure: Structure, spr: Floats, iters: NDArray[np.int64]
    ) -> tuple[list[Floats], State]:
        """SSB by year, and the final state, had fishing stopped in the first year.

        Each year's recruits differ from the curve by the same factor as the assessed ones.
        """
        assessed, m, m_spwn, weight, mat = (
            plain(past.variables[slot], "year", "age", "iter")
            for slot in ("stock_n", "m", "m_spwn", "stock_wt", "mat")
        )
        fished_ssb, recruited = (
            plain(past.variables[n], "year", "iter") for n in ("ssb", "recruits")
        )
        output, lag = weight * mat * np.exp(-m * m_spwn), self._lag
        is_recruit = (np.arange(len(m[0])) == 0)[:, None]
        older = assessed[0] - recruited[0] * is_recruit
        ssb: list[Floats] = []
        for row, year in enumerate(labels_of(past, "year").tolist()):
            recruits, of_older = recruited[row], ordered_sum(older * output[row])
            if row >= lag:
                curve = self.recruitment._in_year(year, iters, earliest=True)
                expected = curve.recruits(fished_ssb[row - lag], spr)
                recruit = partial(_as_assessed, curve, spr, recruits, expected)
                if lag:
                    recruits = recruit(ssb[row - lag])
                else:
                    recruits = recruits_that_spawn(recruit, of_older, output[row, 0])
            ssb.append(of_older + recruits * output[row, 0])
            numbers = older + recruits * is_recruit
            older = next_year(numbers, m[row], np.zeros(1), structure.plus_group)
        return ssb, State(older[None, None], past_ssb=tuple(ssb[len(ssb) - lag :]))


def _with_responding_twin(
    population: Population, past: xr.Dataset
) -> tuple[Population, list[Floats]]:
    structure, iters = population.dynamics.structure, population.dynamics.iters
    names = {"m_before_spawning": "m_spwn", "selectivity": "harvest"}
    names |= {name: name for name in ("m", "stock_wt", "catch_wt")}
    quantities = {name: past[slot] for name, slot in names.items()}
    quantities["fecundity"] = past["stock_wt"] * past["mat"]
    dynamics, lag = Dynamics(structure, iters, quantities), structure.recruitment_lag
    numbers = plain(past.variables["stock_n"], "year", "age", "iter")
    ssb, recruits = (plain(past.variables[name], "year", "iter") for name in ("ssb", "recruits"))
    is_recruit = (np.arange(len(structure.ages)) == 0)[:, None]
    years, spr, history = labels_of(past, "year").tolist(), population.unfished_spr, []
    for row, year in enumerate(years):
        older = (numbers[row] - recruits[row] * is_recruit)[None, None]
        curve = population.recruitment._in_year(year, iters, earliest=True)
        # The parents of the first years' recruits are unknown, so those recruits are as assessed.
        expected = curve.recruits(ssb[row - lag], spr) if row >= lag else np.zeros(1)
        recruit = partial(_as_assessed, curve, spr, recruits[row], expected)
        history.append((dynamics.in_year(year), State(older), recruits[row], recruit))
    twin = State(history[0][1].numbers, past_ssb=(ssb[0],) * lag)
    return with_responding_twin(population, twin, years[0], history)


def _as_assessed(
    curve: StockRecruit, spr: Floats, assessed: Floats, expected: Floats, ssb: Floats
) -> Floats:
    return assessed * ratio(curve.recruits(ssb, spr), expected, 1.0)


_ONE = {"fleet": ["all"], "season": [1], "area": ["all"], "sex": ["both"]}
_DETAIL_AXES = {
    "season_length": ("season",),
    **dict.fromkeys(("stock_n", "m", "harvest"), ("season", "area", "sex")),
    "stock_wt": ("season", "sex"),
    "catch_n": ("fleet", "season", "area", "sex"),
    **dict.fromkeys(("catch_wt", "selectivity"), ("fleet", "season", "sex")),
    "catchability": ("fleet", "season", "area"),
    "effort": ("fleet", "season"),
}


def _detail(past: xr.Dataset, reference: xr.DataArray, name: str) -> xr.DataArray:
    """The history as the engine gives the future: effort is mean F over that of `reference`."""
    if name in ("season_length", "catchability"):
        values = xr.ones_like(past["year"], dtype=float)
    elif name in ("effort", "selectivity"):
        at_reference = xr.Dataset({"harvest": reference}, attrs=past.attrs).fl.fbar()
        values = effort = past["fbar"] / at_reference
        if name == "selectivity":
            values = (past["harvest"] / effort.where(effort > 0)).fillna(reference)
        values = values.assign_attrs(units=FRACTION)
    else:
        values = past[name]
    values = values.expand_dims({dim: _ONE[dim] for dim in _DETAIL_AXES[name]})
    return values.transpose(*(dim for dim in DIMENSIONS if dim in values.dims))
