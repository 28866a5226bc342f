"""Turn the scores of a pass into contributions with standard errors."""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.engines.allocation import Allocation
from sysrisk.engines.batches import errors_of_mean
from sysrisk.engines.runner import Runner
from sysrisk.engines.sampling.histogram import Histogram
from sysrisk.engines.sampling.sampler import Focus, Sampler

TIE = 1e-6  # scores are single precision, so losses this close, relatively, count as equal


@dataclass(frozen=True)
class Scored:
    """A pass that scored each bank against one narrow band of losses.

    A giant is a bank whose fixed loss alone takes the loss beyond the band and the window. Its
    whole expected loss lies in the tail, so it needs no simulation; the pass sees only the part
    of its loss up to `ceiling`, and `beyond_ceiling` is the mean of the rest.

    Arrays by batch and bank hold E[Lᵢ; event] for the banks that are not giants.
    """

    histogram: Histogram
    centre: float
    band: Flags
    above: Floats
    tied: Floats
    in_window: Floats
    giants: Floats  # E[Lᵢ] for giants, else 0
    beyond_ceiling: float
    effective_draws: float

    @classmethod
    def run(
        cls, sampler: Sampler, low: float, high: float, window: float, runner: Runner
    ) -> "Scored":
        """Score the band from `low` to `high`, and the share `window` of it on either side."""
        model = sampler.model
        centre = (low + high) / 2
        tie = (high - low) / 2 + TIE * (centre or model.smallest)
        reach = max(window * abs(centre + model.offset), tie)
        ceiling = max(centre + 2 * reach, model.unit) if model.is_fixed else np.inf
        capped = replace(sampler, model=model.capped(ceiling))
        tally = capped.run(Focus(centre, tie, True, tie, reach), runner, "Contributions")
        histogram, scores = tally.histogram, tally.scores
        giant = (model.worst > centre + tie) & model.is_fixed
        scores[:2, :, giant] = 0
        return cls(
            histogram,
            centre,
            band=(histogram.highest >= centre - tie) & (histogram.lowest <= centre + tie),
            above=scores[0],
            tied=scores[1],
            in_window=scores[2],
            giants=np.where(giant, model.expected, 0),
            beyond_ceiling=float(model.expected @ np.maximum(1 - ceiling / model.worst, 0)),
            effective_draws=tally.effective_draws,
        )

    def ends(self) -> list[tuple[float, Floats]]:
        """Return P(event) and E[Lᵢ; event] for a loss above the band, then for one not below."""
        over, in_band = (
            float(self.histogram.sums(bins)[0].mean())
            for bins in (~self.band & (self.histogram.lowest > self.centre), self.band)
        )
        sums = self.above.mean(axis=0) + self.giants
        return [(over, sums), (over + in_band, sums + self.tied.mean(axis=0))]

    def excess(self, level: float) -> Floats:
        """Return each batch's E[max(L - level, 0)], for a level within the band."""
        mass, moment = self.histogram.sums(self.histogram.lowest > level * (1 + TIE))
        return moment - level * mass + self.beyond_ceiling

    def at_least(self, level: float) -> Floats:
        """Return each batch's P(L ≥ level), for a level within the band."""
        return self.histogram.sums(self.histogram.highest >= level * (1 - TIE))[0]

    def tail_sum(self, level: float) -> Allocation:
        """Allocate E[L; L ≥ level], for a band that is this level."""
        totals = self.excess(level) + level * self.at_least(level)
        return reconcile(totals, self.above + self.tied, self.giants)

    def tail_mean(self, level: float, probability: float, at_margin: Floats | None) -> Allocation:
        """Allocate the mean of the worst `probability` of outcomes, which end at `level`.

        If the probability is fixed, a batch with too much tail gives outcomes back at the
        contributions `at_margin`. If the level is fixed (None), it is a ratio estimate.
        """
        histogram = self.histogram
        in_band = histogram.sums(self.band)[0]
        over_band = histogram.sums(~self.band & (histogram.lowest > level))[0]
        part = (probability - over_band.mean()) / in_band.mean() if in_band.any() else 0.0
        surplus = (over_band + part * in_band) / probability - 1

        totals = level + self.excess(level) / probability
        batches = (self.above + part * self.tied) / probability
        exact = self.giants / probability
        if at_margin is None:
            totals -= (totals.mean() - level) * surplus
            at_margin = batches.mean(axis=0) + exact
        batches -= surplus[:, None] * at_margin
        return reconcile(totals, batches, exact)


def reconcile(totals: Floats, batches: Floats, exact: Floats) -> Allocation:
    """Scale the simulated contributions so that, with the `exact` ones, they add up to the total.

    The total is the better estimate, so this also takes the contributions' common error out.
    """
    simulated = batches.mean(axis=0)
    simulated[exact > 0] = 0
    total, total_errors = float(totals.mean()), errors_of_mean(totals)
    errors = errors_of_mean(batches)
    left = total - exact.sum()
    if simulated.sum() > 0 and left > 0:
        share = simulated / simulated.sum()
        errors -= np.outer(errors.sum(axis=1) - total_errors, share)
        contributions = exact + left * share
    else:  # the giants are all there is
        contributions = exact + simulated
        total, total_errors = float(contributions.sum()), errors.sum(axis=1)
    return Allocation(total, float(np.linalg.norm(total_errors)), contributions, errors)


def apportion(total: float, batches: Floats) -> Allocation:
    """Split a fixed total in proportion to the mean of the batches."""
    sums = batches.sum(axis=1)
    if not sums.any():
        return Allocation(total, 0.0, np.zeros(batches.shape[1]), np.zeros_like(batches))
    share = batches.mean(axis=0) / sums.mean()
    errors = errors_of_mean(batches - np.outer(sums, share)) * (total / sums.mean())
    return Allocation(total, 0.0, total * share, errors)
