"""Which column of a table holds which field."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeVar

from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import Header, squeeze, stand_in_keys
from sysrisk.io.cells.likeness import LIKELY, likeness
from sysrisk.io.cells.parties import SERVING, headed
from sysrisk.io.tables.layout import is_number
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.validation import instance
from sysrisk.model.fields import BANK_FIELDS, FIELDS, IDS, LABELS, MONEY, names_of, present_name

Value = TypeVar("Value")
PROPOSE = " `sysrisk check FILE --write-mapping tape.toml` proposes a column for every field."
#: Readers look for these only to identify rows, or to choose among sources of which one is enough.
_PROBED = (*IDS, "date", "total_assets", "capital", "rwa", "spread", "market_value", "rating")


class ColumnFinder:
    """Finds fields by their usual spellings, or under the headers that `columns` names.

    Attributes
    ----------
    used : dict
        The field of each column that has been read.
    notes, warnings : list of str
        What was assumed, and what to warn of.
    """

    def __init__(
        self, table: Table, known: Iterable[str] = (), columns: Mapping[str, str] | None = None
    ) -> None:
        self.table, self.known = table, list(known)
        self.used: dict[int, str] = {}
        self.notes: list[str] = []
        self.warnings = list(table.warnings)
        self._located: dict[str, int | None] = {}
        instance("columns", columns or {}, Mapping)
        self.chosen = {key: self.by_header(x) for key, x in self.by_field(columns or {}).items()}

    def field(self, name: str) -> str:
        """Check a field that the user names."""
        if present_name(name) not in self.known:
            raise InputError(f"There is no field {name!r}; choose from {', '.join(self.known)}.")
        return present_name(name)

    def by_field(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Check the fields of which the user states something."""
        checked = {self.field(name): value for name, value in given.items()}
        if twice := [x for x in given if x != present_name(x) and present_name(x) in given]:
            raise InputError(f"{twice[0]} and {present_name(twice[0])} are one field; give one.")
        return checked

    def by_header(self, text: object) -> int:
        """Return the column with this header.

        Case and spacing do not matter, and the header's unit and brackets may be left out. Nothing
        that `text` says may be missing from the header.
        """
        headers, wanted = self.table.headers, Header.of(text)
        bare = not (wanted.unit or wanted.remarks or wanted.unclear)
        for matches in (
            [i for i, header in enumerate(headers) if header.text == wanted.text],
            [i for i, header in enumerate(headers) if squeeze(header.text) == squeeze(wanted.text)],
            [i for i, header in enumerate(headers) if bare and header.key == wanted.key],
        ):
            if matches:
                return self._only(matches, wanted.text)
        raise InputError(
            f"{self.table.source} has no column {text!r}. Its columns: {self.table.header_list()}.",
            code="missing-column",
        )

    def holding(self, name: str) -> int | None:
        """Return the column of a header or a field, whichever `name` is; None if there is none."""
        if any(squeeze(name) in (squeeze(x.text), x.key) for x in self.table.headers):
            return self.by_header(name)
        return self.find(present_name(name))

    def find(self, field: str) -> int | None:
        """Return the column of a field. Its own name beats other spellings."""
        if field in self.chosen:
            return self.chosen[field]
        if field not in self._located:
            self._located[field] = self._search(field)
        return self._located[field]

    @cached_property
    def _filled(self) -> list[int]:
        return [i for i, cells in enumerate(self.table.columns) if any(map(str, cells))]

    def _free(self) -> list[tuple[int, Header]]:
        return [(i, self.table.headers[i]) for i in self._filled if i not in self.chosen.values()]

    def _search(self, field: str) -> int | None:
        free = self._best_in_time(field, self._free())
        named = ([i for i, x in free if x.key == squeeze(name)] for name in names_of(field))
        matches = next(filter(None, named), []) or [
            i for i, header in free if header.field == field
        ]
        if field in MONEY:  # an amount goes before the same as a ratio
            amounts = [
                i for i, x in free if x.field == field and not (x.unit.is_rate or x.is_ratio)
            ]
            matches = [i for i in matches if i in amounts] or amounts or matches
        if field == "obligor" and len({self.table.headers[i].key for i in matches}) > 1:
            matches = headed(SERVING[field], [x for x in free if x[0] in matches])[:1] or matches
        if field in SERVING and not matches:
            matches = self._serving(field, free)
        if field == "name" and not matches:  # a data frame's index, or R's row names
            matches = [i for i, x in free if not x.text and not self._is_numeric(i)][:1]
        if not matches and field in FIELDS and (FIELDS[field].default or field == "maturity"):
            pairs = zip(self.table.headers, self.table.columns, strict=True)
            empty = [x.text for x, cells in pairs if x.field == field and not any(map(str, cells))]
            self.notes += [f"the column {text!r} is empty" for text in empty[:1]]
        if not matches and field not in LABELS:
            return self._qualified(field, [(i, x) for i, x in free if x.mentions(field)])
        return self._only(matches, field) if matches else None

    def _serving(self, field: str, free: list[tuple[int, Header]]) -> list[int]:
        """Return a tape's column of borrowers for the obligor, or of loans' ids for the name."""
        for column in headed(SERVING[field], free):
            if field == "obligor" or "" not in self.table.columns[column]:
                self.notes.append(f"{field} is the column {self.table.headers[column].text!r}")
                return [column]
        return []

    def _best_in_time(self, field: str, free: list[tuple[int, Header]]) -> list[tuple[int, Header]]:
        """Leave out the columns of a field that another beats by `Header.rank`."""
        if field == "maturity":  # a term may also be "short" or "long"
            free = [(i, x) for i, x in free if x.key != "term" or self._has_digits(i)]
        elif field not in ("pd", "revenue"):
            return free
        ranks = {i: x.rank(field) for i, x in free if x.field == field or x.qualifies(field)}
        return [(i, x) for i, x in free if i not in ranks or ranks[i] == min(ranks.values())]

    def _has_digits(self, column: int) -> bool:
        return any(map(str.isdecimal, "".join(map(str, self._sample(column)))))

    def has(self, field: str) -> bool:
        """Tell whether any column is given or headed as this field, without choosing one."""
        return field in self.chosen or any(x.field == field for x in self.table.headers)

    def forget_remarks(self, column: int) -> None:
        """Take back the note that words in a header change nothing."""
        idle = f"in the header {self.table.headers[column].text!r}"
        self.notes = [note for note in self.notes if not note.startswith(idle)]

    def _qualified(self, field: str, free: list[tuple[int, Header]]) -> int | None:
        free = self._best_in_time(field, free)
        matches = [i for i, header in free if header.qualifies(field) and self._has_numbers(i)]
        if not matches:
            return None
        column = self._only(matches, field)
        self.notes.append(f"{field} is the column {self.table.headers[column].text!r}")
        return column

    def seek(self, field: str) -> int | None:
        """Return the column of a field that is wanted badly, or of what can stand in for it."""
        if (column := self.find(field)) is not None:
            return column
        free = [(i, header) for i, header in self._free() if i not in self.used]
        column = None if field in LABELS else self._qualified(field, free)
        others = [i for key in stand_in_keys(field) for i, header in free if header.key == key]
        if column is None and others:
            first = self.table.headers[others[0]]
            column = self._only(
                [i for i in others if self.table.headers[i].key == first.key], field
            )
            self.notes.append(f"{field} is the column {first.text!r}")
            if rivals := listing([repr(self.table.headers[i].text) for i in others[1:]]):
                self.warnings.append(
                    f"{self.table.source} has no column {field!r}, so {first.text!r} stands in for "
                    f"it, though {rivals} could too. Choose with --column {field}=HEADER."
                )
        self._located[field] = column
        return column

    def need(self, field: str, context: str = "") -> int:
        """Return the column of a field that must be there."""
        column = self.seek(field)
        if column is None and (reason := self.table.lacking.get(field)):
            raise InputError(
                f"{self.table.source} has no {field}{context}: {reason}.", code="missing-column"
            )
        if column is None:
            advice = PROPOSE if set(self.known) >= set(BANK_FIELDS) else ""
            raise InputError(
                f"{self.table.source} has no {field!r} column with values{context}. Its columns: "
                f"{self.table.header_list()}. If one of them holds it, pass --column "
                f"{field}=HEADER (columns={{{field!r}: 'HEADER'}} in Python)." + advice,
                code="missing-column",
            )
        return column

    def overlooked(self) -> list[str]:
        """Return a warning for each column that looks like a field which was sought in vain."""
        lacking = [x for x in FIELDS if x not in _PROBED and self._located.get(x, 0) is None]
        obligor = self.find("obligor") if "obligor" in self.known else None
        untied = f"{self.table.source} has a column of obligors, but rows default separately here."
        unused = [(i, x) for i, x in self._free() if not x.field and i not in self.used]
        return ([] if obligor is None or obligor in self.used else [untied]) + [
            f"The column {header.text!r} of {self.table.source} is not used. {advice}"
            for field in lacking
            for i, header in unused
            if (advice := self._advice(i, field))
        ]

    def _advice(self, column: int, field: str) -> str:
        """Say how a column would give a field; nothing if it does not look as if it could."""
        header, row = self.table.headers[column], FIELDS[field]
        relatives = map(squeeze, filter(None, row.relatives.split(", ")))
        if header.key in relatives and self._has_numbers(column):
            return f"To use it, add a column {field} with {row.relation}."
        if self._could_hold(column, field):
            return f"If it is the {field}, pass --column '{field}={header.text}'."
        return ""

    def _could_hold(self, column: int, field: str) -> bool:
        header, row = self.table.headers[column], FIELDS[field]
        if row.default and header.mentions(field):
            return self._has_numbers(column) != (field in LABELS)
        is_alike = not self.table.is_published and likeness(header, field).score >= LIKELY
        has_values = self._has_digits if field == "maturity" else self._has_numbers  # or dates
        return is_alike and (field in LABELS or has_values(column))

    def _only(self, matches: list[int], field: str) -> int:
        if len(matches) > 1:
            rivals = " and ".join(repr(self.table.headers[i].text) for i in matches)
            raise InputError(
                f"{self.table.source}: the columns {rivals} could each be {field!r}. "
                "Rename one, or choose with --column FIELD=HEADER.",
                code="ambiguous",
            )
        return matches[0]

    def _sample(self, column: int) -> list[object]:
        return [cell for cell in self.table.columns[column][:100] if cell != ""]

    def _has_numbers(self, column: int) -> bool:
        return any(map(is_number, self._sample(column)))

    def _is_numeric(self, column: int) -> bool:
        return all(str(cell).replace(".", "", 1).isdecimal() for cell in self._sample(column))
