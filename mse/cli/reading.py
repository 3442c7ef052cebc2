"""The options that say what a stock's file leaves open."""

import re
from typing import Annotated

import typer

from mse.errors import InputError

FbarAges = Annotated[
    str | None, typer.Option(metavar="FIRST-LAST", help="The ages of mean F, such as 2-6.")
]
PlusGroup = Annotated[
    bool | None,
    typer.Option(
        "--has-plus-group/--no-plus-group", help="Whether the last age holds all older fish."
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(metavar="SLOT=UNITS", help="A slot's units in the file. May be repeated."),
]
Select = Annotated[
    str | None, typer.Option(metavar="NAME", help="The object to read from an R file.")
]


def parse_fbar_ages(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if found := re.fullmatch(r"\s*(\d{1,3})\s*[-–:,]\s*(\d{1,3})\s*", text):
        return int(found[1]), int(found[2])
    raise InputError(f"--fbar-ages {text}: write the first and last age, as in 2-6")


def parse_units(entries: list[str] | None) -> dict[str, str]:
    units = {}
    for entry in entries or ():
        slot, equals, unit = (part.strip() for part in entry.partition("="))
        if not (slot and equals):
            raise InputError(f"--units {entry}: write it as SLOT=UNITS, as in stock_wt=g")
        if slot in units:
            raise InputError(f"--units {slot} is given twice")
        units[slot] = unit
    return units
