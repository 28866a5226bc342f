"""A system in a file of its own; docs/stored.md describes the format.

It is a zip of a JSON header and of NumPy arrays. Nothing in it is code, and loading checks it as
the constructors check any input.
"""

import json
import zipfile
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sysrisk._notes import Note, date_note, facts_of, stands_in, unit_note
from sysrisk._results import plain
from sysrisk._results.digest import MISFITS
from sysrisk._types import FilePath
from sysrisk._version import __version__
from sysrisk.io.cells.headers import Header
from sysrisk.io.formats.atomic import Inputs, writing
from sysrisk.io.formats.bundles import array_in, verified_entries
from sysrisk.io.formats.own import newer, unusable
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.units import Unit
from sysrisk.model.arguments.validation import instance
from sysrisk.model.fields import MONEY
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.parts.factors import ROUNDING, Factors
from sysrisk.model.parts.further import FurtherColumn, FurtherColumns
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.recovery import RandomLGD
from sysrisk.model.parts.terms import Terms
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System

SYSTEM_VERSION = 2  # 1 had no columns, and its unit and date among the assumptions alone
HEADER = "system.json"
#: The arrays of each kind of system, beside `ead`, `loading` and the factors.
ARRAYS = {
    "System": ("pd", "lgd"),
    "RatedSystem": ("rating", "transitions", "migration", "values"),
    "MultiYearSystem": ("lgd", "cumulative_pd", "losses"),
}
INDICES = ("sector", "mix_start", "mix_column", "rating", "labels_")
LGD_OPTIONS = ("systematic", "factor_correlation", "family", "cross")


def save_system(system: Portfolio, path: FilePath, *, inputs: Inputs = ()) -> None:
    """Write a system whole, so that a run can be repeated without its source files.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    path : str or path
        The commands take a file whose name ends in ``.sysrisk`` in place of a table.
    inputs : sequence of paths
        The files never to write over.

    Examples
    --------
    >>> save_system(System([60, 40], 0.05), "two.sysrisk")
    >>> load_system("two.sysrisk")
    <System: 2 banks, 1 factors>
    """
    instance("system", system, System, RatedSystem, MultiYearSystem)
    kind, factors = type(system).__name__, system.factors
    arrays = {key: getattr(system, key) for key in ("ead", "loading", *ARRAYS[kind])}
    arrays |= {key: getattr(factors, key) for key in ("correlation", "root", "sector")}
    arrays |= {f"mix_{key}": getattr(factors.mix, key) for key in ("start", "column", "value")}
    groupings = system.groupings()
    arrays |= {f"labels_{place}": each.index for place, each in enumerate(groupings.values())}
    arrays |= {f"column_{key}": values for key, values in system.columns.items()}
    further = {key: system.columns.record(key) for key in system.columns}
    header = {
        "format_version": SYSTEM_VERSION,
        "sysrisk_version": __version__,
        "kind": kind,
        "names": system.names,
        "factor_names": factors.names,
        "labels": {key: each.labels for key, each in groupings.items()},
        "ratings": getattr(system, "ratings", None),
        "dof": system.dof,
        "unit": system.unit and asdict(system.unit),
        "date": system.date,
        "subject": system.subject,
        "columns": {
            key: {"notes": list(map(_record, column.notes)), "problem": column.problem}
            for key, column in further.items()
        },
        "assumptions": list(map(_record, system.assumptions)),
    }
    if system.recovery:
        header["random_lgd"] = plain(
            {key: getattr(system.recovery.model, key) for key in LGD_OPTIONS}
        )
        arrays["sensitivity"] = system.recovery.sensitivity
    if isinstance(system, MultiYearSystem) and system.terms:
        header["terms"] = plain(asdict(system.terms))
    if system.asset_loss_rate is not None:
        arrays["asset_loss_rate"] = system.asset_loss_rate
    with writing(path, inputs) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        # Entries carry no time of day, so that one system always gives one file.
        archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header), zipfile.ZIP_DEFLATED)
        for key, values in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(values), allow_pickle=False)


def _record(note: str) -> dict[str, Any]:
    if not isinstance(note, Note):
        return {"text": note}
    facts = {key: asdict(x) if isinstance(x, Unit) else plain(x) for key, x in note.facts.items()}
    return {"text": str(note), "facts": facts, "subject": note.subject, "stands_in": note.stands_in}


def _note(record: dict[str, Any]) -> str:
    facts = record.get("facts", {})
    facts |= {"unit": Unit(**facts["unit"])} if isinstance(facts.get("unit"), dict) else {}
    note = Note(record["text"], facts, subject=record.get("subject", ""))
    note.stands_in = bool(record.get("stands_in"))
    return note


def load_system(path: FilePath) -> System | RatedSystem | MultiYearSystem:
    """Read what `save_system` or ``sysrisk save`` wrote.

    Parameters
    ----------
    path : str or path
        A file of any earlier release. One that is damaged is refused.

    Returns
    -------
    System, RatedSystem or MultiYearSystem

    Examples
    --------
    >>> save_system(System([60, 40], 0.05), "two.sysrisk")
    >>> load_system("two.sysrisk").ead.tolist()
    [60.0, 40.0]
    """
    entries = verified_entries(path, "saved system")
    try:
        header = json.loads(entries[HEADER])
        if not (refusal := newer(path, header, SYSTEM_VERSION)):
            names = [name for name in entries if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): array_in(entries.pop(name)) for name in names}
            _check_kinds(arrays)
            with np.errstate(over="ignore", invalid="ignore"):  # the checks refuse what comes of it
                return _system(header, arrays)
    except MISFITS as error:
        refusal = unusable(path, "saved system", error)
    raise refusal


