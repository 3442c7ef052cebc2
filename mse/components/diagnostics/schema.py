"""What a fit declares about itself, which is all that the diagnostics know of its method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from mse.errors import InputError, quoted

Labels = Mapping[str, str] | Sequence[str]
"""Labels by name, or only the names, which are then their own labels."""

ERROR_SUFFIXES = ("_se", "_sd", "_low", "_high", "_rhat", "_ess", "_on_bound")
_LABELLED = ("parameters", "derived", "scores", "totals", "kobe", "problems")


@dataclass(frozen=True, kw_only=True)
class FitSchema:
    """What the summary, figures and retrospective of an `AssessmentFit` show, and in what words.

    A name is that of a variable in the fit's `details`, `reference_points` or `stock`. Its
    uncertainty is in `details` too: `<name>_se` is a standard error on the log scale, `<name>_sd`
    one on the natural scale, and `<name>_low` and `<name>_high` an interval. `<name>_rhat`,
    `<name>_ess` and `<name>_on_bound` are shown as well, and so is any text in `message`.

    The first six arguments give labels by name, or are lists of names:

    - `parameters`: a row of the summary each, or one for each age, index or other label.
    - `derived`: further rows. One by `year` or `time` shows its last value.
    - `scores`: numbers for the summary's first line, such as the AIC.
    - `totals`: series by `year` or `time` to plot and to follow in a retrospective, with their
      axis labels. `ssb`, `fbar` and `recruits` are there already, and may be relabelled.
    - `kobe`: the two series of the Kobe plot, stock size first, if they are not SSB and mean F
      over the fit's reference points.
    - `problems`: the words for each of the fit's `problems`, and for `unconverged`.
    - `figures`: by name, functions that take the fit and return a matplotlib figure.
    - `aliases`: for a total that only repeats another quantity, that quantity's name.
    - `interval`: the probability within `_low` and `_high`, and of intervals from standard errors.

    >>> FitSchema(parameters=["q"], scores={"aic": "AIC"}).parameters
    {'q': 'q'}
    """

    parameters: Labels = ()
    derived: Labels = ()
    scores: Labels = ()
    totals: Labels = ()
    kobe: Labels = ()
    problems: Labels = ()
    figures: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    interval: float = 0.8

    def __post_init__(self) -> None:
        for part in _LABELLED:
            given = getattr(self, part)
            if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
                given = {name: name for name in given}
            wanted = "a list of names, or text by name"
            object.__setattr__(self, part, _by_name(part, given, str, wanted))
        for part, kind, wanted in (("figures", Callable, "functions"), ("aliases", str, "names")):
            given = _by_name(part, getattr(self, part), kind, f"{wanted} by name")
            object.__setattr__(self, part, given)
        if len(self.kobe) not in (0, 2):
            raise InputError("FitSchema: kobe should name two series, of stock size and of F")
        if not (isinstance(self.interval, Real) and 0 < self.interval < 1):
            raise InputError(
                f"FitSchema: interval should be between 0 and 1, not {quoted(self.interval)}"
            )


def labels(declared: Labels) -> dict[str, str]:
    """A part of a schema with the type that it has once checked."""
    return dict(declared)  # type: ignore[arg-type]


def _by_name(part: str, given: Any, kind: Any, wanted: str) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(item, kind) for name, item in given.items()
    ):
        raise InputError(f"FitSchema: {part} should be {wanted}, not {quoted(given)}")
    return dict(given)
