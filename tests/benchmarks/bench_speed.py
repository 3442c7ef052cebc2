"""FishMSE beside FLR, openMSE and a C loop, on the same work.

    python tests/benchmarks/bench_speed.py [--published] [NAME ...]

A peer is run where it is installed. Otherwise, or with --published, its published figure is used.
"""

import argparse
import itertools
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

from measuring import SHARED, command_usage, cpu_seconds, kernel_share, peer_output
from scalar_c import scalar_projection

import mse
from management_procedures import XSA, ConstantF, HarvestRateForecast, ProductionModel
from mse.components.real_data import real_data
from observation import Sampling, Survey
from operating_models import (
    AtMeanF,
    Mixing,
    Target,
    VonBertalanffy,
    albacore,
    life_history,
)

HERE = Path(__file__).parent
FLR = ("mse", "FLXSA")
REPEATS_OF_SHORT_WORK = 101


class Bench:
    def __init__(self, scratch, published):
        self.published = published
        self._folders = (Path(scratch) / str(number) for number in itertools.count())

    def new_folder(self):
        return next(self._folders)

    def peer(self, script, packages, *arguments, pattern=r"([\d.]+)\s*\Z"):
        output = None if self.published else peer_output(script, packages, *arguments)
        return None if output is None else float(re.search(pattern, output)[1])

    def run(self, experiment, iters, *options, **settings):
        out = ("--out", self.new_folder)
        return command_usage("run", experiment, *out, "--iters", iters, *options, **settings)


def compare(work, ours, peer, published, target):
    source = "measured now" if peer else "published figure, not measured here"
    peer = peer or published
    print(
        f"{work}\n    ours {1000 * ours:.3g} ms, peer {1000 * peer:,.1f} ms ({source}): "
        f"{peer / ours:,.1f} times faster; target {target:,}"
    )


def outside_kernels(work):
    print(f"    {1 - kernel_share(work):.0%} of our time is outside the kernels")


def plaice_loop(bench, variant, iters, published, target):
    """The whole command, results and report included, at two sizes."""
    path = HERE / f"plaice_{variant}.toml"
    bench.run(path, 10)
    small, large = (bench.run(path, n, "--workers", 1, repeats=3).cpu for n in (1000, 1000 + iters))
    times = [bench.peer("flr_loop.R", FLR, n, variant) for n in (25, 100)]
    peer = (times[1] - times[0]) / 75 if all(times) else None
    work = f"plaice loop ({variant}), CPU per added iteration"
    compare(work, (large - small) / iters, peer, published, target)
    experiment = mse.read_experiment(path).replace(iters=iters)

    def whole_run():
        folder = bench.new_folder()
        experiment.run(folder, workers=1, progress=False).report(folder)

    outside_kernels(whole_run)


def xsa_fit(bench):
    folder = SHARED / "reference/flr/ple4/lowestoft"
    stock = mse.read_stock(folder / "ple4-INDEX.txt")[["catch_n", "m"]]
    indices = mse.read_indices(folder / "ple4-TUNE.txt")
    many = {name: index.fl.propagate(1000) for name, index in indices.items()}
    # As in the loop and in the peer's script, without standard errors and residuals.
    observations, step = real_data(stock, many)
    fit = partial(XSA().assess, observations, mse.Step(step.iters, step.random))
    assert (fit().details["passes"] == 30).all()
    ours = cpu_seconds(fit) / 1000
    peer = bench.peer("flr_xsa.R", ["FLXSA"], 10, pattern=r"routine alone: ([\d.]+)")
    compare("one XSA fit in a batch of 1,000", ours, peer and peer / 1000, 0.011, 30)
    outside_kernels(fit)


def catch_projection(bench):
    model = mse.read_experiment(HERE / "plaice_shortcut.toml").operating_models["plaice"]
    project = partial(model.project, Target(of="catch", value=1e5), years=30, iters=1000)
    assert abs(project()["catch"] / 1e5 - 1).max() < 1e-9
    # A shared machine's speed drifts, so ours is timed on both sides of the peer's long run.
    before = cpu_seconds(project, repeats=REPEATS_OF_SHORT_WORK)
    peer = bench.peer("flr_fwd.R", ["FLasher"], 1000)
    ours = (before + cpu_seconds(project, repeats=REPEATS_OF_SHORT_WORK)) / 2
    compare("catch targets, 30 years × 1,000 iterations", ours, peer, 67, 2000)
    outside_kernels(project)


