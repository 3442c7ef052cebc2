"""The axes of an SS3 model, and the tables that every other part reads."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.limits import require_count
from mse.numerics.compiled import Floats
from operating_models.stock_synthesis.reading.tables import Report, Table, number, numbers_after

Integers = NDArray[np.int64]
Variables = dict[str, tuple[tuple[str, ...], object]]
_PREDATOR = 4
_MOST = {"years": 5000, "seasons": 366, "areas": 200, "morphs": 1000, "ages": 1000, "fleets": 1000}


@dataclass(frozen=True)
class FleetDefinition:
    name: str
    area: int
    kind: int = 1
    """1 fishery, 2 bycatch, 3 survey, 4 predator."""
    catch_in_numbers: bool = False
    survey_units: int = 1
    """0 numbers, 1 biomass; the others are not abundance."""
    season_long: bool = False


class Layout:
    def __init__(self, report: Report) -> None:
        self.report = report
        self.notes: list[str] = []
        """What the user should know about how the model was read."""
        self.definitions = report.notes("DEFINITIONS").partition("LIKELIHOOD")[0]
        self.series = report.table("TIME_SERIES", "Area")
        self.at_age = report.table("NUMBERS_AT_AGE", "Area").where("beg/mid", "B")
        self.by_age = report.table("AGE_SELEX", "Factor", r"\S+[ \t]+(?:\d+|NA)[ \t]+\d")

        simulated = self.series.where("era", "TIME", "FORE")
        history = self.series.where("era", "TIME").numbers("yr")
        if not len(history) or not len(self.at_age):
            raise InputError("TIME_SERIES or NUMBERS_AT_AGE is empty; the file may be truncated")
        self.end_year = int(history.max())
        self.years = np.unique(simulated.numbers("yr")).astype(np.int64)
        self.areas = np.unique(simulated.numbers("area")).astype(np.int64)
        self.morphs = np.unique(self.at_age.numbers("morph")).astype(np.int64)
        self.ages = np.array([int(age) for age in self.at_age.age_columns])
        self.pope = any(column.startswith("hrate:") for column in self.series.columns)
        self.fishing = np.array(
            [int(c.partition("_")[2]) for c in self.series.columns if c.startswith("dead(b):")]
        )
        if not len(self.fishing):
            raise InputError("TIME_SERIES has no catch columns; a model needs a fishing fleet")

        durations = np.array(numbers_after("Season_Durations", self.definitions))
        if not len(durations):
            raise InputError("DEFINITIONS has no Season_Durations")
        self.seasons = np.arange(1, len(durations) + 1)
        for name, most in _MOST.items():
            labels = self.fishing if name == "fleets" else getattr(self, name)
            require_count(f"the number of {name}", len(labels), most)
        if not (durations > 0).all():
            raise InputError("DEFINITIONS has a season without a length")
        self.season_lengths = durations / durations.sum()
        self.year_length = 1.0 if abs(durations.sum() - 1) < 1e-4 else float(durations.sum())
        """Some models count quarters as years. Their rates are converted to that step."""
        if self.year_length != 1:
            self.notes.append(
                f"Each year of this model lasts {12 * self.year_length:g} months; ages, years "
                "and rates are in that unit."
            )
        spawning = simulated.numbers("seas")[np.isfinite(simulated.numbers("spawnbio"))]
        stated = numbers_after("Spawn_seas", self.definitions)
        self.spawning_season = int(stated[0] if stated else spawning[0])
        offset = numbers_after(r"Spawn_timing_in_season|spawntiming[^:\n]*", self.definitions)
        self.spawning_offset = offset[0] / self.year_length if offset else 0.0
        self._refuse_the_unsupported()

    def of_morphs(self, column: str) -> Integers:
        values = self.at_age.full_grid([column], morph=self.morphs)[:, 0]
        require_count(f"{column} in NUMBERS_AT_AGE", int(values.max()), _MOST["morphs"], 0)
        return values.astype(np.int64)

    @cached_property
    def sexes(self) -> Integers:
        return self.of_morphs("sex")

    @cached_property
    def numbers(self) -> Floats:
        """By [year, season, area, morph, age]."""
        return self.at_age.where("era", "TIME", "FORE").full_grid(
            self.at_age.age_columns, yr=self.years, **self.cells
        )

    @property
    def cells(self) -> dict[str, Integers]:
        return {"seas": self.seasons, "area": self.areas, "morph": self.morphs}

    def equilibrium_numbers(self, era: str) -> Floats:
        """By [season, area, morph, age], in the era VIRG or INIT."""
        return self.at_age.where("era", era).full_grid(self.at_age.age_columns, **self.cells)

    def factor(self, name: str, fleets: Integers, years: Integers | None = None) -> Floats:
        """Rows of AGE_SELEX by [year, season, fleet, morph, age]; NaN where there are none."""
        axes = {"seas": self.seasons, "fleet": fleets, "morph": self.morphs}
        years = self.years if years is None else years
        return self.rows_of(name).grid(self.at_age.age_columns, yr=years, **axes)

    def rows_of(self, factor: str) -> Table:
        return self.by_age.where("factor", factor)

    @cached_property
    def parameters(self) -> dict[str, float]:
        rows = (line.split() for line in self.report.rows("PARAMETERS", "Num")[1].split("\n"))
        return {row[1]: number(row[2]) for row in rows if len(row) > 2 and row[0].isdigit()}

    def parameter(self, pattern: str) -> float | None:
        """The value of the first parameter whose whole label matches."""
        return next((v for k, v in self.parameters.items() if re.fullmatch(pattern, k)), None)

    @cached_property
    def fleets(self) -> dict[int, FleetDefinition]:
        """Fisheries and surveys by number."""
        fleets = self._fleets_in_rows() or self._fleets_in_columns()
        if missing := set(self.fishing.tolist()) - fleets.keys():
            raise InputError(f"DEFINITIONS does not list fleet {min(missing)}")
        return fleets

    def names(self, fleets: Integers) -> list[str]:
        """The fleets' names, numbered where several share one."""
        every = [fleet.name for fleet in self.fleets.values()]
        named = [(at, self.fleets[at].name) for at in fleets.tolist()]
        return [name if every.count(name) == 1 else f"{name}_{at}" for at, name in named]

    def _fleets_in_rows(self) -> dict[int, FleetDefinition]:
        # The first releases of 3.30 have no header, and put the number and name in a comment.
        early = re.findall(r"\n([ \t\d.e+-]+)#\s*Fleet:_(\d+)_\s*(\S+)", self.definitions)
        if re.search(r"\n\s*Fleet\s+fleet_type", self.definitions):
            table = self.report.table("DEFINITIONS", r"Fleet\s+fleet_type")
        elif early:
            names = "fleet fleet_name fleet_type timing area catch_units catch_mult survey_units"
            rows = "".join(f"\n{at} {name} {values}" for values, at, name in early)
            table = Table("DEFINITIONS", names.split(), rows)
        else:
            return {}
        keys = ("fleet", "area", "fleet_type", "catch_units", "survey_units", "timing")
        values = [table.numbers(key) for key in keys]
        if not np.isfinite(values).all():
            raise InputError("DEFINITIONS has an incomplete row in its table of fleets")
        columns = zip(table.texts("fleet_name"), *values, strict=True)
        return {
            int(at): FleetDefinition(str(name), int(area), int(kind), unit == 2, int(index), t < 0)
            for name, at, area, kind, unit, index, t in columns
        }

    def _fleets_in_columns(self) -> dict[int, FleetDefinition]:
        def listed(label: str) -> list[str]:
            found = re.search(rf"\n\s*{label}\S*[ \t]+([^\n]*)", self.definitions, re.IGNORECASE)
            return found[1].split() if found else []

        units, surveys = listed("Catch_units"), listed("Survey_units")
        return {
            at + 1: FleetDefinition(
                name,
                int(area),
                catch_in_numbers=units[at : at + 1] == ["2"],
                survey_units=int(surveys[at]) if at < len(surveys) else 1,
            )
            for at, (name, area) in enumerate(
                zip(listed("fleet_name"), listed("fleet_area"), strict=False)
            )
        }

    def _refuse_the_unsupported(self) -> None:
        if self.parameter("Herm_.*") is not None:
            raise InputError("sex change (hermaphroditism) is not supported")
        for fleet in self.fleets.values():
            if fleet.kind == _PREDATOR:
                raise InputError(f"predator fleets are not supported, and {fleet.name} is one")
            if fleet.kind == 2:
                self.notes.append(
                    f"The bycatch fleet {fleet.name} is scaled with the others in projections, "
                    "and its catch counts towards MSY."
                )
