"""Abundance indices: their observations, and what is needed to predict them."""

import numpy as np

from mse.errors import InputError
from mse.numerics.sums import ratio
from operating_models.stock_synthesis.reading.layout import Layout, Variables
from operating_models.stock_synthesis.reading.tables import Table, carried_forward

_NUMBERS, _BIOMASS = 0, 1


def surveys(layout: Layout) -> Variables:
    if not layout.report.has("INDEX_2"):
        return {}
    table = layout.report.table("INDEX_2", "Fleet")
    with_selectivity = set(layout.rows_of("Asel2").numbers("fleet").tolist())
    usable = []
    for at in np.unique(table.numbers("fleet")).astype(np.int64).tolist():
        if at not in layout.fleets:
            raise InputError(f"INDEX_2 has fleet {at}, which DEFINITIONS does not list")
        fleet = layout.fleets[at]
        if fleet.survey_units not in (_NUMBERS, _BIOMASS):
            layout.notes.append(f"The index {fleet.name} is left out: it is not of abundance.")
        elif at not in with_selectivity:
            layout.notes.append(
                f"The index {fleet.name} is left out: the report lacks its selectivity at age."
            )
        else:
            usable.append(at)
    return _variables(layout, table, np.array(usable)) if usable else {}


def _variables(layout: Layout, table: Table, numbers: np.ndarray) -> Variables:
    fleets = [layout.fleets[at] for at in numbers.tolist()]
    timing = "month" if "month" in table else "yr.frac"
    columns = ["obs", "exp", "vuln_bio", "calc_q", "se", "use", timing]
    observed, expected, vulnerable, q, se, used, when = np.moveaxis(
        table.grid(columns, yr=layout.years, seas=layout.seasons, fleet=numbers), -1, 0
    )
    in_weight = np.array([fleet.survey_units == _BIOMASS for fleet in fleets])[:, None, None]
    weight = np.where(in_weight, carried_forward(layout.factor("bodywt", numbers)), 1.0)

    def typical(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
        known = np.isfinite(values)
        return ratio(np.where(known, values, 0).sum(axis), known.sum(axis), np.nan)

    # A month over 1000 is SS3's mark for a fishery that is sampled at one time of the season.
    time = (when % 1000 - 1) / 12 / layout.year_length if timing == "month" else when % 1
    starts = np.cumsum(layout.season_lengths) - layout.season_lengths
    with np.errstate(all="ignore"):
        power = typical(np.log(expected / q) / np.log(vulnerable), (0, 1))
        power = np.where(np.abs(power - 1) > 1e-4, power, 1.0)
        yearly_q = typical(expected / vulnerable**power, 1)
    yearly_q = carried_forward(carried_forward(yearly_q)[::-1])[::-1]
    sigma = typical(np.where(used > 0, se, np.nan), (0, 1))
    by_season = ("year", "season", "survey")
    return {
        "survey": (("survey",), layout.names(numbers)),
        "survey_area": (("survey",), np.array([fleet.area for fleet in fleets])),
        "survey_season_long": (("survey",), np.array([int(f.season_long) for f in fleets])),
        "survey_time": (("season", "survey"), np.maximum(typical(time, 0) - starts[:, None], 0)),
        "survey_cv": (("survey",), np.sqrt(np.expm1(np.minimum(sigma, 5) ** 2))),
        "survey_power": (("survey",), power),
        "survey_q": (by_season, np.broadcast_to(yearly_q[:, None], expected.shape)),
        "survey_observed": (by_season, np.where(used > 0, observed, np.nan)),
        "survey_expected": (by_season, expected),
        "survey_selectivity": (
            (*by_season, "morph", "age"),
            carried_forward(layout.factor("Asel2", numbers)) * weight,
        ),
    }
