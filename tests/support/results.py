"""Results made of given numbers, so that statistics can be worked out separately."""

import json
import re

import numpy as np
import xarray as xr

import mse

DIMS = ("om", "mp", "year", "iter")
AWKWARD_NAMES = [
    "</script><script>document.title='broken'</script>",
    '<img src=x onerror="document.title=1">',
    "=1+1",
    "$x^$ & $title",
    "_Pallarés, “a”",
    "__proto__",
]


def results_of(
    history=1, weights=None, groups=None, factors=None, oms=None, mps=None, stored=None, **variables
):
    """Series are by [om, mp, year, iter], of which leading axes may be left out, and start in
    2000. Reference points are numbers or by iter."""
    series = {n: np.array(v, ndmin=4) for n, v in variables.items() if np.ndim(v) > 1}
    shape = np.broadcast_shapes(*(values.shape for values in series.values()))
    models, procedures, years, iters = shape
    data = {n: (DIMS, np.broadcast_to(v, shape).astype(float)) for n, v in series.items()}
    for name in variables.keys() - series.keys():
        data[name] = ("om", "iter"), np.broadcast_to(variables[name], (models, iters)).astype(float)
    coords = {
        "om": oms or [f"om{i}" for i in range(models)],
        "mp": mps or [f"mp{i}" for i in range(procedures)],
        "year": 2000 + np.arange(years),
        "iter": 1 + np.arange(iters),
        "weight": ("om", weights or [1.0] * models),
        "group": ("om", groups or ["reference"] * models),
        "note": ("om", ["All numbers are illustrative."] * models),
        "factors": ("om", [json.dumps(own) for own in factors or [{}] * models]),
        "first_projection_year": ("om", [2000 + history] * models),
    }
    attrs = {"format_version": 1, "criteria": json.dumps(stored or {})}
    return mse.Results(xr.Dataset(data, coords, attrs))


def random_results(models=1, procedures=2, years=10, iters=40, seed=1, **options):
    """Higher-numbered procedures catch more and leave less."""
    random = np.random.default_rng(seed)
    shape = (models, procedures, years, iters)
    pressure = np.linspace(0.6, 1.5, procedures)[:, None, None]
    luck = random.lognormal(0, 0.3, (models, 1, 1, iters))
    ssb = 400 * luck / pressure * random.lognormal(0, 0.3, shape)
    fbar = 0.2 * pressure * random.lognormal(0, 0.2, shape)
    variables = {
        "ssb": ssb,
        "fbar": fbar,
        "catch": 60 * luck * pressure * random.lognormal(0, 0.1, shape),
        "estimated_ssb": ssb * random.lognormal(0, 0.2, shape),
        "dynamic_ssb0": 1200 * luck + 0 * ssb,
        "ssb0": random.uniform(1000, 1400, iters),
        "ssb_msy": random.uniform(350, 450, iters),
        "f_msy": random.uniform(0.18, 0.22, iters),
        "msy": random.uniform(70, 90, iters),
    }
    return results_of(**{**variables, **options})


def value_of(results, statistic, column="value"):
    """For the only model and procedure, over the whole projection."""
    wanted = statistic if isinstance(statistic, str) else {"own": statistic}
    return results.performance(wanted, "all")[column].item()


def embedded(results, folder):
    page = results.report(folder).read_text("utf-8")
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
