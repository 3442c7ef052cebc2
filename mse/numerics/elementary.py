"""Elementary functions on lanes, good to about two units in the last place."""

import math

from mse.numerics.compiled import inlined
from mse.numerics.lanes import Lanes, in_every_lane, mask_bits, multiply_add, shift_bits, where

# ln 2 in two parts; the first has few enough bits to multiply by a whole number exactly.
_LN2_HIGH = 0.693145751953125
_LN2_LOW = 1.4286068203094173e-06
_LOG2_E = 1 / math.log(2)
_ROOT_2 = math.sqrt(2)
# Adding this rounds to a whole number and leaves it, biased as an exponent, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_SMALLEST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_LOG_SERIES = tuple(2 / k for k in range(21, 1, -2))


@inlined
def maximum(x: Lanes, floor: Lanes) -> Lanes:
    """The larger value. A NaN in `x` stays."""
    return where(x < floor, floor, x)


@inlined
def minimum(x: Lanes, ceiling: Lanes) -> Lanes:
    """The smaller value. A NaN in `x` stays."""
    return where(x > ceiling, ceiling, x)


@inlined
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """(2^k, exp(r) − 1), where x = k·ln 2 + r and |r| ≤ ½ ln 2."""
    x = minimum(maximum(x, -709.0), 710.0)
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    k = rounded - _ROUNDER
    r = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    square = r * r
    # Even and odd terms are summed apart, which halves the chain of dependent operations.
    odd, even = in_every_lane(_EXP_SERIES[0]), in_every_lane(_EXP_SERIES[1])
    for term in range(2, len(_EXP_SERIES), 2):
        odd = multiply_add(odd, square, _EXP_SERIES[term])
        even = multiply_add(even, square, _EXP_SERIES[term + 1])
    return shift_bits(rounded, 52), multiply_add(square, multiply_add(odd, r, even), r)


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x. It is 0 below −708.7 and infinite above 709.4."""
    scale, rest = _exp_parts(x)
    return scale * (rest + 1.0)


@inlined
def exp_and_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """(e^x, e^x − 1) for x < 709, the second without cancellation near 0."""
    scale, rest = _exp_parts(x)
    return scale * (rest + 1.0), multiply_add(scale, rest, scale - 1.0)


@inlined
def log(x: Lanes) -> Lanes:
    """ln x, from the series of 2·atanh((m − 1)/(m + 1)) with m the mantissa.

    Numbers below 2.3e-308 count as 0.
    """
    mantissa = mask_bits(x, (1 << 52) - 1, 1023 << 52)
    power = mask_bits(shift_bits(x, -52), 2047, 1075 << 52) - (2.0**52 + 1023)
    high = mantissa > _ROOT_2
    f = where(high, 0.5 * mantissa, mantissa) - 1.0
    power = where(high, power + 1.0, power)
    s = f / (f + 2.0)
    square = s * s
    fourth = square * square
    upper, lower = in_every_lane(_LOG_SERIES[0]), in_every_lane(_LOG_SERIES[1])
    for term in range(2, len(_LOG_SERIES), 2):
        upper = multiply_add(upper, fourth, _LOG_SERIES[term])
        lower = multiply_add(lower, fourth, _LOG_SERIES[term + 1])
    series = square * multiply_add(upper, square, lower)
    result = multiply_add(s, series - f, power * _LN2_LOW) + f
    result = multiply_add(power, _LN2_HIGH, result)
    result = where(x < math.inf, result, x)
    return where(x < _SMALLEST_NORMAL, where(x < 0.0, math.nan, -math.inf), result)
