"""Statistics' values, counts and lists as the report writes them."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

from mse.statistics.statistic import SHARES, Statistic


def number(value: float, units: str = "") -> str:
    """Three significant digits. A share is never rounded to 0% or 100% unless it is that."""
    if not math.isfinite(value):
        return "n/a"
    if abs(value) >= 1e15:
        return f"{100 * value:.2e}%" if units in SHARES else f"{value:.2e}"
    if units in SHARES:
        percent = 100 * value
        if 1e-9 < percent < 0.05 or 99.95 <= percent < 100 - 1e-9:
            return "<0.1%" if percent < 1 else ">99.9%"
        return f"{_rounded(percent, 1)}%"
    size = math.floor(math.log10(abs(value))) if value else 2
    return f"{value:.2e}" if size < -4 else _rounded(value, 2 - size)


def _rounded(value: float, places: int) -> str:
    """Halves go up, from six digits, exactly as in the page's script."""
    steps = Decimal(f"{value:.6g}").scaleb(places).to_integral_value(ROUND_HALF_UP)
    return f"{steps.scaleb(-places):,.{max(places, 0)}f}"


def with_units(value: float, statistic: Statistic) -> str:
    units = "" if statistic.units in SHARES or math.isnan(value) else statistic.units
    return f"{number(value, statistic.units)} {units}".strip()


def heading(label: str, units: str) -> str:
    return label if units in ("", *SHARES) else f"{label} ({units})"


def listed(items: Sequence[str], most: int = 4) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
