"""A procedure's decision on real data, through the same runner as in the loop."""

import dataclasses
import re
import warnings
from collections.abc import Mapping
from numbers import Real

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.base import for_iterations
from mse.components.describe import describe
from mse.components.information import Observations
from mse.components.parameters import in_tonnes
from mse.components.procedure import Procedure
from mse.components.real_data import real_data
from mse.components.step import Dates, Step, asking_for_advice
from mse.errors import InputError, located, unknown_name
from mse.formats.notes import InputWarning
from mse.limits import LAST_YEAR, require_count
from mse.loop.calendar import Calendar, dates_of_real_decision
from mse.loop.decision import Decision
from mse.loop.procedure_runner import ProcedureRunner
from mse.loop.replacing import unusable
from mse.loop.returns import checked_advice
from mse.loop.tracking import Tracking
from mse.quantities.construct import quantity, require_within
from mse.quantities.derived import weight_of
from mse.quantities.labels import labels_of, span
from mse.quantities.units import BIOMASS, FRACTION, NUMBERS, RATE, in_standard_units

_ONLY_FOR_SIMULATION: dict[str, object] = {"initial_tacs": (), "previous_advice": {}}


def advise(
    procedure: Procedure,
    stock: xr.Dataset,
    indices: Mapping[str, xr.DataArray],
    year: int | None,
    past_advice: Mapping[int, float | Advice],
    reference_points: Mapping[str, float],
    between_assessments: bool,
    seed: int,
) -> Decision:
    data, step = real_data(stock, indices, seed)
    if not isinstance(past_advice, Mapping):
        raise InputError("past_advice must be given by year, as in {2025: 65_000}")
    if not isinstance(reference_points, Mapping):
        raise InputError('reference_points must be given by name, as in {"f_msy": 0.2}')
    dates = dates_of(procedure, data.stock, year)
    if between_assessments:
        if procedure.between_assessments is None:
            raise InputError("the procedure has no rule between assessments")
        dates = dataclasses.replace(dates, occasion="between assessments")
    notes = [
        f"The procedure's {name} set up simulations, and are not used here."
        for name in _ONLY_FOR_SIMULATION
        if getattr(procedure, name)
    ]
    applied = for_iterations(procedure, step.iters).model_copy(
        update={**_ONLY_FOR_SIMULATION, "true_reference_points": True}
    )
    first_year = int(labels_of(data.stock, "year")[0])
    calendar = Calendar(applied, first_year, dates.advice_years[0] - 1)
    seen = _as_seen(data, calendar, dates, notes)
    seen = dataclasses.replace(seen, reference_points=_checked_points(reference_points))
    in_force = _in_force(_checked_past(past_advice, dates, step), seen.stock, dates, notes)

    tracking = Tracking(range(first_year, dates.advice_years.stop), step.iters)
    runner = ProcedureRunner(calendar, in_force, step.random, tracking)
    notes += _decide(runner, seen, dates)
    decision = runner.decision()
    assert decision is not None

    advice, points = decision.advice, decision.estimate.reference_points
    estimated = [] if points is None else [str(n) for n in points if n not in reference_points]
    # Depletion needs the unfished SSBs without naming them.
    named = {"ssb0", "dynamic_ssb0", *re.findall(r"\w+", str(describe(procedure)))}
    if estimated and (reference_points or procedure.true_reference_points):
        notes.append(f"These reference points are estimated, not given: {', '.join(estimated)}.")
    elif unnamed := [name for name in reference_points if name not in named]:
        notes.append(
            f"No parameter of the procedure names these reference points: {', '.join(unnamed)}. "
            "They are used only if a rule asks for them itself."
        )
    interim = range(dates.data_year + 1, dates.advice_years[0])
    unadvised = [year for year in interim if year not in past_advice]
    if unadvised and any(str(name).startswith("forecast_") for name in decision.steps):
        notes.append(f"No advice was given for {span(unadvised)}: the forecast takes recent F.")
    if unusable(advice).any():
        causes = [flag for flag in decision.flags if flag != "no_last_advice"]
        raise InputError(
            f"no advice can be given ({', '.join(causes)}), and there is no advice on "
            f"{advice.kind} for {dates.advice_years[0] - 1} to keep"
        )
    return dataclasses.replace(decision, procedure=procedure, notes=tuple(notes))


