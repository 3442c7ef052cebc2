"""The closed loop: one procedure managing one operating model, for a block of iterations."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import xarray as xr

from mse.components.base import for_iterations
from mse.components.procedure import Procedure
from mse.components.step import Dates
from mse.errors import InputError, located, unknown_name
from mse.loop.history import History
from mse.loop.managed_stock import ManagedStock
from mse.loop.returns import checked_truths, protected
from mse.loop.tracking import FLAG_PREFIX, Tracking
from mse.quantities.labels import span

ProcedureChoice = Procedure | dict[str, Procedure]


class Simulation:
    """The loop of one model and procedure, which `Experiment.simulation` returns.

    It starts at the end of the history. With several stocks, `truth`, `observations`, `estimate`
    and `decision` are dictionaries by stock.

    >>> simulation = experiment.simulation(om="base", mp="ramp", iters=[17])  # doctest: +SKIP
    >>> print(simulation.run(until=2010).decision)  # doctest: +SKIP
    """

    def __init__(
        self,
        history: History,
        procedure: ProcedureChoice,
        years: int,
        at_age: tuple[str, ...] = (),
        name: str = "",
    ) -> None:
        self._name, self._iters, self._year = name, history.random.iters, history.years[-1]
        self._projection = range(self._year + 1, self._year + 1 + years)
        self._stock_names = history.scenario.operating_model.stocks
        self._interrupted = False
        with located(name):
            procedure = for_iterations(procedure, self._iters)
            self._stocks = {
                stock: ManagedStock(stock, history, procedure, self._projection, at_age)
                for stock in history.truths
            }
        trackings = {stock: own.tracking for stock, own in self._stocks.items()}
        self._model = history.model.continued(_ByStock(trackings))

    def step(self) -> Self:
        """Simulate the next year: decide if advice is due, fish, and observe."""
        if self._interrupted:
            raise InputError(f"the simulation was stopped within {self._year + 1}; start a new one")
        if self._year == self._projection[-1]:
            raise InputError(f"the simulation ends in {self._year}; give the experiment more years")
        now = Dates.during(self._year + 1, self._projection.start - 1)
        # Components' memories have moved on if one of them raises, so the year cannot be repeated.
        self._interrupted = True
        with located(self._name):
            for stock in self._stocks.values():
                stock.decide(now.year)
            aims = {name: stock.implement(now) for name, stock in self._stocks.items()}
            with self._model.call(now) as step:
                truths = self._model.component.advance(self._by_stock(aims.get), step)
                truths = checked_truths(truths, self._stock_names, step, now.year)
            for name, truth in truths.items():
                self._stocks[name].record(truth, now.year)
                self._stocks[name].observe(now)
        self._year, self._interrupted = now.year, False
        return self

    def run(self, until: int | str | None = None) -> Self:
        """Step until the year `until` has been fished; by default to the end.

        `until` may also name a flag, such as "assessment_failed". The run then stops after the
        next year that raises it in any iteration.
        """
        if isinstance(until, str):
            return self._run_to_flag(until.removeprefix(FLAG_PREFIX))
        last = self._projection[-1] if until is None else until
        if last not in (years := range(self._year, self._projection.stop)):
            raise InputError(f"until must be a year from {years[0]} to {years[-1]}, not {last!r}")
        while self._year < last:
            self.step()
        return self

    @property
    def year(self) -> int:
        """The last year that has been fished."""
        return self._year

    @property
    def truth(self) -> Any:
        """The `Truth` of that year, or before the first step that of the whole history."""
        return self._by_stock(lambda name: protected(self._stocks[name].truth))

    @property
    def observations(self) -> Any:
        """All the `Observations` up to that year. A decision sees them only after its lags."""
        return self._by_stock(lambda name: self._stocks[name].observations(self._year))

    @property
    def decision(self) -> Any:
        """The latest `Decision`, or None before the first."""
        return self._by_stock(lambda name: self._stocks[name].runner.decision())

    @property
    def estimate(self) -> Any:
        """The `Estimate` behind it, whose `observations` are those that the procedure saw."""
        return self._by_stock(lambda name: self._stocks[name].runner.estimate)

    @property
    def data(self) -> xr.Dataset:
        """The variables of the results so far, by year and iter. Later years are NaN."""
        data = self._by_stock(lambda name: self._stocks[name].results())
        if self._stock_names:
            return _joined(data)
        return data if self._year == self._projection[-1] else data.copy(deep=True)

    def __repr__(self) -> str:
        years = f"fished to {self._year} of {span(self._projection)}"
        return f"<Simulation: {self._name}; iterations {span(self._iters)}; {years}>"

    def _by_stock(self, part: Callable[[str], Any]) -> Any:
        return {name: part(name) for name in self._stock_names} if self._stock_names else part("")

    def _run_to_flag(self, flag: str) -> Self:
        def counts() -> dict[str, int]:
            data = self.data.data_vars
            names = (str(name) for name in data if str(name).startswith(FLAG_PREFIX))
            return {name.removeprefix(FLAG_PREFIX): int(data[name].sum()) for name in names}

        before, first = counts().get(flag, 0), self._year + 1
        while self._year < self._projection[-1]:
            self.step()
            if counts().get(flag, 0) > before:
                return self
        if flag not in counts():
            raise unknown_name("flag", flag, counts())
        raise InputError(f"the flag {flag!r} is not raised from {first} on")


@dataclasses.dataclass
class _ByStock:
    """Passes the model's records and flags to every stock, or by a `stock` dimension to each."""

    trackings: Mapping[str, Tracking]

    def flag(self, name: str, year: int, where: Any, meaning: str | None = None) -> None:
        for tracking, part in self._split(where):
            tracking.flag(name, year, part, meaning)

    def record(self, name: str, year: int, values: Any, units: str | None = None) -> None:
        for tracking, part in self._split(values):
            tracking.record(name, year, part, units)

    def _split(self, values: Any) -> Iterator[tuple[Tracking, Any]]:
        by_stock = "stock" in getattr(values, "dims", ())
        for stock, tracking in self.trackings.items():
            yield tracking, values.sel(stock=stock) if by_stock else values


def _joined(by_stock: dict[str, xr.Dataset]) -> xr.Dataset:
    parts = [data.expand_dims(stock=[name]) for name, data in by_stock.items()]
    joined = xr.concat(parts, "stock", data_vars="all", coords="minimal", join="outer")
    flags = [name for name in joined.data_vars if str(name).startswith(FLAG_PREFIX)]
    return joined.assign({name: joined[name].fillna(0).astype("int8") for name in flags})
