"""Find the files behind a path: itself, or what an archive or a folder holds."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats import sources
from sysrisk.io.formats.sources import check_size

COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
ARCHIVE_SUFFIXES = (".zip", ".gz", ".bz2", ".xz")
ZIP = b"PK\x03\x04"
WORKBOOK_PARTS = ("[Content_Types].xml", "mimetype")  # xlsx and ods are zip files too
DEEPEST = 3  # a zip of quarterly zips is real; an archive that holds itself is not
#: What Spark, Hadoop, Dask and Arrow write beside a data set's files.
MARKER = re.compile(
    r"_(SUCCESS|temporary|(common_|spark_)?metadata|(started|committed)_.*)|.*(\.crc|_\$folder\$)"
)
#: The names that those tools, and DuckDB, give the pieces of one table.
PIECE = re.compile(r"(part[-._]\d|data_\d{1,3}\.parquet|[0-9a-f]{32}-\d).*")
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    """A file's name, and the call that returns its content."""

    name: str
    read: Callable[[], bytes]

    @classmethod
    def at(cls, path: Path | PurePosixPath, read: Callable[[], bytes]) -> "File":
        """Name a file within a folder or archive. Folders named KEY=VALUE stay in its name."""
        if "_delta_log" in path.parts:
            raise InputError(
                "This is a Delta table, whose files may hold rows that were deleted. Export it as "
                "plain Parquet."
            )
        return cls("/".join([*(x for x in path.parts[:-1] if "=" in x), path.name]), read)

    @property
    def partition(self) -> dict[str, str]:
        """The cells that its folders' names give to all of its rows, by header."""
        pairs = (map(unquote, folder.split("=", 1)) for folder in self.name.split("/")[:-1])
        return {key: "" if value == NULL_PARTITION else value for key, value in pairs}

    @property
    def is_piece(self) -> bool:
        """Whether it is one of the files into which a table was split."""
        return bool(self.partition or PIECE.fullmatch(self.name))


def locate(source: FilePath) -> tuple[Path, str | None]:
    """Split FILE#SHEET, unless a file has that very name."""
    file, mark, sheet = str(source).rpartition("#")
    if mark and not Path(source).exists():
        return Path(file), sheet
    return Path(source), None


def files_in(path: Path) -> list[File]:
    """Return the files that a path stands for, with archives unpacked."""
    with _reading(str(path)):
        if path.is_dir():
            paths = [
                x for x in sorted(path.rglob("*")) if x.is_file() and _counts(x.relative_to(path))
            ]
            check_size(path.name, bytes=sum(each.stat().st_size for each in paths))
            files = [File.at(each.relative_to(path), partial(_content, each)) for each in paths]
        else:
            files = [File(path.name, partial(bytes, _content(path)))]
    spent = [0]
    files = list(_unpacked(files, path.name, spent, by_content=not path.is_dir()))
    if not files:
        raise InputError(f"{path.name} holds no file.", code="bad-file")
    return files


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile) as error:
        raise InputError(
            f"{name} is a damaged archive ({error}). Download it again.", code="bad-file"
        ) from None
    except (RuntimeError, NotImplementedError) as error:  # a password, or a rare compression
        raise InputError(
            f"{name} cannot be unpacked ({error}). Unpack it first.", code="bad-file"
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot read {name}: {error.strerror or error}.", code="cannot-read"
        ) from None


def _counts(path: Path | PurePosixPath) -> bool:
    """Leave out what operating systems, spreadsheets and data tools put beside a user's files."""
    return not any(
        part.startswith((".", "__MACOSX", "~$")) or MARKER.fullmatch(part) for part in path.parts
    )


def _content(path: Path) -> bytes:
    with _reading(str(path)):
        check_size(path.name, bytes=path.stat().st_size)
        with path.open("rb") as file:  # a pipe has no size until it is read
            data = file.read() if path.is_file() else file.read(sources.MOST_BYTES + 1)
    check_size(path.name, bytes=len(data))
    return data


def _member(archive: zipfile.ZipFile, about: zipfile.ZipInfo) -> bytes:
    with _reading(about.filename):
        return archive.read(about)


def _unpacked(
    files: list[File], source: str, spent: list[int], depth: int = 0, *, by_content: bool = False
) -> Iterator[File]:
    """Open archives. `spent` counts the bytes that they unpack to, for the limit on their sum."""
    for file in files:
        if not (by_content or file.name.lower().endswith(ARCHIVE_SUFFIXES)) or depth == DEEPEST:
            yield file
            continue
        data, inner = file.read(), None
        opener = next((x for mark, x in COMPRESSED.items() if re.match(mark, data)), None)
        with _reading(file.name):
            if opener:
                with opener(io.BytesIO(data)) as stream:
                    content = b"".join(_pieces(stream, source, spent))
                inner = [
                    File(re.sub(r"(?i)\.(gz|bz2|xz)$", "", file.name), partial(bytes, content))
                ]
            elif data.startswith(ZIP) and (file.name.lower().endswith(".zip") or _is_zip(data)):
                archive = zipfile.ZipFile(io.BytesIO(data))
                spent[0] += sum(about.file_size for about in archive.infolist())
                check_size(f"{source}, unpacked,", bytes=spent[0])
                if not set(WORKBOOK_PARTS) & set(archive.namelist()):
                    inner = [
                        File.at(PurePosixPath(about.filename), partial(_member, archive, about))
                        for about in archive.infolist()
                        if not about.is_dir() and _counts(PurePosixPath(about.filename))
                    ]
        if inner is None:
            yield File(file.name, partial(bytes, data))
        else:
            yield from _unpacked(inner, source, spent, depth + 1, by_content=len(inner) == 1)


def _is_zip(data: bytes) -> bool:
    return zipfile.is_zipfile(io.BytesIO(data))


def _pieces(stream: Any, source: str, spent: list[int]) -> Iterator[bytes]:
    """Read a compressed stream, which does not state its size, and stop at the limit."""
    while piece := stream.read(2**24):
        spent[0] += len(piece)
        check_size(f"{source}, unpacked,", bytes=spent[0])
        yield piece
