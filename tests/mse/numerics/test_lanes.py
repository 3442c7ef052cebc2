import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.numerics.compiled import kernel, kernel_input
from mse.numerics.elementary import exp, exp_and_expm1, log
from mse.numerics.lanes import WIDTH, lanes_from


@kernel
def _functions(x, out):
    for start in range(0, len(x), WIDTH):
        lanes = lanes_from(start)
        out[0, lanes], out[1, lanes] = exp(x[lanes]), exp_and_expm1(x[lanes])[1]
        out[2, lanes] = log(x[lanes])


def functions(x):
    out = np.empty((3, len(x)))
    _functions(kernel_input(x), out)
    return dict(zip(("exp", "expm1", "log"), out, strict=True))


@kernel
def scale(x, factor, out):
    for row in range(len(x)):
        for start in range(0, x.shape[1], WIDTH):
            lanes = lanes_from(start)
            out[row, lanes] = x[row, lanes] * factor[row, lanes]


@pytest.mark.parametrize("name", ["exp", "expm1", "log"])
def test_functions_agree_with_libm_to_a_few_bits(name):
    rng = np.random.default_rng(1)
    if name == "log":
        x = np.concatenate([10 ** rng.uniform(-300, 300, 50_000), 1 + rng.normal(0, 0.1, 50_000)])
    else:
        x = rng.choice([-1, 1], 100_000) * 10 ** rng.uniform(-12, np.log10(700), 100_000)
    assert_allclose(functions(x)[name], getattr(np, name)(x), rtol=7e-16)


def test_special_values():
    found = functions([0, 1, -1, np.inf, -np.inf, np.nan, -800, 800])
    assert_array_equal(found["exp"][[0, 3, 4, 5, 6, 7]], [1, np.inf, 0, np.nan, 0, np.inf])
    assert_array_equal(found["expm1"][[0, 4, 5, 6]], [0, -1, np.nan, -1])
    assert_array_equal(found["log"][:6], [-np.inf, 0, np.nan, np.inf, np.nan, np.nan])


@pytest.mark.parametrize("iters", [1, 2, 7, 8, 9, 21])
@pytest.mark.parametrize("shared", [False, True])
def test_any_length_is_read_and_written_within_bounds(iters, shared):
    x = np.arange(2.0 * iters).reshape(2, iters)
    factor = np.array([[2.0], [3.0]]) if shared else x + 1
    guarded = np.full(2 * iters + WIDTH, -1.0)
    scale(x, factor, guarded[: 2 * iters].reshape(2, iters))
    assert_array_equal(guarded, [*(x * factor).ravel(), *[-1] * WIDTH])
