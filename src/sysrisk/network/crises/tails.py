"""VaR, ES and their contributions over all scenarios, from a sample of the crises among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.engines.results import TailCurve, TailRisk
from sysrisk.estimation.allocation import Allocation, apportion
from sysrisk.estimation.order_statistics import MOVES, lower_edge
from sysrisk.estimation.quantiles import quantile_se
from sysrisk.network.crises.atoms import Surroundings, is_atom, tied
from sysrisk.network.crises.bands import Band, BandPart, Collected
from sysrisk.network.crises.sample import Crises
from sysrisk.network.crises.sums import BlockSums, ratio_by_batch
from sysrisk.network.crises.totals import Totals

FEWEST_IN_TAIL = 20  # crises; with fewer, most batches have none
WINDOW = 0.01  # of the VaR, within which crises give its contributions
# It widens to hold so many crises, but no further than this. One crisis alone shows no error.
FEWEST_IN_WINDOW, WIDEST_WINDOW = 10, 0.25
CROWDED = 0.25  # of the tail in one bin, from which the tail curve needs the bin's own losses


def _loss_sums(kind: str, crises: Crises) -> BlockSums:
    return BlockSums.of(crises, {"loss": crises.losses[kind]}, crises=len(crises))


@dataclass(frozen=True)
class TailReader:
    """Finds the tail risk at the level `q` of one kind of loss, from the band around its VaR."""

    band: Band
    q: float

    @classmethod
    def of(cls, totals: Totals, kind: str, q: float) -> "TailReader":
        counts = totals.counts[kind]
        low, high = Band.around(counts, _var_ranks(totals, q))
        crowded = counts.counts > CROWDED * np.cumsum(counts.counts[::-1])[::-1]
        crowded &= (counts.counts > FEWEST_IN_TAIL) & (lower_edge(counts.keys) >= high)
        high = float(lower_edge(counts.keys[crowded] + 1).max(initial=high))
        reach = WINDOW * (1 + 1e-9)  # safe from rounding
        sums = partial(_loss_sums, kind)
        return cls(Band(kind, low * (1 - reach), high * (1 + reach), sums, (kind,)), q)

    def read(self, crises: Crises) -> BandPart:
        return self.band.read(crises)

    def risk(
        self,
        totals: Totals,
        blocks: Sequence[tuple[int, BandPart]],
        template: TailRisk,
        can_lose: Flags | bool = True,
    ) -> TailRisk:
        """Put the figures into a `template` that has the banks' names and the like.

        Only banks that `can_lose` in this way have an error where no such loss was seen.
        """
        sizes = template.ead * can_lose
        frequency, tail = totals.frequency, 1 - self.q
        collected = Collected(self.band, blocks, len(template.names))
        var, *moved = collected.at(_var_ranks(totals, self.q)).tolist()
        expected = Allocation.of_batches(frequency.unconditional(totals.by_bank[self.band.kind]))
        window = 0.0 if is_atom(collected.losses, var) else _window(collected.losses, var)
        at_var = collected.between(
            *(var * (1 - window), var * (1 + window)) if window else tied(var)
        )
        split = apportion(var, at_var.by_bank["loss"])

        # The outcomes beyond the VaR, and enough at it to fill the tail.
        beyond = collected.beyond(tied(var)[1])
        losses = frequency.unconditional(beyond.by_bank["loss"])
        unfilled = tail - frequency.unconditional(beyond.overall["crises"])
        es = Allocation.of_batches((losses + np.outer(unfilled, split.contributions)) / tail)
        tce = es if var else expected
        if var and not window:
            es = es.with_errors(split.errors * unfilled.mean() / tail)
            sums = beyond.by_bank["loss"] + at_var.by_bank["loss"]
            count = beyond.overall["crises"] + at_var.overall["crises"]
            tce = Allocation.of_batches(ratio_by_batch(sums, count))
        var_se = float(quantile_se(var, np.array(moved)))
        drift = split.contributions * (var_se / var if var else 0)
        split, es, tce, expected = (x.with_unseen(sizes) for x in (split, es, tce, expected))
        around = Surroundings(
            collected, frequency, var, np.array(moved), tail, _tail_se(totals, self.q)
        )
        split, tce = around.with_jumps(split, es, tce)
        measures = split.with_errors(drift[None]).with_total_se(var_se), es, tce

        warnings: tuple[str, ...] = ()
        if (crises := tail / frequency.weight) < FEWEST_IN_TAIL:
            warnings = (f"VaR and ES are NaN: only {crises:.0f} crises lie in the tail.",)
            measures = (expected.scaled(np.nan),) * 3
        return template.with_measures(
            *measures,
            expected=expected,
            tail_curve=_curve(totals, collected),
            var_window=window,
            warnings=warnings,
        )


def _window(losses: Floats, var: float) -> float:
    """Return the share of the VaR within which crises give its contributions."""
    needed = np.sort(np.abs(losses / var - 1))[:FEWEST_IN_WINDOW][-1]
    return float(np.clip(needed * (1 + 1e-9), WINDOW, WIDEST_WINDOW))


def _tail_se(totals: Totals, q: float) -> float:
    frequency = totals.frequency
    return float(frequency.probability_se(min((1 - q) / frequency.weight, frequency.crises)))


def _var_ranks(totals: Totals, q: float) -> Ints:
    """Return the VaR's rank among the crises, then those that its probability's error allows."""
    frequency, se = totals.frequency, _tail_se(totals, q)
    above = np.clip((1 - q + MOVES * se) / frequency.weight * (1 + 1e-12), 0, frequency.crises)
    return np.asarray(frequency.crises - 1 - above.astype(np.intp))


def _curve(totals: Totals, collected: Collected) -> TailCurve:
    """Return the tail at each loss in the band, and outside it at the upper edges of the bins."""
    band, frequency = collected.band, totals.frequency
    counts = totals.counts[band.kind]
    edges, above_edges = lower_edge(counts.keys + 1), frequency.crises - np.cumsum(counts.counts)
    edges[counts.keys == 0] = 0  # crises with no loss of this kind
    if counts.keys[0]:
        edges, above_edges = np.append(0, edges), np.append(frequency.crises, above_edges)
    inside = np.unique(collected.losses)
    above = frequency.crises - collected.below - np.searchsorted(collected.losses, inside, "right")
    lower, higher = edges <= band.low, edges > band.high
    loss: Floats = np.concatenate([edges[lower], inside, edges[higher]])
    count = np.concatenate([above_edges[lower], above, above_edges[higher]]).astype(float)
    loss, count = loss[count >= FEWEST_IN_TAIL], count[count >= FEWEST_IN_TAIL]
    return TailCurve.thinned(loss, count * frequency.weight, frequency.probability_se(count))
