"""The closed loop: one procedure managing one operating model, for a block of iterations."""

import copy
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from mse.components.advice import Advice
from mse.components.base import for_iterations
from mse.components.information import Observations, Truth
from mse.components.procedure import Procedure
from mse.components.step import Dates
from mse.errors import located, unknown_name
from mse.loop.bound_component import BoundComponent
from mse.loop.calendar import Calendar
from mse.loop.history import History, for_stock
from mse.loop.observation_history import ObservationHistory
from mse.loop.procedure_runner import ProcedureRunner
from mse.loop.returns import checked_advice, checked_truths, of_type, protected
from mse.loop.tracking import Tracking, flag_far_off_estimates, record_advice
from mse.loop.true_points import TruePoints
from mse.quantities.labels import plain

ProcedureChoice = Procedure | dict[str, Procedure]


def run_loop(
    history: History, procedure: ProcedureChoice, years: int, at_age: tuple[str, ...] = ()
) -> xr.Dataset:
    """Project `years` years. Returns the tracking by year and iter, and stock if several."""
    last_historical = history.years[-1]
    projection = range(last_historical + 1, last_historical + 1 + years)
    procedure = for_iterations(procedure, history.random.iters)
    stocks = {name: _Stock(name, history, procedure, projection, at_age) for name in history.truths}
    model = _Model(history, stocks)

    for year in projection:
        now = Dates.during(year, last_historical)
        for stock in stocks.values():
            if dates := stock.runner.calendar.decision_taking_effect(year):
                stock.runner.decide(stock.data_available(dates), dates)
        fishing = {name: stock.implement(now) for name, stock in stocks.items()}
        for name, truth in model.advance(fishing, now).items():
            stocks[name].record(truth, now)
            stocks[name].observe(truth, now)

    return _joined({name: stock.results() for name, stock in stocks.items()})


class _Stock:
    """Everything that happens to one stock outside the operating model."""

    def __init__(
        self,
        name: str,
        history: History,
        procedures: ProcedureChoice,
        projection: range,
        at_age: tuple[str, ...],
    ) -> None:
        scenario, random, truth = history.scenario, history.random, history.truths[name]
        stocks, observed = scenario.operating_model.stocks, history.observations[name]
        procedure = for_stock(procedures, name, stocks, "the procedure")

        self.tracking = Tracking(range(history.years.start, projection.stop), random.iters, at_age)
        self.tracking.add_truth(truth.stock)
        if truth.reference_points is not None:
            self.tracking.add_constants(truth.reference_points)
        self._observer = _resumed(history.observers[name], self.tracking)
        self._observed = ObservationHistory(projection[-1], random.iters)
        with self._observer.call(Dates.during(history.years[-1], history.years[-1])):
            self._observed.add(observed, history.years)
        # An index that starts after the history is known only from the observation model.
        indices = [*observed.indices, *getattr(self._observer.component, "indices", ())]
        for index in procedure.index_lags.keys() - set(indices):
            with located("index_lags"):
                raise unknown_name("index", index, dict.fromkeys(indices))

        self._true_points = (
            TruePoints(truth, self.tracking, random.iters)
            if procedure.true_reference_points
            else None
        )
        calendar = Calendar(procedure, history.years[0], history.years[-1])
        catches = _reported_catches(observed, calendar)
        self.runner = ProcedureRunner(
            procedure, calendar, catches, random.within(name), self.tracking
        )
        self._fleets = BoundComponent(
            for_stock(scenario.implementation, name, stocks, "implementation"),
            random.within(name, "implementation"),
            self.tracking,
            self.runner.advice,
        )

    def data_available(self, dates: Dates) -> Observations:
        calendar = self.runner.calendar
        seen = self._observed.seen(dates.data_year, lambda i: calendar.last_index_year(i, dates))
        if self._true_points is None:
            return seen
        return dataclasses.replace(seen, reference_points=self._true_points.up_to(dates.data_year))

    def implement(self, now: Dates) -> Advice:
        advice = self.runner.advice[now.year]
        if self._fleets.component is None:
            return advice
        with self._fleets.call(now) as step:
            aim = checked_advice(self._fleets.component.implement(advice, step), step)
        aim = aim.in_year(now.year)
        record_advice(self.tracking, "implemented", aim, now.year)
        return aim

    def record(self, truth: Truth, now: Dates) -> None:
        self.tracking.add_truth(truth.stock)
        # SSB alone can be 0 while juveniles live.
        totals = truth.stock.variables
        alive = [
            plain(totals[n], "year", "iter")[0]
            for n in ("ssb", "recruits", "biomass")
            if n in totals
        ]
        self.tracking.flag("extinct", now.year, sum(alive) == 0)

    def observe(self, truth: Truth, now: Dates) -> None:
        with self._observer.call(now) as step:
            new = of_type(self._observer.component.observe(protected(truth), step), Observations)
            self._observed.add(new, now.advice_years)

    def results(self) -> xr.Dataset:
        flag_far_off_estimates(self.tracking)
        return self.tracking.to_dataset()


class _Model:
    """The operating model, addressed by stock whether it has one or several."""

    def __init__(self, history: History, stocks: Mapping[str, _Stock]) -> None:
        self._names = history.scenario.operating_model.stocks
        trackings = {name: stock.tracking for name, stock in stocks.items()}
        self._bound = _resumed(history.model, _EveryStock(trackings))

    def advance(self, fishing: dict[str, Advice], now: Dates) -> dict[str, Truth]:
        with self._bound.call(now) as step:
            truths = self._bound.component.advance(fishing if self._names else fishing[""], step)
            return checked_truths(truths, self._names, step, now.year)


@dataclasses.dataclass
class _EveryStock:
    """Sends what the model writes to each stock's tracking, or by a `stock` dimension to one."""

    trackings: Mapping[str, Tracking]

    def flag(self, name: str, year: int, where: Any) -> None:
        for tracking, part in self._split(where):
            tracking.flag(name, year, part)

    def record(self, name: str, year: int, values: Any) -> None:
        for tracking, part in self._split(values):
            tracking.record(name, year, part)

    def _split(self, values: Any) -> Iterator[tuple[Tracking, Any]]:
        by_stock = "stock" in getattr(values, "dims", ())
        for stock, tracking in self.trackings.items():
            yield tracking, values.sel(stock=stock) if by_stock else values


def _resumed(bound: BoundComponent, tracking: Any) -> BoundComponent:
    """The bound as the history left it, with a memory of its own for this procedure."""
    return dataclasses.replace(bound, recorder=tracking, memory=copy.deepcopy(bound.memory))


def _reported_catches(observed: Observations, calendar: Calendar) -> dict[int, Advice]:
    """The catch of the last historical years stands in for the TACs that were then in force."""
    if "catch" not in observed.stock:
        return {}
    catch, procedure = observed.stock["catch"], calendar.procedure
    years = catch["year"].values[-(procedure.data_lag + procedure.advice_lag) :]
    return {int(year): Advice(catch=catch.sel(year=year, drop=True)) for year in years}


def _joined(trackings: dict[str, xr.Dataset]) -> xr.Dataset:
    if "" in trackings:
        return trackings[""]
    flags = {
        n: 0 for j in trackings.values() for n, v in j.data_vars.items() if v.dtype.kind == "i"
    }
    parts = [tracking.expand_dims(stock=[name]) for name, tracking in trackings.items()]
    joined = xr.concat(parts, "stock", data_vars="all", join="outer")
    return joined.assign({name: joined[name].fillna(0).astype("int8") for name in flags})
