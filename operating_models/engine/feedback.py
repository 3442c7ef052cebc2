"""One year's rates after the density-dependent components have changed them.

Components work by age. Each change is spread over seasons, areas, morphs and fleets in proportion.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.parameters import values_in
from mse.errors import InputError, located, unknown_name
from mse.formats.concerns import Concern, warn_once
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import aligned
from mse.quantities.stock import SLOT_UNITS
from mse.quantities.units import in_standard_units
from operating_models.biology.density import DensityDependence, StockState
from operating_models.engine import kernels
from operating_models.engine.fixed_point import fixed_point
from operating_models.engine.rates import Rates
from operating_models.engine.year import Recruit, State, Year, mean_at_age, simulate_year, stacked
from operating_models.parameters.structure import Structure

_SLOTS = ("m", "stock_wt", "mat")
_FULL_MATURITY = 1 + 1e-9
_LEAST_TRIAL_M = 1e-9
_UNSETTLED_RECRUITS = Concern(
    "density",
    "In some years no number of recruits agrees with the biology that they cause, so "
    "density_dependence saw a number that differs from the true one.",
    "Make its response smoother, or set its lag to 1.",
)


class Feedback:
    """The components with their parameters of one year, as plain arrays.

    With `earliest`, a parameter that starts after that year has its first value.
    """

    def __init__(
        self,
        components: Sequence[DensityDependence],
        structure: Structure,
        year: int,
        iters: NDArray[np.int64],
        earliest: bool = False,
    ) -> None:
        self._structure, self._year = structure, year
        self.lag = max(component.lag for component in components)
        self.width = 1
        """The length of the parameters' `iter` axis."""
        self.sees_unborn = not structure.recruitment_lag and any(not c.lag for c in components)
        """Whether some component sees recruits that come from the year's own spawning."""

        def as_plain(values: Any, name: str) -> Floats:
            first = values["year"].item(0) if earliest and "year" in values.dims else year
            own = values_in(values, name, year=[max(year, first)], age=structure.ages, iter=iters)
            self.width = max(self.width, own.shape[-1])
            return kernel_input(own[0])

        self._components = {}
        for position, component in enumerate(components):
            place = f"density_dependence.{position} ({type(component).__name__})"
            with located(place):
                self._components[place] = component._mapped(as_plain)

    def in_year(
        self, rates: Rates, state: State, recruit: Recruit, baseline: Rates | None = None
    ) -> Rates:
        """The rates that act on `state`; with a `baseline`, `rates` times their ratio to it.

        Recruits from the year's own spawning are solved together with the biology, as they would
        be without that year's fishing, so that the biology does not depend on effort.
        """

        def acting(recruits: Floats, trial: bool) -> Rates:
            changed = self.applied(rates, state, recruits, trial)
            return changed if baseline is None else _relative(rates, changed, baseline)

        def born(biology: Rates) -> Floats:
            return simulate_year(biology, state, rates.no_effort, recruit).recruits[None]

        if lag := self._structure.recruitment_lag:
            return acting(recruit(state.past_ssb[-lag]), False)
        if not self.sees_unborn and state.past_abundance:
            return acting(np.ones(1), False)
        recruits, settled = fixed_point(lambda x: born(acting(x[0], True)), born(rates))
        if not settled.all():
            warn_once(_UNSETTLED_RECRUITS)
        return acting(recruits[0], False)

    def applied(self, rates: Rates, state: State, recruits: Floats, trial: bool = False) -> Rates:
        """`rates` after each component in turn.

        A search's `trial` may be a stock that could never be, so its values are clipped instead
        of refused. It needs no catch weights.
        """
        past = state.past_abundance
        if past and not (self.sees_unborn or self._structure.recruitment_lag):
            # Their number is not needed, only their shares of the areas and morphs.
            recruits = np.ones(1)
        numbers = _with_settlers(rates, state, recruits)
        for place, component in self._components.items():
            lag = min(component.lag, len(past))
            stock = self._seen(rates, numbers[0], past[-lag] if lag else _abundance(rates, numbers))
            with located(place), np.errstate(all="ignore"):
                changes = _checked(component.respond(stock), stock, trial)
            rates = _changed(rates, stock, changes)
        if trial or rates.weight_factor is None:
            return rates
        weights = {name: getattr(rates, name) for name in ("catch_wt", "landings_wt")}
        factor = rates.weight_factor
        scaled: Any = {n: kernel_input(w * factor) for n, w in weights.items() if w is not None}
        return replace(rates, **scaled)

    def _seen(self, rates: Rates, numbers: Floats, abundance: Floats) -> StockState:
        structure, is_female = self._structure, _is_female(self._structure)
        lengths, weight = structure.season_lengths, rates.stock_wt[structure.spawning_season]
        m = [mean_at_age(numbers, m) * length for m, length in zip(rates.m, lengths, strict=True)]
        output, female_weight = (
            mean_at_age(numbers[:, is_female], values[None, is_female])
            for values in (rates.fecundity, weight)
        )
        mat = ratio(output, female_weight)
        arrays = (ordered_sum(stacked(m)), mean_at_age(numbers, weight[None]), mat, abundance)
        width = max(self.width, *(array.shape[-1] for array in arrays))
        full = (np.broadcast_to(array, (*array.shape[:-1], width)) for array in arrays)
        return StockState(self._year, np.array(structure.ages)[:, None], *full)


def end_of(year: Year, lag: int) -> State:
    """The state on the next 1 January, with the abundances of the last `lag` years."""
    if not lag:
        return year.end
    past = (*year.start.past_abundance, abundance_of(year))
    return replace(year.end, past_abundance=past[-lag:])


