"""Show how a file of banks is read, and what in it is implausible, without running a model."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import ResultTable, Tabular
from sysrisk._results.quantities import Count, Detail, Number, Quantity, Text
from sysrisk._results.words import WORDS
from sysrisk._types import FilePath, Floats, Ints, Source, When
from sysrisk.errors import InputError, listing, withheld
from sysrisk.io.banks import system_of
from sysrisk.io.banktable.pds.derivation import Derivation
from sysrisk.io.banktable.plausibility import implausible_in
from sysrisk.io.banktable.reading import Choices, Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.banktable.subject import subject_of
from sysrisk.io.cells.numbers import is_blank
from sysrisk.io.mapping.applying import loaded
from sysrisk.io.mapping.guessing import MappingProposal
from sysrisk.io.mapping.stored import load_mapping
from sysrisk.io.mapping.trying import obstacle, proposal_for
from sysrisk.io.mapping.writing import as_text, as_toml, write_mapping
from sysrisk.io.opening import as_written, is_saved_system, open_table
from sysrisk.io.panels import panel_of
from sysrisk.io.saved import load_system
from sysrisk.io.sheets import sheets_of
from sysrisk.io.tables.columns import PROPOSE
from sysrisk.io.tables.kinds.dates import date_columns
from sysrisk.io.tables.kinds.maturities import read_maturity, reporting_date
from sysrisk.io.tables.kinds.money import read_amount
from sysrisk.io.tables.periods import one_year_pds
from sysrisk.io.tables.table import FileOptions, Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.maturities import unit_warnings
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import numbered
from sysrisk.model.fields import BANK_FIELDS, IDS, LABELS, MONEY, names_of
from sysrisk.model.parts.subject import stating
from sysrisk.model.sheets import Missing

if TYPE_CHECKING:
    from sysrisk.calibration.failures.model import FailureModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Tabular):
    """How each column of a file is read.

    Attributes
    ----------
    header, field, unit : tuple of str
        One for each column. The field of a column that is ignored is "".
    low, high : ndarray
        The range of a column's numbers, as they are used: rates as fractions, and amounts in the
        unit of the banks' size. NaN for other columns.
    blanks : ndarray of int
        How many of its cells are blank.
    usable_by : tuple of str
        The commands that can use the file as it is.
    refusals : dict
        Why each of the others cannot.
    missing : tuple of str
        All that a run would still lack with the proposed `mapping`.
    proposal : MappingProposal
        Its `guesses` have each proposed column's `field`, `header`, `unit` and `reason`.
    warnings : tuple of str
        What is doubtful or implausible.
    source, row_count
        The file's name, and its number of rows.

    Examples
    --------
    >>> check({"name": ["A", "B"], "ead": [9, 5], "pd": [0.01, 0.02]}).usable_by
    ('risk',)
    """

    source: str
    row_count: int
    header: tuple[str, ...]
    field: tuple[str, ...]
    unit: tuple[str, ...]
    low: Floats
    high: Floats
    blanks: Ints
    usable_by: tuple[str, ...]
    refusals: dict[str, str]
    missing: tuple[str, ...] = ()
    proposal: MappingProposal = MappingProposal()  # noqa: RUF009
    _rows_key = "rows"
    _heading = "Check of the input"

    @property
    def mapping(self) -> dict[str, Any]:
        """The proposed mapping, as the readers take it. Nothing uses it unless it is passed."""
        return self.proposal.mapping.to_dict()

    def write_mapping(self, path: FilePath) -> None:
        """Save the proposed mapping for editing, but over no file that differs from it."""
        write_mapping(path, as_toml(replace(self.proposal, missing=self.missing), self.source))

    @property
    def ignored(self) -> tuple[str, ...]:
        """The headers of the columns that hold no field."""
        return tuple(x for x, field in zip(self.header, self.field, strict=True) if not field)

    def title(self) -> str:
        return f"How {self.source} is read"

    def summary(self, top: int | None = None) -> str:
        reasons = [f"Not for {command}: {reason}" for command, reason in self.refusals.items()]
        proposed = as_text(replace(self.proposal, missing=self.missing))
        if proposed and not self.usable_by:  # it says in one go what they say piecemeal
            reasons = [x for x in reasons if PROPOSE not in x]
        return "\n\n".join(filter(None, [super().summary(top), "\n".join(reasons), proposed]))

    def key_figures(self) -> list[Quantity]:
        ignored = counted(len(self.ignored), "column") if self.ignored else "nothing"
        return [
            Text("source", "", self.source),
            Count("row_count", "Rows", self.row_count),
            Detail("ignored", "Ignored", self.ignored, text=ignored, place=1),
            Detail(
                "usable_by", "Ready for", self.usable_by, text=listing(self.usable_by) or "nothing"
            ),
            Detail("refusals", "", self.refusals),
            Detail("guesses", "", [x._asdict() for x in self.proposal.guesses if x.is_new]),
            Detail("missing", "", self.missing),
            Text("", "Warnings", len(self.warnings) or "none", place=1, was="Doubts"),
        ]

    def table(self) -> ResultTable:
        def ends(values: Floats) -> list[str]:
            return ["" if x != x else f"{x:,.0f}" if abs(x) >= 1e5 else f"{x:.6g}" for x in values]

        return ResultTable(
            Text("header", "Header", self.header),
            Text("field", "Field", self.field, text=[field or "(ignored)" for field in self.field]),
            Text("unit", "Unit", self.unit),
            Number("low", "Lowest", self.low, text=ends(self.low)),
            Number("high", "Highest", self.high, text=ends(self.high)),
            Count("blanks", "Blanks", self.blanks),
            ranked_by=np.array(list(map(bool, self.field)), dtype=float),
        )


def check(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    date: When | None = None,
    banks: Source | None = None,
    missing: Missing = "error",
    calibration: "FilePath | FailureModel | None" = None,
    pd_scale: Source | Mapping[Any, float] | None = None,
    options: FileOptions | None = None,
    **choices: Unpack[Choices],
) -> Check:
    """Tell how each column of a bank file or long panel is read, and what is implausible in it.

    A saved system shows its fields. No model runs. Only a source that is no table at all raises
    an error, or a mapping that does not fit it; any other reason to refuse it is in the result.
    So is a proposed `mapping`, for headers that are none of ours.

    Parameters
    ----------
    source, columns, units, date, banks, missing, calibration, pd_scale, options, **choices
        As for `read_system`.

    Returns
    -------
    Check

    Examples
    --------
    >>> checked = check({"bank": ["A", "B"], "EAD": [9, 5], "PD (%)": [0.3, 45], "note": "new"})
    >>> checked.field, checked.high[2].item(), checked.ignored
    (('name', 'ead', 'pd', ''), 0.45, ('note',))
    >>> checked.warnings
    ('pd is outside the usual range of 1e-06 to 0.3 for 1 bank: B (0.45).',)
    """
    reading = Reading(columns, units, date, banks, missing, options, **choices)
    return check_source(source, reading, Derivation(calibration=calibration, pd_scale=pd_scale))


def check_source(source: Source, reading: Reading, derivation: Derivation) -> Check:
    """Survey a source as it is read, and propose a mapping for what is not."""
    if derivation.calibrated and is_saved_system(source):
        raise InputError(
            "calibration (--calibration) cannot apply to a saved system.",
            code="conflicting-options",
        )
    reading = loaded(reading)
    written = as_written(source, reading)
    table, rest = open_table(written, reading)
    checked = _surveyed(source, table, rest, derivation)
    is_plain = not table.is_published and len(table.headers) >= len(written.headers)
    if not is_plain or is_saved_system(source):  # its layout is known, and nothing is to guess
        return replace(
            checked,
            proposal=MappingProposal(load_mapping(reading.mapping)),
            missing=() if checked.usable_by else tuple(checked.refusals.values())[:1],
        )
    proposal = proposal_for(written, reading)
    missing = () if checked.usable_by else proposal.missing
    if not missing and (proposal.is_news or not checked.usable_by):
        blocked = obstacle(proposal, written, reading, partial(_refusals, derivation=derivation))
        missing = (blocked,) if blocked else ()
        if not (missing or proposal.is_news):  # the fault lies beyond the rows that were tried
            missing = tuple(checked.refusals.values())[:1]
    return replace(checked, proposal=proposal, missing=missing)


def _refusals(written: Table, reading: Reading, derivation: Derivation) -> dict[str, str]:
    """Return each command's reason, if all of them refuse a table."""
    checked = _surveyed(written, *open_table(written, reading), derivation)
    return {} if checked.usable_by else checked.refusals


