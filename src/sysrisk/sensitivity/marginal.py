"""What one more euro costs: García-Céspedes and Moreno (2014), section 5.

A loss too small to move the system adds its own mean over the tail, and that depends on the tail
only through the factors. So one run's factor draws price any number of small exposures.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sysrisk._results import Chart, ResultTable
from sysrisk._results.phrases import percent
from sysrisk._results.quantities import Money, Quantity, Share, Text
from sysrisk._types import Floats, Ints, Record, Singles
from sysrisk.engines.replay import Replay, ScenarioBlock, Tail
from sysrisk.engines.results import FromRisk, TailRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.errors import listing
from sysrisk.estimation.allocation import Allocation, views
from sysrisk.estimation.quantiles import REACHES
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.arguments.validation import LEVEL, instance, number
from sysrisk.model.economy import Economy, MeanLosses
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System

UNUSED_AXES_STREAM = 9
# A lumpy VaR's rivals are sought at these equally likely errors of the tail's probability. They are
# a normal's, stretched as far as the VaR's own error looks: a rival just beyond 1.96 is no nearer.
RIVAL_STEPS = REACHES[-1] * ndtri((np.arange(24) + 0.5) / 24) / ndtri(23.5 / 24)
LIKELY = 0.1  # a rival with this probability lies within the 95% interval, however far it is
BLOCK_CELLS = 2**19  # factor draws × exposures priced in one go, which fit a processor's cache


@dataclass(frozen=True, eq=False)
class TailFactors(Record):
    """The factor draws of a run that reach its tail.

    `weights` is (beyond the VaR, at it) × draws. The draws are in the order of their batches,
    which begin at `starts`. `rivals` is losses that the VaR could also be × draws: how each draw's
    share of the outcomes at the VaR would then differ. `chances` are their probabilities. `bias`
    is that of the pool, as a share of the ES.
    """

    tail: Tail
    economy: Economy
    weights: Floats
    starts: Ints
    rivals: Floats
    chances: Floats
    bias: float

    @classmethod
    def of(cls, replay: Replay) -> "TailFactors":
        """Collect them in one pass."""
        losses, chances = _rivals(replay)
        parts = sorted(replay.map(partial(_in_tail, replay.tail, losses)), key=lambda part: part[0])
        counts = np.bincount([part[0] for part in parts], [len(part[1]) for part in parts])
        points = np.vstack([part[1] for part in parts])
        key = stream_keys(replay.risk.seed, UNUSED_AXES_STREAM, 1)[0]
        economy = replay.book.economy(points, np.random.default_rng(key))
        starts = np.append(0, np.cumsum(counts)[:-1]).astype(np.intp)
        weights = np.hstack([part[2] for part in parts])
        mass = weights[1:].sum(axis=1)
        at_loss, reached = weights[1:] / np.where(mass > 0, mass, 1)[:, None], mass[1:] > 0
        rivals = (at_loss[1:] - at_loss[0])[reached]
        bias = float(abs(replay.estimate.es_bias.sum() / (replay.estimate.es.total or np.inf)))
        return cls(replay.tail, economy, weights[:2], starts, rivals, chances[reached], bias)

    def _sums(self, values: Singles) -> Floats:
        """Turn figures × draws into (beyond the VaR, at it) × batches × figures."""
        weights = (self.weights / self.tail.probability).astype(np.float32)
        spans = map(slice, self.starts, [*self.starts[1:], None])
        by_batch = [np.einsum("wd,fd->wf", weights[:, x], values[:, x]) for x in spans]
        return np.asarray(np.stack(by_batch, axis=1, dtype=float) * self.tail.probability)

    def mean_losses(self, exposures: Portfolio) -> tuple[Allocation, Allocation]:
        """Return the mean loss in the tail and at the VaR, of small exposures on these factors."""
        in_tail, at_var = self.means(self.economy.losses_of(exposures))
        return in_tail.shifted(exposures.certain_loss), at_var.shifted(exposures.certain_loss)

    def means(self, losses_of: MeanLosses) -> tuple[Allocation, Allocation]:
        """The same for any staircases, beyond their certain loss."""
        count, length = len(losses_of.heights), max(BLOCK_CELLS // len(self.economy), 1)
        rivals, sums, moves = self.rivals.astype(np.float32), [], []
        for scale, losses in map(losses_of, np.array_split(np.arange(count), -(-count // length))):
            sums.append(scale * self._sums(losses))
            moves.append(scale * np.einsum("rd,fd->rf", rivals, losses))
        mass = self._sums(np.ones((1, len(self.economy)), np.float32))[:, :, 0]
        in_tail, at_var = self.tail.means(mass, np.concatenate(sums, axis=2))
        return (
            in_tail.with_errors(self.bias * in_tail.contributions[None]),
            at_var.with_errors(_of_rivals(np.hstack(moves), self.chances)),
        )


def tail_pds(system: System, risk: TailRisk, factors: Callable[[], TailFactors]) -> Allocation:
    """Return the probability that each of the system's obligors defaults in the tail.

    With a random LGD, it is weighted by the LGD over its mean.
    """
    obligors, es = system.by_obligor(), risk.es_allocation
    es = es.grouped(system.obligors.index) if system.obligors else es
    loss = obligors.default_loss
    pds, idle = es.scaled(1 / np.where(loss > 0, loss, np.inf)), np.flatnonzero(loss == 0)
    if not obligors.pd[idle].any():
        return pds
    unseen = obligors.select(idle).with_mean_lgd().replace(ead=1, lgd=1)  # they cost nothing
    return pds.plus(factors().mean_losses(unseen)[0].placed(idle, len(obligors)))


def without_run_off(system: Portfolio) -> NDArray[np.bool_]:
    """Mark the rows whose run-off over several years is not known, as they lose nothing."""
    if isinstance(system, MultiYearSystem):
        return np.asarray(np.isnan(system.unit_losses[:, 0]))
    return np.zeros(len(system), bool)


def _rivals(replay: Replay) -> tuple[Floats, Floats]:
    """Return rivals × (from, to): losses that the VaR could be; and their probabilities."""
    quantile, tail = replay.estimate.quantile, replay.tail
    if not quantile.is_atom:  # the VaR's error, which includes the pool's bias, says it all
        losses = tail.var + replay.estimate.var.total_se * np.array([-1, 1])
        return np.column_stack([losses, losses]), np.full(2, 0.5)
    histogram, tails = quantile.histogram, quantile.tail + RIVAL_STEPS * quantile.tail_se
    bins, counts = np.unique([histogram.quantile_bin(x) for x in tails], return_counts=True)
    differs = ~np.isin(bins, quantile.bins)
    ends = np.column_stack([histogram.lowest[bins], histogram.highest[bins]])
    return ends[differs], counts[differs] / len(tails)


def _of_rivals(moves: Floats, chances: Floats) -> Floats:
    """Return rows of errors from rivals × figures: the root mean square of the moves, or more."""
    rows = moves * np.sqrt(chances)[:, None]
    length = np.linalg.norm(rows, axis=0)
    least = np.abs(moves[chances >= LIKELY]).max(axis=0, initial=0) / REACHES[0]
    return np.asarray(rows * np.maximum(least / np.where(length > 0, length, 1), 1))


def _in_tail(tail: Tail, rivals: Floats, scenarios: ScenarioBlock) -> tuple[int, Floats, Floats]:
    loss, reach = scenarios.loss, tail.reach
    at_rivals = [
        (scenarios.weight * ((low - reach <= loss) & (loss <= high + reach))).sum(axis=1)
        for low, high in rivals
    ]
    weights = np.vstack([tail.weights(scenarios).sum(axis=2), *at_rivals])
    reached = weights.any(axis=0)
    return scenarios.batch, scenarios.points[reached], weights[:, reached]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginalRisk(FromRisk):
    """The risk of one unit of money lent to a twin of each bank, which fails on its own shock.

    Attributes
    ----------
    es_rate, var_rate : ndarray
        What that unit adds to the ES and to the VaR. Each has a twin that ends in ``_se``.
    risk : TailRisk
        The run that they come from. `price_deals` prices other exposures on it.
    system : System
        The one that was run.
    factors
        The factors' law in the tail, from which `price_deals` prices any further deal.

    Examples
    --------
    >>> int(marginal_risk(System([60, 30, 10], [0.01, 0.01, 0.05], loading=0.5)).es_rate.argmax())
    2
    """

    system: Portfolio
    factors: TailFactors

    es_rate, es_rate_se = views("es")[2:]
    var_rate, var_rate_se = views("var")[2:]
    _heading = "Risk of a small new exposure"

    @cached_property
    def _twins(self) -> tuple[Allocation, Allocation]:
        """On use, since a run that only prices deals has no need of them."""
        return self.factors.mean_losses(self.system.per_unit())

    @property
    def es_allocation(self) -> Allocation:
        return self._twins[0]

    @property
    def var_allocation(self) -> Allocation:
        return self._twins[1]

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "Risk of a marginal unit")

    def key_figures(self) -> list[Quantity]:
        return self._of_the_run({"var": "VaR", "es": "ES"})

    def table(self) -> ResultTable:
        parts, ead = self.risk.es_contributions, self.risk.ead
        return ResultTable(
            Text("name", "Name", self.names),
            *Share.of(self, {"es_rate": "Marginal ES", "var_rate": "Marginal VaR"}),
            Share("", "ES contribution over EAD", parts / np.where(ead > 0, ead, np.nan)),
            Money("", "Marginal VaR × EAD", self.var_rate * ead),
            ranked_by=parts,
        )

    def findings(self) -> list[str]:
        dearest = int(self.es_rate.argmax())
        return [
            *self.risk.findings()[:1],
            f"A small new exposure costs most if it is like {self.risk.names[dearest]}: it adds "
            f"{percent(self.es_rate[dearest])} of its amount to the ES.",
        ]

    def charts(self) -> list[Chart]:
        parts, ead = self.risk.es_allocation, self.risk.ead
        series = {
            "Its own contribution": Money("", "", parts.contributions, parts.se),
            "At the marginal rate": Money("", "", ead * self.es_rate, ead * self.es_rate_se),
        }
        caption = (
            f"The gap between a {self.words.row}'s two bars is the part of its risk that its size "
            "causes."
        )
        return [self._bars(caption, "ES at the marginal rate", series, "ES contribution")]


def marginal_risk(
    system: Portfolio, q: float = 0.999, **options: Unpack[RunOptions]
) -> MarginalRisk:
    """Allocate risk to a marginal unit of money with each bank's PD, LGD and factors.

    A bank whose loss alone exceeds the VaR has no VaR contribution, however risky it is. Its twin
    with one euro of exposure has one.

    Parameters
    ----------
    system, q, **options
        As for `tail_risk` at one level; the method must draw scenarios.

    Returns
    -------
    MarginalRisk

    Examples
    --------
    >>> marginal_risk(System([100, 10], 0.01, 0.5, loading=0)).es_rate.round(6).tolist()
    [0.005, 0.005]
    """
    instance("system", system, Portfolio)
    run = Run.checked(**options)
    replay = Replay.of(system, number("q", q, LEVEL), run, "marginal_risk")
    risk, notes = replay.risk, []
    if len(rows := np.flatnonzero(without_run_off(system) & (system.ead == 0))):
        named = listing([system.names[row] for row in rows.tolist()])
        notes.append(f"with no exposure saved, twins neither run off nor are discounted: {named}")
    return MarginalRisk(
        risk=risk,
        system=system,
        factors=TailFactors.of(replay),
        assumptions=(*risk.assumptions, *notes),
        warnings=risk.warnings,
    )
