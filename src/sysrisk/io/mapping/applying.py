"""Read a table as its mapping says. Where an option says otherwise, the option wins."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import FilePath, Source
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.pds.derivation import Derivation
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import Header, squeeze
from sysrisk.io.mapping.stored import TapeMapping, load_mapping, nearest
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.table import FileOptions, Table
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.arguments.validation import instance
from sysrisk.model.fields import BANK_FIELDS, FIELDS, FieldKind, present_name

OF_AMOUNTS = ("currency", "unit")  # these columns are found by their headers alone


def with_options(mapping: TapeMapping, reading: Reading) -> tuple[TapeMapping, list[str]]:
    """Return the mapping with the options in it, and a note on each entry that they overrule."""
    stated = asdict(reading.options) if isinstance(reading.options, FileOptions) else {}
    given: dict[str, dict[str, Any]] = {
        "file": {key: value for key, value in stated.items() if value is not None},
        "columns": {present_name(key): x for key, x in (reading.columns or {}).items()},
        "units": {present_name(key): x for key, x in (reading.units or {}).items()},
        "constants": {},
    }
    if "date" in mapping.constants and reading.date not in (None, "last"):
        given["constants"]["date"] = str(reading.date)
    overruled = [
        f"{key} = {getattr(mapping, section)[key]} under [{section}]"
        for section, entries in given.items()
        for key, value in entries.items()
        if str(getattr(mapping, section).get(key, value)) != str(value)
    ]
    merged = {section: getattr(mapping, section) | entries for section, entries in given.items()}
    for key in given["columns"]:
        if key in merged["constants"]:
            overruled.append(f"{key} = {merged['constants'].pop(key)} under [constants]")
        # A renamed column keeps the mapping's unit, unless its header states one.
        is_moved = squeeze(str(given["columns"][key])) != squeeze(mapping.columns.get(key, ""))
        has_unit = Header.of(given["columns"][key]).unit.exponent is not None
        if is_moved and has_unit and key in mapping.units and key not in given["units"]:
            overruled.append(f"{key} = {merged['units'].pop(key)} under [units]")
    chosen = {squeeze(mapping.columns.get(key, key)) for key in reading.where or {}}
    for section in ("keep", "drop"):
        filters = getattr(mapping, section)
        gone = [key for key in filters if squeeze(mapping.columns.get(key, key)) in chosen]
        merged[section] = {key: values for key, values in filters.items() if key not in gone}
        overruled += [f"{key} under [{section}]" for key in gone]
    notes = [f"an option overrules {entry} in {mapping.name}" for entry in overruled]
    return replace(mapping, **merged), notes


def loaded(reading: Reading) -> Reading:
    """Return the options with their mapping read, so that its file is opened once."""
    if reading.mapping is None:
        return reading
    return replace(reading, mapping=load_mapping(reading.mapping))


def for_opening(reading: Reading) -> Reading:
    """Return the options by which the file is opened, and its header row found."""
    if reading.mapping is None:
        return reading
    instance("options", reading.options or FileOptions(), FileOptions)
    mapping = with_options(load_mapping(reading.mapping), reading)[0]
    return replace(reading, columns=mapping.columns, options=FileOptions(**mapping.file))


def mapped(
    table: Table, reading: Reading, known: Collection[str] = BANK_FIELDS
) -> tuple[Table, Reading]:
    """Return the rows that count, with the constants; and the options on the `known` fields."""
    if reading.mapping is None:
        return table, reading
    stored = load_mapping(reading.mapping)
    mapping, overruled = with_options(stored, reading)
    given = {present_name(key) for key in (*(reading.columns or {}), *(reading.units or {}))}
    wanted = {*known, *OF_AMOUNTS}
    columns = {key: x for key, x in stored.columns.items() if key in wanted}
    columns = {key: x for key, x in columns.items() if mapping.columns[key] == x}
    places = _places(table, mapping, columns)
    headers = list(table.headers)
    for index, header in enumerate(headers):
        is_rival = header.field in OF_AMOUNTS and header.field in {*columns, *mapping.constants}
        if is_rival or squeeze(header.text) in map(squeeze, mapping.ignore):
            headers[index] = replace(header, words=())
    for key, text in columns.items():
        is_named = key in OF_AMOUNTS or FIELDS[key].kind is FieldKind.ID  # for joins, too
        header = table.headers[places[text]]
        headers[places[text]] = replace(header, words=(key,)) if is_named else header
    said = [f"{key} is {table.headers[places[text]].text!r}" for key, text in columns.items()]
    used = f"{table.source} is read by {mapping.name}" + (f": {', '.join(said)}" if said else "")
    table = _filtered(replace(table, headers=headers).noting(used, *overruled), mapping, places)
    columns = dict(mapping.columns)
    for key, value in mapping.constants.items():
        if key in wanted:
            table = _with_constant(table, key, value, mapping.name)
            columns[key] = table.headers[-1].text
    table = replace(table, mapped=frozenset({*columns, *mapping.units} - given))
    rest = replace(reading, columns=columns, units=mapping.units, mapping=mapping)
    return table, rest.on_fields(lambda key: key in known or key in given)


def read_mapped(
    source: Source,
    known: Collection[str],
    columns: Mapping[str, str] | None,
    units: Mapping[str, str] | None,
    options: FileOptions | None,
    mapping: FilePath | Mapping[str, Any] | None,
) -> tuple[Table, Reading]:
    """Open a table that is not one of banks. Entries on fields that it cannot have are passed."""
    reading = loaded(Reading(columns, units, options=options, mapping=mapping))
    opening = for_opening(reading)
    return mapped(Table.read(source, opening.options, opening.columns), reading, known)


def _places(table: Table, mapping: TapeMapping, columns: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each header that the mapping names; raise for all that are gone."""
    finder, places, gone = ColumnFinder(table), dict[str, int](), dict[str, str]()
    filters = {x: f"[{key}]" for key in ("keep", "drop") for x in getattr(mapping, key)}
    texts = [header.text for header in table.headers]
    for text, use in (filters | {header: key for key, header in columns.items()}).items():
        header = mapping.columns.get(text, text) if text in filters else text
        try:
            places[text] = finder.by_header(header)
        except InputError:
            if texts.count(header) > 1:
                raise
            gone[header] = use
    if not gone:
        return places
    free = [text for index, text in enumerate(texts) if index not in places.values()]
    lines = [
        f"  {text!r}, for {use}" + (f"; the nearest is {near!r}" if near else "")
        for text, use in gone.items()
        for near in [nearest(text, free, cutoff=0.4)]
    ]
    raise InputError(
        f"{table.source} lacks {counted(len(gone), 'column')} of {mapping.name}:\n"
        + "\n".join(lines)
        + f"\nIts other columns: {listing(list(map(repr, free))) or 'none'}. Correct the mapping, "
        "or pass --column FIELD=HEADER for this run.",
        code="missing-column",
    )


