"""Results as an xlsx workbook: sheets for programs first, and then those for readers."""

from collections.abc import Mapping, Sequence

from sysrisk._results import Tabular
from sysrisk.report.workbook.book import WorkbookDraft, check_size, check_tools
from sysrisk.report.workbook.reading import add_reading_sheet
from sysrisk.report.workbook.tables import add_meanings, add_tables

__all__ = ["check_size", "check_tools", "to_xlsx"]


def to_xlsx(
    results: Sequence[Tabular], record: Mapping[str, str], title: str | None = None
) -> bytes:
    """Return the workbook. Programs find its first sheets by position, so new ones go last."""
    with WorkbookDraft.opened(title or results[0].heading()) as book:
        add_tables(book, results, record)
        add_reading_sheet(book, results, title)
        add_meanings(book, results)
        return book.finished()
