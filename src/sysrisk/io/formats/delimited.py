"""Decode a text file and split it into rows, whatever saved it."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from sysrisk.errors import InputError

DELIMITERS = ",;\t|"
SNIFFED_ROWS = 60  # enough to get past a title and notes
# Read as Windows-1252, other scripts give runs of odd letters, and damaged UTF-8 gives "Ã©".
NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|Ã[\xa0-\xbf]")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "a 7z, rar, zstd or tar archive",
    rb"ARROW1": "a Feather file",
    rb"<stata_dta>": "a Stata file",
    rb"SQLite format": "an SQLite database",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(?i)\s*<(!doctype html|html|\?xml)": "a web page or XML",
}


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if the encoding had to be assumed."""
    for mark, kind in OTHER_FORMATS.items():
        if re.match(mark, data):
            raise InputError(
                f"{source} is {kind}, not a table that sysrisk reads. Save it as CSV.",
                code="bad-file",
            )
    encoding = encoding or next((name for mark, name in MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    notes = []
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            if b"\0" in data:
                raise InputError(
                    f"{source} is not a text file. Save it as CSV.", code="bad-file"
                ) from None
            text = data.decode("cp1252")
            if odd := NOT_WESTERN.search(text):
                raise UnicodeError(f"{odd[0]!r} is neither UTF-8 nor Windows-1252") from None
            notes.append(f"{source} is in Windows-1252, since it is not UTF-8")
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{source} cannot be decoded ({error}). Give its --encoding.", code="bad-file"
        ) from None
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as CSV.", code="bad-file")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def split(
    text: str, source: str, header_score: Callable[[Sequence[str]], int]
) -> tuple[Iterator[tuple[int, list[str]]], str]:
    """Return the rows with their line numbers, and the delimiter."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        return _rows(text[declared.end() :], declared[1], source), declared[1]

    def merit(delimiter: str) -> tuple[int, float]:
        sample = io.StringIO(text[:100_000], newline="")
        rows = list(islice(filter(None, csv.reader(sample, delimiter=delimiter)), SNIFFED_ROWS))
        # Commas also occur inside names and numbers, so they count for less.
        spread = sum(len(row) > 1 for row in rows) * (0.6 if delimiter == "," else 1)
        return max(map(header_score, rows), default=0), spread

    delimiter = max(DELIMITERS, key=merit)
    return _rows(text, delimiter, source), delimiter


def _rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if '" ' in text:  # spaces after a closing quote are harmless, but strict parsing refuses them
        mark = re.escape(delimiter)
        text = re.sub(f'(?<=[^"{mark}\\s]") +(?=[{mark}\r\n])', "", text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, list(map(str.strip, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, row {line}: {error}. Check the quotation marks.", code="bad-file"
        ) from None
