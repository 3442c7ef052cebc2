"""One stock's side of the loop: its decisions, their implementation, and its observations."""

import dataclasses

import xarray as xr

from mse.components.advice import Advice
from mse.components.information import Observations, Truth
from mse.components.procedure import Procedure
from mse.components.step import Dates
from mse.errors import located, unknown_name
from mse.loop.bound_component import BoundComponent
from mse.loop.calendar import Calendar
from mse.loop.history import History, for_stock
from mse.loop.observation_history import ObservationHistory
from mse.loop.procedure_runner import ProcedureRunner
from mse.loop.returns import checked_advice, of_type, protected
from mse.loop.tracking import Tracking, flag_far_off_estimates, record_advice
from mse.loop.true_points import TruePoints
from mse.quantities.labels import plain


class ManagedStock:
    """Each year the simulation calls `decide`, `implement`, `record` and `observe`, in order."""

    def __init__(
        self,
        name: str,
        history: History,
        procedures: Procedure | dict[str, Procedure],
        projection: range,
        at_age: tuple[str, ...],
    ) -> None:
        scenario, random, truth = history.scenario, history.random, history.truths[name]
        stocks, observed = scenario.operating_model.stocks, history.observations[name]
        procedure = for_stock(procedures, name, stocks, "the procedure")
        self.truth = truth

        self.tracking = Tracking(range(history.years.start, projection.stop), random.iters, at_age)
        self.tracking.add_truth(truth.stock)
        if truth.reference_points is not None:
            self.tracking.add_constants(truth.reference_points)
        self._observer = history.observers[name].continued(self.tracking)
        self._observed = ObservationHistory(projection[-1], random.iters)
        with self._observer.call(Dates.during(history.years[-1], history.years[-1])):
            self._observed.add(observed, history.years)
        # An index that starts after the history is known only from the observation model.
        indices = [*observed.indices, *getattr(self._observer.component, "indices", ())]
        for index in procedure.index_lags.keys() - set(indices):
            with located("index_lags"):
                raise unknown_name("index", index, dict.fromkeys(indices))

        self._true_points = None
        if procedure.true_reference_points:
            self._true_points = TruePoints(truth, self.tracking, random.iters)
        self._calendar = Calendar(procedure, history.years[0], history.years[-1])
        catches = _reported_catches(observed, self._calendar)
        self.runner = ProcedureRunner(self._calendar, catches, random.within(name), self.tracking)
        self._implementation = BoundComponent(
            for_stock(scenario.implementation, name, stocks, "implementation"),
            random.within(name, "implementation"),
            self.tracking,
            self.runner.advice,
        )

    def decide(self, year: int) -> None:
        """Make the decision that takes effect in `year`, if there is one, on the data it has."""
        if (dates := self._calendar.decision_taking_effect(year)) is None:
            return
        seen = self._observed.up_to(
            dates.data_year, lambda index: self._calendar.last_index_year(index, dates)
        )
        if self._true_points is not None:
            points = self._true_points.up_to(dates.data_year)
            seen = dataclasses.replace(seen, reference_points=points)
        self.runner.decide(seen, dates)

    def implement(self, now: Dates) -> Advice:
        """What the fleets aim for, given the advice in force."""
        advice = self.runner.advice[now.year]
        if self._implementation.component is None:
            return advice
        with self._implementation.call(now, self.truth) as step:
            aim = checked_advice(self._implementation.component.implement(advice, step), step)
        aim = aim.in_year(now.year)
        record_advice(self.tracking, "implemented", aim, now.year)
        return aim

    def record(self, truth: Truth, year: int) -> None:
        self.truth = truth
        self.tracking.add_truth(truth.stock)
        # SSB alone can be 0 while juveniles live.
        totals = truth.stock.variables
        alive = [
            plain(totals[name], "year", "iter")[0]
            for name in ("ssb", "recruits", "biomass")
            if name in totals
        ]
        self.tracking.flag("extinct", year, sum(alive) == 0)

    def observe(self, now: Dates) -> None:
        with self._observer.call(now) as step:
            new = self._observer.component.observe(protected(self.truth), step)
            self._observed.add(of_type(new, Observations), now.advice_years)

    def observations(self, year: int) -> Observations:
        return self._observed.up_to(year, lambda index: year)

    def results(self) -> xr.Dataset:
        flag_far_off_estimates(self.tracking)
        return self.tracking.to_dataset()


def _reported_catches(observed: Observations, calendar: Calendar) -> dict[int, Advice]:
    """The catch of the last historical years stands in for the TACs that were then in force."""
    if "catch" not in observed.stock:
        return {}
    catch, procedure = observed.stock["catch"], calendar.procedure
    years = catch["year"].values[-(procedure.data_lag + procedure.advice_lag) :]
    return {int(year): Advice(catch=catch.sel(year=year, drop=True)) for year in years}
