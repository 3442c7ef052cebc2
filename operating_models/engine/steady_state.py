"""The whole stock in equilibrium under constant effort, with or without density dependence."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.engine.equilibrium import per_recruit, unfished_per_recruit
from operating_models.engine.feedback import Feedback, abundance_of, end_of
from operating_models.engine.fixed_point import LOG_RANGE, fixed_point, highest_root
from operating_models.engine.rates import Rates
from operating_models.engine.year import State, Year, simulate_year
from operating_models.recruitment.curves import StockRecruit, unfished_spr_of

_TYPICAL_RECRUITS = 1e6
_TINY = 1e-100


class SteadyState(NamedTuple):
    year: Year
    """Per recruit, under the biology that acts."""
    recruits: Floats
    settled: Any = np.True_
    """By iteration: whether it was found."""

    def state(self, feedback: Feedback | None) -> State:
        start, recruits = self.year.start, self.recruits
        return State(
            start.numbers * recruits,
            (recruits * self.year.ssb,) * len(start.past_ssb),
            (recruits,) * len(start.past_recruits),
            (abundance_of(self.year) * recruits,) if feedback and feedback.lag else (),
        )

    def required(self, where: str) -> "SteadyState":
        if not np.all(self.settled):
            raise no_equilibrium(where)
        return self


def no_equilibrium(where: str) -> InputError:
    return InputError(
        f"under density_dependence the stock has no equilibrium {where}. Make the "
        "response smoother or weaker, and check its units"
    )


def steepness_spr(rates: Rates, curve: StockRecruit, feedback: Feedback | None) -> Floats:
    """The SSB per recruit that steepness refers to: that of the unfished equilibrium."""
    if feedback is None or curve.unfished_spr is not None:
        return unfished_spr_of(curve, unfished_per_recruit(rates).ssb)
    unfished = steady_state(rates, rates.no_effort, curve, None, feedback)
    has_ssb0 = getattr(curve, "ssb0", None) is not None and getattr(curve, "r0", None) is None
    where = "at the curve's ssb0, for which r0 may be given" if has_ssb0 else "without fishing"
    return unfished.required(where).year.ssb


def steady_state(
    rates: Rates,
    effort: Floats,
    curve: StockRecruit,
    unfished_spr: Floats | None,
    feedback: Feedback | None,
    vanishing: bool = False,
) -> SteadyState:
    """The equilibrium with the most recruits. Without `unfished_spr`, its own SSB per recruit is.

    With `feedback` it is two nested problems. For R recruits a year, numbers per recruit and the
    biology are a fixed point; and R is the root of ln(curve(R · SSB per recruit) / R). With
    `vanishing`, R is instead next to nothing.
    """
    year = per_recruit(rates, effort)
    if feedback is None:
        assert unfished_spr is not None
        return SteadyState(year, curve.equilibrium(year.ssb, unfished_spr))
    own_spr = unfished_per_recruit(rates).ssb
    start = curve.equilibrium(own_spr, own_spr if unfished_spr is None else unfished_spr)
    log_start = np.log(np.where(start > 0, start, _TYPICAL_RECRUITS))
    search = _Search(year, curve, unfished_spr, feedback)
    with np.errstate(all="ignore"):
        if vanishing:
            log_recruits, found, extinct = log_start - LOG_RANGE, False, True
            search.growth(log_recruits, True)
        else:
            log_recruits, found, extinct = highest_root(search.growth, log_start)
    recruits, settled = np.exp(log_recruits), search.settled & (found | extinct)
    acting = search.biology(search.x, recruits, trial=False)
    return SteadyState(per_recruit(acting, effort), np.where(extinct, 0.0, recruits), settled)


class _Search:
    """`x` holds, per recruit and by [row, iter]: the recruits that components see, the numbers
    on 1 January, and the abundances that lagged components see."""

    def __init__(
        self, year: Year, curve: StockRecruit, unfished_spr: Floats | None, feedback: Feedback
    ) -> None:
        self._base, self._curve, self._spr, self._feedback = year, curve, unfished_spr, feedback
        self.x, self._ssb = self._packed(year, np.ones(1)), year.ssb
        self.settled: Any = np.True_

    def growth(self, log_recruits: Floats, active: Any) -> Floats:
        recruits = np.exp(log_recruits)
        self.x, self.settled = fixed_point(lambda x: self._image(x, recruits), self.x, active)
        return np.log(np.clip(self._recruits(recruits, self._ssb) / recruits, _TINY, 1 / _TINY))

    def biology(self, x: Floats, recruits: Floats, trial: bool) -> Rates:
        rates, x = self._base.rates, x * recruits
        shape, cells = rates.structure.shape, 1 + np.prod(rates.structure.shape)
        state = State(
            x[1:cells].reshape(*shape, -1),
            past_recruits=(recruits,) * len(self._base.start.past_recruits),
            past_abundance=(x[cells:].reshape(3, shape[2], -1),) if self._feedback.lag else (),
        )
        return self._feedback.applied(rates, state, x[0], trial)

    def _image(self, x: Floats, recruits: Floats) -> Floats:
        rates, seen = self.biology(x, recruits, trial=True), np.ones(1)
        year = per_recruit(rates, self._base.effort)
        self._ssb = year.ssb
        if self._feedback.sees_unborn and (rates.structure.spawning_season or rates.spawns_late):
            idle = simulate_year(rates, year.start, rates.no_effort, lambda _: x[0])
            seen = ratio(
                self._recruits(recruits, idle.ssb), self._recruits(recruits, year.ssb), 1.0
            )
        return self._packed(year, seen)

    def _recruits(self, recruits: Floats, spr: Floats) -> Floats:
        spr = np.maximum(spr, _TINY)
        return self._curve.recruits(recruits * spr, spr if self._spr is None else self._spr)

    def _packed(self, year: Year, seen: Floats) -> Floats:
        parts = [seen, year.start.numbers, *([abundance_of(year)] if self._feedback.lag else [])]
        rows = [part.reshape(-1, part.shape[-1]) for part in parts]
        width = max(row.shape[-1] for row in rows)
        return np.concatenate([np.broadcast_to(row, (len(row), width)) for row in rows])


def keeps_cycling(
    steady: SteadyState, curve: StockRecruit, spr: Floats, rates: Rates, feedback: Feedback
) -> Any:
    """By iteration: whether a stock that starts 1% off `steady` is 5% off after 200 years."""
    state, wanted = steady.state(feedback), steady.recruits * steady.year.ssb
    state, furthest = replace(state, numbers=state.numbers * 1.01), np.zeros(1)

    def recruit(ssb: Floats) -> Floats:
        return curve.recruits(ssb, spr)

    for count in range(200):
        acting = feedback.in_year(rates, state, recruit)
        year = simulate_year(acting, state, steady.year.effort, recruit)
        state = end_of(year, feedback.lag)
        if count >= 150:
            furthest = np.maximum(furthest, np.abs(ratio(year.ssb, wanted, 1.0) - 1))
    return furthest > 0.05