def _filtered(table: Table, mapping: TapeMapping, places: Mapping[str, int]) -> Table:
    """Apply [keep] and [drop]. A value may be absent, as next month's tape need not have it."""
    if not (mapping.keep or mapping.drop):
        return table
    kept, notes, warnings = np.ones(len(table.rows), bool), [], list(table.warnings)
    for section in ("keep", "drop"):
        for key, values in getattr(mapping, section).items():
            cells = list(map(code, table.columns[places[key]]))
            wanted, present = list(map(code, values)), sorted(set(cells))
            spelt = dict(zip(present, match_labels(present, wanted), strict=True))
            matches = np.array([spelt[cell] in wanted for cell in cells])
            stays = matches if section == "keep" else ~matches
            rule = f"{key} is {'not ' if section == 'keep' else ''}{' or '.join(map(repr, wanted))}"
            count = counted(int((kept & ~stays).sum()), "row")
            notes.append(f"{mapping.name} leaves out {count} whose {rule}")
            kept &= stays
            if not kept.any():
                raise InputError(
                    f"No row of {table.source} is left by [{section}] in {mapping.name}. Its {key} "
                    f"is {listing(list(map(repr, present)))}; correct the filter."
                )
            others = [cell for cell in present if spelt[cell] not in wanted]
            warnings += [
                f"No row of {table.source} has the {key} {value!r}, which is under [{section}] in "
                f"{mapping.name}. If {near!r} is meant, correct it."
                for value in wanted
                if value not in spelt.values() and (near := nearest(value, others, cutoff=0.8))
            ]
    return replace(table.where(kept.tolist()), warnings=warnings).noting(*notes)


def _with_constant(table: Table, key: str, value: object, name: str) -> Table:
    cell = value.isoformat() if isinstance(value, date) else value
    header = replace(Header.of(key), text=f"{key} (constant)")
    hidden = [
        f"The column {each.text!r} of {table.source} is not used, since {name} has a constant "
        f"{key}. Remove that, or list the column under ignore."
        for each in table.headers
        if each.field == key
    ]
    return replace(
        table,
        headers=[*table.headers, header],
        columns=[*table.columns, [cell] * len(table.rows)],
        warnings=[*table.warnings, *hidden],
    ).noting(f"{key} is {cell} in all rows, by {name}")


def with_grades(derivation: Derivation, reading: Reading, notes: list[str]) -> Derivation:
    """Give a derivation the mapping's grades, and add to the `notes` what the options overrule."""
    mapping = load_mapping(reading.mapping)
    stated = {*mapping.columns, *mapping.constants}
    overruled = sorted(stated & {"lgd", "loading"} - {*derivation.from_file})
    has_other_pds = derivation.calibrated or derivation.pd_from not in (None, "rating")
    if mapping.grades and (has_other_pds or derivation.pd_scale is not None):
        overruled.append("[grades]")
    elif mapping.grades:
        derivation = replace(derivation, pd_scale=mapping.grades)
        notes.append(f"the grades' PDs are those in {mapping.name}")
    notes += [f"an option overrules {entry} in {mapping.name}" for entry in overruled]
    return derivation
