"""Propose a mapping from a table's headers and a sample of its cells."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.pds.derivation import PD_SOURCES
from sysrisk.io.cells.headers import stand_in_keys
from sysrisk.io.cells.likeness import LIKELY, POSSIBLE, Likeness, likeness, terms_of
from sysrisk.io.mapping.sampling import FEW_LABELS, ColumnSample
from sysrisk.io.mapping.stored import TapeMapping
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.labelled import code
from sysrisk.model.arguments.phrases import CURRENCIES
from sysrisk.model.fields import BANK_FIELDS, MONEY
from sysrisk.model.parts.grades.agencies import grade

PROPOSED = (*BANK_FIELDS, "currency")
UNDRAWN = {"undrawn", "limit"}
SIZES = {"ead", "drawn", "total_assets"}
RIVALS = 3  # shown for a field


class Guess(NamedTuple):
    """A column's field and unit, with reasons. One that `is_new` is not read without a mapping."""

    field: str
    header: str
    reason: str
    is_new: bool = True
    unit: str = ""
    unit_reason: str = ""
    rivals: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class MappingProposal:
    """A mapping, with what a reader needs to judge and to complete it.

    Attributes
    ----------
    missing, optional : tuple of str
        What no run can do without, and what a default would stand in for.
    grades : tuple of str
        The tape's own grades, if they lack PDs.
    segments, unused : tuple of str
        The headers of the other columns: those with few labels, and the rest.
    """

    mapping: TapeMapping = TapeMapping()  # noqa: RUF009
    guesses: tuple[Guess, ...] = ()
    missing: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    grades: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    @property
    def is_news(self) -> bool:
        """Whether it would change how the table is read."""
        return any(guess.is_new for guess in self.guesses)


def propose(table: Table, given: TapeMapping) -> MappingProposal:
    """Complete a mapping, which may be empty. Nothing that it has is changed."""
    samples = [ColumnSample.of(table, column) for column in range(len(table.headers))]
    known, ignored = _recognised(table, given, samples)
    places = {field: column for field, (column, _) in known.items()}
    guesses = {x: Guess(x, table.headers[i].text, why, False) for x, (i, why) in known.items()}
    free = [
        column
        for column, header in enumerate(table.headers)
        if column not in places.values() and header.text and header.text not in given.ignore
    ]
    sought = [field for field in PROPOSED if field not in {*places, *given.constants}]
    candidates = _candidates(samples, free, sought)
    for score, reason, field, column in candidates:
        has_size = not SIZES.isdisjoint(places)
        if field in places or column in places.values():
            continue
        if field in MONEY and has_size and score < LIKELY:
            continue  # a mere hint is worth showing only for the amount that no run can lack
        places[field], guesses[field] = column, Guess(field, table.headers[column].text, reason)
    for field, guess in guesses.items():
        others = (i for _, _, x, i in candidates if x == field and i not in places.values())
        unit, why = samples[places[field]].unit(field) or ("", "")
        if field in given.units:
            unit, why = given.units[field], "as given"
        guesses[field] = guess._replace(
            unit=unit,
            unit_reason=why,
            rivals=tuple(table.headers[column].text for column in others)[:RIVALS],
            is_new=guess.is_new or (unit in ("%", "bp") and field not in given.units),
        )
    if "drawn" in guesses and guesses["drawn"].is_new:
        if "ead" in places:  # the exposure is given, so its parts add nothing
            del guesses["drawn"], places["drawn"]
        elif UNDRAWN.isdisjoint(places):
            guesses["ead"] = guesses.pop("drawn")._replace(field="ead")
            places["ead"] = places.pop("drawn")
    ordered = [guesses[field] for field in PROPOSED if field in guesses]
    rest = [sample for column, sample in enumerate(samples) if column not in places.values()]
    mapping = replace(
        given,
        columns=given.columns | {x.field: x.header for x in ordered},
        units=given.units | {x.field: x.unit for x in ordered if x.unit},
        ignore=(*given.ignore, *(x for x in ignored if x not in given.ignore)),
    )
    segments = [x.header.text for x in rest if _is_segment(x)]
    unused = [x.header.text for x in rest if x.header.text and x.header.text not in segments]
    proposal = MappingProposal(
        mapping, tuple(ordered), segments=tuple(segments), unused=tuple(unused)
    )
    return _with_gaps(proposal, table, places, samples)


