"""Writing performance.csv and report.html."""

import shutil
from pathlib import Path

import pandas as pd

from mse.formats.atomic import replacing
from mse.formats.spreadsheet import as_text
from mse.report.page import page
from mse.report.problems import problems_in
from mse.report.text import summary
from mse.statistics.criteria import criteria_of
from mse.statistics.scores import scoreboard
from mse.statistics.source import Source
from mse.statistics.tables import performance

TABLE_FILE, REPORT_FILE = "performance.csv", "report.html"


def write_report(source: Source, folder: Path) -> str:
    """Write both files, and return the table for a terminal."""
    board, problems = scoreboard(source, criteria_of(source), paired=True), problems_in(source)
    table = performance(board)
    # The table comes last, since it is what people leave open in Excel.
    with replacing(folder / REPORT_FILE) as partial:
        partial.write_text(page(board, problems), encoding="utf-8", newline="\n")
    _write_table(table, folder / TABLE_FILE)
    return summary(board, problems, shutil.get_terminal_size((120, 0)).columns)


def _write_table(table: pd.DataFrame, path: Path) -> None:
    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
    text = table.assign(**texts).to_csv(index=False, lineterminator="\n")
    with replacing(path) as partial:
        # Excel needs the byte-order mark to read names with accents.
        partial.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="\n")
