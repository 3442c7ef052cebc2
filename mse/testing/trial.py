"""One call to a rule, stage or implementation model on made-up data, for unit tests."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.base import for_iterations, iterations_of
from mse.components.information import Estimate, Observations, Truth
from mse.components.parameters import between, in_tonnes
from mse.components.procedure import QuotaStage
from mse.components.random import RandomStreams
from mse.components.real_data import checked_data
from mse.components.roles import HCR, Implementation, Stage
from mse.components.step import Dates, Step, asking_for_advice
from mse.errors import InputError, located, quoted, unknown_name
from mse.limits import LAST_YEAR, MOST_SEED, MOST_YEARS, require_count
from mse.loop.bound_component import BoundComponent
from mse.loop.returns import checked_advice
from mse.loop.tracking import FLAG_PREFIX, Tracking
from mse.quantities.labels import labels_of, read_only, span

_MOST_ITERATIONS = 100_000
Given = float | xr.DataArray


@dataclass(frozen=True, eq=False)
class Trial:
    """What `try_component` returns."""

    advice: Advice
    """As the component returned it: no failure policy has replaced a NaN."""
    records: dict[str, xr.DataArray]
    """What it gave to `step.record`, by name and then by iteration."""
    flags: dict[str, xr.DataArray]
    """The flags that it raised in any iteration, by name and then by iteration."""
    memory: dict[str, Any]
    """Its `step.memory` after the call."""
    year: int
    advice_years: range
    _step: Step = field(repr=False)


def try_component(
    component: HCR | Stage | Implementation,
    stock: xr.Dataset | None = None,
    indices: Mapping[str, xr.DataArray] | None = None,
    *,
    advice: Advice | Given | None = None,
    last_advice: Advice | Given | None = None,
    past_advice: Mapping[int, Advice | Given] | None = None,
    reference_points: Mapping[str, Given] | None = None,
    last_fishing: Mapping[str, Given] | None = None,
    after: Trial | None = None,
    year: int | None = None,
    interval: int | None = None,
    data_lag: int = 1,
    advice_lag: int = 1,
    index_lags: Mapping[str, int] | None = None,
    iters: int | None = None,
    seed: int = 1,
) -> Trial:
    """Call a rule, stage or implementation model once, as the loop would, on the data given.

    Advice given as a number or a quantity is a TAC in tonnes. Any input may vary by `iter`.

    Args:
        component: The rule, stage or implementation model.
        stock: The estimated stock, from `mse.stock`. It is also the observed stock.
        indices: Series by name. Like the stock, each is cut to the years that its lag allows.
        advice: What a stage or an implementation model is given.
        last_advice: The advice in force in the year before the first advice year.
        past_advice: The same for any years. By default it is the stock's catch.
        reference_points: Values by name.
        last_fishing: For an implementation model, last year's "catch", "effort" or both.
        after: An earlier trial, whose memory and advice carry on. Give its timing and seed again.
        year: The year of the decision, or the year fished. By default the next one that is due
            `after`, or else `data_lag` after the last data.
        interval: The years that the advice lasts; by default the rule's usual number.
        data_lag: A decision made in year y has catch data up to y − data_lag.
        advice_lag: It takes effect in y + advice_lag.
        index_lags: The data lag of each index by name; by default `data_lag`.
        iters: How many iterations; by default as many as the inputs have.
        seed: For a component that draws random numbers.

    >>> import mse
    >>> class TenPercent(mse.HCR):
    ...     def decide(self, estimate, step):
    ...         return mse.Advice(catch=0.1 * estimate.ssb.sel(year=step.data_year))
    >>> stock = mse.stock(ssb=mse.quantity([900, 800], year=[2023, 2024]))
    >>> try_component(TenPercent(), stock).advice
    Advice(catch=80.0)
    """
    if not isinstance(after, Trial | None):
        raise InputError(f"after must be what try_component returned, not {type(after).__name__}")
    require_count("seed", seed, MOST_SEED, least=0)
    name, lags = _name_of(component, advice), _by_name(index_lags, "index_lags")
    data = checked_data(
        xr.Dataset() if stock is None else stock, {} if indices is None else indices
    )
    if isinstance(component, Implementation):
        _refuse(name, stock=stock, indices=indices, reference_points=reference_points)
        _refuse(name, interval=interval, index_lags=index_lags)
        _refuse(name, data_lag=data_lag != 1 or None, advice_lag=advice_lag != 1 or None)
        data_lag, advice_lag, interval = 0, 0, 1
    else:
        _refuse(name, last_fishing=last_fishing)
        interval = getattr(component, "usual_interval", 1) if interval is None else interval
        _require_timing(data, interval, data_lag, advice_lag, lags)
    if year is None:
        year = after.advice_years.stop - advice_lag if after else _year_after(data, data_lag, lags)
    dates = _dates(year, after, interval, data_lag, advice_lag)
    data = _seen(data, dates, lags)
    past = _past_advice(data.stock, after, past_advice or {}, last_advice, dates)

    # Advice is taken apart, so that its quantities are cut to the iterations like all others.
    inputs: Any = (
        component,
        data.stock,
        dict(data.indices),
        _values(reference_points, "reference_points"),
        _values(last_fishing, "last_fishing"),
        {} if advice is None else vars(_as_advice(advice, "advice")),
        {year: vars(item) for year, item in past.items()},
    )
    labels = _iterations(inputs, iters, after)
    with located("inputs that vary by iter need the same iterations, from 1"):
        component, seen, series, points, fishing, given, parts = for_iterations(inputs, labels)
    past = {year: Advice(**item) for year, item in parts.items()}
    data = Observations(read_only(seen), series, read_only(xr.Dataset(points)) if points else None)

    tracking = Tracking(range(dates.year, dates.year + 1), labels)
    memory = {} if after is None else copy.deepcopy(after.memory)
    bound = BoundComponent(component, RandomStreams(seed, labels), tracking, past, memory)
    with (
        bound.call(dates, _last_truth(fishing, dates.year - 1)) as step,
        asking_for_advice("give it in last_advice or past_advice"),
    ):
        returned = _call(component, given, data, past, step)
    return Trial(returned, *_records_and_flags(tracking), memory, year, dates.advice_years, step)


def _call(
    component: Any, given: dict[str, Any], data: Observations, past: dict[int, Advice], step: Step
) -> Advice:
    """What the component returns. The advice that later calls would see is added to `past`."""
    estimate = Estimate(data.stock, data, data.reference_points)
    if isinstance(component, HCR):
        returned = agreed = checked_advice(component.decide(estimate, step), step)
    elif isinstance(component, Stage):
        advice = checked_advice(Advice(**given), step)
        returned = checked_advice(component.adjust(advice, estimate, step), step)
        agreed = advice if isinstance(component, QuotaStage) else returned
    else:
        past[step.year] = agreed = checked_advice(Advice(**given), step).in_year(step.year)
        returned = checked_advice(component.implement(agreed, step), step)
    past.update({year: agreed.in_year(year) for year in step.advice_years})
    return returned


def _records_and_flags(tracking: Tracking) -> tuple[dict[str, Any], dict[str, Any]]:
    records, flags = {}, {}
    for name, item in tracking.to_dataset().items():
        values = item.squeeze(drop=True)
        if not str(name).startswith(FLAG_PREFIX):
            records[str(name)] = values
        elif values.any():
            flags[str(name).removeprefix(FLAG_PREFIX)] = values > 0
    return records, flags


def _name_of(component: Any, advice: Any) -> str:
    if not isinstance(component, HCR | Stage | Implementation):
        raise InputError(
            f"{quoted(component)} is not an instance of HCR, Stage or Implementation; a procedure "
            "has `advise`, an assessment `fit`, and an observation model `simulate_data`"
        )
    name = type(component).__name__
    if isinstance(component, HCR):
        _refuse(name, advice=advice)
    elif advice is None:
        raise InputError(f"{name} needs the advice that it acts on, as in advice=1000")
    return name


def _refuse(component: str, **unseen: Any) -> None:
    for name, value in unseen.items():
        if value is not None:
            raise InputError(f"{name} has no effect on {component}")


def _by_name(given: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be given by name, in a dictionary")
    return given or {}


def _require_timing(
    data: Observations, interval: int, data_lag: int, advice_lag: int, lags: Mapping[str, int]
) -> None:
    require_count("interval", interval, MOST_YEARS)
    require_count("advice_lag", advice_lag, MOST_YEARS, least=0)
    # A year's data do not exist until its advice has been followed.
    least = 0 if advice_lag else 1
    require_count("data_lag", data_lag, MOST_YEARS, least)
    for name, lag in lags.items():
        with located("index_lags"):
            if name not in data.indices:
                raise unknown_name("index", name, data.indices)
            require_count(name, lag, MOST_YEARS, least)


def _year_after(data: Observations, data_lag: int, lags: Mapping[str, int]) -> int:
    """The year of the decision that sees the stock's last year, or else that of the indices."""
    if "year" in data.stock.dims:
        return int(labels_of(data.stock, "year")[-1]) + data_lag
    if not data.indices:
        raise InputError("there are no data by year, so give the year, as in year=2025")
    ends = {name: int(labels_of(index, "year")[-1]) for name, index in data.indices.items()}
    return max(end + lags.get(name, data_lag) for name, end in ends.items())


