"""F, catches, and the selectivity and weights of dead and landed fish."""

import numpy as np

from mse.equations.baranov import mean_survival
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.stock_synthesis.dynamics.catch_equation import f_for_catch
from operating_models.stock_synthesis.reading.layout import Layout, Variables
from operating_models.stock_synthesis.reading.tables import carried_forward, complete

BY_FLEET = ("year", "season", "fleet")
GEAR = (*BY_FLEET, "morph", "age")
_ROUNDING = 1e-4


def fishing(layout: Layout, m: Floats) -> Variables:
    fleets = [layout.fleets[at] for at in layout.fishing.tolist()]
    areas = np.searchsorted(layout.areas, [fleet.area for fleet in fleets])

    def series(column: str) -> Floats:
        """By [year, season, fleet]. Each fleet's values are in the rows of its own area."""
        axes = {"yr": layout.years, "seas": layout.seasons}
        values = layout.series.grid(
            [f"{column}:_{at}" for at in layout.fishing], **axes, area=layout.areas
        )[:, :, areas, np.arange(len(fleets))]
        return complete(values, f"TIME_SERIES ({column})", **axes, fleet=layout.fishing)

    f = series("hrate") if layout.pope else series("f") * layout.year_length
    selected, dead, landed = series("sel(b)"), series("dead(b)"), series("retain(b)")
    gear = {"selectivity": _yearly(layout, "Asel2"), "catch_wt": _yearly(layout, "bodywt")}
    if not np.allclose(selected, landed, rtol=_ROUNDING):
        survive = np.asarray(~np.isclose(selected, dead, rtol=_ROUNDING).all(axis=(0, 1)))
        gear = _Discards(layout, m, f, areas).gear(gear, survive, dead, landed)
    return {
        "fleet_area": (("fleet",), areas + 1),
        "catch_in_numbers": (("fleet",), np.array([int(f.catch_in_numbers) for f in fleets])),
        "f": (BY_FLEET, f),
        "catch": (BY_FLEET, dead),
        "catch_numbers": (BY_FLEET, series("dead(n)")),
        "landings": (BY_FLEET, landed),
        **{name: (GEAR, values) for name, values in gear.items()},
    }


def _yearly(layout: Layout, factor: str) -> Floats:
    values = carried_forward(layout.factor(factor, layout.fishing))
    axes = {"seas": layout.seasons, "fleet": layout.fishing, "morph": layout.morphs}
    return complete(values, f"AGE_SELEX ({factor})", yr=layout.years, **axes)


class _Discards:
    """`Asel2` and `bodywt` are of all selected fish; the engine needs the dead and the landed."""

    def __init__(self, layout: Layout, m: Floats, f: Floats, areas: np.ndarray) -> None:
        self.layout, self.areas = layout, areas
        self.f = f[..., None, None]
        self.lengths = layout.season_lengths[:, None, None, None]
        self.natural = m * self.lengths
        self.year = np.unique(layout.rows_of("dead_nums").numbers("yr"))[-1:].astype(np.int64)

    def gear(
        self, selected: dict[str, Floats], survive: np.ndarray, dead: Floats, landed: Floats
    ) -> dict[str, Floats]:
        survive = survive[:, None, None]
        selected_n, dead_n, kept_n = map(self._once, ("sel_nums", "dead_nums", "sel*ret_nums"))
        selected_wt = ratio(self._once("sel*wt"), selected_n)
        selectivity = selected["selectivity"]
        if survive.any():
            steady, yearly = selectivity * ratio(dead_n, selected_n, 1.0), self._dead_selectivity()
            selectivity = np.where(survive, np.where(np.isnan(yearly), steady, yearly), selectivity)
        dead_wt = selected["catch_wt"] * ratio(self._once("dead*wt"), dead_n * selected_wt, 1.0)
        kept_wt = selected["catch_wt"] * ratio(self._once("sel*ret*wt"), kept_n * selected_wt, 1.0)
        kept = np.minimum(ratio(kept_n, dead_n, 1.0), 1) * np.ones_like(selectivity)
        caught = self._caught(selectivity)
        scaled_dead_wt = self._scaled(dead_wt, caught, dead, "dead")
        return {
            "selectivity": selectivity,
            "catch_wt": np.where(survive, scaled_dead_wt, selected["catch_wt"]),
            "landed_fraction": kept,
            "landings_wt": self._scaled(kept_wt, caught * kept, landed, "landed"),
        }

    def _once(self, factor: str) -> Floats:
        """A factor that SS3 prints for one year only."""
        layout = self.layout
        values = layout.factor(factor, layout.fishing, self.year if len(self.year) else None)[0]
        return complete(values, f"AGE_SELEX ({factor})", seas=layout.seasons, fleet=layout.fishing)

    def _dead_selectivity(self) -> Floats:
        """For each year, as far as the report shows it; NaN elsewhere."""
        layout = self.layout
        if len(layout.rows_of("Fdead")):
            rates = layout.factor("Fdead", layout.fishing)
            return ratio(rates * (1 if layout.pope else layout.year_length), self.f, np.nan)
        if not layout.report.has("CATCH_AT_AGE"):
            return np.array(np.nan)
        table = layout.report.table("CATCH_AT_AGE", "Area")
        axes = {"seas": layout.seasons, "fleet": layout.fishing, "morph": layout.morphs}
        catch = table.grid(layout.at_age.age_columns, yr=layout.years, **axes)
        if layout.pope:
            exposed = layout.numbers * np.exp(-self.natural / 2)
        else:
            total = f_for_catch(self._by_area(np.nan_to_num(catch)), layout.numbers, self.natural)
            exposed = layout.numbers * mean_survival(self.natural + total) * self.lengths
        return ratio(catch, self.f * exposed[:, :, self.areas], np.nan)

    def _by_area(self, by_fleet: Floats) -> Floats:
        areas = range(len(self.layout.areas))
        return np.stack([by_fleet[:, :, self.areas == at].sum(axis=2) for at in areas], axis=2)

    def _caught(self, selectivity: Floats) -> Floats:
        rates = self.f * selectivity
        if self.layout.pope:
            exposure = np.exp(-self.natural / 2)
        else:
            exposure = self.lengths * mean_survival(
                self.natural + self._by_area(rates) * self.lengths
            )
        return rates * (self.layout.numbers * exposure)[:, :, self.areas]

    def _scaled(self, weight: Floats, caught: Floats, reported: Floats, fate: str) -> Floats:
        """Where retention changes with time, only the total weight of each catch is reported."""
        scale = ratio(reported, (caught * weight).sum(axis=(3, 4)), 1.0)
        changed = np.abs(scale - 1) > _ROUNDING
        if changed.any():
            self.layout.notes.append(
                f"Retention changes with time, and SS3 prints it at age for one year only, so the "
                f"weights of {fate} fish are scaled to each year's reported total."
            )
        return weight * np.where(changed, scale, 1.0)[..., None, None]
