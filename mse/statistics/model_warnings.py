"""The warnings about a run's operating models, as its results keep them."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import xarray as xr

from mse.formats.concerns import Concern
from mse.statistics.numbers import listed

WARNINGS_ATTRIBUTE = "warnings"


class ModelWarning(NamedTuple):
    om: str
    stock: str
    """Empty if the model has one stock, or if the warning is not about any one."""
    concern: Concern


def warnings_as_text(warnings: Iterable[ModelWarning]) -> str:
    rows = [{"om": om, "stock": stock, **concern._asdict()} for om, stock, concern in warnings]
    return json.dumps(rows, ensure_ascii=False)


def warnings_in(data: xr.Dataset) -> list[ModelWarning]:
    """Those about the models and stocks that `data` still has. Early results stored none."""
    models = set(data["om"].values.tolist())
    stocks = {"", *data["stock"].values.ravel().tolist()} if "stock" in data.coords else {""}
    return [
        ModelWarning(row["om"], row["stock"], Concern(*(row[name] for name in Concern._fields)))
        for row in json.loads(data.attrs.get(WARNINGS_ATTRIBUTE, "[]"))
        if row["om"] in models and row["stock"] in stocks
    ]


def notes_in(data: xr.Dataset) -> list[str]:
    """Each model's note, without the lines that are shown as warnings."""
    texts = {warning.concern.text for warning in warnings_in(data)}
    return [
        "\n".join(line for line in note.splitlines() if line not in texts)
        for note in data["note"].values.tolist()
    ]


def by_kind(warnings: Iterable[ModelWarning]) -> list[list[ModelWarning]]:
    """Warnings that differ only in their model and figures are given as one."""
    kinds: dict[tuple[str, str], list[ModelWarning]] = {}
    for warning in warnings:
        kinds.setdefault((warning.concern.kind, warning.stock), []).append(warning)
    return list(kinds.values())


def place_of(alike: Sequence[ModelWarning]) -> str:
    """The model whose figures are shown, and the others with the same kind of warning."""
    first, *others = dict.fromkeys(f"“{warning.om}”" for warning in alike)
    stock = f", {alike[0].stock}" if alike[0].stock else ""
    return f"Model {first}{stock}" + (f" (likewise {listed(others, 3)})" if others else "")
