"""Tables of the pool's cumulants, by which a draw's work does not grow with the pool.

Banks with one mix of factors form a group with one table. Banks with different mixes of the same
two factors form a group with a few tables, between whose mixes each is interpolated.
docs/sampler.md has the method, and _ext/pool_tables.pxd reads the tables.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from sysrisk._chunks import in_chunks
from sysrisk._kernels import sampling
from sysrisk._types import Floats, Ints, Singles
from sysrisk.model.parts.weights import Weights

if TYPE_CHECKING:
    from sysrisk.engines.sampling.scenarios.model import Model

WIDTH = 8  # numbers at a node, as in _ext/pool_tables.pxd
PRICED = 3  # cumulants that have a price in an event
# A cubic B-spline smooths what it is given. This series in second differences undoes that on
# average, to the eighth order in the step.
UNSMOOTHING = (1, -1 / 6, 7 / 240, -41 / 7560)
SIGNS, STRIDE = 89, 55  # Fibonacci numbers, which spread the signs evenly over any run of banks


@dataclass(frozen=True)
class TableLayout:
    """Which banks of a pool are in which tables, and the grid that all tables share.

    Attributes
    ----------
    first_bank, first_table : ndarray
        Where each group begins, and the last ends. Banks before the first are in no table.
    weight : ndarray, tabulated banks × the most tables of a group
    mix : Weights, tables × factors
    axes : tuple of ndarray
        The even nodes of the normal behind the mixing variable, of the LGD factor, and of the
        default factor. An axis that the model lacks has one.
    nodes : ndarray, (default factor, LGD factor, scale of the thresholds) × the grid
    """

    first_bank: Ints
    first_table: Ints
    weight: Singles
    mix: Weights
    axes: tuple[Floats, Floats, Floats]
    nodes: Singles

    def part(self, banks: slice) -> tuple["TableLayout", slice]:
        """Return what the kernel needs to work on some tabulated banks, and their tables."""
        start, stop = self.first_bank[0] + banks.start, self.first_bank[0] + banks.stop
        first = np.searchsorted(self.first_bank, start, "right") - 1
        groups = slice(first, np.searchsorted(self.first_bank, stop) + 1)
        tables = self.first_table[groups]
        part = replace(
            self,
            first_bank=self.first_bank[groups].clip(start, stop),
            first_table=tables - tables[0],
            weight=self.weight[banks],
        )
        return part, slice(tables[0], tables[-1])

    def unsmoothed(self, values: Singles, *, transposed: bool = False) -> Singles:
        """Turn values at the nodes, on the last axis, into coefficients of the splines.

        The transpose turns the coefficients' prices into those of the values.
        """
        counts = [len(axis) for axis in self.axes]
        for place, count in enumerate(counts):
            if count > 1:
                matrix = _unsmoothing(count).T if transposed else _unsmoothing(count)
                inner = int(np.prod(counts[place + 1 :]))
                lines = values.reshape(-1, count, inner)
                filtered = matrix @ lines if inner > 1 else lines[:, :, 0] @ matrix.T
                values = filtered.reshape(values.shape)
        return values


def hand_back(
    model: "Model",
    layout: TableLayout,
    prices: Singles,
    threads: int = 1,
    *,
    ends_with_bias: bool = False,
) -> Singles:
    """Turn prices, figures × tables × cumulants × nodes, into figures × the system's banks.

    The prices of a bias are those of the second cumulant and on.
    """
    assert model.pool is not None
    pieces, by_bank = model.pool.pieces, np.zeros((len(prices), model.score_count), np.float32)

    def fill(banks: slice) -> None:
        part, tables = layout.part(banks)
        own = layout.unsmoothed(prices[:, tables], transposed=True)
        own *= pieces
        sampling.hand_back(model, part, own, ends_with_bias, by_bank)

    in_chunks(fill, len(layout.weight), threads, model.pool.place[layout.first_bank[0] :])
    return by_bank


@cache
def _unsmoothing(count: int) -> Singles:
    second = np.zeros((count, count))
    second[1:-1] = np.diff(np.eye(count), 2, axis=0)
    powers = (x * np.linalg.matrix_power(second, k) for k, x in enumerate(UNSMOOTHING))
    return np.asarray(sum(powers), np.float32)


@dataclass(frozen=True)
class TableError:
    """The tables' relative error: in many banks' summed score, and its RMS in one bank's."""

    shared: float = 0.0
    size: float = 0.0

    def by_bank(self, count: int) -> Singles:
        """Give each bank an error of that size, and so many each sign that their mean is right."""
        upward = SIGNS * (1 + self.shared / (self.size or 1)) / 2
        signs = np.where(np.arange(SIGNS) * STRIDE % SIGNS < upward, 1, -1)
        return np.tile((signs * self.size).astype(np.float32), count // SIGNS + 1)[:count]


@dataclass(frozen=True)
class Probes:
    """A few banks that are computed in each draw, though they would fit the tables.

    Their scores by both ways, on the same draws, measure the tables' error. `places` are theirs in
    the pool, and `model` has them alone, in the tables of this `layout`.
    """

    places: Ints
    model: "Model"
    layout: TableLayout


@dataclass(frozen=True)
class Tables:
    """A layout, and its `splines`: tables × nodes × WIDTH, of which the first are cumulants."""

    layout: TableLayout
    splines: Singles
    probes: Probes

    @classmethod
    def filled(cls, model: "Model", layout: TableLayout, probes: Probes, threads: int) -> "Tables":
        """Sum the cumulants of a model's pool."""

        def summed(banks: slice) -> tuple[slice, Singles]:
            part, tables = layout.part(banks)
            return tables, layout.unsmoothed(sampling.tabulate(model, part).astype(np.float32))

        splines = np.zeros((len(layout.mix), layout.nodes.shape[1], WIDTH), np.float32)
        for tables, sums in in_chunks(summed, len(layout.weight), threads):
            splines[tables, :, : sums.shape[1]] += sums.transpose(0, 2, 1)
        return cls(layout, splines, probes)

    @property
    def direct(self) -> int:
        """How many banks at the start of the pool are in no table."""
        return int(self.layout.first_bank[0])

    @cached_property
    def priced(self) -> Singles:
        """What a price is multiplied by to be a score: tables × cumulants × nodes."""
        return np.ascontiguousarray(self.splines[:, :, :PRICED].transpose(0, 2, 1))

    def relative_error(self, prices: Singles, direct: Floats) -> TableError:
        """Measure the error on the probes.

        `prices` are those of one event, and `direct` the scores in it of the banks in no table.
        """
        probes = self.probes
        assert probes.model.pool is not None
        by_bank = hand_back(probes.model, probes.layout, prices[None])
        tabulated, true = by_bank[0, probes.model.pool.place], direct[probes.places]
        if not (seen := true > 0).any():
            return TableError()
        errors = tabulated[seen] / true[seen] - 1
        return TableError(np.average(errors, weights=true[seen]), np.sqrt(np.mean(errors**2)))
