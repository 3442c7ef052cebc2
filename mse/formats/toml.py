"""Reading TOML, within limits, with a hint at the usual mistakes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mse.errors import InputError, located
from mse.formats.text import read_text

MAX_MEGABYTES = 10
MOST_LEVELS = 32
_LARGEST_INTEGER = 2**63 - 1
_LONGEST_QUOTED_LINE = 200
_TOO_DEEP = f"tables, lists and dotted names may be nested at most {MOST_LEVELS} deep"
_TOO_LARGE = f"a whole number may be at most {_LARGEST_INTEGER:,}"
# The parser's time and memory grow with the square of the parts of a name.
_LONG_NAME = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_LEVELS}}}"""
)
_HINTS = {
    r'"[^"]*\\': "; write a path with / in place of \\",
    r"[“”‘’]": '; use straight quotes, "',
    r"= *\d{1,3},\d{3}\b": "; write thousands as 50_000 or 50000",
    r"<-": "; write = in place of <-",
    r"= *c\(": "; write a list as [1, 2]",
    r"= *(TRUE|FALSE|True|False|T|F)\b": "; write true or false in lower case",
    r"= *(?!true|false|inf|nan)[A-Za-z]\w* *($|[,}#])": "; text needs quotes",
    r"= *-?\.\d": "; write a 0 before the decimal point",
    r"^\[[^\]\"']*\w \w": "; a name with spaces needs quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_MEGABYTES)
    with located(str(path)):
        try:
            return parse_toml(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error!s:.300}{_line_of(error, text)}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Raises `TOMLDecodeError` if it is not TOML, and `InputError` if it passes a limit."""
    if found := _LONG_NAME.search(text):
        raise InputError(f"{_line_at(found, text)}{_TOO_DEEP}")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        digits = re.search(r"(?<![\d_])[\d_]{600}", text)
        raise InputError(f"{_line_at(digits, text)}{_TOO_LARGE}") from None
    _require_within_limits(table, ())
    return table


def _require_within_limits(value: Any, keys: tuple[str, ...], level: int = 0) -> None:
    if level > MOST_LEVELS:
        raise InputError(f"{'.'.join(keys[:3]):.100}: {_TOO_DEEP}")
    if isinstance(value, dict):
        for key, item in value.items():
            _require_within_limits(item, (*keys, key), level + 1)
    elif isinstance(value, list):
        for item in value:
            _require_within_limits(item, keys, level + 1)
    elif isinstance(value, int) and abs(value) > _LARGEST_INTEGER:
        raise InputError(f"{'.'.join(keys):.100}: {_TOO_LARGE}")


def _line_at(found: re.Match[str] | None, text: str) -> str:
    number = text.count("\n", 0, found.start()) + 1 if found else 0
    return f"line {number}: " if number else ""


def _line_of(error: Exception, text: str) -> str:
    found = re.search(r"at line (\d+), column \d+\)$", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    if not line or len(line) > _LONGEST_QUOTED_LINE or not line.isprintable():
        return ""
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
    return f", in `{line}`{next(hints, '')}"
