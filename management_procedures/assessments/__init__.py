"""Stock assessments."""

# Released under this package's name, so they stay importable from it.
from mse.components.diagnostics.fit import AssessmentFit as AssessmentFit
from mse.components.diagnostics.retrospective import retrospective as retrospective
