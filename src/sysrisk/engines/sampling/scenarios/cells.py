"""Scores of a model with tables: by column while they are summed, and by bank at the end.

The columns are the drawn banks, the pooled ones that are in no table, and the tables' cells. Every
step from scores to contributions and their errors is linear, so it can work on the columns, of
which a large book has far fewer than it has banks.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.model import Model
from sysrisk.engines.sampling.scenarios.tables import TableError, Tables, hand_back
from sysrisk.estimation.allocation import Allocation, Deferred
from sysrisk.estimation.measures import Giants


@dataclass(frozen=True)
class Cells:
    """The columns of a model. Those before the cells are the system's banks at `places`."""

    model: Model
    tables: Tables
    places: Ints

    @classmethod
    def of(cls, model: Model) -> "Cells | None":
        """Return them, if the model has tables."""
        if model.tables is None or model.pool is None:
            return None
        places = np.append(model.drawn.place, model.pool.place[: model.tables.direct])
        return cls(model, model.tables, places)

    def __len__(self) -> int:
        return len(self.places) + self.tables.cells.size

    def add(self, scores: Floats, priced: Singles, scale: float) -> None:
        """Add prices, events × tables × cumulants × nodes, to scores, events × columns."""
        cells = priced.reshape(len(scores), -1).astype(scores.dtype, copy=False)
        cells *= self.tables.cells.ravel() * scores.dtype.type(scale)
        scores[:, len(self.places) :] += cells

    def _prices(self, rows: Floats) -> Singles:
        cells = self.tables.cells
        return np.asarray(rows[:, len(self.places) :].reshape(-1, *cells.shape) / cells, np.float32)

    def by_bank(self, rows: Floats) -> Singles:
        """Turn figures × columns into figures × the system's banks."""
        banks = hand_back(self.model, self.tables.layout, self._prices(rows))
        banks[:, self.places] = rows[:, : len(self.places)]
        return banks

    def bias(self, direct: Floats, priced: Singles, mean: Floats) -> tuple[Floats, TableError]:
        """Return each bank's bias: that of the pool's expansion, and the tables' measured error.

        `direct` has the first by column, and `priced` its prices of the second cumulant and on.
        `mean` has the columns' scores in the same event.
        """
        prices = np.array([self._prices(mean[None])[0], priced])
        banks = hand_back(self.model, self.tables.layout, prices, ends_with_bias=True)
        # The tables' error in the pool's loss reaches the banks that are in none, too.
        banks[:, self.places] = mean[: len(self.places)], direct[: len(self.places)]
        pooled = mean[len(self.model.drawn.place) :]
        error = self.tables.relative_error(prices[0], pooled)
        relative = error.by_bank(banks.shape[1])
        relative[self.model.drawn.place] = error.shared
        banks[0] *= relative
        return np.add(*banks, dtype=float), error

    def giants(self, giants: Giants) -> Giants:
        """Return the same banks by their columns."""
        return replace(giants, place=np.searchsorted(self.model.drawn.place, giants.place))

    def allocations(self, *by_column: Allocation) -> list[Allocation]:
        """Hand contributions back to the banks. Their errors follow when they are asked for."""
        money = self.model.money  # in which the figures fit single precision
        totals = np.array([each.contributions for each in by_column])
        by_bank = np.maximum(self.by_bank(totals / money), 0).astype(float) * money
        by_bank[:, self.places] = np.maximum(totals[:, : len(self.places)], 0)
        return [
            replace(
                each,
                # Single precision leaves the sum a few millionths off.
                contributions=values * (each.total / (values.sum() or np.inf)),
                errors=Deferred(partial(_errors, self, each.errors)),
            )
            for each, values in zip(by_column, by_bank, strict=True)
        ]


def _errors(cells: Cells, rows: Floats) -> Floats:
    money = cells.model.money
    errors = cells.by_bank(rows / money)
    if not 1e-9 < money < 1e15:  # squares would not fit single precision
        return np.asarray(errors.astype(float) * money)
    errors *= np.float32(money)
    return errors  # type: ignore[return-value]
