"""report.html: one file that needs no network. Its script draws everything from embedded data."""

import base64
import hashlib
import html
import json
from collections import defaultdict
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from mse.quantities.colours import KOBE_COLOURS
from mse.report.cautions import telling_medians
from mse.report.charts import Charts, rounded
from mse.report.findings import Findings
from mse.report.problems import Problem
from mse.report.text import summary
from mse.statistics.comparisons import factor_effects, robustness
from mse.statistics.model_warnings import by_kind, notes_in, place_of, warnings_in
from mse.statistics.numbers import counted, with_units
from mse.statistics.scores import Scoreboard
from mse.statistics.source import procedures_in
from mse.statistics.spread import QUADRANTS, drawn_iterations
from mse.statistics.statistic import definition_of
from mse.statistics.views import View, member_views, set_views

_SCRIPTS = ("elements", "axes", "tables", "charts", "sections")


@np.errstate(all="ignore")
def page(board: Scoreboard, problems: list[Problem]) -> str:
    source, assets = board.source, files("mse.report") / "assets"
    script = "\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    data = json.dumps(_content(board, problems), separators=(",", ":"), allow_nan=False)
    sizes = (
        counted(len(source.procedures), "management procedure"),
        counted(len(source.models), "operating model"),
        counted(source.iters, "iteration"),
        counted(len(source.projections[0]), "year"),
    )
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        title=html.escape(source.data.attrs.get("title") or "Management strategy evaluation"),
        subtitle="{} tested on {}, in {} of {}.".format(*sizes),
        summary=html.escape(summary(board, problems)),
        style=(assets / "style.css").read_text("utf-8"),
        # Without "<", no name can end the element.
        data=data.replace("<", r"\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _content(board: Scoreboard, problems: list[Problem]) -> dict[str, Any]:
    source, criteria, attrs = board.source, board.criteria, board.source.data.attrs
    charts, stocks = Charts(source, criteria), range(len(source.stocks))
    effects = [factor_effects(board, stock) for stock in stocks]
    views, stored, warnings = [], warnings_in(source.data), defaultdict(list)
    for warning in stored:
        warnings[warning.om].append(warning)
    for whole in set_views(source):
        drawn = [charts.of_set(whole, stock) for stock in stocks]
        for at, view in enumerate([whole, *member_views(source, whole)]):
            by_stock = [
                {**_of_view(board, view, stock, effects[stock]), "charts": drawn[stock][at]}
                for stock in stocks
            ]
            years = [view.years(own) for own in criteria.periods.values()]
            # The tests are judged on the reference set's page too, so it shows every warning.
            seen = [w for om in view.models for w in warnings.get(source.models[om], [])]
            seen = stored if view.models == source.groups.get("reference") else seen
            texts = [[place_of(alike), alike[0].concern.text] for alike in by_kind(seen)]
            views.append({**vars(view), "years": years, "stocks": by_stock, "warnings": texts})
    shares = {
        om: share
        for models in source.groups.values()
        for om, share in zip(models, source.shares(models), strict=True)
    }
    notes, factors, groups = notes_in(source.data), source.labels("factors"), source.labels("group")
    return {
        "procedures": [
            {"name": name, "rules": [_rule(rule) for rule in rules]}
            for name, rules in procedures_in(source.data).items()
        ],
        "models": [
            {
                "name": name,
                "group": groups[om],
                "share": shares[om],
                "note": notes[om],
                "factors": json.loads(factors[om]),
                "start": source.projections[om][0],
            }
            for om, name in enumerate(source.models)
        ],
        "stocks": source.stocks,
        "limits": [source.limit(stock) for stock in stocks],
        "periods": [
            {"name": name, "years": [[years[0], years[-1]] for years in by_model]}
            for name, by_model in criteria.periods.items()
        ],
        "statistics": [_statistic(board, name) for name in criteria.statistics],
        "key": [board.column(name) for name in criteria.key],
        "main": [board.column(name) for name in criteria.main],
        "boxed": [board.column(name) for name in charts.boxed],
        "series": [{"name": name, **item._asdict()} for name, item in charts.series.items()],
        "quadrants": dict(zip(QUADRANTS, KOBE_COLOURS, strict=True)),
        "years": [source.years[0], source.years[-1]],
        "iters": source.iters,
        "drawn": drawn_iterations(source),
        "views": views,
        "effects": [[[name, rounded(e.size)] for name, e in own.items()] for own in effects],
        "problems": [
            {"meaning": p.meaning, "flag": p.flag}
            | {"simulations": p.simulations.tolist(), "occasions": p.occasions.tolist()}
            | {"first": p.first.tolist()}
            for p in problems
        ],
        "run": {name: str(attrs.get(name, "")) for name in ("command", "seed", "fishmse_version")},
    }


def _of_view(board: Scoreboard, view: View, stock: int, effects: Any) -> dict[str, Any]:
    scores, findings = view.scores(board, stock), Findings(board, view, stock, effects)
    gaps = view.outcomes(board, stock).gaps
    content = {
        "value": rounded(scores.value, 6),
        "se": rounded(scores.se, 3),
        "iters": scores.iters.tolist(),
        "medians": _by_cell(telling_medians(board, view, stock)),
        "gaps": _by_cell(np.where(gaps > 0, gaps, np.nan)),
        "difference_se": rounded(scores.difference_se, 3),
        "findings": [findings.of_period(period) for period in range(len(board.criteria.periods))],
    }
    if view.is_set:
        found = robustness(board, view.models, stock)
        content |= {"worst": rounded(found.worst, 6), "regret": rounded(found.max_regret, 6)}
    return content


def _by_cell(values: Any) -> dict[str, float]:
    """The few values that are not NaN, by "mp,period,statistic"."""
    cells = np.argwhere(~np.isnan(values))
    return {",".join(map(str, cell)): rounded(values[tuple(cell)], 6) for cell in cells}


def _statistic(board: Scoreboard, name: str) -> dict[str, Any]:
    statistic, goal = board.criteria.statistics[name], board.criteria.goals.get(name)
    side = "at least" if statistic.better == "higher" else "at most"
    return {
        "name": name,
        "label": board.criteria.label(name),
        "definition": definition_of(statistic),
        "units": statistic.units,
        "better": statistic.better,
        "summary": statistic.summary,
        "goal": goal,
        "aim": goal is not None and f"{side} {with_units(goal, statistic).replace('.0%', '%')}",
    }


def _rule(rule: dict[str, Any]) -> dict[str, Any]:
    if shape := rule.get("shape"):
        return {**rule, "shape": {**shape, "x": rounded(shape["x"]), "y": rounded(shape["y"])}}
    return rule