def _check_kinds(arrays: dict[str, Any]) -> None:
    """Refuse text for numbers, and fractions for indices. Further fields have their own check."""
    for key, values in arrays.items():
        kinds = "iu" if key.startswith(INDICES) else "fiu"
        if not key.startswith("column_") and values.dtype.kind not in kinds:
            raise ValueError(f"{key} holds values of the type {values.dtype}")


def _system(
    header: dict[str, Any], arrays: dict[str, Any]
) -> System | RatedSystem | MultiYearSystem:
    names, factor_names, kind = header["names"], tuple(header["factor_names"]), header["kind"]
    of_kind = {key: arrays[key] for key in ARRAYS[kind]}
    labels = {
        key: list(Grouping(tuple(each), arrays[f"labels_{place}"]))
        for place, (key, each) in enumerate(header["labels"].items())
    }
    mix = Weights(arrays["mix_start"], arrays["mix_column"], arrays["mix_value"], len(factor_names))
    factors = Factors(factor_names, arrays["correlation"], arrays["sector"], mix, arrays["root"])
    shared = {"names": names, "obligor": labels.pop("obligor", None), "dof": header["dof"]}
    shared |= {"segments": labels, "loading": arrays["loading"], "subject": header.get("subject")}
    columns = {
        key: FurtherColumn(arrays[f"column_{key}"], tuple(map(_note, x["notes"])), x["problem"])
        for key, x in header.get("columns", {}).items()
    }
    shared["columns"] = FurtherColumns.checked(FurtherColumns(columns), names)
    system: System | RatedSystem | MultiYearSystem
    if kind == "RatedSystem":
        ratings = [header["ratings"][row] for row in of_kind["rating"].tolist()]
        given = arrays["ead"], ratings, of_kind["transitions"], of_kind["values"]
        rated = RatedSystem(*given, ratings=header["ratings"], **shared)
        system = rated.on_factors(factors).migrating(of_kind["migration"])
    else:
        pd = of_kind["cumulative_pd"][:, -1] if kind == "MultiYearSystem" else of_kind["pd"]
        system = System(arrays["ead"], pd, of_kind["lgd"], **shared).on_factors(factors)
        if options := header.get("random_lgd"):
            options["cross"] = _settled(options, factors)
            system = system.replace(lgd=RandomLGD(of_kind["lgd"], arrays["sensitivity"], **options))
        if kind == "MultiYearSystem":
            terms = Terms.stored(header["terms"]) if "terms" in header else None
            periods = of_kind["cumulative_pd"], of_kind["losses"]
            system = MultiYearSystem.of_periods(system, *periods, terms)
    unit = Unit(**header["unit"]) if header.get("unit") else None
    notes = tuple(map(_note, header["assumptions"]))
    stated = [unit_note(unit)] if unit else []
    stated += [date_note(header["date"])] if header.get("date") else []
    lacking = [note for note in stated if note.facts.keys() - facts_of(notes)]
    return system.with_assumptions([*notes, *lacking]).with_asset_loss_rate(
        arrays.get("asset_loss_rate")
    )


def table_of(system: Portfolio, source: str) -> Table:
    """Return a system as a table, for the readers that build something else from its fields."""
    factors, given = system.factors, system.inputs()
    cells: dict[str, Any] = {"name": system.names, **system.groupings(), **system.columns}
    cells |= {key: given[key] for key in ("ead", "pd")}
    cells |= {x: given[x] for x in ("lgd", "loading") if not stands_in(system.assumptions, x)}
    if (np.diff(factors.mix.start) > 1).any() or (factors.mix.value < 0).any():
        weights = factors.mix.take(factors.sector).dense().T
        cells |= {f"weight_{name}": x for name, x in zip(factors.names, weights, strict=True)}
    elif len(factors.names) > 1:
        cells["factor"] = factors.main_factor
    unit = system.unit or Unit()
    headers = [replace(Header.of(x), unit=unit) if x in MONEY else Header.of(x) for x in cells]
    columns = [
        [x if x == x else "" for x in np.array(list(each)).tolist()] for each in cells.values()
    ]
    # The notes with a subject are about the model's inputs, which another reader derives anew.
    notes = [x for x in system.assumptions if not getattr(x, "subject", "")]
    meanings = {
        x: "; ".join(said) for x in system.columns if (said := system.columns.record(x).notes)
    }
    return Table(
        source, headers, columns, range(1, len(system) + 1), notes=notes, meanings=meanings
    )


def _settled(options: dict[str, Any], factors: Factors) -> str:
    """Return the form that "auto" took, of which the saved assumptions tell already."""
    fits = abs(options["factor_correlation"]) <= factors.room + ROUNDING
    return "proportional" if options["cross"] == "auto" and not fits else str(options["cross"])