def _dates(year: int, after: Trial | None, interval: int, data_lag: int, advice_lag: int) -> Dates:
    require_count("year", year, LAST_YEAR, least=-LAST_YEAR if after is None else after.year + 1)
    first = year + advice_lag
    end_of_history = first - 1 if after is None else after._step.last_historical_year
    return Dates(year, year - data_lag, range(first, first + interval), end_of_history)


def _iterations(inputs: Any, iters: int | None, after: Trial | None) -> np.ndarray:
    before = 1 if after is None else len(after._step.iters)
    iters = max(iterations_of(inputs), before) if iters is None else iters
    require_count("iters", iters, _MOST_ITERATIONS)
    if before not in (1, iters):
        raise InputError(f"this trial has {iters} iterations, but the one before had {before}")
    return np.arange(1, iters + 1)


def _seen(data: Observations, dates: Dates, lags: Mapping[str, int]) -> Observations:
    """Each source up to the last year that its lag allows. An index is NaN after its own end."""
    stock, indices = data.stock, {}
    if "year" not in stock.dims:
        stock = stock.assign_coords(year=[dates.data_year])
    if dates.data_year not in (years := labels_of(stock, "year")):
        raise InputError(
            f"a decision in {dates.year} needs the stock up to {dates.data_year}, "
            f"but it covers {span(years)}"
        )
    stock = stock.sel(year=slice(None, dates.data_year))
    for name, index in data.indices.items():
        last = dates.year - lags[name] if name in lags else dates.data_year
        if (first := labels_of(index, "year")[0]) <= last:
            indices[name] = read_only(index.reindex(year=np.arange(first, last + 1)))
    return Observations(stock, indices)


