"""R's saved objects as values with attributes. Nothing in a file is ever run."""

import gzip
import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.formats.optional import library_for
from mse.formats.text import read_bytes

SIGNATURE = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0|B\n[\0\2\3]|A\r?\n[23]\r?\n)")
MAX_MEGABYTES = 500

# From "R Internals", sections 1.1 and 1.8.
_SYMBOL, _PAIRS, _CHAR, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_S4, _END = 25, 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_S4, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 16, 1 << 15
_LATIN1 = 1 << 2
_NA_REAL = 0x7FF00000000007A2


@dataclass
class RValue:
    data: Any
    """An array, a list of texts or of values, or None for an S4 object and anything else."""
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def texts(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.data if found is not None and isinstance(found.data, list) else []


def read_objects(path: Path) -> dict[str, RValue]:
    """The objects of an .RData file by name, or that of an .rds file under the file's name."""
    parser = library_for(path, "rdata.parser", "r")
    content = read_bytes(path, MAX_MEGABYTES)
    signature = SIGNATURE.match(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Compact sequences such as 1:1e9 stay compact; only those of `dimnames` are needed.
            root = parser.parse_data(content, expand_altrep=False).object
        if signature and signature[1]:
            return {name: _value(item) for name, item in _pairs(root)}
        return {path.stem: _value(root)}
    except Exception as error:  # rdata has no error of its own for a damaged file.
        raise InputError(
            f"{path}: cannot be read as R data; in R, save the object alone with saveRDS"
        ) from error


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.value == _PAIRS:
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield _text(tag.value) if tag else "", node.value[0]
        node = node.value[1]


def _text(node: Any) -> str:
    encoding = "latin-1" if node.info.gp & _LATIN1 else "utf-8"
    return (node.value or b"").decode(encoding, "replace")


def _value(node: Any) -> RValue:
    kind, attributes, data = node.info.type.value, node.attributes, None
    if node.info.type.name == "ALTREP":
        data, attributes = _alternative(node), node.value[2]
    elif kind in (_LOGICAL, _INTEGER, _REAL):
        data = np.ma.filled(node.value.astype(np.float64, copy=False), np.nan)
        # R's NA is a signalling NaN, which makes NumPy warn in every sum that it enters.
        data = np.where(np.isnan(data), np.nan, data)
    elif kind == _STRINGS:
        data = [_text(item) for item in node.value]
    elif kind == _LIST:
        data = [_value(item) for item in node.value]
    return RValue(data, {name: _value(item) for name, item in _pairs(attributes)})


def _alternative(node: Any) -> Any:
    """The data of a vector that R has stored as a recipe, such as `as.character(1:10)`."""
    symbol = node.value[0].value[0]
    kind, state = _text((symbol.referenced_object or symbol).value), node.value[1]
    if kind.startswith("compact_"):
        count, start, step = state.value
        return start + step * np.arange(count) if count <= 1_000_000 else None
    if kind.startswith("wrap_"):
        return _value(state.value[0]).data
    if kind == "deferred_string" and (numbers := _value(state.value[0]).data) is not None:
        return [f"{number:.15g}" for number in numbers]
    return None


def saved(value: RValue | dict[str, RValue]) -> bytes:
    """An .rds file of one value, or an .RData file of named ones. rdata cannot write S4."""
    versions = b"X\n" + _ints(2, 0x030500, 0x020300)
    if isinstance(value, RValue):
        return gzip.compress(versions + _packed(value), 6, mtime=0)
    return gzip.compress(b"RDX2\n" + versions + _packed_pairs(value), 6, mtime=0)


def _packed(value: RValue) -> bytes:
    data = value.data
    if data is None:
        kind, body = _S4, b""
    elif isinstance(data, np.ndarray):
        kind = {"b": _LOGICAL, "i": _INTEGER, "f": _REAL}[data.dtype.kind]
        numbers = data.astype(">f8" if kind == _REAL else ">i4")
        if kind == _REAL:
            numbers.view(">u8")[np.isnan(data)] = _NA_REAL
        body = _ints(len(data)) + numbers.tobytes()
    elif all(isinstance(item, str) for item in data):
        kind, body = _STRINGS, _ints(len(data)) + _packed_texts(data)
    else:
        kind, body = _LIST, _ints(len(data)) + b"".join(map(_packed, data))
    if not value.attributes:
        return _ints(kind) + body
    flags = _HAS_ATTRIBUTES | (_IS_OBJECT | _IS_S4 if "class" in value.attributes else 0)
    return _ints(kind | flags) + body + _packed_pairs(value.attributes)


def _packed_pairs(pairs: dict[str, RValue]) -> bytes:
    parts = (
        _ints(_PAIRS | _HAS_TAG, _SYMBOL) + _packed_texts([name]) + _packed(value)
        for name, value in pairs.items()
    )
    return b"".join(parts) + _ints(_END)


def _packed_texts(texts: Sequence[str]) -> bytes:
    encoded = (text.encode() for text in texts)
    return b"".join(_ints(_CHAR | (0 if e.isascii() else _IS_UTF8), len(e)) + e for e in encoded)


def _ints(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)
