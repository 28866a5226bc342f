"""What a notebook shows of an input: its totals, and a few rows however many it has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results import ResultTable, Tabular
from sysrisk._results.quantities import Count, Money, Number, Quantity, Share, Text
from sysrisk._types import Floats

if TYPE_CHECKING:
    from sysrisk.model.panel import Panel
    from sysrisk.model.portfolio import Portfolio
    from sysrisk.model.sheets import BalanceSheets

SHOWN_ROWS = 10
SHEET_LABELS = {"total_assets": "Total assets", "capital": "Capital", "rwa": "RWA"}
SHEET_LABELS |= {f"interbank_{side}": f"Interbank {side}" for side in ("assets", "liabilities")}


@dataclass(frozen=True, eq=False, repr=False)
class Overview(Tabular):
    """An input in the form of a result, whose view in notebooks it thus has."""

    caption: str
    figures: list[Quantity]
    rows: list[Quantity]

    def title(self) -> str:
        return self.caption

    def key_figures(self) -> list[Quantity]:
        return self.figures

    def table(self) -> ResultTable:
        return ResultTable(*self.rows)


def _largest(sizes: Floats) -> list[int]:
    """Return the places of the rows to show, without sorting all."""
    top = np.sort(np.argpartition(-sizes, min(SHOWN_ROWS, len(sizes)) - 1)[:SHOWN_ROWS])
    return list(top[np.argsort(-sizes[top], kind="stable")].tolist())


def _caption(shown: object, rows: int, which: str) -> str:
    return repr(shown).strip("<>") + (f"; the {SHOWN_ROWS} {which}" if rows > SHOWN_ROWS else "")


def _mean(values: Floats, ead: Floats) -> Floats:
    """Return the mean by exposure along the last axis; NaN marks a bank that is absent."""
    total = np.nansum(ead, axis=-1)
    return np.asarray(np.nansum(values * ead, axis=-1) / np.where(total, total, np.nan))


def of_system(system: Portfolio, pd: Floats, lgd: Floats) -> Overview:
    """Return the overview of a system with these PDs and LGDs."""
    rows, ead, amount = _largest(system.ead), system.ead, system.words.amount
    further = {"Segments": system.segments, "Further columns": system.columns}
    figures: list[Quantity] = [
        Money("", amount.capitalize(), ead.sum()),
        Share("", f"Mean PD, by {amount}", float(_mean(pd, ead)), style=".3%"),
        Share("", f"Mean LGD, by {amount}", float(_mean(lgd, ead))),
        Text("", "Model", system.extension),
        *(Text("", label, ", ".join(keys) or None) for label, keys in further.items()),
    ]
    obligors = system.obligors and [system.obligors.labels[i] for i in system.obligors.index[rows]]
    columns: list[Quantity] = [
        Text("", "Name", [system.names[row] for row in rows]),
        Text("", "Obligor", obligors or None),
        Money("", amount.capitalize(), ead[rows]),
        Share("", "PD", pd[rows], style=".3%"),
        Share("", "LGD", lgd[rows]),
        Number("", "Loading", system.loading[rows], style=".2f"),
    ]
    caption = _caption(system, len(system), "largest")
    return Overview(caption, figures, columns, assumptions=system.assumptions)


def of_sheets(sheets: BalanceSheets) -> Overview:
    """Return the overview of balance sheets."""
    rows = _largest(sheets.total_assets)
    amounts = {label: getattr(sheets, key) for key, label in SHEET_LABELS.items()}
    figures: list[Quantity] = [Money("", label, x.sum()) for label, x in amounts.items()]
    columns: list[Quantity] = [Text("", "Name", [sheets.given_names[i] for i in sheets.kept[rows]])]
    columns += [Money("", label, x[rows]) for label, x in amounts.items()]
    caption = _caption(sheets, len(sheets), "largest")
    return Overview(caption, figures, columns, assumptions=sheets.assumptions)


def of_panel(panel: Panel) -> Overview:
    """Return the overview of a panel, with a row for each of its latest dates."""
    latest, words = slice(None, -SHOWN_ROWS - 1, -1), panel.template.words
    ead, pd = panel.ead[latest], panel.pd[latest]
    figures: list[Quantity] = [Text("", "Dates", f"{panel.dates[0]} to {panel.dates[-1]}")]
    columns: list[Quantity] = [
        Text("", "Date", panel.dates[latest]),
        Count("", words.rows.capitalize(), np.count_nonzero(~np.isnan(pd), axis=1)),
        Money("", words.amount.capitalize(), np.nansum(ead, axis=1)),
        Share("", f"Mean PD, by {words.amount}", _mean(pd, ead), style=".3%"),
    ]
    caption = _caption(panel, len(panel.dates), "latest dates")
    return Overview(caption, figures, columns, assumptions=panel.template.assumptions)