def _past_advice(
    stock: xr.Dataset, after: Trial | None, given: Mapping[int, Any], last: Any, dates: Dates
) -> dict[int, Advice]:
    first, past = dates.advice_years[0], {}
    if "catch" in stock and "year" in stock["catch"].dims:
        catches = stock["catch"]
        past = {
            y: Advice(catch=catches.sel(year=y, drop=True)) for y in catches["year"].values.tolist()
        }
    if after is not None:
        past.update(after._step.past_advice)
    if not isinstance(given, Mapping):
        raise InputError("past_advice must be given by year, as in {2025: 65_000}")
    if last is not None and first - 1 in given:
        raise InputError(f"the advice for {first - 1} is in both last_advice and past_advice")
    for year, value in {**given, **({} if last is None else {first - 1: last})}.items():
        require_count("each year of past_advice", year, first - 1, least=-LAST_YEAR)
        advice = _as_advice(value, f"the advice for {year}")
        past[year] = advice.in_year(year)
    return past


def _as_advice(value: Any, name: str) -> Advice:
    with located(name):
        if isinstance(value, bool) or not isinstance(value, Advice | Real | xr.DataArray):
            raise InputError(f"should be an Advice or a TAC in tonnes, not {value!r}")
        advice = value if isinstance(value, Advice) else Advice(catch=value)
        return advice.with_value(in_tonnes(advice.catch)) if advice.kind == "catch" else advice


def _values(given: Mapping[str, Given] | None, name: str) -> dict[str, xr.DataArray]:
    check: Any = between(0).func
    values = {}
    for key, value in _by_name(given, name).items():
        with located(f"{name}: {key}"):
            item = xr.DataArray(check(value))
            is_weight = str(item.attrs.get("units")).lower() in ("kg", "kt", "1000 t")
            values[key] = xr.DataArray(in_tonnes(item)) if is_weight else item
    return values


def _last_truth(fishing: dict[str, xr.DataArray], year: int) -> Truth | None:
    """The little of the truth that `step.last_fishing` reads."""
    if not fishing:
        return None
    if not fishing.keys() <= {"catch", "effort"}:
        raise InputError(f"last_fishing has catch, effort or both, not {', '.join(fishing)}")
    return Truth(xr.Dataset(fishing).expand_dims(year=[year]))
