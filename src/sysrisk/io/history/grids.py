"""Lay series from several files on one grid of dates × banks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.history.series import Series
from sysrisk.io.tables.kinds.money import in_one_unit
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.labelled import match_labels, unified
from sysrisk.model.fields import MONEY
from sysrisk.model.parts.gaps import first_dates


@dataclass
class Grids:
    """Dates × banks for each field, with NaN where nothing is known."""

    dates: Days
    names: list[str]
    values: dict[str, Floats]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, long: Sequence[Series], wide: Sequence[Series]) -> "Grids":
        """Join series by date and name, in one unit of money. Wide files overrule the long one."""
        converted, notes = _in_one_unit([*long, *wide])
        dates = np.unique(np.concatenate([series.days for series in converted]))
        # The banks take their order from the files that say when they are in the system.
        leading = sorted(
            converted, key=lambda series: series.field not in ("pd", "spread", "market_value")
        )
        names = list(dict.fromkeys(unified([name for x in leading for name in x.banks])))
        grids, position = cls(dates, names, {}, notes), {name: i for i, name in enumerate(names)}
        spelt = iter(match_labels((name for x in converted for name in x.banks), names))
        layers: tuple[dict[str, Floats], ...] = ({}, {})
        for index, series in enumerate(converted):
            layer = layers[index >= len(long)]
            if series.field not in layer:
                layer[series.field] = np.full((len(dates), len(names)), np.nan)
            banks = np.array([position[next(spelt)] for _ in series.banks])[series.bank]
            grids._place(layer[series.field], series, np.searchsorted(dates, series.days), banks)
        grids.values = layers[0] | layers[1]
        for key in layers[0].keys() & layers[1].keys():
            grids.values[key] = np.where(np.isnan(layers[1][key]), layers[0][key], layers[1][key])
            notes.append(f"where both give {key}, the wide file overrules the long one")
        return grids

    def _place(self, grid: Floats, series: Series, rows: Ints, banks: Ints) -> None:
        old = grid[rows, banks]
        clash = np.flatnonzero(~np.isnan(old + series.values) & (old != series.values))
        if len(clash):
            places = [f"{self.names[banks[i]]!r} on {self.dates[rows[i]]}" for i in clash[:1000]]
            raise InputError(
                f"{series.source} has another {series.field} than an earlier file for "
                f"{listing(places)}. Keep one of the two."
            )
        grid[rows, banks] = np.where(np.isnan(series.values), old, series.values)

    def blank(self) -> Floats:
        """Return a grid in which nothing is known."""
        return np.full((len(self.dates), len(self.names)), np.nan)

    def zeros_as_gaps(self, key: str, values: Floats) -> Flags:
        """Mark the zeros of a field, by which vendors show a failed bank, and warn of them."""
        zeros: Flags = values == 0
        if zeros.any():
            since = listing(first_dates(zeros, self.dates, self.names))
            self.notes.append(f"a {key} of 0 marks a bank that is not in the system: {since}")
            message = (
                f"The {key} is 0 for {since}. That is taken to mark a failed or unquoted bank, not "
                "a riskless one, so it is left out of the system at such dates."
            )
            warn([DataWarning(message)])
        return zeros

    def keep_banks(self, kept: Flags | list[bool]) -> None:
        """Leave out the other banks."""
        self.names = [name for name, stays in zip(self.names, kept, strict=True) if stays]
        self.values.update({key: grid[:, kept] for key, grid in self.values.items()})


def _in_one_unit(series: list[Series]) -> tuple[list[Series], list[str]]:
    # Amounts that are no fields come last.
    money = sorted((x for x in series if x.amount), key=lambda x: (*MONEY, x.field).index(x.field))
    values, notes = in_one_unit([x.amount for x in money if x.amount], "The panel")
    converted = dict(zip(map(id, money), values, strict=True))
    return [replace(x, values=converted.get(id(x), x.values)) for x in series], notes
