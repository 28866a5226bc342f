"""A zip of NumPy arrays, of which nothing is believed before its checksum is."""

import io
import math
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.own import content_of, unusable
from sysrisk.io.formats.sources import check_size

MOST_DEFLATED = 1032  # deflate packs no more bytes into one
END_RECORD = b"PK\x05\x06"  # its eleventh and twelfth bytes count the entries
#: What `zipfile` raises on damage. A flipped flag asks for a password, or for a later version.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError)


def verified_entries(path: FilePath, what: str) -> dict[str, bytes]:
    """Return the content of every entry by name. `what` names the kind of file in a message."""
    data = content_of(path)  # in memory, no stated length can ask for more than there is
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        listed = archive.infolist()
        _check_directory(listed, data)
        check_size(f"{path}, unpacked,", bytes=sum(about.file_size for about in listed))
        return {about.filename: archive.open(about).read(about.file_size + 1) for about in listed}
    except InputError:
        raise
    except DAMAGE as error:
        raise unusable(path, what, error) from None


def _check_directory(listed: list[zipfile.ZipInfo], data: bytes) -> None:
    """Check the list of entries, which has no checksum. A lost entry might be an optional one."""
    end = data.rfind(END_RECORD)
    if int.from_bytes(data[end + 10 : end + 12], "little") != len(listed):
        raise zipfile.BadZipFile("its directory has lost an entry")
    for about in listed:
        if about.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(f"{about.filename!r} is packed by another method than deflate")
        if about.file_size > MOST_DEFLATED * min(about.compress_size, len(data)):
            raise zipfile.BadZipFile(f"{about.filename!r} cannot be of the size that it states")


def array_in(content: bytes) -> NDArray[Any]:
    """Read an entry in NumPy's format, whose stated shape must fit its length."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    try:
        shape, _, kind = np.lib.format.read_array_header_1_0(file)
    except (SyntaxError, TokenError) as error:
        raise ValueError(f"an array has no header: {error}") from None
    length = len(content) - file.tell()
    if kind.kind not in "biufU" or not kind.itemsize or math.prod(shape) * kind.itemsize != length:
        raise ValueError(f"{length:,} bytes are no array of {kind} with the shape {shape}")
    file.seek(0)
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
