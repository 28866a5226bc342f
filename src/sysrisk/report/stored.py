"""Load results back from JSON."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysrisk._notes import Note
from sysrisk._results import Column, Listing, ResultTable, Tabular
from sysrisk._results.digest import ALGORITHM, DIGEST, MISFITS, changes, is_sealed
from sysrisk._results.quantities import Detail, Quantity, Text
from sysrisk._types import FilePath
from sysrisk.attribution.results import END_FIELDS, ShapleyValues
from sysrisk.engines.results import MEASURES, Parts, TailCurve, TailRisk
from sysrisk.errors import warn
from sysrisk.estimation.allocation import Allocation
from sysrisk.io.formats.own import content_of, newer, unusable
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.system import RANGES
from sysrisk.report.json_text import FORMAT_VERSION

STAMP = {"format_version", "sysrisk_version", "provenance", ALGORITHM, DIGEST}
STAMP |= {"kind", "title", "headline", "heading"}
SHOWN_COLUMNS = 7  # as many as fit across a terminal
COUNTS = ("scenarios", "orderings", "seed")  # whole, even if a tool wrote 0 as 0.0
#: Where the rows may be. An explanation has `banks`, and "dates" among its totals.
ROWS_KEYS = ("banks", "rows", "coefficients", "dates", "years")
#: The columns that name rows. They come first, even from a file whose keys were sorted.
NAMING = ("date", "name", "header", "predictor", "regime", "year")


@dataclass(frozen=True, eq=False, repr=False)
class StoredResult(Tabular):
    """A loaded result. Each total and each column of its JSON is an attribute.

    Attributes
    ----------
    kind, caption, facts
        The class of the result that was saved, its title, and its headline.
    figures, cells : dict
        Its totals, and its columns.

    Examples
    --------
    >>> save_results(economic_capital(tail_risk(System([60, 40], 0.01))), "capital.json")
    >>> load_results("capital.json").kind
    'EconomicCapital'
    """

    kind: str
    caption: str
    facts: dict[str, str]
    figures: dict[str, Any]
    cells: dict[str, Column]
    _rows_key: str = "banks"
    _heading: str = ""
    _knows_money = False

    def __getattr__(self, name: str) -> Any:
        for table in map(vars(self).get, ("figures", "cells")):
            if table and (key := "name" if name == "names" else name) in table:
                return table[key]
        raise AttributeError(name)

    def title(self) -> str:
        return self.caption

    def key_figures(self) -> list[Quantity]:
        totals = [Detail(key, "", value) for key, value in self.figures.items()]
        facts = (Text("", self._label(key), text, was=key) for key, text in self.facts.items())
        return [*totals, *facts]

    def _label(self, key: str) -> str:
        """Return a key of the headline, which is in the words for banks, in the subject's."""
        words = self.words
        return words.rows.title() if key == "Banks" else key.replace("failures", words.events)

    def table(self) -> ResultTable:
        shown = [key for key in self.cells if not key.endswith("_se")][:SHOWN_COLUMNS]
        columns = Listing("", self.cells).table().columns
        return ResultTable(*(x if x.key in shown else replace(x, label="") for x in columns))


def load_results(path: FilePath) -> Any:
    """Read what `save_results` or ``--format json`` wrote: one result, or a tuple of several.

    A `TailRisk` or `ShapleyValues` comes back as itself, and any other as a `StoredResult`. The
    file has no covariances, so sums and differences get the sum of the errors, an upper bound.
    If the file no longer matches its digest, a `ChangedFileWarning` says so, and so do the results.

    Parameters
    ----------
    path : path
        A JSON file of any earlier release.

    Returns
    -------
    result, or tuple of results

    Examples
    --------
    >>> save_results(tail_risk(System([60, 40], 0.01)), "risk.json")
    >>> load_results("risk.json").var
    60.0
    """
    document, results = read_document(path)
    return results if "results" in document else results[0]