def _surveyed(source: Source, table: Table, reading: Reading, derivation: Derivation) -> Check:
    """Try each reader on an opened source, and survey its columns."""
    opened: list[BankTable] = []

    def banks() -> BankTable:
        opened.append(BankTable(table, reading))
        return opened[-1]

    readers: dict[str, Callable[[], Sequence[str]]] = {
        "risk": lambda: system_of(banks(), None, derivation).assumptions,
        "contagion": lambda: sheets_of(banks())[0].assumptions,
    }
    if derivation.calibrated:  # it takes no failure model
        del readers["contagion"]
    fields = Fields(table, BANK_FIELDS, reading.columns, reading.units)
    if reading.date is None and any(len(set(table.columns[x])) > 1 for x in date_columns(fields)):
        readers["history"] = lambda: (
            panel_of(table, {}, reading, None, derivation).template.assumptions
        )
    assumed, refusals = {}, {}
    with withheld() as caught:
        for command, reader in readers.items():
            try:
                assumed[command] = reader()
            except InputError as error:
                refusals[command] = str(error)
    subject = opened[0].words.subject if opened else subject_of(table, reading)
    if is_saved_system(source):  # it runs as it was saved, and is not derived from its table
        refusals.pop("risk", None)
        saved = load_system(str(source))
        assumed = {"risk": ()} | assumed | {"risk": saved.assumptions}
        subject = reading.subject or saved.subject

    fields = Fields(
        opened[0].table if opened else table, BANK_FIELDS, reading.columns, reading.units
    )
    for each in opened:
        fields.used |= each.used
    fields.as_of = opened[0].as_of if opened else reporting_date(fields)
    values = _survey(fields)
    named = {fields.used[column]: column_values for column, column_values in values.items()}
    column = fields.find("name")
    names = numbered(len(fields.table.rows), subject) if column is None else fields.text(column)
    messages = [str(each) for each in caught] + implausible_in(
        named, names, WORDS[subject], panel=not opened
    )
    messages += [text for text in fields.warnings if text.startswith("maturity ")]
    known = [values.get(column, np.zeros(0)) for column in range(len(table.headers))]
    finite = [x[np.isfinite(x)] for x in known]
    notes = tuple(next(iter(assumed.values()), dict.fromkeys(table.notes + fields.notes)))
    return Check(
        source=table.source,
        row_count=len(fields.table.rows),
        header=tuple(header.text for header in table.headers),
        # Programs match on these, so a field that was renamed is shown as it was.
        field=tuple(names_of(fields.used.get(i, ""))[0] for i in range(len(known))),
        unit=tuple(_unit_of(fields, column) for column in range(len(known))),
        low=np.array([x.min() if len(x) else np.nan for x in finite]),
        high=np.array([x.max() if len(x) else np.nan for x in finite]),
        blanks=np.array([sum(map(is_blank, cells)) for cells in fields.table.columns]),
        usable_by=tuple(assumed),
        refusals=refusals,
        assumptions=stating(notes, subject),
        warnings=tuple(dict.fromkeys(messages)),
    )


