"""Find a loss in a sample, with a histogram that is fine enough around it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sysrisk.engines.sampling.planning.planner import SCOUT_STREAM
from sysrisk.engines.sampling.scenarios.sampler import Focus, Sampler, Tally
from sysrisk.estimation.batches import standard_error
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.quantiles import TIE
from sysrisk.estimation.runner import Runner

# A long run can tell nearer losses apart, so a run this many times shorter first finds where its
# bins must be narrowest. That is worth it from this many factor draws in each batch, or, as it
# can then save a pass, from fewer with a pool.
SCOUT_SHORTER, LONG_RUN, LONG_POOLED_RUN = 16, 2048, 512
# A bin is light if it holds at most this share of the tail and, unless the loss is continuous,
# this many of the tail's standard errors.
LIGHT_SHARE, LIGHT_ERRORS = 0.02, 6
MOST_PASSES = 4  # each narrows the bins, and replays the whole run


def search(
    sampler: Sampler,
    guess: float,
    pick: Callable[[Histogram], int],
    runner: Runner,
    focus: Callable[[float], Focus] = Focus.about,
) -> Tally:
    """Return a pass in which the bin that `pick` names is one loss, or too light to matter.

    One pass, with the `focus` for the loss guessed, nearly always does. Otherwise the next is
    centred on that bin.
    """

    def middle(histogram: Histogram) -> float:
        index = pick(histogram)
        return float(histogram.moment[:, index].sum() / histogram.mass[:, index].sum())

    layout = sampler.layout
    long = LONG_POOLED_RUN if sampler.model.pool else LONG_RUN
    if layout.draws * layout.replicates >= long * layout.batches:
        scout = sampler.shortened(SCOUT_SHORTER, SCOUT_STREAM).run(Focus.about(guess), runner)
        guess = max(middle(scout.histogram), 0) or guess
    first = tally = sampler.run(focus(guess), runner, "Losses")
    for _ in range(MOST_PASSES - 1):
        histogram, index = tally.histogram, pick(tally.histogram)
        tail = histogram.at_least[:, index]
        errors = np.inf if sampler.model.pool else LIGHT_ERRORS * standard_error(tail)
        is_light = histogram.mass[:, index].mean() <= min(LIGHT_SHARE * tail.mean(), errors)
        low, high = histogram.lowest[index], histogram.highest[index]
        if is_light or high - low <= 2 * TIE * high or not middle(histogram) > 0:
            break
        tally = sampler.run(focus(middle(histogram)), runner, "Losses, closer")
    return replace(tally, effective_draws=first.effective_draws)
