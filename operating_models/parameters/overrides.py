"""Changes by name to a model that a function builds from arguments of its own."""

from collections.abc import Iterable
from numbers import Real

from mse.errors import InputError


def require_in_effect(changes: Iterable[str], **arguments: tuple[object, object, str]) -> None:
    """Refuse a change that would undo an argument.

    Each argument comes as its value, its default, and the dotted parameter that it sets.
    """
    for name, (value, default, path) in arguments.items():
        if value is default or (isinstance(value, Real) and value == default):
            continue
        for change in changes:
            if f"{path}.".startswith(f"{change}."):
                raise InputError(f"{name} has no effect when {change} is given too")
