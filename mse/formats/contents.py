"""What a reader has found in a file, and how it becomes a checked stock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr

from mse.errors import InputError, located, unknown_name
from mse.formats.concerns import warn_once
from mse.formats.names import LANDED_FRACTION, known_units
from mse.formats.notes import warn
from mse.formats.stock_checks import unit_concerns
from mse.quantities.averages import DISCARDING
from mse.quantities.construct import index, require_consecutive, require_within
from mse.quantities.labels import labels_of, span
from mse.quantities.stock import SLOT_UNITS, stock
from mse.quantities.units import FRACTION, in_standard_units

MAX_VALUES = 100_000_000
YEARS = range(0, 3001)
AGES = range(0, 501)
NO_LABEL = ("all", "unique")
"""FLR's labels for a dimension that a quantity does not vary along."""

Part = Literal["stock", "indices", "both"]
"""The part of a file to read. Faults in the other part are ignored."""


@dataclass(frozen=True)
class Found:
    """A quantity as its file gives it, and the name of that file or sheet."""

    values: xr.DataArray
    source: str


@dataclass
class Contents:
    slots: dict[str, Found] = field(default_factory=dict)
    indices: dict[str, xr.DataArray] = field(default_factory=dict)
    name: str = ""
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    simulated: dict[str, xr.DataArray] = field(default_factory=dict)
    """What an operating model adds to a stock's slots."""
    completes_catch: bool = False
    """Whether to derive the slots of catch, landings and discards that follow from others."""

    def add(self, slot: str, found: Found) -> None:
        if slot in self.slots:
            raise InputError(f"both {self.slots[slot].source} and {found.source} hold {slot}")
        self.slots[slot] = found

    def stock(
        self,
        fbar_ages: tuple[int, int] | None = None,
        plus_group: bool | None = None,
        units: Mapping[str, str] | None = None,
    ) -> xr.Dataset:
        """The stock over all the years of any slot. The arguments override the file."""
        for slot in units or {}:
            if slot not in self.slots:
                raise unknown_name("slot", slot, self.slots)
        require_same_labels(self.slots)
        years, slots = all_years(self.slots), {}
        for slot, found in self.slots.items():
            with located(found.source):
                values = _standardised(found.values, slot, (units or {}).get(slot))
            is_short = values.sizes.get("year", len(years)) < len(years)
            slots[slot] = values.reindex(year=years) if is_short else values
        if self.completes_catch:
            slots = _with_catch_parts(slots)
        has_plus_group = self.plus_group if plus_group is None else plus_group
        result = stock(
            name=self.name,
            fbar_ages=self.fbar_ages if fbar_ages is None else fbar_ages,
            plus_group=has_plus_group is not False,
            **{slot: slots[slot] for slot in SLOT_UNITS if slot in slots},
        )
        converted = self.conversions(units)
        for concern in unit_concerns(result, bool(converted)):
            source = (self.slots.get("catch_n") or next(iter(self.slots.values()))).source
            remedy = f"{converted} {concern.remedy}".strip()
            warn_once(concern._replace(remedy=remedy), source)
        return result.assign(self.simulated).assign_attrs(self.attrs)

    def conversions(self, units: Mapping[str, str] | None = None) -> str:
        """A sentence on the slots whose values are not those of the file, if there are any."""
        changed: dict[str, list[str]] = {}
        for slot, found in self.slots.items():
            stated = (units or {}).get(slot, found.values.attrs.get("units", ""))
            if stated == SLOT_UNITS.get(slot) or not stated:
                continue
            probe = _standardised(xr.DataArray(1.0), slot, stated)
            if probe.item() != 1:
                changed.setdefault(f"from {stated} to {probe.attrs['units']}", []).append(slot)
        parts = [f"{', '.join(slots)} {change}" for change, slots in changed.items()]
        return f"Units were converted on reading: {'; '.join(parts)}." if parts else ""


def timed_index(
    name: str, values: xr.DataArray, timing: tuple[float, float] | None, source: str
) -> xr.DataArray:
    if timing is None and "age" in values.dims:
        warn(f"{source}: {name} has no start and end, so it is taken to cover the whole year")
    with located(f"{source}: {name}"):
        return index(values, *(timing or ()))


def _standardised(values: xr.DataArray, slot: str, units: str | None) -> xr.DataArray:
    """`values` in the slot's standard units, from `units` or else those that the file states."""
    standard = FRACTION if slot == LANDED_FRACTION else SLOT_UNITS[slot]
    stated = str(values.attrs.get("units", "")) if units is None else str(units)
    spelled = known_units(stated)
    values = values.assign_attrs(units=stated if spelled is None else spelled)
    try:
        values = in_standard_units(values, standard, slot)
    except InputError as error:
        hint = "; the option `units` overrides the file" if units is None else ""
        raise InputError(f"{error}{hint}") from None
    require_consecutive(values, slot)
    require_within(values, slot, high=1 if standard == FRACTION else np.inf, gaps=True)
    return values


def require_same_labels(slots: Mapping[str, Found]) -> None:
    """Years may differ between files, but ages and all other labels may not."""
    owners: dict[str, Found] = {}
    for found in slots.values():
        for dim in (str(dim) for dim in found.values.dims if dim != "year"):
            first = owners.setdefault(dim, found)
            own, expected = labels_of(found.values, dim), labels_of(first.values, dim)
            if not np.array_equal(own, expected):
                kind = "sexes" if dim == "sex" else f"{dim}s"
                raise InputError(
                    f"{found.source} has {kind} {span(own)}, "
                    f"but {first.source} has {kind} {span(expected)}"
                )


def all_years(slots: Mapping[str, Found]) -> np.ndarray:
    by_year = [labels_of(f.values, "year") for f in slots.values() if "year" in f.values.dims]
    if not by_year:
        return np.arange(0)
    return np.arange(min(map(min, by_year)), max(map(max, by_year)) + 1)


def require_size(shape: tuple[int, ...], place: str) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{place}: the labels span {math.prod(shape):,} values; the limit is {MAX_VALUES:,}"
        )


def _with_catch_parts(given: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Split the catch by SAM's landed fraction, or add it up from landings and discards.

    The slots must be in standard units and have the same labels.
    """
    slots = dict(given)
    landed = slots.pop(LANDED_FRACTION, None)
    derived = {}
    if landed is not None and "catch_n" in slots:
        catch = slots["catch_n"]
        derived = {"landings_n": catch * landed, "discards_n": catch * (1 - landed)}
    elif "catch_n" not in slots and slots.keys() >= set(DISCARDING):
        landings, landings_wt, discards, discards_wt = (slots[part] for part in DISCARDING)
        catch = landings + discards
        mass = _mass(landings, landings_wt) + _mass(discards, discards_wt)
        weight = (mass / catch.where(catch != 0)).where(catch != 0, landings_wt)
        derived = {"catch_n": catch, "catch_wt": weight}
    return {slot: values.drop_attrs() for slot, values in derived.items()} | slots


def _mass(numbers: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
    """An age with no fish needs no weight."""
    return (numbers * weight).where(numbers != 0, 0)
