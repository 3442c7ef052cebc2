"""The two kinds of error that FishMSE raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_LONGEST_SHOWN = 200
_MOST_CHOICES_SHOWN = 100


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the place and the cause."""


class ComponentError(RuntimeError):
    """A component raised inside the loop. The message names it, the year and the iterations."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any input or component error raised inside."""
    prefix = f"{place}: " if place else ""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from error.__cause__
    except ComponentError as error:
        raise ComponentError(f"{prefix}{error}") from error.__cause__


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(str(name)[:_LONGEST_SHOWN].casefold(), folded, n=1):
        hint = f"did you mean {folded[close[0]]!r}?"
    else:
        more = ", ..." if len(choices) > _MOST_CHOICES_SHOWN else ""
        listed = ", ".join(choices[:_MOST_CHOICES_SHOWN]) + more
        hint = f"choose from {listed}" if choices else "there are none"
    return InputError(f"unknown {kind} {quoted(name)}; {hint}")


def quoted(value: object) -> str:
    """`repr(value)`, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def missing_extra(user: str, library: str, extra: str) -> InputError:
    return InputError(f"{user} needs {library}; install it with pip install 'fishmse[{extra}]'")
