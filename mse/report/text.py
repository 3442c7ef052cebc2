"""The performance table for a terminal."""

import math
import textwrap

import numpy as np

from mse.report.cautions import Cautions
from mse.report.problems import Problem, replay_call
from mse.statistics.model_warnings import by_kind, notes_in, place_of, warnings_in
from mse.statistics.numbers import counted, heading, number
from mse.statistics.scores import Scoreboard
from mse.statistics.views import View, set_views

_WIDTH = 120
_MOST_PROBLEMS, _MOST_NOTES = 12, 3


def summary(board: Scoreboard, problems: list[Problem], width: int = _WIDTH) -> str:
    """The main statistics of the first period, for each set of models and each stock."""
    source = board.source
    parts = [
        "\n".join([_table(board, view, stock, width), *_cautions(board, view, stock, width)])
        for view in set_views(source)
        for stock in range(len(source.stocks))
    ]
    parts.append(
        f"Means of {counted(source.iters, 'iteration')}"
        f"{' of each model' if len(source.models) > 1 else ''}, ± Monte Carlo standard error."
    )
    lines, calls = [], []
    for mp, procedure in enumerate(source.procedures):
        for stock, name in enumerate(source.stocks):
            for problem in problems:
                if count := problem.simulations[:, mp, stock].sum():
                    where = ", ".join(filter(None, [procedure, name]))
                    years = counted(problem.occasions[:, mp, stock].sum(), "time")
                    lines.append(f"  {where}: {problem.meaning}, {years} in {count:,} of them")
                    om = int(np.argmax(problem.simulations[:, mp, stock] > 0))
                    calls.append(replay_call(source, problem, om, mp, stock))
    if lines:
        total = counted(len(source.models) * source.iters, "simulation")
        if len(lines) > _MOST_PROBLEMS:
            lines[_MOST_PROBLEMS - 1 :] = ["  and more, which the report lists"]
        lines += ["To look into the first of these in Python:", f"  {calls[0]}"]
        parts.append("\n".join([f"Problems in each procedure's {total}:", *lines]))
    warnings = warnings_in(source.data)
    texts = [f"Warning. {place_of(alike)}: {alike[0].concern.text}" for alike in by_kind(warnings)]
    notes = dict.fromkeys(line for note in notes_in(source.data) for line in note.splitlines())
    texts += list(notes)[:_MOST_NOTES]
    texts += ["The report has more notes on the models."] if len(notes) > _MOST_NOTES else []
    parts += [textwrap.fill(text, min(width, 100)) for text in texts if text]
    # Results may come from anybody, and a terminal obeys control characters.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n\n".join(parts))


def _cautions(board: Scoreboard, view: View, stock: int, width: int) -> list[str]:
    cautions, everyone = (
        Cautions(board, view, stock, 0),
        np.ones(len(board.source.procedures), bool),
    )
    texts = [cautions.collapses(), cautions.skewed_means(with_figures=True), cautions.left_out()]
    if view.is_set and view.group == "robustness":
        texts.append(cautions.misses(view.models, everyone, "robustness test"))
    wrapper = textwrap.TextWrapper(min(width, 100), initial_indent="  - ", subsequent_indent="    ")
    return [wrapper.fill(text) for text in texts if text]


def _table(board: Scoreboard, view: View, stock: int, width: int) -> str:
    source, criteria, scores = board.source, board.criteria, view.scores(board, stock)
    years = view.years(next(iter(criteria.periods.values())))
    title = ", ".join(filter(None, [view.name, source.stocks[stock], years]))
    longest = max(map(len, ["Procedure", *source.procedures]))
    lines = [name.ljust(longest) for name in ["Procedure", *source.procedures]]
    blocks = [lines]
    for name in criteria.main:
        units, column = criteria.statistics[name].units, board.column(name)
        values = [number(value, units) for value in scores.value[:, 0, column]]
        errors = [_error(se, units) for se in scores.se[:, 0, column]]
        widest = max(map(len, errors))
        cells = [heading(criteria.label(name), units)]
        cells += [f"{value} {se:<{widest}}" for value, se in zip(values, errors, strict=True)]
        size = max(map(len, cells)) + 2
        if len(blocks[-1][0]) + size > width and blocks[-1] is not lines:
            blocks.append(lines)
        blocks[-1] = [line + cell.rjust(size) for line, cell in zip(blocks[-1], cells, strict=True)]
    tables = ("\n".join(line.rstrip() for line in block) for block in blocks)
    return f"{title}\n" + "\n\n".join(tables)


def _error(se: float, units: str) -> str:
    if not math.isfinite(se):
        return ""
    shown = number(se, units)
    if shown.endswith("%"):
        return f"±{100 * se:.1f}"
    return f"±{se:.3f}" if 0 < se < 1 else f"±{shown}"
