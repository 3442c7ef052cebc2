"""The tools that the built-in components are written with, for writing your own.

Plain arrays have `iter` as their last axis, and length 1 on any axis along which they do not
vary. The equations take arrays by [age, iter], or one number for all ages and iterations.

Annotate a component's parameters with these types:

    NonNegative, Positive, Fraction   a number, or a quantity by age, year, iteration and so on
    Tonnes                            the same, converted to tonnes if it has units
    Years                             the last so many years, or a first and a last year
    Level                             the same as NonNegative, or text such as "0.8 * f_msy"

>>> class Capped(mse.HCR):
...     target: Level = "0.8 * f_msy"
...     cap: Tonnes = mse.quantity(65, "kt")
...
...     def decide(self, estimate, step): ...
>>> Capped().target.multiplier, Capped().cap
(0.8, 65000.0)
"""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

import mse  # noqa: F401  (for the examples)
from mse.components import advice as advices
from mse.components import parameters
from mse.components.levels import Level, ReferencePoint, level_of
from mse.components.parameters import Fraction, NonNegative, Positive, Tonnes, Years
from mse.equations import baranov, per_recruit
from mse.errors import InputError
from mse.limits import MOST_YEARS, require_count
from mse.numerics import compiled, sums
from mse.numerics.compiled import Floats, Function
from mse.quantities import averages, labels

__all__ = [
    "Fraction",
    "Level",
    "NonNegative",
    "Positive",
    "ReferencePoint",
    "Tonnes",
    "Years",
    "aligned",
    "catch_weight",
    "f_for_catch",
    "kernel",
    "labelled",
    "labels_of",
    "level_of",
    "mean_survival",
    "next_year",
    "ordered_sum",
    "plain",
    "ratio",
    "rows_of",
    "spawners_per_recruit",
    "spawning_biomass",
    "total_of",
    "values_in",
    "yield_per_recruit",
]

_LABELLED = (xr.DataArray, xr.Variable, xr.Dataset)

# Between labelled and plain arrays


def plain(quantity: xr.DataArray | xr.Variable | float, /, *dims: str) -> NDArray[Any]:
    """A view of the values with exactly the axes `dims`, whatever their labels are.

    An axis that `quantity` lacks has length 1, and one that `dims` lacks is refused.

    >>> plain(mse.quantity([0.4, 0.2], age=[1, 2]), "year", "age", "iter").shape
    (1, 2, 1)
    """
    return labels.plain(_quantity(quantity, "plain: the value"), *dims)


def aligned(quantity: xr.DataArray | float, name: str, /, **axes: ArrayLike) -> NDArray[Any]:
    """`plain` values by `axes`, whose labels the quantity must have, in any order.

    `name` is what an error calls the quantity.

    >>> aligned(mse.quantity([1, 2], fleet=["a", "b"]), "q", fleet=["b", "a"], iter=[1]).tolist()
    [[2.0], [1.0]]
    """
    return labels.aligned(_quantity(quantity, name), name, **axes)


def values_in(parameter: xr.DataArray | float, name: str, /, **axes: ArrayLike) -> Floats:
    """`aligned` for a parameter: `year` may be any of its years, and its last value goes on.

    >>> cv = mse.quantity([0.3, 0.2], year=[2020, 2021])
    >>> values_in(cv, "cv", year=[2021, 2022], iter=[1, 2, 3]).tolist()
    [[0.2], [0.2]]
    """
    return parameters.values_in(_quantity(parameter, name), name, **axes)


