"""The spans of years that statistics are computed over."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from mse.components.base import Component
from mse.components.parameters import Range
from mse.errors import InputError
from mse.limits import LAST_YEAR, MOST_YEARS, YearCount, require_count


def _inside(least: int, most: int) -> AfterValidator:
    def checked(pair: tuple[int, int]) -> tuple[int, int]:
        for year in pair:
            require_count("each year", year, most, least)
        return pair

    return AfterValidator(checked)


class Period(Component):
    """Calendar years, or years counted within each model's own projection. Give one of the three.

    >>> first_five_years = Period(ahead=(1, 5))
    """

    years: Annotated[Range, _inside(-LAST_YEAR, LAST_YEAR)] | None = None
    """The first and last calendar year. A plain pair of years stands for this."""
    ahead: Annotated[Range, _inside(1, MOST_YEARS)] | None = None
    """The first and last year of the projection, counted from 1."""
    last: YearCount | None = None
    """So many years at the end of the projection."""

    @model_validator(mode="after")
    def _is_given_once(self) -> Self:
        if [self.years, self.ahead, self.last].count(None) != 2:
            raise InputError("give exactly one of years, ahead and last")
        return self

    def _within(self, projection: range) -> range:
        """The calendar years, which must all be years of the `projection`."""
        if self.ahead:
            first, last = (projection.start - 1 + count for count in self.ahead)
        else:
            first, last = self.years or (projection.stop - (self.last or 0), projection[-1])
        if first not in projection or last not in projection:
            raise InputError(
                f"it covers {first}-{last}, but the projection covers "
                f"{projection[0]}-{projection[-1]}"
            )
        return range(first, last + 1)


def as_period(value: Any) -> Period:
    if isinstance(value, Period):
        return value
    return Period(**value) if isinstance(value, dict) else Period(years=value)


PeriodInput = Annotated[Period, BeforeValidator(as_period)]


def usual_periods(years: int) -> dict[str, Period]:
    """The whole projection, and its thirds."""
    periods = {"all": Period(ahead=(1, years))}
    if years >= 3:
        cuts = [round(years * part / 3) for part in range(4)]
        for part, name in enumerate(("short", "medium", "long")):
            periods[name] = Period(ahead=(cuts[part] + 1, cuts[part + 1]))
    return periods
