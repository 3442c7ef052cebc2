"""The settings of SS3's own forecast and benchmarks, from Forecast-report.sso."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.formats.text import read_text
from mse.numerics.compiled import Floats
from operating_models.stock_synthesis.reading.layout import Layout, Variables
from operating_models.stock_synthesis.reading.tables import MOST_MEGABYTES, number, numbers_after

BY_RULE, INPUT_CATCH, INPUT_F = 0, 1, 2


def forecast_settings(
    layout: Layout, path: Path, fishing: Variables
) -> tuple[Variables, dict[str, Any]]:
    """Variables and attributes for the fit. A run may have no benchmarks, or no forecast."""
    text = read_text(path, MOST_MEGABYTES)
    variables, attrs = _benchmarks(text)
    if "Annual_Forecast_Fmult" not in text or layout.years[-1] == layout.end_year:
        return variables, attrs
    settings = text[text.rindex("Annual_Forecast_Fmult") :]
    if years := re.search(r"based_on_years:_(\d+)\s*_to_\s*(\d+)", settings):
        attrs["f_years"] = np.array(years.groups(), dtype=np.int64)
    if years := re.search(r"Selectivity_averaged_over_yrs:_(\d+)_to_(\d+)", settings):
        attrs["selectivity_years"] = np.array(years.groups(), dtype=np.int64)
    rule = re.search(r"OY_Control_Rule.*?(?:FORECAST|\Z)", settings, re.DOTALL)
    if rule is None:
        raise InputError("OY_Control_Rule is missing; the file may be truncated")
    attrs["policy"] = _policy(rule[0])
    anchor = numbers_after("HCR_anchor", rule[0]) or numbers_after(
        r"SSB_unfished\(Bmark\)|SPR_unfished|SSB_unfished", text.rpartition("Management_report")[2]
    )
    anchor = anchor or [np.nansum(layout.series.where("era", "VIRG").numbers("spawnbio"))]
    for name, label in (("cutoff", "[Ii]ntercept"), ("inflection", "Inflection")):
        absolute = numbers_after(rf"{label}\(SSB\)", rule[0])
        level = absolute[0] if absolute else _first(label, rule[0]) * anchor[0]
        variables[f"forecast_{name}"] = ((), level)
    given, buffer = _by_year(layout, text, _first("Scale", rule[0]))
    variables["forecast_buffer"] = (("year",), buffer)
    variables["forecast_f"] = (("season", "fleet"), _full_f(layout, settings))
    variables["forecast_input"] = (("year", "season", "fleet"), _kinds(given, fishing))
    return variables, attrs


def _first(label: str, text: str) -> float:
    if not (values := numbers_after(label, text)):
        raise InputError(f"OY_Control_Rule has no {label}; the file may be truncated")
    return values[0]


def _policy(rule: str) -> int:
    if stated := re.search(r"Policy\s*\((\d)\)", rule):
        return int(stated[1])
    return 1 if "adjust_catch" in rule else 2 if "adjust_F" in rule else 0


def _benchmarks(text: str) -> tuple[Variables, dict[str, Any]]:
    report = text.rpartition("Management_report")[2].partition("THIS FORECAST")[0]
    multipliers = [number(value) for value in re.findall(r"\n\s*Fmult\s+(\S+)", report)]
    if "Management_report" not in text or len(multipliers) < 2:
        return {}, {}
    attrs: dict[str, Any] = {"msy_is_proxy": int("set_Fmsy" in report)}
    if len(years := numbers_after(r"end_SRparm", report)) >= 6:
        attrs["benchmark_years"] = np.array(years, dtype=np.int64)
    points = {"fmult_spr": multipliers[0], "fmult_msy": multipliers[-1]}
    points["spr_target"] = (numbers_after("SPR_target", report) or [0.4])[0]
    # Older versions anchor the curve of the benchmarks on that period's own unfished SSB.
    if curve := numbers_after(r"Steepness_Recr_SSB_benchmark|Bench:\s*Steepness_Recr_SSB", report):
        points["benchmark_ssb0"] = curve[-1]
    return {name: ((), value) for name, value in points.items()}, attrs


def _full_f(layout: Layout, settings: str) -> Floats:
    """F before the control rule. This table's is already multiplied by the season's length."""
    values = np.array(numbers_after(r"seas\s+seas_dur[^\n]*(?=\n)", settings))
    seasons, fleets = len(layout.seasons), len(layout.fishing)
    if len(values) not in (seasons * (2 + fleets), seasons * (2 + len(layout.fleets))):
        raise InputError(
            f"the forecast's F is not for {seasons} seasons and {fleets} fleets; "
            "the file is truncated, or from another run than Report.sso"
        )
    f = values.reshape(seasons, -1)[:, 2:]
    # Early versions have columns for the surveys too.
    f = f if f.shape[1] == fleets else f[:, layout.fishing - 1]
    return f if layout.pope else f / layout.season_lengths[:, None]


def _by_year(layout: Layout, text: str, scale: float) -> tuple[np.ndarray, Floats]:
    """Where input overrides the rule, by [year, season, fleet]; and each year's buffer."""
    given = np.zeros((len(layout.years), len(layout.seasons), len(layout.fishing)), dtype=bool)
    buffer, seen = np.full(len(layout.years), scale), set()
    has_buffers = "Buffer2" in text
    for found in re.finditer(r"\n[ \t]*1[ \t]+(\d+)[ \t]+[123][ \t]+(\d+)[ \t]([^\n]*)", text):
        year, season, rest = int(found[1]) - layout.years[0], int(found[2]) - 1, found[3].split()
        flags = [token == "C" for token in rest if token in ("R", "C")]
        if len(flags) == given.shape[2] and 0 <= year < len(given) and season < given.shape[1]:
            given[year, season] |= flags
            seen.add(year)
            if has_buffers:
                buffer[year] = number(rest[1])
    if len(given) - 1 not in seen:
        raise InputError(
            f"there is no forecast for {layout.years[-1]}; the file is truncated, or from "
            "another run than Report.sso"
        )
    return given, buffer


def _kinds(given: np.ndarray, fishing: Variables) -> np.ndarray:
    """The output marks input F and input catch alike. An F that repeats exactly was input."""
    f, catch = np.asarray(fishing["f"][1]), np.asarray(fishing["catch"][1])
    repeats = (f[1:] == f[:-1]) & (catch[1:] != catch[:-1]) & given[1:] & given[:-1]
    pairs = (given[1:] & given[:-1]).sum(axis=0)
    is_f = repeats.sum(axis=0) > pairs / 2
    return np.where(given, np.where(is_f, INPUT_F, INPUT_CATCH), BY_RULE).astype(np.int8)
