"""A checksum of a whole netCDF file, in a few bytes after its end.

HDF5's own checksums leave out names, text attributes and the index of chunks, and pass a chunk
that is all zeros. Other programs ignore these bytes, and drop them when they edit the file.
"""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARK = b"FishMSE CRC-32 "
_LENGTH = len(_MARK) + 8
_PIECE = 1 << 20
# Where the address of the file's end is, for each version of HDF5's superblock.
_END_ADDRESS = {0: 40, 1: 44, 2: 28, 3: 28}


def append_checksum(path: Path) -> None:
    with path.open("rb+") as file:
        file.write(_ending(_crc(file, path.stat().st_size)))


def verified_checksum(path: Path) -> int | None:
    """The file's checksum, or None if it differs from the one that the file was written with."""
    with path.open("rb") as file:
        size, head = os.fstat(file.fileno()).st_size, file.read(64)
        file.seek(content := max(size - _LENGTH, 0))
        ending = file.read()
        # The mark itself may be what is damaged.
        if not ending.startswith(_MARK) and _end_of_hdf5(head) != content:
            return _crc(file, size)
        checksum = _crc(file, content)
    return checksum if ending == _ending(checksum) else None


def _end_of_hdf5(head: bytes) -> int | None:
    if len(head) < 64 or not head.startswith(HDF5_SIGNATURE) or head[8] not in _END_ADDRESS:
        return None
    return int.from_bytes(head[_END_ADDRESS[head[8]] :][:8], "little")


def _ending(checksum: int) -> bytes:
    return _MARK + b"%08x" % checksum


def _crc(file: BinaryIO, size: int) -> int:
    file.seek(0)
    checksum = 0
    for start in range(0, size, _PIECE):
        checksum = zlib.crc32(file.read(min(_PIECE, size - start)), checksum)
    return checksum
