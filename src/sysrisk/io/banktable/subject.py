"""Tell from a table's headers whether its rows are banks or loans."""

from sysrisk._notes import facts_of
from sysrisk._results.words import Subject, words_of
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import Header
from sysrisk.io.cells.parties import SERVING, headed
from sysrisk.io.tables.table import Table
from sysrisk.model.parts.subject import inferred_subject

#: What the header of the names or of the exposures may say of the rows.
TELLING: dict[Subject, set[str]] = {
    "banks": {"bank", "institution", "liabilities"},
    "loans": {"loan", "facility", "borrower", "customer", "counterparty", "company", "firm"},
}


def subject_of(table: Table, reading: Reading, *more: Subject) -> Subject:
    """Return the subject that the user states, or else the one that the table suggests."""
    if reading.subject is not None:
        return reading.subject
    if table.is_published or "subject" in facts_of(table.notes):  # a saved system's has that note
        return words_of(table.notes).subject
    headers = {x.field: x for x in table.headers if x.field}
    for field, patterns in SERVING.items():  # a tape's ids of loans and of customers
        if served := headed(patterns, enumerate(table.headers)):
            headers.setdefault(field, table.headers[served[0]])
    headers |= {field: Header.of(text) for field, text in (reading.columns or {}).items()}
    said = {word for field in ("name", "ead") if field in headers for word in headers[field].words}
    return inferred_subject(headers, *more, *(x for x in TELLING if TELLING[x] & said))
