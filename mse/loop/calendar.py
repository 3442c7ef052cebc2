"""A procedure's timetable: when it decides, on which years of data, and for which years."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.components.step import Dates, Occasion
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.components.procedure import Procedure


def dates_of_real_decision(procedure: "Procedure", year: int) -> Dates:
    """For a decision made in `year`, to which all data are history."""
    first = year + procedure.advice_lag
    advice_years = range(first, first + procedure.interval)
    return Dates(year, year - procedure.data_lag, advice_years, year, simulated=False)


@dataclass(frozen=True)
class Calendar:
    """When one procedure decides, on which data, and for which years."""

    procedure: "Procedure"
    first_year: int
    last_historical_year: int

    def __post_init__(self) -> None:
        data_year = self._dates(self.first_advice_year, 1, "assessment").data_year
        if data_year < self.first_year:
            raise InputError(
                f"data_lag and advice_lag leave the first decision with data up to {data_year}, "
                f"but the history starts in {self.first_year}"
            )

    @property
    def preset_years(self) -> range:
        """The years of the procedure's `initial_tacs`."""
        return range(self.last_historical_year + 1, self.first_advice_year)

    @property
    def first_advice_year(self) -> int:
        return self.last_historical_year + 1 + len(self.procedure.initial_tacs)

    def decision_taking_effect(self, year: int) -> Dates | None:
        """The decision that sets or may change the advice from `year` on, if there is one."""
        procedure, since_first = self.procedure, year - self.first_advice_year
        if since_first < 0:
            return self._dates(year, 1, "initial TAC")
        if years_run := since_first % procedure.interval:
            watching = procedure.exceptional_circumstances
            return self._dates(year, procedure.interval - years_run, "review") if watching else None
        between = since_first % (procedure.assessment_interval or 1)
        occasion: Occasion = "between assessments" if between else "assessment"
        return self._dates(year, procedure.interval, occasion)

    def last_index_year(self, index: str, dates: Dates) -> int:
        return dates.year - self.procedure.index_lags.get(index, self.procedure.data_lag)

    def _dates(self, advice_year: int, length: int, occasion: Occasion) -> Dates:
        year = advice_year - self.procedure.advice_lag
        return Dates(
            year,
            year - self.procedure.data_lag,
            range(advice_year, advice_year + length),
            self.last_historical_year,
            occasion,
        )