def abundance_of(year: Year) -> Floats:
    """Numbers, biomass and SSB on 1 January, by [measure, age, iter]."""
    return abundance_in(year.rates, year.start, year.recruits)


def abundance_in(rates: Rates, state: State, recruits: Floats) -> Floats:
    return _abundance(rates, _with_settlers(rates, state, recruits))


def _abundance(rates: Rates, numbers: list[Floats]) -> Floats:
    weights = (np.ones((*rates.fecundity.shape[:2], 1)), rates.stock_wt[0], rates.fecundity)
    return stacked(
        [kernels.total_at_age(n, w[None]) for n, w in zip(numbers, weights, strict=True)]
    )


def _with_settlers(rates: Rates, state: State, recruits: Floats) -> list[Floats]:
    """The numbers with all the year's settlers, with those of 1 January, and with those that
    spawn, as the truth's `stock_n`, `biomass` and `ssb` count them."""
    structure, numbers = rates.structure, [state.numbers] * 3
    for event, shares in zip(structure.settlements, rates.settlement, strict=True):
        cohort = (*state.past_recruits, recruits)[-1 - event.delay]
        at_age = np.arange(len(structure.ages))[:, None] == event.age
        settlers = (shares * cohort)[:, :, None] * at_age
        counted = (True, event.season == 0, structure.spawns_when_settled(event))
        numbers = [n + settlers if own else n for n, own in zip(numbers, counted, strict=True)]
    return numbers


def _is_female(structure: Structure) -> NDArray[np.bool_]:
    return np.array(structure.sex_of_morph) != "male"


def _changed(rates: Rates, stock: StockState, changes: Mapping[str, Floats]) -> Rates:
    new: dict[str, Any] = {}
    if "m" in changes:
        new["m"] = ratio(rates.m, stock.m, 1.0) * changes["m"]
    if "stock_wt" in changes:
        factor = ratio(changes["stock_wt"], stock.stock_wt, 1.0)
        new["stock_wt"] = np.where(stock.stock_wt > 0, rates.stock_wt * factor, changes["stock_wt"])
        new["fecundity"] = rates.fecundity * factor
        new["weight_factor"] = factor * (
            1.0 if rates.weight_factor is None else rates.weight_factor
        )
    if "mat" in changes:
        season, is_female = rates.structure.spawning_season, _is_female(rates.structure)
        mature = ratio(rates.fecundity, rates.stock_wt[season])
        pattern = ratio(mature, stock.mat, is_female[:, None, None])
        new["fecundity"] = pattern * changes["mat"] * new.get("stock_wt", rates.stock_wt)[season]
    arrays: dict[str, Any] = {name: kernel_input(values) for name, values in new.items()}
    return replace(rates, **arrays)


def _relative(rates: Rates, changed: Rates, baseline: Rates) -> Rates:
    m, weight, fecundity = (
        getattr(rates, name) * ratio(getattr(changed, name), getattr(baseline, name), 1.0)
        for name in ("m", "stock_wt", "fecundity")
    )
    season = rates.structure.spawning_season
    most = np.maximum(ratio(rates.fecundity, rates.stock_wt[season]), 1.0) * weight[season]
    fecundity = kernel_input(np.minimum(fecundity, most))
    return replace(rates, m=kernel_input(m), stock_wt=kernel_input(weight), fecundity=fecundity)


def _checked(returned: Any, stock: StockState, trial: bool) -> dict[str, Floats]:
    if not isinstance(returned, Mapping):
        kind = type(returned).__name__
        raise InputError(f'respond returned {kind} instead of a dictionary, as in {{"m": ...}}')
    changes = {}
    for name, given in returned.items():
        if name not in _SLOTS:
            raise unknown_name("quantity to set", str(name), _SLOTS)
        values, most = _by_age_and_iter(given, name, stock), np.array(np.inf)
        if name == "mat":
            # Where a fit counts eggs, output per unit of weight is no share.
            most = np.where((stock.mat > _FULL_MATURITY).any(axis=0), np.inf, 1.0)
        if trial:
            least = np.minimum(_LEAST_TRIAL_M, stock.m) if name == "m" else 0.0
            values = np.clip(values, least, np.minimum(most, 1e100))
        valid = (values >= 0) & (values <= most * _FULL_MATURITY) & (values < np.inf)
        if not valid.all():
            age, column = np.argwhere(~valid)[0]
            raise InputError(
                f"respond gave {name} = {values[age, column]:g} at age {stock.ages[age, 0]} in "
                f"{stock.year}, at a biomass of {stock.biomass[0, column]:.4g} t; it must be "
                + ("from 0 to 1" if name == "mat" else "a finite number, and not negative")
            )
        changes[name] = np.minimum(values, most)
    return changes


def _by_age_and_iter(given: Any, name: str, stock: StockState) -> Floats:
    if isinstance(given, xr.DataArray):
        if "iter" in given.dims:
            raise InputError(f"respond gave {name} labelled by iter; make such values a parameter")
        given = in_standard_units(given, SLOT_UNITS[name], name)
        given = aligned(given, f"the {name} from respond", age=stock.ages[:, 0])[:, None]
    values, shape = np.asarray(given), stock.m.shape
    if values.dtype.kind not in "fiub":
        raise InputError(f"respond gave {name} as {type(given).__name__}, but numbers are needed")
    fits = values.ndim == 2 and all(n in (1, m) for n, m in zip(values.shape, shape, strict=True))
    if values.ndim and not fits:
        raise InputError(
            f"respond gave {name} the shape {values.shape}, but it must be one number or by "
            f"[age, iter], here {shape}; an axis may have length 1, as in values[:, None]"
        )
    return np.broadcast_to(values.astype(np.float64, copy=False), shape)
