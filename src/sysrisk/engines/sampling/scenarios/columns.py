"""Scores of a model with tables: by column while they are summed, and by bank at the end.

The first columns are the drawn banks, and the pooled ones that are in no table. Each of the others
is a *bundle*: all tabulated banks' scores beyond one edge in one batch, of which it holds the sum.
Every step from scores to contributions and their errors is linear. So it can work on the columns,
and its result says how much of each bundle goes into a figure, however many banks there are.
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
class Columns:
    """The columns of one pass. Those before the bundles are the system's banks at `places`.

    Attributes
    ----------
    prices : ndarray, edges × batches × the tables' priced cumulants
        What is in each bundle.
    worth : ndarray, edges × batches
        The summed scores that those prices give.
    threads : int
        On which figures are handed back to the banks.
    """

    model: Model
    tables: Tables
    places: Ints
    prices: Singles
    worth: Floats
    threads: int

    @classmethod
    def empty(cls, model: Model, edges: int, batches: int, threads: int) -> "Columns | None":
        """Return them before the pass, if it scores a model with tables."""
        if model.tables is None or model.pool is None or not edges:
            return None
        places = np.append(model.drawn.place, model.pool.place[: model.tables.direct])
        prices = np.zeros((edges, batches, model.tables.priced.size), np.float32)
        return cls(model, model.tables, places, prices, np.zeros((edges, batches)), threads)

    def __len__(self) -> int:
        return len(self.places) + self.worth.size

    def add(self, scores: Floats, batch: int, prices: Singles, scale: float) -> None:
        """Add a block's prices, by edge, to a batch of scores, edges × batches × columns."""
        prices, edges = prices.reshape(len(scores), -1), np.arange(len(scores))
        worth = (prices @ self.tables.priced.ravel()).astype(float)
        self.prices[:, batch] += prices
        self.worth[:, batch] += worth
        scores[edges, batch, len(self.places) + edges * scores.shape[1] + batch] += worth * scale

    def _prices(self, rows: Floats) -> Singles:
        """Turn figures × columns into figures × tables × cumulants × nodes."""
        parts = rows[:, len(self.places) :] / np.where(self.worth, self.worth, np.inf).ravel()
        used = np.flatnonzero(parts.any(axis=0))
        span = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        prices = parts[:, span].astype(np.float32) @ self.prices.reshape(self.worth.size, -1)[span]
        return np.asarray(prices.reshape(-1, *self.tables.priced.shape))

    def by_bank(self, rows: Floats) -> Singles:
        """Turn figures × columns into figures × the system's banks."""
        banks = hand_back(self.model, self.tables.layout, self._prices(rows), self.threads)
        banks[:, self.places] = rows[:, : len(self.places)]
        return banks

    def bias(self, direct: Floats, priced: Singles, mean: Floats) -> tuple[Floats, TableError]:
        """Return each bank's bias: that of the pool's expansion, and the tables' measured error.

        `direct` has the first by column, and `priced` its prices of the second cumulant and on.
        `mean` has the columns' scores in the same event.
        """
        prices, layout = np.array([self._prices(mean[None])[0], priced]), self.tables.layout
        banks = hand_back(self.model, layout, prices, self.threads, ends_with_bias=True)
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
        totals = np.array([each.contributions for each in by_column]) / self.model.money
        by_bank = self.by_bank(totals).astype(float)  # in money, they may not fit single precision
        by_bank[:, self.places] = totals[:, : len(self.places)]
        np.maximum(by_bank, 0, out=by_bank)
        for each, values in zip(by_column, by_bank, strict=True):
            values *= each.total / (values.sum() or np.inf)  # the sum was a few millionths off
        return [
            replace(
                each, contributions=values, errors=Deferred(partial(_errors, self, each.errors))
            )
            for each, values in zip(by_column, by_bank, strict=True)
        ]


def _errors(columns: Columns, rows: Floats) -> Floats:
    money = columns.model.money
    errors = columns.by_bank(rows / money)
    if not 1e-9 < money < 1e15:  # squares would not fit single precision
        return np.asarray(errors.astype(float) * money)
    errors *= np.float32(money)
    return errors  # type: ignore[return-value]
