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
from mse.errors import located, unknown_name
from mse.loop.archive import Archive
from mse.loop.calendar import Calendar, Dates
from mse.loop.history import History, for_stock
from mse.loop.journal import Journal
from mse.loop.manager import Manager
from mse.loop.records import flag_far_off_estimates, record_advice
from mse.loop.returns import checked_advice, checked_truths, of_type, protected
from mse.loop.seat import Seat
from mse.loop.true_points import TruePoints
from mse.quantities.labels import plain

ProcedureChoice = Procedure | dict[str, Procedure]


def run_loop(
    history: History, procedure: ProcedureChoice, years: int, at_age: tuple[str, ...] = ()
) -> xr.Dataset:
    """Project `years` years. Returns the journal by year and iter, and stock if several."""
    last_historical = history.years[-1]
    projection = range(last_historical + 1, last_historical + 1 + years)
    procedure = for_iterations(procedure, history.random.iters)
    stocks = {name: _Stock(name, history, procedure, projection, at_age) for name in history.truths}
    model = _Model(history, stocks)

    for year in projection:
        now = Dates.during(year, last_historical)
        for stock in stocks.values():
            if dates := stock.manager.calendar.decision_taking_effect(year):
                stock.manager.decide(stock.data_available(dates), dates)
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

        self.journal = Journal(range(history.years.start, projection.stop), random.iters, at_age)
        self.journal.add_truth(truth.stock)
        if truth.reference_points is not None:
            self.journal.add_constants(truth.reference_points)
        self._observer = _resumed(history.observers[name], self.journal)
        self._archive = Archive(projection[-1], random.iters)
        with self._observer.turn(Dates.during(history.years[-1], history.years[-1])):
            self._archive.add(observed, history.years)
        # An index that starts after the history is known only from the observation model.
        indices = [*observed.indices, *getattr(self._observer.component, "indices", ())]
        for index in procedure.index_lags.keys() - set(indices):
            with located("index_lags"):
                raise unknown_name("index", index, dict.fromkeys(indices))

        self._true_points = (
            TruePoints(truth, self.journal, random.iters)
            if procedure.true_reference_points
            else None
        )
        calendar = Calendar(procedure, history.years[0], history.years[-1])
        catches = _reported_catches(observed, calendar)
        self.manager = Manager(procedure, calendar, catches, random.within(name), self.journal)
        self._fleets = Seat(
            for_stock(scenario.implementation, name, stocks, "implementation"),
            random.within(name, "implementation"),
            self.journal,
            self.manager.advice,
        )

    def data_available(self, dates: Dates) -> Observations:
        calendar = self.manager.calendar
        seen = self._archive.seen(dates.data_year, lambda i: calendar.last_index_year(i, dates))
        if self._true_points is None:
            return seen
        return dataclasses.replace(seen, reference_points=self._true_points.up_to(dates.data_year))

    def implement(self, now: Dates) -> Advice:
        advice = self.manager.advice[now.year]
        if self._fleets.component is None:
            return advice
        with self._fleets.turn(now) as step:
            aim = checked_advice(self._fleets.component.implement(advice, step), step)
        aim = aim.in_year(now.year)
        record_advice(self.journal, "implemented", aim, now.year)
        return aim

    def record(self, truth: Truth, now: Dates) -> None:
        self.journal.add_truth(truth.stock)
        # SSB alone can be 0 while juveniles live.
        totals = truth.stock.variables
        alive = [
            plain(totals[n], "year", "iter")[0]
            for n in ("ssb", "recruits", "biomass")
            if n in totals
        ]
        self.journal.flag("extinct", now.year, sum(alive) == 0)

    def observe(self, truth: Truth, now: Dates) -> None:
        with self._observer.turn(now) as step:
            new = of_type(self._observer.component.observe(protected(truth), step), Observations)
            self._archive.add(new, now.advice_years)

    def results(self) -> xr.Dataset:
        flag_far_off_estimates(self.journal)
        return self.journal.to_dataset()


class _Model:
    """The operating model, addressed by stock whether it has one or several."""

    def __init__(self, history: History, stocks: Mapping[str, _Stock]) -> None:
        self._names = history.scenario.operating_model.stocks
        journals = {name: stock.journal for name, stock in stocks.items()}
        self._seat = _resumed(history.model, _EveryJournal(journals))

    def advance(self, fishing: dict[str, Advice], now: Dates) -> dict[str, Truth]:
        with self._seat.turn(now) as step:
            truths = self._seat.component.advance(fishing if self._names else fishing[""], step)
            return checked_truths(truths, self._names, step, now.year)


@dataclasses.dataclass
class _EveryJournal:
    """Sends what the model writes to each stock's journal, or by a `stock` dimension to one."""

    journals: Mapping[str, Journal]

    def flag(self, name: str, year: int, where: Any) -> None:
        for journal, part in self._split(where):
            journal.flag(name, year, part)

    def record(self, name: str, year: int, values: Any) -> None:
        for journal, part in self._split(values):
            journal.record(name, year, part)

    def _split(self, values: Any) -> Iterator[tuple[Journal, Any]]:
        by_stock = "stock" in getattr(values, "dims", ())
        for stock, journal in self.journals.items():
            yield journal, values.sel(stock=stock) if by_stock else values


def _resumed(seat: Seat, journal: Any) -> Seat:
    """The seat as the history left it, with a memory of its own for this procedure."""
    return dataclasses.replace(seat, journal=journal, memory=copy.deepcopy(seat.memory))


def _reported_catches(observed: Observations, calendar: Calendar) -> dict[int, Advice]:
    """The catch of the last historical years stands in for the TACs that were then in force."""
    if "catch" not in observed.stock:
        return {}
    catch, procedure = observed.stock["catch"], calendar.procedure
    years = catch["year"].values[-(procedure.data_lag + procedure.advice_lag) :]
    return {int(year): Advice(catch=catch.sel(year=year, drop=True)) for year in years}


def _joined(journals: dict[str, xr.Dataset]) -> xr.Dataset:
    if "" in journals:
        return journals[""]
    flags = {n: 0 for j in journals.values() for n, v in j.data_vars.items() if v.dtype.kind == "i"}
    parts = [journal.expand_dims(stock=[name]) for name, journal in journals.items()]
    joined = xr.concat(parts, "stock", data_vars="all", join="outer")
    return joined.assign({name: joined[name].fillna(0).astype("int8") for name in flags})
