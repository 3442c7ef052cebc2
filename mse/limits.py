"""Upper limits on sizes and counts, far above real use, so that a slip is refused at once."""

from numbers import Integral
from typing import Annotated

from pydantic import Field

from mse.errors import InputError

MOST_ITERATIONS = 10_000_000
MOST_YEARS = 1000
"""In a projection, a window, a lag or an interval."""
LAST_YEAR = 9999
MOST_NUMBERS = 2_000_000_000
"""In one array that is held in memory."""
MOST_SEED = 2**63 - 1

Iterations = Annotated[int, Field(ge=1, le=MOST_ITERATIONS)]
YearCount = Annotated[int, Field(ge=1, le=MOST_YEARS)]
Lag = Annotated[int, Field(ge=0, le=MOST_YEARS)]
CalendarYear = Annotated[int, Field(ge=-LAST_YEAR, le=LAST_YEAR)]
Seed = Annotated[int, Field(ge=0, le=MOST_SEED)]


def require_count(name: str, value: object, most: int, least: int = 1) -> None:
    """The same check for an argument of a function."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        huge = isinstance(value, Integral) and abs(int(value)) > 10**30
        shown = "one of over 30 digits" if huge else repr(value)
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {shown}")


def require_years(first: int, last: int, name: str) -> None:
    if not -LAST_YEAR <= first <= last <= LAST_YEAR:
        raise InputError(f"{name} runs from {first} to {last}, but nothing may be past {LAST_YEAR}")


def require_room(numbers: int, name: str) -> None:
    if numbers > MOST_NUMBERS:
        raise InputError(f"{name} would hold {numbers:,} numbers; the most is {MOST_NUMBERS:,}")