def labelled(values: ArrayLike, /, *, units: str | None = None, **axes: ArrayLike) -> xr.DataArray:
    """A plain array as a quantity. The keywords name its axes in order, and give their labels.

    An axis of length 1 is repeated for every label, except `iter`, which is then left out.

    >>> labelled([[5.0, 6.0]], units="t", year=[2020], iter=[1, 2]).dims
    ('year', 'iter')
    """
    array = np.asarray(_unlabelled(values, "labelled: the array"))
    try:
        shape = tuple(map(len, axes.values()))  # type: ignore[arg-type]
    except TypeError:
        raise InputError("labelled: each axis needs a list of labels, as in year=[2020]") from None
    if array.shape != shape:
        if array.ndim != len(shape) or not all(map(_fits, array.shape, shape)):
            raise InputError(
                f"labelled: the array has shape {array.shape}, but the labels of "
                f"[{', '.join(axes)}] give {shape}"
            )
        kept = (
            own if dim == "iter" else n
            for dim, own, n in zip(axes, array.shape, shape, strict=True)
        )
        if (shape := tuple(kept)) != array.shape:
            array = np.broadcast_to(array, shape).copy()
    return labels.labelled(array, units, **axes)


def labels_of(data: xr.DataArray | xr.Dataset, dim: Hashable, /) -> NDArray[Any]:
    """The labels of one dimension of a quantity or a stock, as a plain array.

    >>> labels_of(mse.quantity([0.4, 0.2], age=[1, 2]), "age").tolist()
    [1, 2]
    """
    if not isinstance(data, (xr.DataArray, xr.Dataset)):
        raise InputError(f"a quantity or a stock is needed, not {type(data).__name__}")
    return labels.labels_of(data, dim)


def rows_of(data: xr.DataArray | xr.Dataset, years: Years, /, *, name: str = "years") -> slice:
    """The positions on the year axis of the last so many `years`, or of a first to a last.

    `data` has consecutive years. `name` is what an error calls `years`.

    >>> rows_of(mse.quantity(1, year=range(2015, 2025)), 3) == slice(7, 10)
    True
    """
    own = labels_of(data, "year")
    if own.ndim != 1 or not own.size or (np.diff(own) != 1).any():
        raise InputError(f"{name} needs data in consecutive years, not {labels.span(own)}")
    if not isinstance(years, tuple | list):
        require_count(name, years, MOST_YEARS)
        return averages.rows_of(data, int(years), name)
    if len(years) != 2 or not all(isinstance(y, Integral) for y in years) or years[0] > years[1]:
        raise InputError(f"{name} must be a count, or a first and a last year, not {years}")
    return averages.rows_of(data, years, name)


def total_of(advice: advices.Advice, /) -> Floats:
    """One year's advice by [iter]: the sum over fleets and seasons, or for effort the mean.

    >>> total_of(mse.Advice(catch=mse.quantity([70, 30], fleet=["a", "b"]))).tolist()
    [100.0]
    """
    if not isinstance(advice, advices.Advice):
        raise InputError(f"total_of needs an Advice, not {type(advice).__name__}")
    if "year" in getattr(advice.value, "dims", ()) and advice.value.sizes["year"] > 1:
        raise InputError("total_of needs one year's advice; choose it with advice.in_year(year)")
    return advices.total_of(advice)


# Arithmetic that gives an iteration the same bits in any block


def ordered_sum(values: ArrayLike, /, *, axis: int | tuple[int, ...] = 0) -> Floats:
    """The sum of a plain array over `axis`, added in order. NaN propagates.

    NumPy's own sum adds in another order, and so rounds otherwise, in a block of one iteration.

    >>> ordered_sum([[1, 2], [3, 4]]).tolist()
    [4.0, 6.0]
    """
    return sums.ordered_sum(_unlabelled(values, "ordered_sum: the array"), axis)


def ratio(numerator: ArrayLike, denominator: ArrayLike, /, *, otherwise: ArrayLike = 0.0) -> Floats:
    """numerator / denominator, or `otherwise` where that is 0, without a warning.

    The three are plain arrays that broadcast together.

    >>> ratio([1, 1], [4, 0], otherwise=np.nan).tolist()
    [0.25, nan]
    """
    for array in (numerator, denominator, otherwise):
        _unlabelled(array, "ratio: an argument")
    try:
        return sums.ratio(numerator, denominator, otherwise)
    except ValueError as error:
        raise InputError(f"ratio: {error}") from None