def _recognised(
    table: Table, given: TapeMapping, samples: list[ColumnSample]
) -> tuple[dict[str, tuple[int, str]], list[str]]:
    """Return the columns that are read as they are; and the headers that would mislead."""
    finder, known, misleading = ColumnFinder(table), {}, []
    for field, header in given.columns.items():
        with suppress(InputError):  # it is in a second file
            finder.chosen[field] = finder.by_header(header)
            known[field] = finder.chosen[field], "as given"
    for field in (x for x in PROPOSED if x not in {*known, *given.constants}):
        with suppress(InputError):  # several columns could be it, and the best will be guessed
            column = finder.find(field)
            if column is None or not (header := table.headers[column].text):
                continue
            if header in given.ignore or column in (place for place, _ in known.values()):
                continue
            if field in ("date", "currency") or samples[column].evidence(field) or field in SIZES:
                known[field] = column, "a known header"
            else:
                misleading.append(header)
    return known, misleading


def _candidates(
    samples: list[ColumnSample], free: list[int], sought: list[str]
) -> list[tuple[float, str, str, int]]:
    """Return the score, reason, field and column of each pairing, the best first."""
    pairings = []
    for column in free:
        sample = samples[column]
        dates_rows = sample.header.key in stand_in_keys("date") and len(set(sample.cells)) == 1
        for field in (x for x in sought if x != "maturity" or not dates_rows):
            score, reason = max(likeness(sample.header, field), _by_cells(sample, field))
            if score >= POSSIBLE and (evidence := sample.evidence(field)):
                is_repeated_name = field == "name" and not sample.is_unique
                if not is_repeated_name or score >= LIKELY:
                    pairings.append((score, f"{reason}; {evidence}", field, column))
    return sorted(pairings, key=lambda pairing: -pairing[0])


def _by_cells(sample: ColumnSample, field: str) -> Likeness:
    """Rate a column whose cells tell its field, whatever its header."""
    if field == "currency" and sample.labels <= set(CURRENCIES.values()):
        return Likeness(POSSIBLE, "the cells are currencies")
    if field == "rating" and "BBB" in sample.labels and None not in map(grade, sample.labels):
        return Likeness(POSSIBLE, "the cells are agencies' grades")
    is_other_date = not terms_of(sample.header.text).isdisjoint(("original", "maturity", "default"))
    if field == "date" and len(sample.cells) > 2 and not (is_other_date or sample.values):
        return Likeness(POSSIBLE, "only its cells suggest it")
    return Likeness()


def _is_segment(sample: ColumnSample) -> bool:
    is_few = 1 < len(sample.labels) <= FEW_LABELS and not sample.is_unique
    return is_few and bool(sample.header.text) and not (sample.values or sample.has_dates)


def _with_gaps(
    proposal: MappingProposal, table: Table, places: dict[str, int], samples: list[ColumnSample]
) -> MappingProposal:
    """Add all that the mapping lacks."""
    mapping = proposal.mapping
    have, missing, grades = {*mapping.columns, *mapping.constants}, [], []
    if SIZES.isdisjoint(have):
        missing.append("ead: name the column of exposures under [columns]")
    sources = [name for name, fields in PD_SOURCES.items() if fields[-1] in have]
    if not sources:
        missing.append(
            "pd: name a column of PDs under [columns], or one of grades as rating; or give one pd "
            "under [constants]"
        )
    elif sources[0] == "rating" and "rating" in places:
        labels = sorted(set(map(code, set(table.columns[places["rating"]]))) - {""})
        if mapping.grades or None in map(grade, labels):
            grades = [label for label in labels if label not in mapping.grades]
        if grades:
            missing.append(f"pd: give that of each grade under [grades], for {listing(grades)}")
    if "maturity" in places and samples[places["maturity"]].has_dates and "date" not in have:
        missing.append("date: give the day from which the maturities count, under [constants]")
    optional = []
    if "lgd" not in have:
        optional.append("lgd: all is lost in a default, unless a column or a constant gives it")
    if "obligor" not in have and "total_assets" not in have:
        optional.append("obligor: each row defaults by itself, unless a column names the borrower")
    return replace(proposal, missing=tuple(missing), optional=tuple(optional), grades=tuple(grades))
