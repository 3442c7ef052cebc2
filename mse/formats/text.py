"""The one place where files are found, unpacked and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mse.errors import InputError
from mse.formats.notes import warn
from mse.formats.paths import user_path

MEGABYTE = 1_000_000
MAX_MEGABYTES = 250
ENCODING_VARIABLE = "FISHMSE_ENCODING"

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_text(path: str | Path, max_megabytes: int = MAX_MEGABYTES) -> str:
    """The text of a plain or compressed file in any usual encoding, with "\\n" line ends."""
    return _decoded(read_bytes(path, max_megabytes), path)


def read_bytes(path: str | Path, max_megabytes: int = MAX_MEGABYTES) -> bytes:
    """The unpacked content, which is refused as soon as it passes the limit."""
    limit = max_megabytes * MEGABYTE
    content = _unpacked(path, limit + 1)
    if len(content) > limit:
        raise too_large(path, max_megabytes)
    return content


def too_large(path: str | Path, max_megabytes: int) -> InputError:
    return InputError(
        f"{path}: holds more than {max_megabytes} MB, the limit for this kind of file"
    )


def first_bytes(path: str | Path, count: int) -> bytes:
    """The start of the unpacked content, for a look before the file is read."""
    if user_path(path).is_fifo():
        raise InputError(f"{path}: a pipe can be read only once; save its content to a file")
    return _unpacked(path, count)


def _unpacked(path: str | Path, count: int) -> bytes:
    try:
        with user_path(path).open("rb") as file:
            start = file.peek(10)
            unpack = next((u for sign, u in _UNPACKERS.items() if re.match(sign, start)), None)
            if unpack is None:
                return _at_most(count, file)
            try:
                with unpack(file) as stream:
                    return _at_most(count, stream)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"{path}: the compressed file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _at_most(count: int, stream: IO[bytes]) -> bytes:
    # In pieces, because `read(count)` sets aside `count` bytes however small the file is.
    content = io.BytesIO()
    while piece := stream.read(min(MEGABYTE, count - content.tell())):
        content.write(piece)
    return content.getvalue()


def require_few_lines(text: str, limit: int, path: Path) -> None:
    if text.count("\n") > limit:
        raise InputError(f"{path}: has more than {limit:,} lines, the limit for this kind of file")


def _decoded(content: bytes, path: str | Path) -> str:
    encoding = _wide_encoding(content) or "utf-8"
    try:
        text = _tidied(content.decode(encoding))
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: the {encoding.upper()} text is damaged") from None
        _require_text(preview(content[:100_000]), path)
        text = _tidied(_in_code_page(content, path, error.start))
    _require_text(text, path)
    return text


def _in_code_page(content: bytes, path: str | Path, first_fault: int) -> str:
    """Numbers are the same in every code page, but no file says which one its names use."""
    if stated := os.environ.get(ENCODING_VARIABLE):
        try:
            return content.decode(stated)
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{path}: {ENCODING_VARIABLE} is {stated}, but {error}") from None
    line = preview(content[:first_fault]).count("\n") + 1
    warn(
        f"{path}, line {line}: not UTF-8, so read as Windows-1252; if names come out wrong, "
        f"save it as UTF-8 or set {ENCODING_VARIABLE} to its code page, such as cp932"
    )
    # UTF-8 as far as it is valid, since a file may have been edited in both.
    return content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def _require_text(text: str, path: str | Path) -> None:
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"{path}: not a text file; line {line} has a zero byte")


def preview(start: bytes) -> str:
    """The start of any file as text, well enough to tell its format."""
    return _tidied(start.decode(_wide_encoding(start) or "utf-8", "replace"))


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        # Joined files have a byte-order mark in the middle; web pages give no-break spaces.
        text = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\xa0", " "))
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    return text.rstrip("\x1a")  # DOS editors end a file with Ctrl-Z.


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with every digit and Latin letter.
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None


def find_file(folder: str | Path, *names: str) -> Path | None:
    """The first of `names` that is in `folder`, in any letter case, with or without `.gz`."""
    files = files_in(folder)
    for name in names:
        for wanted in (name, f"{name}.gz"):
            alike = [file for file in files if _folded(file.name) == _folded(wanted)]
            if exact := [file for file in alike if file.name == wanted]:
                return exact[0]
            if len(alike) > 1:
                raise InputError(
                    f"{folder}: both {alike[0].name} and {alike[1].name} could be {name}; "
                    "remove or rename one"
                )
            if alike:
                return alike[0]
    return None


def files_in(folder: str | Path) -> list[Path]:
    """The files in `folder`, without hidden ones and Excel's locks; none if it is no folder."""
    try:
        entries = sorted(user_path(folder).iterdir())
        return [e for e in entries if not e.name.startswith((".", "~$")) and e.is_file()]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", name).casefold().split())
