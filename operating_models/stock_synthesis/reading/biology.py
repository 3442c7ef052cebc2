"""Natural mortality, weights, fecundity and movement."""

from pathlib import Path

import numpy as np

from mse.errors import InputError, located
from mse.formats.text import find_file, read_text
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.stock_synthesis.reading.layout import Layout
from operating_models.stock_synthesis.reading.tables import (
    carried_forward,
    complete,
    number,
    numbers_after,
)

_FECUNDITY_FLEET = -2


def natural_mortality(layout: Layout) -> Floats:
    """By [year, season, area, morph, age]."""
    table = layout.report.table("Natural_Mortality", "Area|Bio_Pattern")
    ages = layout.at_age.age_columns
    if "yr" in table:
        m = carried_forward(table.grid(ages, yr=layout.years, **layout.cells))
        m = np.where(np.isnan(m), m[:, :, :1], m)
        return complete(m, table.name, yr=layout.years, **layout.cells) * layout.year_length
    event = "settlement" if "settlement" in table else "birthseas"
    keys = {key: layout.of_morphs(key) for key in ("bio_pattern", "sex", event)}
    axes = {key: np.arange(1, labels.max() + 1) for key, labels in keys.items()}
    by_kind = table.grid(ages, **axes, seas=layout.seasons)
    m = by_kind[tuple(labels - 1 for labels in keys.values())].swapaxes(0, 1)
    m = complete(m, table.name, seas=layout.seasons, morph=layout.morphs)
    return np.broadcast_to(m[:, None], layout.numbers.shape) * layout.year_length


def stock_weight(layout: Layout) -> Floats:
    """By [year, season, morph, age], at the start of the season."""
    report, axes = layout.report, {"seas": layout.seasons, "morph": layout.morphs}
    spellings = ("MEAN_BODY_WT(Begin)", "MEAN_BODY_WT(begin)")
    for keyword in [*filter(report.has, spellings), *filter(report.promises, spellings)]:
        table = report.table(keyword, "Morph")
        weights = table.grid(layout.at_age.age_columns, yr=layout.years, **axes)
        weights[~(weights > 0).any(axis=-1)] = np.nan
        weights = carried_forward(weights)
        # A morph that never has fish may have no weights.
        weights[:, :, ~layout.numbers.any(axis=(0, 1, 2, 4))] = 0
        return complete(weights, keyword, yr=layout.years, **axes)
    return _weight_of_catches(layout)


def _weight_of_catches(layout: Layout) -> Floats:
    """A stand-in for stock weights, which only total biomass needs."""
    fleets = np.unique(layout.rows_of("bodywt").numbers("fleet")).astype(np.int64)
    weights = np.median(carried_forward(layout.factor("bodywt", fleets)), axis=2)
    axes = {"yr": layout.years, "seas": layout.seasons, "area": layout.areas}
    reported = layout.series.full_grid(["bio_all"], **axes).sum(axis=(2, 3))
    scale = ratio(reported, (layout.numbers * weights[:, :, None]).sum(axis=(2, 3, 4)), 1.0)
    error = np.abs(scale.mean(axis=0) / scale - 1)[:, 0].max()
    layout.notes.append(
        "The table MEAN_BODY_WT(Begin) is switched off, so total biomass uses rescaled catch "
        f"weights and is up to {error:.1%} from SS3's. SSB, numbers and catch are not affected."
    )
    return weights * scale.mean(axis=0)[:, None, None]


def fecundity(layout: Layout, folder: Path, m: Floats, ssb0: float) -> Floats:
    """By [year, morph, age]."""
    rows, years = layout.rows_of("Fecund"), layout.years
    values = carried_forward(rows.grid(layout.at_age.age_columns, yr=years, morph=layout.morphs))
    values[:, layout.sexes > 1] = 0
    values = complete(values, "AGE_SELEX (Fecund)", yr=years, morph=layout.morphs)
    end = layout.end_year - years[0]
    if has_empirical_weights(layout):
        if path := find_file(folder, "wtatage.ss_new", "wtatage.ss"):
            with located(path.name):
                listed = _listed_fecundity(layout, path)[end + 1 :]
            np.copyto(values[end + 1 :], listed, where=~np.isnan(listed))
    elif len(set(layout.of_morphs("birthseas"))) > 1 and 2 <= end < len(years) - 1:
        # With several settlements, SS3 overwrites the end year's row with the forecast's.
        same = [np.array_equal(values[at], values[at + 1]) for at in (end - 2, end)]
        if all(same):
            values[end] = values[end - 1]
    return values * _share_that_spawns(layout, values[0], m[0], ssb0)


def has_empirical_weights(layout: Layout) -> bool:
    stated = numbers_after(r"Empirical_wt_at_age\S*", layout.definitions)
    return bool(stated and stated[0])


def _listed_fecundity(layout: Layout, path: Path) -> Floats:
    """A row of the file is year, season, sex, growth pattern, birth season, fleet and ages."""
    values = np.full((len(layout.years), len(layout.morphs), len(layout.ages)), np.nan)
    patterns, births = layout.of_morphs("bio_pattern"), layout.of_morphs("birthseas")
    for at, line in enumerate(read_text(path).split("\n"), start=1):
        row = [number(token) for token in line.partition("#")[0].split()]
        if row[:1] == [-9999]:
            break
        if row[5:6] != [_FECUNDITY_FLEET] or row[2] != 1:
            continue
        if len(row) < 6 + len(layout.ages) or np.isnan(row).any():
            raise InputError(f"line {at} should have {len(layout.ages)} weights")
        if row[1] < 0 or row[1] == layout.spawning_season:
            years = layout.years >= -row[0] if row[0] < 0 else layout.years == row[0]
            born = (births == row[4]) | (len(set(births)) == 1)
            morphs = (layout.sexes == 1) & (patterns == row[3]) & born
            values[np.ix_(years, morphs)] = row[6 : 6 + len(layout.ages)]
    return values


def _share_that_spawns(layout: Layout, per_fish: Floats, m: Floats, ssb0: float) -> float:
    """A one-sex model may count only its female share in SSB, which only SSB0 reveals."""
    female = layout.parameter("FracFemale.*")
    if female is None or layout.sexes.max() > 1:
        return 1.0
    season = layout.spawning_season - 1
    survivors = layout.equilibrium_numbers("VIRG")[season] * np.exp(
        -m[season] * layout.spawning_offset
    )
    share = ratio(ssb0, (survivors * per_fish).sum())
    return female if abs(share - female) < abs(share - 1) else 1.0


def movement(layout: Layout) -> Floats:
    """By [season, area, destination, morph, age]."""
    table, patterns = layout.report.table("MOVEMENT", "Seas"), layout.of_morphs("bio_pattern")
    shares = table.grid(
        layout.at_age.age_columns,
        seas=layout.seasons,
        source_area=layout.areas,
        dest_area=layout.areas,
        gp=np.arange(1, patterns.max() + 1),
    )[:, :, :, patterns - 1]
    same = np.eye(len(layout.areas))[:, :, None, None]
    leaving = np.nan_to_num(shares) * (1 - same)
    return leaving + same * np.maximum(1 - leaving.sum(axis=2, keepdims=True), 0)