def read_document(path: FilePath) -> tuple[dict[str, Any], tuple[Tabular, ...]]:
    """Return a file's JSON and the results in it, and warn if it was changed."""
    content = content_of(path)
    try:
        document = json.loads(content)
        if not (refusal := newer(path, document, FORMAT_VERSION)):
            changed = changes(document, path)
            results = tuple(map(_result, document.get("results") or [document]))
            if changed or not is_sealed(document):
                for result in results:  # a value of the wrong type fails here, not in later use
                    result.summary(), result.to_dict()
    except MISFITS as error:
        refusal = unusable(path, "sysrisk result", error)
    if refusal:
        raise refusal
    warn(changed)
    return document, tuple(result.with_warnings(*map(str, changed)) for result in results)


def rows_key_of(entry: dict[str, Any]) -> str:
    """Return the key of a stored result's rows."""
    return next((key for key in ROWS_KEYS if isinstance(entry.get(key), list)), "banks")


def _column(cells: list[Any]) -> Column:
    if any(isinstance(cell, str) for cell in cells):
        return tuple(cells)
    array = np.array(cells, dtype=float if None in cells else None)
    array.flags.writeable = False
    return array


def _result(entry: dict[str, Any]) -> Tabular:
    rows = entry[rows_key := rows_key_of(entry)]
    keys = list(rows[0])
    if keys == sorted(keys):
        keys.sort(key=lambda key: key not in NAMING)
    cells = {key: _column([row[key] for row in rows]) for key in keys}
    notes: dict[str, Any] = {key: tuple(entry[key]) for key in ("assumptions", "warnings")}
    if "input" in entry:  # the facts go back to where results keep them
        first, *others = notes["assumptions"]
        notes["assumptions"] = (Note(first, entry["input"]), *others)
    entry = entry | {key: int(entry[key]) for key in COUNTS if isinstance(entry.get(key), float)}
    if entry["kind"] == "TailRisk":
        return _tail_risk(entry, cells, notes)
    if entry["kind"] == "ShapleyValues":
        fields = {key: entry[key] for key in ("measure", "q", "orderings", "seed")}
        fields |= {key: cells[key] for key in END_FIELDS} | {"given": _given(cells)}
        allocation = _allocation(entry["total"], entry["total_se"], cells["value"], cells["se"])
        return ShapleyValues(
            names=tuple(cells["name"]), value_allocation=allocation, **fields, **notes
        )
    figures = {key: x for key, x in entry.items() if key not in (*STAMP, *notes, "input", rows_key)}
    shown = entry["kind"], entry["title"], entry["headline"]
    return StoredResult(*shown, figures, cells, rows_key, entry.get("heading", ""), **notes)


def _given(cells: dict[str, Column]) -> dict[str, Column]:
    return {key: cells[key] for key in cells if key in (*RANGES, "factor")}


def _allocation(total: Any, total_se: Any, values: Any, se: Any) -> Allocation:
    totals = np.array([total, total_se], dtype=float).tolist()
    errors = np.asarray(se, float)[None]
    return Allocation(totals[0], totals[1], np.asarray(values, float), errors, bounded=True)


def _tail_risk(entry: dict[str, Any], cells: dict[str, Any], notes: dict[str, Any]) -> TailRisk:
    keys = ("q", "method", "scenarios", "seed", "var_window", "discretisation_error")
    fields = {key: entry[key] for key in keys} | notes
    for key in MEASURES:
        columns = cells[f"{key}_contribution"], cells[f"{key}_contribution_se"]
        fields[f"{key}_allocation"] = _allocation(entry[key], entry[f"{key}_se"], *columns)
        if f"{key}_limit" in cells:
            parts = (cells[f"{key}_{part}"] for part in ("limit", "multi_factor", "granularity"))
            fields[f"{key}_parts"] = Parts(*parts)
    return TailRisk(
        names=cells["name"],
        factor=cells["factor"],
        ead=np.asarray(cells["ead"], float),  # a tool may have written 60.0 as 60
        expected_loss_contributions=np.asarray(cells["expected_loss"], float),
        asrf=cells.get("asrf"),
        given=_given(cells),
        segments={key: Grouping.of_text(cells[key]) for key in entry.get("segments", ())},
        grouped_by=tuple(entry.get("grouped_by", ())),
        tail_curve=TailCurve(**{key: np.array(x, float) for key, x in entry["tail_curve"].items()}),
        **fields,
    )
