"""The views in reports and plots: each weighted set of models, and each model alone."""

from dataclasses import dataclass

from mse.statistics.numbers import counted
from mse.statistics.outcomes import Outcomes
from mse.statistics.scores import Scoreboard, Scores
from mse.statistics.source import Source


@dataclass(frozen=True)
class View:
    name: str
    models: list[int]
    group: str
    is_set: bool

    def scores(self, board: Scoreboard, stock: int) -> Scores:
        return board.sets[self.group, stock] if self.is_set else board.models[self.models[0], stock]

    def outcomes(self, board: Scoreboard, stock: int) -> Outcomes:
        return board.outcomes[self.group if self.is_set else self.models[0], stock]

    def years(self, by_model: list[range]) -> str:
        spans = {by_model[om] for om in self.models}
        if len(spans) > 1:
            return "years that differ by model"
        years = spans.pop()
        return f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])


def set_views(source: Source) -> list[View]:
    """A set of one model is that model."""
    return [
        View(f"{group.capitalize()} set ({counted(len(models), 'model')})", models, group, True)
        if len(models) > 1
        else View(source.models[models[0]], models, group, False)
        for group, models in source.groups.items()
    ]


def member_views(source: Source, view: View) -> list[View]:
    return [View(source.models[om], [om], view.group, False) for om in view.models if view.is_set]