def kernel(function: Function, /) -> Function:
    """Compile a function of plain arrays and numbers with numba.

    It releases the GIL, is cached on disk, and divides by zero as NumPy does. An index beyond
    the end of an array raises IndexError, so broadcast any axis of length 1 before the call.

    >>> @kernel
    ... def years_below(ssb, limit):
    ...     count = np.zeros(ssb.shape[1])
    ...     for year, i in np.ndindex(ssb.shape):
    ...         count[i] += ssb[year, i] < limit
    ...     return count
    >>> years_below(np.array([[1.0, 5.0], [2.0, 1.0]]), 3.0).tolist()
    [2.0, 1.0]
    """
    return compiled.kernel(function, check_bounds=True)


# Equations of an annual stock


def mean_survival(z: ArrayLike, /) -> Floats:
    """(1 − e^−z) / z, the mean share alive in a period with total mortality z. Any axes.

    >>> mean_survival([0.0, 1.0]).round(3).tolist()
    [1.0, 0.632]
    """
    return baranov.mean_survival(_floats(z, "z"))


def catch_weight(*, numbers: ArrayLike, f: ArrayLike, m: ArrayLike, weight: ArrayLike) -> Floats:
    """The Baranov catch by [iter]: Σ numbers·weight·f·(1 − e^−Z) / Z, with Z = f + m.

    Arguments are by [age, iter]. Thousands of fish on 1 January and weights in kg give tonnes.

    >>> catch_weight(numbers=[[1000], [500]], f=0.3, m=0.2, weight=[[1], [2]]).round().tolist()
    [472.0]
    """
    return baranov.catch_weight(**_checked({"numbers": numbers, "f": f, "m": m, "weight": weight}))


def f_for_catch(
    *,
    catch: ArrayLike,
    numbers: ArrayLike,
    selectivity: ArrayLike,
    m: ArrayLike,
    weight: ArrayLike,
    max_f: ArrayLike = 4.0,
) -> Floats:
    """By [iter], the F for which F × `selectivity` gives `catch` in `catch_weight`.

    `catch` and `max_f` are by [iter], and the others by [age, iter]. The result is `max_f` where
    that is not enough, and NaN where the catch is negative or missing.

    >>> f_for_catch(catch=236, numbers=1000, selectivity=1, m=0.2, weight=1).round(2).tolist()
    [0.3]
    """
    arrays = _checked(
        {"numbers": numbers, "selectivity": selectivity, "m": m, "weight": weight},
        catch=catch,
        max_f=max_f,
    )
    if not (arrays["max_f"] >= 0).all():
        raise InputError("max_f must be 0 or more")
    f = baranov.multiplier_for_catch(most=arrays.pop("max_f"), **arrays)
    return np.where(arrays["catch"] >= 0, f, np.nan)


def next_year(
    *, numbers: ArrayLike, f: ArrayLike, m: ArrayLike, recruits: ArrayLike, plus_group: bool = True
) -> Floats:
    """Numbers a year later by [age, iter]: the survivors one age older, and `recruits` first.

    `recruits` is by [iter], and the others by [age, iter]. With `plus_group`, the last age keeps
    its own survivors too.

    >>> next_year(numbers=[[100], [40]], f=0, m=np.log(2), recruits=90).round().tolist()
    [[90.0], [70.0]]
    """
    arrays = _checked({"numbers": numbers, "f": f, "m": m}, recruits=recruits)
    z = arrays["m"] + arrays["f"]
    return baranov.next_year(arrays["numbers"], z, arrays["recruits"], plus_group)


def spawning_biomass(
    *,
    numbers: ArrayLike,
    f: ArrayLike,
    m: ArrayLike,
    fecundity: ArrayLike,
    harvest_spwn: ArrayLike = 0.0,
    m_spwn: ArrayLike = 0.0,
) -> Floats:
    """SSB by [iter]: Σ numbers·exp(−f·harvest_spwn − m·m_spwn)·fecundity.

    Arguments are by [age, iter]. `numbers` are those of 1 January, `fecundity` is weight ×
    maturity, and `harvest_spwn` and `m_spwn` are the shares of F and M before spawning.

    >>> spawning_biomass(numbers=[[100], [40]], f=0.3, m=0.2, fecundity=[[0], [2]]).tolist()
    [80.0]
    """
    spawning = {"fecundity": fecundity, "harvest_spwn": harvest_spwn, "m_spwn": m_spwn}
    arrays = _checked({"numbers": numbers, "f": f, "m": m, **spawning})
    return per_recruit.spawning_biomass(**arrays)


