"""Output that any terminal or pipe can take, and commands that any shell can."""

import codecs
import io
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import PurePath

_IN_ASCII = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "x", "…": "...", "±": "+/-"}


def print_any_character() -> None:
    """On Windows, redirected output is in a code page that lacks most characters."""
    codecs.register_error("fishmse", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fishmse")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    # Not a question mark, which would make "F ≤ 0.2" and "F ≥ 0.2" the same name.
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(item) or ascii(item)[1:-1] for item in lacking), error.end


def command_line(words: Iterable[str | PurePath]) -> str:
    """A command to paste into sh, cmd or PowerShell alike, wherever one spelling serves all.

    >>> command_line(["mse", "run", PurePath("North Sea/cod.toml")])
    'mse run "North Sea/cod.toml"'
    """
    return " ".join(_quoted(_as_text(word)) for word in words)


def _as_text(word: str | PurePath) -> str:
    if isinstance(word, str):
        return word
    return f"./{word.as_posix()}" if str(word).startswith(("-", "~")) else word.as_posix()


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w+:./-]+", word):
        return word
    if sys.platform != "win32":
        return shlex.quote(word) if re.search(r'[$`"\\!]', word) else f'"{word}"'
    # Within double quotes PowerShell expands these, and cmd expands %NAME%; cmd has no others.
    if re.search(r"[$`“”„]|%.+%", word):
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
