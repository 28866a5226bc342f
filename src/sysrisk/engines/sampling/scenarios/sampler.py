"""Passes over one fixed set of scenarios, replayed from its seed block by block."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sysrisk._kernels import sampling
from sysrisk._types import Floats, Singles
from sysrisk.engines.sampling.scenarios.columns import Columns
from sysrisk.engines.sampling.scenarios.layout import LANES, RunLayout, work_per_draw
from sysrisk.engines.sampling.scenarios.model import Aim, Model
from sysrisk.engines.sampling.scenarios.tables import TableError
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.mixtures import Proposal
from sysrisk.estimation.quantiles import TIE
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys

BLOCK_WORK = 2**23  # in the unit of `work_per_draw`: some hundredths of a second
FEWEST_POOL_DRAWS = 4 * LANES  # in a block, so that its sums by bank cost little beside them
FEWEST_TABLE_DRAWS = 32 * LANES
MANY_BANKS = 50_000  # beyond which memory counts: scores by batch are few, and single precision

Span = tuple[int, int, int, int]  # batch, key, first draw, end


@dataclass(frozen=True)
class Focus:
    """What a pass looks at, in money.

    With a `scale`, it counts losses in bins that widen from 1/32 of that at the centre. It scores
    the banks beyond each of the `edges`; a bank whose loss exceeds `giant` by its sampled defaults.
    """

    centre: float
    scale: float = 0.0
    edges: tuple[float, ...] = ()
    giant: float = np.inf
    by_column: bool = False  # the scores of a model with tables stay by their columns

    @classmethod
    def about(cls, loss: float) -> "Focus":
        """Cover losses up to 17 times this one, in bins that tell ties apart near it."""
        # Off by part of a tie, so that rounding cannot spread an atom at `loss` over two bins.
        return cls(loss * (1 - TIE / 3), loss / 2**15)

    def in_units(self, money: float) -> "Focus":
        edges = tuple(edge / money for edge in self.edges)
        return Focus(self.centre / money, self.scale / money, edges, self.giant / money)


@dataclass(frozen=True)
class Tally:
    """What a pass found, in money.

    Attributes
    ----------
    focus : Focus
    missed : ndarray
        For each bin, E[what the pool's expansion leaves out of the loss; L in the bin].
    effective_draws : float
        Kish's count of the factor draws behind the losses beyond the centre.
    scores : ndarray, edges × batches × the system's banks
        E[Lᵢ; L > edge]. If there are `columns`, the scores are by those.
    bias : ndarray
        What the pool's expansion leaves out of E[Lᵢ; L > centre], with the tables' error.
    table_error : TableError
    columns : Columns or None
    """

    focus: Focus
    histogram: Histogram
    missed: Floats
    effective_draws: float
    scores: Floats
    bias: Floats
    table_error: TableError
    columns: Columns | None


@dataclass(frozen=True)
class Sampler:
    """Everything that fixes the scenarios."""

    model: Model
    proposal: Proposal
    aim: Aim
    layout: RunLayout
    sobol: NDArray[np.uint32]
    conditioned: bool
    seed: int
    stream: int

    def blocks(self) -> list[list[Span]]:
        """Cut the work into blocks by its size alone, never by the number of workers."""
        layout = self.layout
        length = int(BLOCK_WORK / work_per_draw(self.model, layout.inner)) // LANES * LANES
        length = max(length, FEWEST_POOL_DRAWS if self.model.pool else LANES)
        if self.model.tables:  # each block returns the prices of all their nodes
            length = max(length, FEWEST_TABLE_DRAWS)
        spans = [
            (replicate % layout.batches, key, first, min(first + length, layout.draws))
            for replicate, key in enumerate(stream_keys(self.seed, self.stream, layout.replicates))
            for first in range(0, layout.draws, length)
        ]
        together = 1 if self.model.tables else min(max(length // layout.draws, 1), 4)
        return [spans[start : start + together] for start in range(0, len(spans), together)]

    def run(self, focus: Focus, runner: Runner, label: str = "Losses") -> Tally:
        """Simulate every scenario once."""
        model, batches = self.model, self.layout.batches
        per_point = batches / self.layout.points
        columns = Columns.empty(model, len(focus.edges), batches, runner.threads)
        width, drawn_columns = model.score_count, model.drawn.scored
        pooled_columns = model.pool.scored if model.pool else drawn_columns[:0]
        if columns:
            width, direct = len(columns), np.arange(len(columns.places))
            drawn_columns, pooled_columns = np.split(direct, [len(drawn_columns)])
        scores: Floats = np.zeros((len(focus.edges), batches, width), _precision(model, width))
        bias_prices = np.zeros(columns.tables.priced.shape if columns else 0, np.float32)
        by_batch: dict[int, Floats] = {}
        squares, bias = np.zeros(2), np.zeros(width if focus.edges else 0)
        work = partial(_simulate, self, focus.in_units(model.money))
        for results in runner.map(work, self.blocks(), label):
            for batch, bins, block_squares, drawn, pooled, priced in results:
                by_batch[batch] = _merged(by_batch[batch], bins) if batch in by_batch else bins
                squares += block_squares
                scores[:, batch, drawn_columns] += drawn * (per_point * model.money)
                if model.pool and focus.edges:
                    scale = np.float64(
                        per_point * model.money * model.pool.loss_scale * model.pool.pieces
                    )
                    for edge, pool_scores in zip(scores[:, batch], pooled, strict=False):
                        edge[pooled_columns] += pool_scores.astype(float) * scale
                    bias[pooled_columns] += pooled[-1].astype(float) * (scale / batches)
                    if columns:
                        columns.add(scores, batch, priced[:-1], scale / model.pool.pieces)
                        per_run = np.float32(scale / model.pool.pieces / batches / model.money)
                        bias_prices += priced[-1] * per_run
        table_error = TableError()
        if columns:
            centre = np.abs(np.subtract(focus.edges, focus.centre)).argmin()
            mean = scores[centre].mean(axis=0, dtype=float)
            bias, table_error = columns.bias(bias / model.money, bias_prices, mean / model.money)
            bias *= model.money
            if not focus.by_column:
                kind = _precision(model, model.score_count)
                scores = np.array([columns.by_bank(x / model.money) for x in scores], kind)
                scores *= model.money
                columns = None
        mass, moment, missed, lowest, highest = np.array(list(by_batch.values())).transpose(2, 0, 1)
        lowest, highest = lowest.min(axis=0) * model.money, highest.max(axis=0) * model.money
        used = np.flatnonzero(lowest <= highest)
        in_money = per_point * model.money
        histogram = Histogram(
            mass[:, used] * per_point, moment[:, used] * in_money, lowest[used], highest[used]
        )
        effective = squares[0] ** 2 / squares[1] if squares[1] else 0.0
        missed = missed[:, used].mean(axis=0) * in_money
        return Tally(focus, histogram, missed, effective, scores, bias, table_error, columns)

    def shortened(self, times: int, stream: int) -> "Sampler":
        """Return a sampler of other scenarios, so many times fewer."""
        layout = self.layout
        draws = min(layout.draws * layout.replicates // (layout.batches * times), layout.draws)
        replicates = (
            layout.replicates * layout.draws // (times * draws) // layout.batches * layout.batches
        )
        return replace(
            self, layout=replace(layout, replicates=replicates, draws=draws), stream=stream
        )


def _precision(model: Model, width: int) -> str:
    """Return the type of so many scores in money."""
    return "f4" if width > MANY_BANKS and 1e-9 < model.money < 1e15 else "f8"


def _merged(first: Floats, second: Floats) -> Floats:
    """Merge two arrays of bins × (mass, moment, missed, lowest, highest)."""
    merged = first + second
    merged[:, 3] = np.minimum(first[:, 3], second[:, 3])
    merged[:, 4] = np.maximum(first[:, 4], second[:, 4])
    return merged


def _simulate(
    sampler: Sampler, focus: Focus, spans: list[Span]
) -> list[tuple[int, Floats, Floats, Floats, Singles, Singles]]:
    return [(batch, *sampling.simulate(sampler, focus, *span)) for batch, *span in spans]
