"""Write results in any of the formats."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sysrisk._tabular import Tabular
from sysrisk.errors import InputError
from sysrisk.io.atomic import write_file
from sysrisk.model.validation import choice, instance
from sysrisk.report.export import to_csv, to_json, to_xlsx
from sysrisk.report.page import provenance, to_html

FORMATS = ("json", "csv", "xlsx", "html")


def render(results: Sequence[Tabular], form: str, record: Mapping[str, str]) -> str | bytes:
    """Return the content of a file in one of the FORMATS."""
    if form == "csv":
        return to_csv(results)
    if form == "xlsx":
        return to_xlsx(results, record)
    return (to_json if form == "json" else to_html)(results, record)


def save_results(
    results: Tabular | Sequence[Tabular],
    path: str | PathLike[str],
    *,
    inputs: Iterable[str | PathLike[str]] = (),
    options: Mapping[str, Any] | None = None,
) -> None:
    """Write one result or several, whole or not at all, as .json, .csv, .xlsx or .html.

    All but CSV record the versions, these `options`, and a hash of each of the `inputs`.
    """
    listed = list(results) if isinstance(results, Sequence) else [results]
    if not listed:
        raise InputError("There are no results to save.")
    for result in listed:
        instance("A result", result, Tabular)
    form = choice("The file's suffix", Path(path).suffix.lower().removeprefix("."), FORMATS)
    write_file(path, render(listed, form, provenance(inputs, options or {})))