def openmse_sized():
    """100 iterations, 16 ages, 2 areas, 50 + 50 years, and a production model every 4 years."""
    model = life_history(
        VonBertalanffy(linf=130, k=0.18),
        m=0.35,
        years=(1971, 2020),
        ages=(1, 16),
        areas=("inshore", "offshore"),
        recruitment_area="inshore",
        movement=Mixing(kind="partial", adult_age=3, shares={"inshore": 0.1, "offshore": 0.9}),
    )
    procedure = mse.Procedure(
        ProductionModel(model="schaefer", process_error=False),
        ConstantF(f="f_msy"),
        HarvestRateForecast(),
        interval=4,
    )
    return mse.Experiment(
        operating_models={"test": model},
        observation=Sampling(catch_cv=0.1, index_cv=0.2, indices={"cpue": Survey(biomass=True)}),
        procedures={"production": procedure},
        years=50,
        iters=100,
    )


def production_loop(bench):
    run = partial(openmse_sized().run, workers=1, progress=False)
    ours = cpu_seconds(run)
    peer = bench.peer("openmse.R", ["SAMtool"], 100, "SP_MSY", pattern=r"projection ([\d.]+)")
    compare("openMSE's size: our whole run, its projection alone", ours, peer, 163, 200)
    outside_kernels(run)


def constant_f(bench):
    if not shutil.which("gcc"):
        print("constant F: skipped, since there is no gcc")
        return
    model = albacore()
    forecast = partial(model.forecast, AtMeanF(), years=30, iters=1000)
    ours = cpu_seconds(forecast, repeats=REPEATS_OF_SHORT_WORK)
    peer = cpu_seconds(scalar_projection(model, 30, 1000), repeats=REPEATS_OF_SHORT_WORK)
    compare("quarterly two-sex projection, 30 years × 1,000 iterations", ours, peer, None, 3)
    outside_kernels(forecast)


def two_workers(bench):
    path = HERE / "plaice_xsa.toml"
    bench.run(path, 10)
    one, two = (bench.run(path, 40_000, "--workers", workers).wall for workers in (1, 2))
    print("XSA loop, 40,000 iterations")
    print(f"    one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times; target 1.8")


def start_up(bench):
    cache = {"NUMBA_CACHE_DIR": str(bench.new_folder())}

    def compiled():
        return {
            path: path.stat().st_mtime_ns for path in Path(cache["NUMBA_CACHE_DIR"]).rglob("*.nb?")
        }

    print(f"mse --help: {command_usage('--help', repeats=5).wall:.2f} s; target 0.3")
    first = bench.run("bigeye", 500, **cache).wall
    print(f"first mse run bigeye, compiling: {first:.1f} s; target 60")
    before = compiled()
    print(f"later ones: {bench.run('bigeye', 500, repeats=3, **cache).wall:.1f} s; target 15")
    print(f"with 10 iterations: {bench.run('bigeye', 10, repeats=5, **cache).wall:.1f} s; target 5")
    print(f"kernels compiled again: {len(compiled().items() - before.items())}; target 0")


def memory(bench):
    bench.run("bigeye", 10)
    for iters in (10_000, 100_000):
        usage = bench.run("bigeye", iters)
        print(
            f"bigeye, {iters:,} iterations: {usage.wall:.0f} s, at most {usage.megabytes:,.0f} MB"
        )


BENCHMARKS = {
    "xsa-loop": partial(plaice_loop, variant="xsa", iters=4000, published=1.5, target=300),
    "shortcut-loop": partial(
        plaice_loop, variant="shortcut", iters=20_000, published=0.5, target=2000
    ),
    "xsa-fit": xsa_fit,
    "catch-projection": catch_projection,
    "production-loop": production_loop,
    "constant-f": constant_f,
    "two-workers": two_workers,
    "start-up": start_up,
    "memory": memory,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--published", action="store_true", help="do not run the peers")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {unknown.pop()!r}")
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            BENCHMARKS[name](Bench(scratch, options.published))


if __name__ == "__main__":
    main()
