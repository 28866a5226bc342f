"""The second pass over the crises: exact quantiles, and each bank's sums beyond them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.batches import BATCHES
from sysrisk.network.census import Census, by_member, member_keys
from sysrisk.network.crises import AFTER, BEFORE, BankSums, Crises, Draw, Simulation
from sysrisk.network.ranks import CELLS, Collection, Ranks, Selection, Wanted, lower_edge

WINDOW = 0.01
REACH = WINDOW * (1 + 1e-9)  # the window, safe from rounding
TERMS = ("beyond", "in_window", "large", "large_loss", "near")


@dataclass(frozen=True)
class Cuts:
    """The losses that divide the crises."""

    var: Floats  # before and after contagion, as a column
    threshold: float
    near: tuple[float, float]  # a range about the threshold

    def sums(self, crises: Crises) -> BankSums:
        """Return the sums of TERMS."""
        loss, defaulted = crises.loss, crises.defaulted
        large = loss[AFTER] > self.threshold
        return crises.sums(
            (loss > self.var, crises.excess),
            (np.abs(loss - self.var) <= WINDOW * self.var, crises.excess),
            (large, defaulted),
            (large * loss[AFTER], defaulted),
            ((loss[AFTER] > self.near[0]) & (loss[AFTER] <= self.near[1]), defaulted),
        )

    def undecided(self, highest: "Cuts", loss: Floats) -> Flags:
        """Tell which crises count differently as the cuts move from these to the highest."""
        at_var = (loss >= self.var * (1 - REACH)) & (loss <= highest.var * (1 + REACH))
        at_threshold = (loss[AFTER] > self.threshold) & (loss[AFTER] <= highest.threshold)
        return np.asarray(at_var.any(axis=0) | at_threshold)


@dataclass(frozen=True)
class Severity:
    """The `losses` at the ranks that were asked for, and sums as 2 × batches × (banks + 1).

    `beyond` and `in_window` sum excess losses above and about the VaR. `large` and `near` count
    defaults in the crises above and about the threshold, and `large_loss` sums the system's loss
    over the former. The last column counts or sums over crises instead.
    """

    losses: dict[str, Floats]
    exceedances: list[tuple[Floats, Ints]]
    threshold: float
    beyond: Floats
    in_window: Floats
    large: Floats
    large_loss: Floats
    near: Floats

    @classmethod
    def measure(
        cls, simulation: Simulation, census: Census, ranks: dict[str, Ranks], given: float | None
    ) -> "Severity":
        """Find the losses at `ranks`, and cut at the first of "var" and of "threshold".

        A `given` threshold replaces the latter, and the cells of "near" span the range about it.
        The census has only the cuts' cells, so a block sums the crises that fall on one side
        wherever in its cell a cut lies. It hands back the few others, to be summed here once the
        cuts are known.
        """
        selections = {key: Selection.of(each, census.counts) for key, each in ranks.items()}
        near = selections.pop("near").bounds
        keys = [each.keys[each.keys >= 0] for each in selections.values()]
        keys += [census.counts.crowded(when) for when in (BEFORE, AFTER)]  # for the tail curves
        wanted = Wanted(np.unique(np.concatenate(keys)))

        def cuts(var: Floats, threshold: Floats) -> Cuts:
            level = threshold.flat[0] if given is None else given
            return Cuts(var[0, :, None], float(level), (near.min(), near.max()))

        lowest, highest = map(cuts, selections["var"].bounds, selections["threshold"].bounds)
        work = partial(_divide, wanted, lowest, highest)
        sums = np.zeros((len(TERMS), 2, BATCHES, simulation.banks + 1))
        picked, undecided = [], []
        for block, (decided, others, own) in simulation.map(work, "Large crises"):
            decided.add_to(sums[:, :, block.batch])
            undecided.append((block.batch, others))
            picked.append(own)
        collection = Collection.of(wanted, picked)
        losses = {key: collection.losses(each) for key, each in selections.items()}
        exact = cuts(losses["var"], losses["threshold"])
        for batch, crises in undecided:
            exact.sums(crises).add_to(sums[:, :, batch])
        curves = [collection.exceedances(when, census.counts) for when in (BEFORE, AFTER)]
        return cls(losses, curves, exact.threshold, *sums)


def _divide(
    wanted: Wanted, lowest: Cuts, highest: Cuts, draw: Draw
) -> tuple[BankSums, Crises, tuple[Ints, Floats]]:
    # Most crises are too mild to matter here. No loss is lower after contagion than before.
    first_cell = lower_edge((wanted.keys % CELLS).min())
    floor = min(first_cell, lowest.var.min() * (1 - REACH), lowest.threshold, lowest.near[0])
    crises = draw.crises.where(draw.crises.loss[AFTER] >= floor)
    undecided = lowest.undecided(highest, crises.loss)
    picked = wanted.pick(member_keys(crises), by_member(crises, crises.loss))
    return highest.sums(crises.where(~undecided)), crises.where(undecided), picked