@np.errstate(invalid="ignore")
def spawners_per_recruit(
    *,
    f: ArrayLike,
    m: ArrayLike,
    fecundity: ArrayLike,
    harvest_spwn: ArrayLike = 0.0,
    m_spwn: ArrayLike = 0.0,
    plus_group: bool = True,
) -> Floats:
    """By [iter], the `spawning_biomass` at equilibrium for each recruit to the first age.

    Arguments are by [age, iter]. With `plus_group`, the last age includes all older fish.

    >>> spawners_per_recruit(f=0, m=np.log(2), fecundity=[[0], [3]]).round(2).tolist()
    [3.0]
    """
    spawning = {"fecundity": fecundity, "harvest_spwn": harvest_spwn, "m_spwn": m_spwn}
    arrays = _checked({"f": f, "m": m, **spawning})
    return per_recruit.spawners_per_recruit(**arrays, plus_group=plus_group)


@np.errstate(invalid="ignore")
def yield_per_recruit(
    *, f: ArrayLike, m: ArrayLike, weight: ArrayLike, plus_group: bool = True
) -> Floats:
    """By [iter], the `catch_weight` at equilibrium for each recruit to the first age.

    Arguments are by [age, iter]. With `plus_group`, the last age includes all older fish.

    >>> yield_per_recruit(f=[[0.2, 0.6]], m=0.2, weight=[[1], [1]]).round(2).tolist()
    [0.5, 0.75]
    """
    arrays = _checked({"f": f, "m": m, "weight": weight})
    return per_recruit.yield_per_recruit(**arrays, plus_group=plus_group)


# Checks of arguments


def _quantity(value: Any, name: str) -> Any:
    if isinstance(value, (xr.DataArray, xr.Variable, float, Real)):
        return value
    if isinstance(value, np.ndarray) and not value.ndim:
        return value
    raise InputError(f"{name} must be a number or a labelled quantity, not {type(value).__name__}")


def _unlabelled(values: Any, name: str) -> Any:
    if values is None:
        raise InputError(f"{name} must be numbers, not None")
    if type(values) is not np.ndarray and isinstance(values, _LABELLED):
        raise InputError(f'{name} has labels; choose its axes, as in plain(x, "age", "iter")')
    return values


def _floats(values: Any, name: str) -> Floats:
    values = _unlabelled(values, name)
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers") from None


def _fits(length: int, wanted: int) -> bool:
    return length in (1, wanted)


def _checked(by_age: dict[str, Any], **by_iter: Any) -> dict[str, Floats]:
    """Arrays by [age, iter] and by [iter] whose lengths agree. The first gets all the ages."""
    arrays, lengths = {}, {"age": (1, ""), "iter": (1, "")}
    for name, values in (by_age | by_iter).items():
        array, dims = _floats(values, name), ("age", "iter") if name in by_age else ("iter",)
        if not array.ndim:
            array = array.reshape((1,) * len(dims))
        # One axis would be ambiguous: NumPy would take values at age for iterations.
        if array.ndim != len(dims) or not array.size:
            raise InputError(
                f"{name} must be a number or by [{', '.join(dims)}], but has shape {array.shape}"
            )
        for dim, length in zip(dims, array.shape, strict=True):
            known, owner = lengths[dim]
            if known == 1:
                lengths[dim] = length, name
            elif not _fits(length, known):
                raise InputError(f"{name} has {length} values along {dim}, but {owner} has {known}")
        arrays[name] = array
    first, (ages, _) = next(iter(arrays)), lengths["age"]
    if len(arrays[first]) != ages:
        arrays[first] = arrays[first].repeat(ages, axis=0)
    return arrays
