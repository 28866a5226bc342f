"""Write results in any of the formats."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sysrisk._results import Tabular
from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.atomic import (
    Inputs,
    check_destination,
    is_stream,
    listed_inputs,
    write_files,
)
from sysrisk.model.arguments.validation import choice, instance
from sysrisk.report import FORMATS, delimited
from sysrisk.report.json_text import to_json
from sysrisk.report.page import provenance, to_html
from sysrisk.report.workbook import to_xlsx


def render(
    results: Sequence[Tabular], form: str, record: Mapping[str, str], title: str | None = None
) -> str | bytes:
    """Return the content of a file in one of the FORMATS."""
    if form == "csv":
        return delimited.to_csv(results)
    if form == "xlsx":
        return to_xlsx(results, record, title)
    return to_json(results, record) if form == "json" else to_html(results, record, title)


def write_results(
    results: Sequence[Tabular],
    path: FilePath,
    form: str,
    record: Mapping[str, str],
    title: str | None = None,
    inputs: Inputs = (),
) -> dict[FilePath, Sequence[Tabular]]:
    """Write a file, or for CSV one for each table, and return the results that each holds."""
    if form == "csv" and not is_stream(path):
        tables = delimited.files(results, path)
        write_files({file: table.text() for file, table in tables.items()}, inputs)
        return {file: table.results for file, table in tables.items()}
    write_files({path: render(results, form, record, title)}, inputs)
    return {path: results}


def save_results(
    results: Tabular | Sequence[Tabular],
    path: FilePath,
    *,
    inputs: Inputs = (),
    options: Mapping[str, object] | None = None,
    title: str | None = None,
) -> None:
    """Write one result or several, whole or not at all, as .json, .csv, .xlsx or .html.

    Parameters
    ----------
    results : result, or sequence of results
        Of any function of sysrisk.
    path : path
        Its suffix sets the format. In CSV, results with other columns than the first one's go to
        further files: ``x-table-2.csv`` beside ``x.csv``, and so on.
    inputs : sequence of paths
        The files whose hashes to record, and never to write over. CSV records nothing but the rows.
    options : mapping, optional
        Further settings to record, beside the versions.
    title : str, optional
        What stands above a page or a workbook; by default the first result's heading.

    Examples
    --------
    >>> save_results(tail_risk(System([60, 40], 0.01)), "risk.csv")
    """
    listed = list(results) if isinstance(results, Sequence) else [results]
    if not listed:
        raise InputError("There are no results to save.")
    for result in listed:
        instance("A result", result, Tabular)
    if title is not None:
        instance("title", title, str)
    form = choice("The file's suffix", Path(path).suffix.lower().removeprefix("."), FORMATS)
    sources = listed_inputs(inputs)
    check_destination(path, sources)
    write_results(listed, path, form, provenance(sources, options or {}), title, sources)
