"""The base class of errors in a stock's data, and the arrays that they work on."""

from abc import abstractmethod

import numpy as np
import xarray as xr

from mse.components.base import Component
from mse.components.information import Truth
from mse.components.step import Step
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled_dataset, variable
from mse.quantities.stock import SLOT_UNITS
from mse.toolkit import labels_of, plain, ratio
from observation.fish.detail import tonnes_of
from observation.noise.lognormal import Axes

PARTS_OF_CATCH = ("landings_n", "landings_wt", "discards_n", "discards_wt")


class StockError(Component):
    """One step on the way from the true catch at age and biology to the data.

    >>> class LateMaturity(StockError):
    ...     def apply(self, stock, truth, step):
    ...         return stock.assign(mat=stock["mat"].shift(age=1, fill_value=0))
    """

    @abstractmethod
    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        """`stock` with this error added, for the years of `truth`.

        It holds `catch_n`, `catch_wt`, `stock_wt`, `m`, `mat`, `m_spwn` and `harvest_spwn`, as
        earlier errors left them. Landings, discards and the total catch follow from them.
        """


def axes_of(stock: xr.Dataset) -> Axes:
    return {dim: labels_of(stock, dim) for dim in ("year", "age")}


def at_age(stock: xr.Dataset, slot: str) -> Floats:
    """A slot by [year, age, iter]."""
    values = plain(stock.variables[slot], "year", "age", "iter")
    return np.broadcast_to(values, (stock.sizes["year"], stock.sizes["age"], values.shape[-1]))


def as_slot(values: Floats, slot: str) -> xr.Variable:
    return variable(values.swapaxes(0, 1), ("age", "year", "iter"), SLOT_UNITS[slot])


def with_slots(stock: xr.Dataset, step: Step, **changed: Floats) -> xr.Dataset:
    slots = {str(slot): item for slot, item in stock.data_vars.variables.items()}
    slots.update({slot: as_slot(values, slot) for slot, values in changed.items()})
    return labelled_dataset(slots, stock.attrs, **axes_of(stock), iter=step.iters)


def catch_of(stock: xr.Dataset) -> tuple[Floats, Floats]:
    """Numbers and tonnes by [year, age, iter]."""
    numbers = at_age(stock, "catch_n")
    return numbers, tonnes_of(numbers, at_age(stock, "catch_wt"))


def with_catch(stock: xr.Dataset, step: Step, numbers: Floats, tonnes: Floats) -> xr.Dataset:
    """The stock with these numbers at age, and the mean weights that give these tonnes."""
    weight = ratio(tonnes, numbers, otherwise=at_age(stock, "catch_wt"))
    return with_slots(stock, step, catch_n=numbers, catch_wt=weight)


def landings_and_discards(stock: xr.Dataset, numbers: Floats, weight: Floats) -> dict[str, Floats]:
    """The stock's split of each age, scaled to another catch. An age not caught is landed."""
    caught = at_age(stock, "catch_n")
    heavier = ratio(weight, at_age(stock, "catch_wt"), otherwise=1.0)
    return {
        "landings_n": numbers * ratio(at_age(stock, "landings_n"), caught, otherwise=1.0),
        "discards_n": numbers * ratio(at_age(stock, "discards_n"), caught),
        "landings_wt": np.where(caught == 0, weight, heavier * at_age(stock, "landings_wt")),
        "discards_wt": heavier * at_age(stock, "discards_wt"),
    }
