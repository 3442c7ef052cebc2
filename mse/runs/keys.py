"""The key of each pair of model and procedure, under which its units are stored and found."""

import uuid
from pathlib import Path

from mse.components.base import Component
from mse.formats.notes import warn
from mse.runs import sources
from mse.runs.experiment import Experiment
from mse.runs.fingerprint import Fingerprint, examine
from mse.runs.sources import Files, Unseen, digest_of
from mse.runs.units import history_of, simulate_unit
from mse.storage.units import Pair, Unit

# Fields that no unit depends on. Any other is in the key, so a new one is safe from the start.
PRESENTATION_OF_EXPERIMENT = {"title", "periods", "statistics", "ssb_limit", "goals", "command"}
PRESENTATION_OF_SCENARIO = {"weight", "group", "factors"}
# A key takes these from its own pair, and stands for any number of iterations.
_BY_PAIR = {"operating_models", "observation", "implementation", "procedures", "iters"}


class Keys:
    """A digest of all that a pair's results depend on, or a new key if that cannot be seen."""

    def __init__(self, experiment: Experiment, out: Path) -> None:
        self._experiment, self._files = experiment, Files(out)
        self.by_pair: dict[Pair, str] = {}
        self.unseen: dict[Pair, str] = {}
        """For each pair that cannot be reused, why."""
        self._foreign: list[Pair] = []
        self._parts: dict[Pair, tuple[Fingerprint, ...]] = {}
        shared = self._examined(experiment, PRESENTATION_OF_EXPERIMENT | _BY_PAIR)
        edited, versions = [], sources.numerical_versions()
        try:
            sources.require_framework_as_imported()
        except Unseen as cause:
            edited.append(str(cause))
        procedures = {mp: examine(p, self._files) for mp, p in experiment.procedures.items()}
        for om, scenario in experiment.scenarios.items():
            model = self._examined(scenario, PRESENTATION_OF_SCENARIO)
            for mp, procedure in procedures.items():
                parts = self._parts[om, mp] = (shared, model, procedure)
                self.by_pair[om, mp] = digest_of([versions, *(part.digest for part in parts)])
                if causes := [*edited, *(cause for part in parts for cause in part.unseen)]:
                    self._never_reuse((om, mp), causes[0])
                elif model.runs_foreign_code or procedure.runs_foreign_code:
                    self._foreign.append((om, mp))

    def add_first_decisions(self) -> None:
        """A program or library may use more than its files show, so its answers count as well."""
        experiment, scenarios, first = self._experiment, self._experiment.scenarios, range(1, 2)
        for om, mp in self._foreign:
            choice = experiment.procedures[mp]
            procedures = choice.values() if isinstance(choice, dict) else [choice]
            years = min(max(p._years_to_use_every_part for p in procedures), experiment.years)
            history = history_of(om, scenarios[om], experiment.seed, first)
            tracking = simulate_unit(Unit(om, mp, first), history, choice, years, ())
            answers = examine(tracking, self._files).digest
            self.by_pair[om, mp] = digest_of([self.by_pair[om, mp], answers])

    def warn_of_unseen(self) -> None:
        for cause, (om, mp) in {c: pair for pair, c in reversed(self.unseen.items())}.items():
            warn(
                f"procedure {mp!r} on {om!r} cannot be resumed or extended: {cause}. A run can "
                "resume if its inputs are parameters, mse.FilePath files and draws from step.random"
            )

    def disown_changed_files(self) -> None:
        """After simulating: units may have read such a file before its change, or after it."""
        for path in self._files.changed():
            warn(f"{path} changed during the run, so the results may mix its old and new content")
            for pair, parts in self._parts.items():
                if any(path in part.files for part in parts):
                    self._never_reuse(pair, f"{path} changed")

    def _never_reuse(self, pair: Pair, cause: str) -> None:
        self.by_pair[pair], self.unseen[pair] = uuid.uuid4().hex, cause

    def _examined(self, owner: Component, but: set[str]) -> Fingerprint:
        return examine({n: v for n, v in owner.parameters.items() if n not in but}, self._files)
