"""Warnings about the user's input. The command line loads this, so it imports little."""

import warnings


class InputWarning(UserWarning):
    """A file was read or written, but part of it was left out or had to be assumed."""


def warn(message: str) -> None:
    # The message names the user's file and line; a line of our source would only distract.
    warnings.warn_explicit(message, InputWarning, "mse", 0)
