"""Finding the runs of a set: bootstrap re-fits, or a grid of models."""

import glob
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from mse.components.parameters import resolved
from mse.errors import InputError
from mse.formats.text import files_in, find_file
from operating_models.stock_synthesis.reading.fit import report_in

_REPORT = re.compile(r"report.*\.sso(\.gz)?", re.IGNORECASE)
MOST_RUNS = 10_000
MOST_FOLDERS = 100_000


def reports_in(folders: str | Path | Sequence[str | Path]) -> dict[str, Path]:
    """The report of each run, named by the part of its path that sets it apart."""
    if isinstance(folders, str | Path):
        reports = sorted(_found(resolved(folders)), key=natural_order)
    else:
        reports = [report_in(resolved(folder)) for folder in folders]
    if not reports:
        raise InputError(f"{folders}: there is no Report.sso there or in the folders below")
    if len(reports) > MOST_RUNS:
        raise InputError(f"there are {len(reports):,} runs; the limit is {MOST_RUNS:,}")
    places = [
        (path.parent if path.name.casefold().startswith("report.sso") else path).absolute()
        for path in reports
    ]
    if len(set(places)) < len(places):
        raise InputError(f"{next(p for p in places if places.count(p) > 1)} is listed twice")
    root = os.path.commonpath([place.parent for place in places])
    return {p.relative_to(root).as_posix(): r for p, r in zip(places, reports, strict=True)}


def holds_reports(folder: Path) -> bool:
    return any(path.suffix.lower() == ".sso" or _is_report(path) for path in folder.rglob("*"))


def _found(place: Path) -> list[Path]:
    if not place.exists():
        matches = [Path(match) for match in glob.glob(str(place))]  # noqa: PTH207
        return [m if m.is_file() else report_in(m) for m in matches if m.is_dir() or _is_report(m)]
    folders = [Path(f) for f, _, _ in itertools.islice(os.walk(place), 1, MOST_FOLDERS + 2)]
    if len(folders) > MOST_FOLDERS:
        raise InputError(f"{place}: has over {MOST_FOLDERS:,} folders below it; name a nearer one")
    below = [report for folder in folders if (report := find_file(folder, "Report.sso"))]
    # Beside numbered reports or subfolders, a plain Report.sso is the base run, not one of the set.
    own = [path for path in files_in(place) if _is_report(path)]
    numbered = [path for path in own if not path.name.casefold().startswith("report.sso")]
    return below or numbered or own[:1]


def _is_report(path: Path) -> bool:
    return bool(_REPORT.fullmatch(path.name))


def natural_order(path: Path) -> list[tuple[int, str]]:
    """Run 2 before run 10."""
    parts = re.split(r"(\d+)", str(path))
    return [(int(part), "") if at % 2 else (0, part) for at, part in enumerate(parts)]
