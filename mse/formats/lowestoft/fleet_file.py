"""A file of tuning fleets, each with effort and catch at age by year."""

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.contents import AGES, YEARS, timed_index
from mse.formats.lowestoft.lines import Lines
from mse.formats.notes import warn
from mse.formats.numbers import parse_numbers, shown
from mse.quantities.labels import labelled, span

MOST_FLEETS = 1000
NO_AGES = [-1, -1]
"""The age range with which SAM marks an index of biomass."""


def read_fleet_file(lines: Lines) -> dict[str, xr.DataArray]:
    """Catch per unit of effort by fleet, to the end of the file: the stated count is unreliable."""
    count = next(iter(lines.take("the number of fleets").whole_numbers()), 0) - 100
    indices: dict[str, xr.DataArray] = {}
    while lines.remaining:
        if indices and not any(line.whole_numbers() for line in reversed(lines.remaining)):
            break
        if len(indices) == MOST_FLEETS:
            raise InputError(f"{lines.path}: has more than {MOST_FLEETS:,} fleets")
        line = lines.take("a fleet's name")
        if line.words in indices:
            raise InputError(f"{lines.place(line)}: a second fleet is named {shown(line.words)}")
        indices[line.words] = _read_fleet(lines, line.words)
    if 0 < count < 100 and count != len(indices):
        warn(f"{lines.path}: the header counts {count} fleets, but there are {len(indices)}")
    return indices


def _read_fleet(lines: Lines, name: str) -> xr.DataArray:
    years = lines.take_range("year", YEARS)
    timing = lines.take(f"the timing of {name}")
    place = lines.place(timing)
    if len(timing.filled) == 2:
        season = None
    elif len(timing.filled) >= 4:
        start, end = parse_numbers(timing.filled[2:4], lambda _: place, lines.separator)
        season = start, end
    else:
        raise InputError(
            f"{place}: expected the sex code, effort code, start and end of {name}, "
            f"not {shown(timing.words)}"
        )
    if [line.whole_numbers() for line in lines.ahead(1)] == [NO_AGES]:
        lines.take("the ages")
        axes, width, expected = {"year": years}, 2, "effort and the index"
    else:
        ages = lines.take_range("age", AGES)
        axes, width = {"age": ages, "year": years}, len(ages) + 1
        expected = f"effort and ages {span(ages)}"
    block = lines.take_rows(years.tolist(), width, expected)
    rows = block.numbers()
    effort, catches = rows[:, 0], rows[:, 1:].T
    if np.array_equal(effort, years):
        raise InputError(f"{block.place(0)}: the first column of {name} must be effort, not years")
    values = np.full(catches.shape, np.nan)
    np.divide(catches, effort, out=values, where=(effort > 0) & (catches >= 0))
    quantity = labelled(values if "age" in axes else values[0], None, **axes)
    return timed_index(name, quantity, season, place)
