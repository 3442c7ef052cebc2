"""Refusing a setting that the others leave without any effect."""

from mse.components.base import Component
from mse.components.describe import describe
from mse.errors import InputError


def refuse_unused(component: Component, name: str, reason: str) -> None:
    """The default may always be given, so that a component can be rebuilt from its parameters."""
    default = type(component).model_fields[name].default
    if describe(getattr(component, name)) != describe(default):
        raise InputError(f"{name} has no effect {reason}")
