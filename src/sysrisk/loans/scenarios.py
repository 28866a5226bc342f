"""Weighted scenarios over the whole distribution, for aggregation with other risks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Unpack

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.options import Importance
from sysrisk.engines.replay import ColumnWeights, ScenarioBlock, replayed
from sysrisk.engines.run import Execution, Run
from sysrisk.engines.sampling.planning.planner import plan_for_quantile
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import RunLayout
from sysrisk.engines.sampling.scenarios.sampler import Sampler
from sysrisk.errors import InputError
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.mixtures import LUMPY, Proposal, mixture
from sysrisk.model.arguments.validation import LEVEL, choice, instance, integer, number
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio

UNSHIFTED = 0.5  # of the draws, which bounds each weight by twice the mean
MOST_COLUMNS = 5_000  # so that a chunk of scenarios stays small
Chunk = dict[str, Floats]


def scenarios(
    system: Portfolio,
    count: int = 131_072,
    *,
    by: Iterable[str] | str = (),
    q: float = 0.999,
    method: Literal["importance", "monte-carlo"] = "importance",
    **execution: Unpack[Execution],
) -> Iterator[Chunk]:
    """Yield weighted scenarios a few thousand at a time; `save_scenarios` writes them to a file.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    count : int
        How many to draw, rounded up to fill 32 batches.
    by : str or sequence of str
        Segments, "factor" or "obligor". Each label of each gets a column of its loss.
    q : float
        The level around which half of the draws are put.
    method : {"importance", "monte-carlo"}
        With the second, all scenarios weigh alike.
    **execution
        `seed`, `threads`, `executor` and `progress`, as for `tail_risk`.

    Yields
    ------
    dict of ndarray
        `weight`, which over all scenarios adds up to 1 on average; `batch`; `loss`; a column
        ``loss:<segment>=<label>`` for each label; and ``factor:<name>`` for each factor.

    Examples
    --------
    >>> chunks = list(scenarios(System([60, 40], 0.05, loading=0.5)))
    >>> round(sum(chunk["weight"] @ chunk["loss"] for chunk in chunks))
    5
    """
    instance("system", system, Portfolio)
    run, q = Run.checked(**execution), number("q", q, LEVEL)
    is_plain = choice("method", method, ("importance", "monte-carlo")) == "monte-carlo"
    count, book = integer("count", count, 1, 2**36), Book.of(system)
    if book is None:
        raise InputError(
            "The system's loss is certain, so there are no scenarios to draw.", code="no-solution"
        )
    keys = dict.fromkeys([by] if isinstance(by, str) else by)
    groupings = {key: system.grouped(key) for key in keys}
    heads = [f"loss:{key}={label}" for key, each in groupings.items() for label in each.labels]
    if len(heads) > MOST_COLUMNS:
        raise InputError(
            f"by gives {len(heads):,} columns, and {MOST_COLUMNS:,} is the most.", code="too-large"
        )

    sampler = _sampler(book, q, count, run.seed, is_plain=is_plain)
    certain = [system.certain_loss.sum(keepdims=True)]
    certain += [each.sums(system.certain_loss) for each in groupings.values()]
    work = partial(_chunk, _Table(book, ("loss", *heads), np.concatenate(certain), run.seed))
    columns = (
        ColumnWeights(_shares(system, book, list(groupings.values())), len(heads))
        if heads
        else None
    )
    return replayed(sampler, work, run.runner, columns)


def _sampler(book: Book, q: float, count: int, seed: int, *, is_plain: bool) -> Sampler:
    """Return a sampler that draws every bank, untilted, and so serves the body and the tail."""
    plan = plan_for_quantile(book, q, seed, Importance())
    plan = replace(plan, model=book.model(np.arange(len(book))).aimed_at(plan.model.loss_scale))
    options = Importance(shift="none", tilt=False, sobol=not is_plain)
    sampler = plan.sampler(options, RunLayout.of(plan.model, max(count, BATCHES), 1, 1), seed)
    if is_plain:
        return sampler
    tail = mixture(plan.modes, LUMPY._replace(widest=1))
    both = Proposal(
        direction=np.vstack([tail.direction[:1], tail.direction]),
        distance=np.append(0, tail.distance),
        width=np.append(1, tail.width),
        share=np.append(UNSHIFTED, (1 - UNSHIFTED) * tail.share),
        spread=tail.spread,
    )
    return replace(sampler, proposal=both)


def _shares(system: Portfolio, book: Book, groupings: list[Grouping]) -> Weights:
    """Return the book's steps × the labels of all groupings: each label's share of a step."""
    rows, taken = system.step_shares(), book.heights > 0
    step = np.full((len(book.system), taken.shape[1]), -1)  # each obligor's steps in the kernel
    step[book.place] = np.where(taken, np.cumsum(taken).reshape(taken.shape) - 1, -1)
    step = step[rows.owner] if rows else step
    row, column = np.nonzero(step >= 0)
    share = np.broadcast_to(rows.shares if rows else 1.0, step.shape)[row, column]
    starts = np.cumsum([0, *(len(each.labels) for each in groupings)])
    cells = [
        step[row, column] * starts[-1] + first + x.index[row]
        for first, x in zip(starts, groupings, strict=False)
    ]
    cell, place = np.unique(np.concatenate(cells), return_inverse=True)
    sums = np.bincount(place, np.tile(share, len(groupings))).astype(float)
    return Weights.of_entries(*np.divmod(cell, starts[-1]), sums, (taken.sum(), starts[-1]))


@dataclass(frozen=True)
class _Table:
    book: Book
    heads: tuple[str, ...]  # of the losses
    certain: Floats  # by head
    seed: int


def _chunk(table: _Table, drawn: ScenarioBlock) -> Chunk:
    economy = table.book.economy(drawn.points, np.random.default_rng([table.seed, *drawn.origin]))
    losses = np.column_stack([drawn.loss, drawn.sums[:, 0]]) + table.certain
    chunk = {"weight": drawn.weight[:, 0] / BATCHES, "batch": np.full(len(losses), drawn.batch)}
    chunk |= dict(zip(table.heads, losses.T, strict=True))
    names = table.book.system.factors.names
    for prefix, values in (("factor", economy.factors), ("lgd_factor", economy.lgd_factors)):
        if values is not None:
            chunk |= {f"{prefix}:{name}": row for name, row in zip(names, values, strict=True)}
    return chunk if economy.scale is None else chunk | {"threshold_scale": economy.scale}
