"""Write results in any of the formats."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sysrisk._results import Tabular
from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.atomic import write_file
from sysrisk.model.arguments.validation import choice, instance
from sysrisk.report import FORMATS
from sysrisk.report.export import to_csv, to_xlsx
from sysrisk.report.json_text import to_json
from sysrisk.report.page import provenance, to_html


def render(
    results: Sequence[Tabular], form: str, record: Mapping[str, str], title: str | None = None
) -> str | bytes:
    """Return the content of a file in one of the FORMATS."""
    if form == "csv":
        return to_csv(results)
    if form == "xlsx":
        return to_xlsx(results, record)
    return to_json(results, record) if form == "json" else to_html(results, record, title)


def save_results(
    results: Tabular | Sequence[Tabular],
    path: FilePath,
    *,
    inputs: Iterable[FilePath] = (),
    options: Mapping[str, object] | None = None,
    title: str | None = None,
) -> None:
    """Write one result or several, whole or not at all, as .json, .csv, .xlsx or .html.

    Parameters
    ----------
    results : result, or sequence of results
        Of any function of sysrisk.
    path : path
        Its suffix sets the format.
    inputs : sequence of paths
        The files whose hashes to record. CSV records nothing but the rows.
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
    write_file(path, render(listed, form, provenance(inputs, options or {}), title))
