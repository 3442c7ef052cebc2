"""Warnings as data, which a run groups by kind, stores with its results and shows only once.

A warning that needs none of that goes straight to `notes.warn`.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mse.formats.notes import InputWarning, warn
from mse.quantities.labels import format_number

_COLLECTING = threading.RLock()


class Concern(NamedTuple):
    kind: str
    """Concerns of one kind, in several models of an experiment, make one warning."""
    fault: str
    """What is wrong, with the figures. The same fault is not warned of twice."""
    remedy: str = ""

    @property
    def text(self) -> str:
        return f"{self.fault} {self.remedy}".strip()


def warn_once(concern: Concern, place: str = "") -> None:
    warn(f"{place}: {concern.text}" if place else concern.text)
    silence(concern)


def silence(concern: Concern) -> None:
    """Add a warnings filter for it, which `warnings.catch_warnings` undoes as usual."""
    warnings.filterwarnings("ignore", f"(?s).*{re.escape(concern.fault)}", InputWarning)


@contextmanager
def collected() -> Iterator[list[Concern]]:
    """Keep the input warnings that this thread raises inside, instead of showing them."""
    found: list[Concern] = []
    thread: int | None = threading.get_ident()
    with _COLLECTING, warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Any, category: type[Warning], *more: Any, **named: Any) -> None:
            if issubclass(category, InputWarning) and threading.get_ident() == thread:
                found.append(Concern(str(message), str(message)))
            else:
                show(message, category, *more, **named)

        warnings.showwarning = keep
        warnings.simplefilter("always", InputWarning)
        try:
            yield found
        finally:
            thread = None


def figure(value: float) -> str:
    return format_number(value, digits=3, largest=1e12)
