"""Checks for users' own components."""

from mse.testing.conformance import ConformanceError, check_component
from mse.testing.trial import Trial, try_component

__all__ = ["ConformanceError", "Trial", "check_component", "try_component"]
