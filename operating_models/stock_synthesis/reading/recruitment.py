"""The stock-recruit curve, its deviations, and where and when the recruits settle."""

import re

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.stock_synthesis.dynamics.curve import (
    CONSTANT,
    CURVES,
    PARAMETERS,
    SURVIVAL,
    SS3Curve,
)
from operating_models.stock_synthesis.reading.layout import Layout, Variables
from operating_models.stock_synthesis.reading.tables import Table

_OTHER_CURVES = {5: "hockey stick", 8: "Shepherd", 9: "Ricker-power"}
STEEPNESS_LABEL = r"SR_(BH_(flat_)?steep|Ricker(_beta)?|SCAA_null|surv_[zS]frac)"
SIGMA_LABEL, SHAPE_LABEL, AUTOCORRELATION_LABEL = "SR_sigmaR", "SR_surv_Beta", "SR_autocorr"


class Recruitment:
    """The table SPAWN_RECRUIT, and the parameters that go with it."""

    def __init__(self, layout: Layout) -> None:
        self._layout, report = layout, layout.report
        found = re.search(
            r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function", report.notes("SPAWN_RECRUIT", 300)
        )
        if found is None:
            raise InputError("SPAWN_RECRUIT does not name its stock-recruit function")
        self.curve = int(found[1] or found[2])
        if self.curve not in CURVES:
            raise InputError(
                f"stock-recruit function {self.curve} "
                f"({_OTHER_CURVES.get(self.curve, 'unknown')}) is not supported; these are: "
                + ", ".join(f"{code} ({name})" for code, name in CURVES.items())
            )
        _, text = report.rows("SPAWN_RECRUIT", r"(?:Yr|year)\s+Sp\w+", r"-?\d|S/R|Virg|Init")
        # These columns are in the same order in every version, under different names.
        names = ["yr", "ssb", "expected", "with_regime", "adjusted", "recruits"]
        table = Table("SPAWN_RECRUIT", names, text)
        years = table.where("yr", *map(str, layout.years))
        self.ssb, self.expected, self.with_regime, _, self.recruits = years.full_grid(
            names[1:], yr=layout.years
        ).T
        virgin, initial = table.where("yr", "Virg"), table.where("yr", "Init")
        if not (len(virgin) and len(initial)):
            raise InputError("SPAWN_RECRUIT has no rows Virg and Init")
        self.ssb0, self.r0 = virgin.numbers("ssb")[0], virgin.numbers("recruits")[0]
        self.initial_recruits = initial.numbers("recruits")[0]

    def variables(self) -> Variables:
        layout = self._layout
        steepness, sigma = layout.parameter(STEEPNESS_LABEL), layout.parameter(SIGMA_LABEL)
        if sigma is None or (steepness is None and self.curve != CONSTANT):
            raise InputError("PARAMETERS lacks the steepness or sigmaR of the stock-recruit curve")
        scalars = {
            "ssb0": self.ssb0,
            "r0": self.r0,
            "steepness": 1.0 if steepness is None else steepness,
            "survival_shape": layout.parameter(SHAPE_LABEL) or 1.0,
            "sigma_r": sigma,
            "autocorrelation": layout.parameter(AUTOCORRELATION_LABEL) or 0.0,
            "initial_recruits": self.initial_recruits,
        }
        on_curve = self.expected
        if self.curve == SURVIVAL:
            # This curve's deviations act on survival, so SS3's expected recruits include them.
            curve = SS3Curve(code=SURVIVAL, **{name: scalars[name] for name in PARAMETERS})
            on_curve = curve.recruits(self.ssb, np.ones(1))
        series = {
            "ssb": self.ssb,
            "recruits": self.recruits,
            "deviance": ratio(self.recruits, on_curve, 1.0),
            "regime": ratio(self.with_regime, self.expected, 1.0),
        }
        return {
            **{name: ((), value) for name, value in scalars.items()},
            **{name: (("year",), values) for name, values in series.items()},
        }


def settlement(layout: Layout, recruitment: Recruitment, m: Floats, fecund: Floats) -> Variables:
    """Each morph settles once, so its youngest fish show when, and what share of a cohort it gets.

    That holds in every version, with platoons, and where the shares change from year to year.
    """
    numbers, morphs = layout.numbers, np.arange(len(layout.morphs))
    season = layout.of_morphs("birthseas") - 1
    ever = numbers.max(axis=(0, 2))[season, morphs] > 0
    age = ever.argmax(axis=-1)
    season = np.where(ever.any(axis=-1), season, layout.spawning_season - 1)
    # In 3.24, fish that settle before the spawning season are last year's, but still age 0.
    delay = np.maximum(age, season < layout.spawning_season - 1)
    cohorts = np.concatenate([[recruitment.initial_recruits] * delay.max(), recruitment.recruits])
    parents = np.array([cohorts[delay.max() - d :][: len(layout.years)] for d in delay])
    settlers = numbers[:, season, :, morphs, age]
    shares = ratio(settlers, parents[:, :, None]).transpose(1, 2, 0)
    _require_whole_cohorts(layout, shares, delay, m)

    def before_settling(at_age: Floats) -> Floats:
        result = at_age.copy()
        result[:, morphs[season == 0], age[season == 0]] = 0
        return result

    virgin, initial = (layout.equilibrium_numbers(era) for era in ("VIRG", "INIT"))
    first, after = before_settling(numbers[0, 0]), layout.end_year + 1 - layout.years[0]
    unfishing = ratio(virgin[0], initial[0], 1.0) * recruitment.initial_recruits / recruitment.r0
    cells = ("area", "morph", "age")
    variables: Variables = {
        "settlement": (("year", "area", "morph"), shares),
        "settlement_season": (("morph",), season + 1),
        "settlement_age": (("morph",), age),
        "settlement_delay": (("morph",), delay),
        "initial_n": (cells, first),
        "initial_unfished_n": (cells, first * unfishing),
    }
    if after < len(numbers):
        variables["final_n"] = (cells, before_settling(numbers[after, 0]))

    # SS3 counts age 0 in the SSB of the first year and of forecast years, though not of others.
    spawning = layout.spawning_season - 1
    young = numbers[:, spawning, :, :, 0].copy()
    young[0], young[1:after] = initial[spawning, :, :, 0], 0
    young *= np.exp(-m[:, spawning, :, :, 0] * layout.spawning_offset) * (delay == 0)
    variables["ssb_of_recruits"] = (("year",), (young * fecund[:, None, :, 0]).sum(axis=(1, 2)))
    return variables


def _require_whole_cohorts(layout: Layout, shares: Floats, delay: np.ndarray, m: Floats) -> None:
    """A cohort's shares add up to 1, plus the deaths between a season's start and settlement."""
    count = len(layout.years) - delay.max()
    totals = sum(shares[d : d + count, :, morph].sum(axis=1) for morph, d in enumerate(delay))
    most = np.exp(m.max() * layout.season_lengths.max())
    wrong = (totals < 0.999) | (totals > 1.001 * most)
    if np.any(wrong):
        raise InputError(
            f"the recruits of {layout.years[np.argmax(wrong)]} in NUMBERS_AT_AGE do not add up to "
            "those in SPAWN_RECRUIT"
        )
