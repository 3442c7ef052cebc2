"""What a table of weighted means would hide, in sentences for the report and the terminal."""

import numpy as np
from numpy.typing import NDArray

from mse.numerics.compiled import Floats
from mse.statistics.numbers import counted, listed, number, with_units
from mse.statistics.outcomes import COLLAPSE
from mse.statistics.scores import Scoreboard
from mse.statistics.views import View

# A mean is far from its median when they differ by this share of the larger.
_FAR = 0.2
_MOST_NAMED = 8


def telling_medians(board: Scoreboard, view: View, stock: int) -> Floats:
    """By [mp, period, statistic]: the median where it is far from the mean, and otherwise NaN."""
    mean, median = view.scores(board, stock).value, view.outcomes(board, stock).median
    far = np.abs(mean - median) > np.maximum(_FAR * np.maximum(abs(mean), abs(median)), 1e-6)
    return np.where(far, median, np.nan)


class Cautions:
    """For one view, stock and period."""

    def __init__(self, board: Scoreboard, view: View, stock: int, period: int) -> None:
        self._board, self._view, self._stock, self._period = board, view, stock, period
        self._criteria, self._source = board.criteria, board.source
        self._scores, self._outcomes = view.scores(board, stock), view.outcomes(board, stock)
        self._names = [f"“{name}”" for name in board.source.procedures]

    def collapses(self) -> str:
        """The share of collapses in the view, and in its worst model even if that has no weight."""
        shares = self._outcomes.collapsed[:, self._period]
        ends = self._outcomes.ends_collapsed[:, self._period]
        by_model = self._collapses_in(self._view.models)
        if not by_model.any():
            return ""
        parts: list[str] = []
        for mp in np.argsort(-shares, kind="stable"):
            if by_model[:, mp].any():
                om, asides = by_model[:, mp].argmax(), []
                if shares[mp] - ends[mp] > 0.1 * shares[mp]:
                    asides.append(f"{_percent(ends[mp])} in the last year")
                if by_model[om, mp] > shares[mp] + 1e-9:
                    name = self._source.models[self._view.models[om]]
                    asides.append(f"{_percent(by_model[om, mp])} in “{name}”")
                aside = f" ({'; '.join(asides)})" if asides else ""
                noun = "" if parts else " of simulations"
                parts.append(f"{_percent(shares[mp])}{noun} under {self._names[mp]}{aside}")
        level = "unfished size" if self._source.has("ssb0") else "largest size in the history"
        return (
            f"The stock collapses, to below {COLLAPSE:.0%} of its {level}, in "
            f"{listed(parts, _MOST_NAMED)}."
        )

    def skewed_means(self, with_figures: bool) -> str:
        medians = telling_medians(self._board, self._view, self._stock)[:, self._period]
        collapsed, sentences = self._outcomes.collapsed[:, self._period] > 0, []
        several = len(self._view.models) > 1
        for name in self._criteria.main:
            column, units = self._board.column(name), self._criteria.statistics[name].units
            far = np.flatnonzero(~np.isnan(medians[:, column]))
            parts = [
                f"{self._names[mp]} has a mean of "
                f"{number(self._scores.value[mp, self._period, column], units)} but a median of "
                f"{number(medians[mp, column], units)}"
                for mp in far
            ]
            if parts:
                extremes = "Extreme models or simulations" if several else "Extreme simulations"
                cause = "Collapses" if collapsed[far].all() else extremes
                label = self._criteria.label(name)
                who = listed([self._names[mp] for mp in far])
                tail = f": {listed(parts, _MOST_NAMED)}" if with_figures else f" under {who}"
                sentences.append(f"{cause} sway the mean of {label}{tail}.")
        if sentences and not with_figures:
            sentences.append("The table below shows the median beside such a mean.")
        return " ".join(sentences)

    def left_out(self) -> str:
        """Undefined iterations and years do not count in a mean, which may flatter it."""
        parts, iters = [], self._source.iters
        for name in self._criteria.main:
            cell = (slice(None), self._period, self._board.column(name))
            defined, gaps = self._scores.iters[cell], self._outcomes.gaps[cell]
            where = " of a model" if self._view.is_set else ""
            places = [
                f"{iters - int(defined[mp]):,} of {counted(iters, 'iteration')}{where} under {who}"
                if defined[mp] < iters
                else f"{_percent(gaps[mp])} of years under {who}"
                for mp, who in enumerate(self._names)
                if defined[mp] < iters or gaps[mp]
            ]
            parts += [f"{self._criteria.label(name)} in {listed(places)}"] if places else []
        if not parts:
            return ""
        return (
            "Left out of the means because it is undefined, as a ratio is when nothing is caught "
            f"or a variable in a model that lacks it: {'; '.join(parts)}."
        )

    def misses(self, models: list[int], procedures: NDArray[np.bool_], kind: str) -> str:
        """For each of some procedures, the models in which it misses a goal."""
        values = self._board.by_model(models, self._stock)[:, :, self._period]
        places, parts = [self._source.models[om] for om in models], []
        for mp in np.flatnonzero(procedures):
            if missed := self._missed(values[:, mp], places):
                count = f"{len(missed)} of the {counted(len(models), kind)}"
                count = count if len(models) > 1 else f"the {kind}"
                parts.append(f"{self._names[mp]} misses a goal in {count}: {listed(missed, 2)}.")
        return _some_of(parts)

    def misses_in_other_periods(self, procedures: NDArray[np.bool_]) -> str:
        periods, parts = list(self._criteria.periods), []
        for mp in np.flatnonzero(procedures):
            if missed := self._missed(self._scores.value[mp], periods):
                parts.append(f"{self._names[mp]} misses a goal in the period {listed(missed)}.")
        return _some_of(parts)

    def collapses_in_tests(self, models: list[int]) -> str:
        shares, names = self._collapses_in(models), [self._source.models[om] for om in models]
        parts = [
            f"{self._names[mp]} ({_percent(own.max())} of simulations in “{names[own.argmax()]}”)"
            for mp, own in enumerate(shares.T)
            if own.any()
        ]
        named = listed(parts, _MOST_NAMED) if parts else ""
        return named and f"In the robustness tests, the stock collapses under {named}."

    def _collapses_in(self, models: list[int]) -> Floats:
        """By [model, mp]."""
        outcomes = self._board.outcomes
        return np.stack([outcomes[om, self._stock].collapsed[:, self._period] for om in models])

    def _missed(self, values: Floats, places: list[str]) -> list[str]:
        """From values by [place, statistic]: each place with a miss, the worst first."""
        criteria, goals, missed = self._criteria, self._criteria.goals, []
        columns = {name: self._board.column(name) for name in criteria.goals}
        for place, own in zip(places, values, strict=True):
            short = {n: own[at] for n, at in columns.items() if not criteria.meets(n, own[at])}
            figures = ", ".join(
                f"{criteria.label(name)} {with_units(value, criteria.statistics[name])}"
                for name, value in short.items()
            )
            gaps = [abs(v - goals[n]) / (abs(goals[n]) or 1) for n, v in short.items()]
            missed += [(-np.nansum(gaps), f"“{place}” ({figures})")] if short else []
        return [text for _, text in sorted(missed)]


def _some_of(sentences: list[str]) -> str:
    more = len(sentences) - _MOST_NAMED
    rest = [f"The same goes for {counted(more, 'other procedure')}."] if more > 0 else []
    return " ".join([*sentences[:_MOST_NAMED], *rest])


def _percent(share: float) -> str:
    return number(share, "fraction")
