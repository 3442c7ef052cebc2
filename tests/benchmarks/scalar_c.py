"""The built-in albacore at constant F, projected by constant_f.c."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from operating_models import AtMeanF


def scalar_projection(model, years, iters):
    """A function that runs the C loop, once it is known to give the engine's numbers."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("constant_f.c"), Path(folder) / "constant_f.so"
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-o", built, "-lm"], check=True)
        library = ctypes.CDLL(str(built))

    ours = model.forecast(AtMeanF(), years=years, iters=iters).data.isel(
        scenario=0, year=slice(-years, None)
    )
    fit, first = model.fit, int(ours["year"][0])
    rates = fit.sel(year=first, area="1")
    h, r0, ssb0 = (fit[name].item() for name in ("steepness", "r0", "ssb0"))
    curve = [4 * h * r0 / (5 * h - 1), ssb0 * (1 - h) / (5 * h - 1)]
    start = model._origin.final_states(model._origin.history(np.zeros(1, int)))
    inputs = [
        [state.numbers[0, ..., 0] for state in start[:2]],
        rates["m"],
        fit["f"].sel(year=slice(first - 3, first - 1)).mean("year") * rates["selectivity"],
        rates["catch_wt"],
        rates["fecundity"],
        [*curve, *rates["settlement"].values],
        (ours["recruits"] * (curve[1] + ours["ssb"]) / (curve[0] * ours["ssb"])).T,
    ]
    inputs = [np.ascontiguousarray(values, dtype=float) for values in inputs]
    fleets, ages = fit.sizes["fleet"], fit.sizes["age"]
    shapes = {"ssb": (), "dynamic_ssb0": (), "fleet_catch": (fleets,), "stock_n": (2, ages)}

    def project():
        outputs = {name: np.empty((iters, years, *shape)) for name, shape in shapes.items()}
        arrays = [ctypes.c_void_p(array.ctypes.data) for array in (*inputs, *outputs.values())]
        library.project(iters, years, fleets, ages, *arrays)
        return outputs

    for name, values in project().items():
        np.testing.assert_allclose(values, ours[name].transpose("iter", ...), rtol=1e-9)
    return project
