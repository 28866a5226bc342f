"""Find a loss level in a sample by passes with ever finer histograms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.batches import standard_error
from sysrisk.engines.runner import Runner
from sysrisk.engines.sampling.histogram import Histogram
from sysrisk.engines.sampling.sampler import Focus, Sampler, Tally
from sysrisk.engines.sampling.scoring import TIE

MOST_ZOOMS = 12
NEARBY, FEWEST_LUMPS = 0.01, 6


@dataclass(frozen=True)
class Search:
    """The first, wide pass, every histogram, and the band of losses that holds the level."""

    wide: Tally
    histograms: list[Histogram]
    low: float
    high: float

    @classmethod
    def run(
        cls, sampler: Sampler, guess: float, pick: Callable[[Histogram], int], runner: Runner
    ) -> "Search":
        """Zoom in on the bin that `pick` names until it is one loss, or too light to matter."""
        wide = sampler.run(Focus.wide(guess), runner, "Losses")
        histograms = [wide.histogram]
        while True:
            histogram = histograms[-1]
            index = pick(histogram)
            low, high = float(histogram.lowest[index]), float(histogram.highest[index])
            tail = histogram.at_least[:, index]
            light = histogram.mass[:, index].mean() <= min(
                0.02 * tail.mean(), 6 * standard_error(tail)
            )
            if light or high - low <= TIE * high or len(histograms) > MOST_ZOOMS:
                return cls(wide, histograms, low, high)
            zoom = Focus((low + high) / 2, (high - low) / 2)
            histograms.append(sampler.run(zoom, runner, "Losses, closer").histogram)

    def mass(self, low: float, high: float) -> Floats:
        """Return the probabilities of the wide pass's bins that meet a range of losses."""
        wide = self.wide.histogram
        return np.asarray(wide.mass[:, (wide.highest >= low) & (wide.lowest <= high)].mean(axis=0))

    def is_lumpy(self, reached: list[float], tail_se: float) -> bool:
        """Tell whether the losses about those `reached` come in lumps that matter at this error.

        They do if a few bins hold them, or if a bin among those reached stands out.
        """
        low, high = min(reached), max(reached)
        nearby = self.mass(low * (1 - NEARBY), high * (1 + NEARBY))
        if nearby.sum() ** 2 <= FEWEST_LUMPS * (nearby @ nearby):
            return True
        return bool(self.mass(low, high).max(initial=0) > 2 * np.median(nearby) + tail_se / 4)

    def quantile(self, tail: float) -> tuple[float, float, float]:
        """Return the loss with this probability above it, and the ends of its finest bin."""
        found = []
        for histogram in self.histograms:
            index = histogram.quantile_bin(tail)
            low, high = float(histogram.lowest[index]), float(histogram.highest[index])
            within = np.interp(-tail, -histogram.tail[index : index + 2], [low, high])
            found.append((float(within), low, high))
        return min(found, key=lambda entry: entry[2] - entry[1])