def _survey(fields: Fields) -> dict[int, Floats]:
    """Read every field that the table has, as far as it can be read. Return numbers by column."""
    columns = {field: column for column, field in fields.used.items() if field in BANK_FIELDS}
    for field in (x for x in BANK_FIELDS if x not in IDS[:-1] or x in fields.chosen):
        with suppress(InputError):  # the readers report it
            if field not in columns and (column := fields.find(field)) is not None:
                columns[field] = column
                if fields.used.get(column) != "capital":  # for which equity may stand in
                    fields.used[column] = field
    values, amounts = {}, {}
    for field, column in columns.items():
        with suppress(InputError):
            if field in MONEY:
                amounts[column] = read_amount(fields, column, field, gaps=True)
            elif field == "maturity":
                values[column] = _maturities(fields, column)
            elif field not in LABELS:
                values[column] = fields.numbers(column, fields.rate_unit(column, field), gaps=True)
                if field == "pd":
                    values[column] = one_year_pds(fields, column, values[column])
    by_size = sorted(amounts.values(), key=lambda amount: MONEY.index(amount.field))
    target = next((x.unit for x in by_size if x.unit.exponent is not None), Unit())
    return values | {i: shifted(x.values, x.unit.shift_to(target)) for i, x in amounts.items()}


def _maturities(fields: Fields, column: int) -> Floats:
    """Read maturities. Few commands use them, so what would refuse them is only a warning."""
    try:
        years = read_maturity(fields, column)
    except InputError as error:
        fields.warnings.append(str(error))
        raise
    fields.warnings += unit_warnings(years, fields.notes)
    return years


def _unit_of(fields: Fields, column: int) -> str:
    if column not in fields.read_in:
        return ""
    return str(fields.read_in[column]) or ("money" if fields.used[column] in MONEY else "fractions")
