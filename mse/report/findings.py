"""The report's findings: goals met, best procedures, dominance and robustness, as sentences."""

from typing import Any

import numpy as np

from mse.quantities.averages import Mask
from mse.report.cautions import Cautions
from mse.statistics.comparisons import CLEAR, Effect, dominance, robustness
from mse.statistics.numbers import counted, listed, with_units
from mse.statistics.scores import Scoreboard
from mse.statistics.statistic import sign_of
from mse.statistics.views import View

_TEST = "robustness test"
_SUPERLATIVES = {
    "catch": "Largest catch",
    "p_green": "Most often in Kobe green",
    "risk1": "Least often below the limit",
    "aav": "Steadiest catch",
    "ssb": "Largest stock",
}


class Findings:
    """For one view and stock."""

    def __init__(self, board: Scoreboard, view: View, stock: int, effects: dict[str, Effect]):
        self._board, self._view, self._stock, self._effects = board, view, stock, effects
        self._criteria, self._names = board.criteria, board.source.procedures
        self._scores = view.scores(board, stock)
        self._dominance = dominance(board, self._scores)
        self._robustness = robustness(board, view.models, stock) if view.is_set else None
        self._meets = board.criteria.meets
        self._is_of_tests = view.is_set and view.group == "robustness"
        # The values compared with the goals, and their errors: for robustness tests, the worst.
        self._judged = self._scores.value, self._scores.se
        if self._is_of_tests and self._robustness:
            self._judged = self._robustness.worst, self._robustness.worst_se
        key = board.criteria.key
        self._status = next((name for name in ("p_green", "risk1", "ssb") if name in key), key[0])

    def of_period(self, period: int) -> dict[str, Any]:
        judged = self._judged[0][:, period]
        met, passing = self._met(judged), self._meets_all(judged)
        cautions = Cautions(self._board, self._view, self._stock, period)
        is_reference = self._view.group == "reference"
        points = [
            *self._robustness_tests(period, passing, cautions),
            self._close_calls(period),
            self._dominated(period),
            self._worst_case(period, passing),
            cautions.misses(self._view.models, passing, "model") if is_reference else "",
            cautions.misses_in_other_periods(passing),
            self._factor(period),
            cautions.skewed_means(with_figures=False),
            cautions.left_out(),
        ]
        lead = self._against_goals(period, passing) if met else self._trade_off(period)
        several = len(self._names) > 1
        return {
            "lead": lead,
            "collapses": cautions.collapses(),
            "best": [
                card for n in self._criteria.key if several and (card := self._card(n, period))
            ],
            "points": [point for point in points if point],
            "met": {name: own.tolist() for name, own in met.items()},
            "dominated": self._dominance[..., period].any(axis=1).tolist(),
        }

    def _met(self, values: Any) -> dict[str, Mask]:
        """For each goal, which procedures meet it. `values` are by [mp, statistic]."""
        return {n: self._meets(n, values[:, self._board.column(n)]) for n in self._criteria.goals}

    def _meets_all(self, values: Any) -> Mask:
        return np.all([np.ones(len(values), bool), *self._met(values).values()], axis=0)

    def _values(self, name: str, period: int) -> Any:
        return self._scores.value[:, period, self._board.column(name)]

    def _shown(self, name: str, value: float) -> str:
        return with_units(value, self._criteria.statistics[name])

    def _quoted(self, procedures: Any) -> str:
        return listed([f"“{self._names[mp]}”" for mp in np.atleast_1d(procedures)])

    def _leaders(self, name: str, period: int, among: Any = True) -> list[int]:
        """The best procedure, then any that it does not clearly beat."""
        merit = self._values(name, period) * sign_of(self._criteria.statistics[name])
        merit = np.where(among, merit, np.nan)
        if np.isnan(merit).all():
            return []
        best = int(np.nanargmax(merit))
        errors = self._scores.difference_se[best, :, period, self._criteria.key.index(name)]
        near = merit[best] - merit <= np.fmax(CLEAR * errors, 1e-9 * abs(merit[best]))
        return [best, *(int(mp) for mp in np.flatnonzero(near) if mp != best)]

    def _card(self, name: str, period: int) -> dict[str, Any] | None:
        if not (leaders := self._leaders(name, period)):
            return None
        return {
            "title": _SUPERLATIVES.get(name, f"Best on “{self._criteria.label(name)}”"),
            "value": self._shown(name, self._values(name, period)[leaders[0]]),
            "mp": leaders[0],
            "ties": f"Too close to call: {self._quoted(leaders[1:])}" if leaders[1:] else "",
        }

    def _against_goals(self, period: int, passing: Mask) -> str:
        goals = "the goal" if len(self._criteria.goals) == 1 else "all the goals"
        goals += " in every test" if self._is_of_tests else ""
        chosen = np.flatnonzero(passing)
        if not len(chosen):
            unknown = [
                self._criteria.label(name)
                for name in self._criteria.goals
                if np.isnan(self._values(name, period)).all()
            ]
            if unknown:
                return f"The goal for {listed(unknown)} cannot be judged, since it is undefined."
            return f"No procedure meets {goals}. {self._trade_off(period)}"
        leaders = self._leaders("catch", period, passing) if "catch" in self._criteria.key else []
        catch = self._shown("catch", self._values("catch", period)[leaders[0]]) if leaders else ""
        if len(chosen) == 1:
            only = "Only " if len(self._names) > 1 else ""
            tail = f", with an average catch of {catch} a year" if leaders else ""
            return f"{only}{self._quoted(chosen)} meets {goals}{tail}."
        lead = f"{len(chosen)} of the {len(self._names)} procedures meet {goals}."
        if not leaders:
            return lead
        tie = f", though not clearly more than {self._quoted(leaders[1:])}" if leaders[1:] else ""
        return f"{lead} Of those, {self._quoted(leaders[0])} catches the most: {catch} a year{tie}."

    def _trade_off(self, period: int) -> str:
        status = self._status
        if "catch" not in self._criteria.key:
            return ""
        largest, safest = self._leaders("catch", period), self._leaders(status, period)
        if not (largest and safest):
            return ""

        def facts(mp: int) -> str:
            catch, level = (self._shown(n, self._values(n, period)[mp]) for n in ("catch", status))
            return f"{catch} a year; {self._criteria.label(status)} {level}"

        top = largest[0]
        if len(self._names) == 1:
            return f"{self._quoted(top)} catches {facts(top)}."
        if top in safest:
            return (
                f"{self._quoted(top)} catches the most ({facts(top)}), "
                "and no other is clearly better for the stock."
            )
        return (
            f"{self._quoted(top)} catches the most ({facts(top)}), while "
            f"{self._quoted(safest[0])} is best for the stock ({facts(safest[0])})."
        )

    def _close_calls(self, period: int) -> str:
        close, could_pass = np.zeros(len(self._names), bool), np.ones(len(self._names), bool)
        for name, goal in self._criteria.goals.items():
            values, se = (own[:, period, self._board.column(name)] for own in self._judged)
            near = np.abs(values - goal) < CLEAR * se
            close |= near
            could_pass &= near | self._meets(name, values)
        close &= could_pass
        if not close.any():
            return ""
        return (
            f"For {self._quoted(np.flatnonzero(close))}, a result is within simulation error of a "
            "goal: more iterations could change the verdict."
        )

    def _dominated(self, period: int) -> str:
        beaten = self._dominance[..., period]
        if not beaten.any():
            return ""
        # Name a rival that is not itself beaten.
        rivals = np.argmax(beaten * (2 - beaten.any(axis=1)), axis=1)
        pairs = [
            f"{self._quoted(mp)} by {self._quoted(rivals[mp])}"
            for mp in np.flatnonzero(beaten.any(axis=1))
        ]
        measures = listed([self._criteria.label(name) for name in self._criteria.key], 8)
        return (
            f"{counted(len(pairs), 'procedure')} {'is' if len(pairs) == 1 else 'are'} matched or "
            f"beaten on every key measure ({measures}): {listed(pairs)}."
        )

    def _worst_case(self, period: int, passing: Mask) -> str:
        if self._robustness is None:
            return ""
        board, status, goals = self._board, self._status, self._criteria.goals
        worst, models = self._robustness.worst[:, period], len(self._view.models)
        merit = worst[:, board.column(status)] * sign_of(self._criteria.statistics[status])
        merit = np.where(passing | ~passing.any(), merit, np.nan)
        if np.isnan(merit).all():
            return ""
        best = int(np.nanargmax(merit))
        om = board.source.models[self._robustness.worst_om[best, period, board.column(status)]]
        level = self._shown(status, worst[best, board.column(status)])
        among = " of those that meet the goals" if 0 < passing.sum() < len(passing) else ""
        among += " on average" if among and not self._is_of_tests else ""
        sentence = (
            f"{self._quoted(best)} has the best worst case{among}: "
            f"{self._criteria.label(status)} {level}, in the model “{om}”."
        )
        if not goals or self._is_of_tests:
            return sentence
        always = np.flatnonzero(self._meets_all(worst))
        who = self._quoted(always) if len(always) else "No procedure"
        return f"{who} {_meet(always)} the goals in every one of the {models} models. {sentence}"

    def _robustness_tests(self, period: int, passing: Mask, cautions: Cautions) -> list[str]:
        """Each test is judged by itself, since a mean over tests would hide the one that fails."""
        groups, goals = self._board.source.groups, self._criteria.goals
        if "robustness" not in groups or self._view.models not in groups.values():
            return []
        tests = groups["robustness"]
        if self._view.group == "robustness":
            return [cautions.misses(tests, ~passing, _TEST)] if self._view.is_set else []
        found = robustness(self._board, tests, self._stock)
        worst, column = found.worst[:, period], self._board.column
        if goals and passing.any():
            still = np.flatnonzero(passing & self._meets_all(worst))
            verdict = f"No procedure that meets the goals here meets them in every {_TEST}."
            if len(still):
                verdict = f"{self._quoted(still)} also {_meet(still)} the goals in every {_TEST}."
            verdict = f"{verdict} {cautions.misses(tests, passing, _TEST)}".strip()
        else:
            status, models = column(self._status), self._board.source.models
            parts = [
                f"{self._shown(self._status, worst[mp, status])} under {self._quoted(mp)} "
                f"(in “{models[found.worst_om[mp, period, status]]}”)"
                for mp in np.flatnonzero(~np.isnan(worst[:, status]))
            ]
            label = self._criteria.label(self._status)
            verdict = f"In its hardest {_TEST}, {label} is {listed(parts, 8)}." if parts else ""
        return [verdict, cautions.collapses_in_tests(tests)]

    def _factor(self, period: int) -> str:
        column = self._board.column(self._status)
        sizes = {name: e.size[:, period, column].mean() for name, e in self._effects.items()}
        sizes = {name: size for name, size in sizes.items() if size > 0}
        if not (self._view.is_set and sizes and len(self._effects) > 1):
            return ""
        factor = max(sizes, key=lambda name: sizes[name])
        size = self._shown(self._status, sizes[factor]).replace("%", " percentage points")
        return (
            f"Of all the uncertainties tested, “{factor}” matters most: on average "
            f"it moves {self._criteria.label(self._status)} by {size}."
        )


def _meet(procedures: Any) -> str:
    return "meet" if len(procedures) > 1 else "meets"