def dates_of(procedure: Procedure, stock: xr.Dataset, year: int | None) -> Dates:
    """The dates of a decision in `year`, or else of the one that uses the last catch."""
    if year is not None:
        require_count("year", year, LAST_YEAR, least=-LAST_YEAR)
    years = labels_of(stock, "year")
    # Files often carry weights, or a blank catch, for a year that is not over yet.
    caught = [stock[slot] for slot in ("catch_n", "catch") if slot in stock]
    if caught and "year" in caught[0].dims:
        years = years[years <= caught[0].dropna("year", how="all")["year"].values.max(initial=0)]
    if not years.size:
        raise InputError("the stock has no catch in any year")
    year = int(years[-1]) + procedure.data_lag if year is None else year
    dates = dates_of_real_decision(procedure, year)
    if dates.data_year not in years:
        raise InputError(
            f"a decision in {year} needs catch data up to {dates.data_year}, "
            f"but they cover {span(years)}"
        )
    return dates


def _decide(runner: ProcedureRunner, seen: Observations, dates: Dates) -> list[str]:
    """Make the decision, and return what its components warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        with asking_for_advice("give it in past_advice, or with --tac"):
            runner.decide(seen, dates)
    return list(dict.fromkeys(str(warning.message) for warning in caught))


def _as_seen(
    data: Observations, calendar: Calendar, dates: Dates, notes: list[str]
) -> Observations:
    """Each source up to the last year that its lag allows, as the procedure was tested."""
    for name in calendar.procedure.index_lags.keys() - data.indices.keys():
        with located("index_lags"):
            raise unknown_name("index", name, data.indices)
    if labels_of(data.stock, "year")[-1] > dates.data_year:
        notes.append(f"The stock's data after {dates.data_year} are not used.")
    indices = {}
    for name, index in data.indices.items():
        first, last = labels_of(index, "year")[[0, -1]]
        due = calendar.last_index_year(name, dates)
        if last > due:
            notes.append(f"The index {name!r} is not used after {due}; see index_lags.")
        if due >= first:
            indices[name] = index.reindex(year=np.arange(first, due + 1))
            if indices[name].sel(year=due).isnull().all():
                notes.append(f"The index {name!r} has no value for {due}, its latest year.")
    stock = data.stock.sel(year=slice(None, dates.data_year))
    if "catch" not in stock and {"catch_n", "catch_wt"} <= set(stock):
        stock = stock.assign(catch=weight_of(stock, "catch", "catch"))
    return Observations(stock, indices)


def _checked_points(points: Mapping[str, float]) -> xr.Dataset | None:
    checked = {}
    for name, value in points.items():
        with located(f"reference point {name}"):
            standard = RATE if name.startswith("f_") else NUMBERS if name == "r0" else BIOMASS
            units = getattr(value, "attrs", {}).get("units")
            checked[name] = quantity(value, units)
            if units not in (None, FRACTION):
                checked[name] = in_standard_units(checked[name], standard, "the value")
            require_within(checked[name], "the value")
    return xr.Dataset(checked) if checked else None


def _checked_past(
    given: Mapping[int, float | Advice], dates: Dates, step: Step
) -> dict[int, Advice]:
    checked = {}
    for year, value in given.items():
        with located(f"the past advice for {year}"):
            if not isinstance(year, int | np.integer) or year >= dates.advice_years[0]:
                raise InputError(f"its year must be a whole number before {dates.advice_years[0]}")
            require_count("its year", year, LAST_YEAR, least=-LAST_YEAR)
            if isinstance(value, bool) or not isinstance(value, Real | xr.DataArray | Advice):
                raise InputError(f"should be a TAC in tonnes, not {value!r}")
            advice = value if isinstance(value, Advice) else Advice(catch=value)
            if advice.kind == "catch":
                advice = advice.with_value(in_tonnes(advice.catch))
            then = dataclasses.replace(step, _dates=Dates.during(year, year))
            checked[int(year)] = checked_advice(advice, then).in_year(year)
            if unusable(advice).any():
                raise InputError("it must be a number of 0 or more")
    return checked


def _in_force(
    given: dict[int, Advice], stock: xr.Dataset, dates: Dates, notes: list[str]
) -> dict[int, Advice]:
    """The past advice. As in a simulation, the reported catch stands in for the last TAC."""
    last = dates.advice_years[0] - 1
    if last == dates.data_year and last not in given and "catch" in stock:
        notes.append(f"The catch of {last} stands in for its advice, which was not given.")
        return {**given, last: Advice(catch=stock["catch"].sel(year=last, drop=True))}
    return given
