"""Judge whether a sample can be trusted, and read the tail curve where it can."""

import numpy as np

from sysrisk.engines.results import TailCurve
from sysrisk.engines.sampling.scenarios.sampler import Sampler
from sysrisk.errors import SamplingWarning
from sysrisk.estimation.batches import standard_error
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.mixtures import Modes

FEWEST_DRAWS, FEWEST_PER_MODE = 50, 20  # effective ones; with fewer, some batches see no tail
REMEDY = "Use more scenarios, or the default importance sampling."


def sampling_warnings(
    sampler: Sampler, modes: Modes, effective_draws: float
) -> list[SamplingWarning]:
    """Return the reasons, if any, to distrust the figures and their standard errors."""
    if effective_draws < max(FEWEST_DRAWS, FEWEST_PER_MODE * modes.effective_count):
        return [
            SamplingWarning(
                f"The tail rests on {effective_draws:.0f} effective draws, too few to trust the "
                f"figures or their standard errors. {REMEDY}"
            )
        ]
    # Weights that were drawn cannot show a region that never was, so weigh each mode directly.
    draws = sampler.layout.replicates * sampler.layout.draws
    log_density = -sampler.proposal.log_weight(modes.centres) - modes.distance**2 / 2
    visits = np.log(draws) + log_density + sampler.proposal.log_spread
    missed = modes.share[visits < np.log(5)].sum()
    if missed > 0.02:
        return [
            SamplingWarning(
                f"About {missed:.0%} of the tail comes from factor values that the shift hardly "
                f"ever draws, so the figures may be far off. {REMEDY}"
            )
        ]
    return []


def tail_curve(histogram: Histogram, tail: float, *, weighted: bool) -> TailCurve:
    """Return P(L > loss) around the quantile, as far as its relative error stays small.

    A weighted sample says little about losses far below its aim, and understates its error
    there, so its curve starts at five times the tail probability.
    """
    probability, se = histogram.tail[1:], standard_error(histogram.at_least[:, 1:])
    usable = se < 0.2 * probability
    if weighted:
        usable &= probability <= min(5 * tail, 1)
    return TailCurve.thinned(histogram.highest[usable], probability[usable], se[usable])
