"""Choose the loss to aim at, the banks to pool and the factor proposal, from short pilot runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.options import Importance
from sysrisk.engines.sampling.planning.modes import find_modes
from sysrisk.engines.sampling.planning.pooling import FEWEST_POOLED, Split, sketch, split
from sysrisk.engines.sampling.planning.shifts import propose
from sysrisk.engines.sampling.planning.tabulating import pooled_model
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import RunLayout
from sysrisk.engines.sampling.scenarios.model import FINEST_PIECES, Aim, Model
from sysrisk.engines.sampling.scenarios.sampler import Sampler
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.mixtures import PILOT, SMOOTH_PILOT, Modes, Proposal, mixture, refitted
from sysrisk.estimation.streams import sobol_directions, stream_keys
from sysrisk.model.portfolio import Portfolio

PILOT_DRAWS, PILOT_INNER = 512, 8  # a small share of a run, and enough to place the VaR
PILOT_DRAWS_PER_MODE, MOST_PILOT_DRAWS = 64, 4096  # so that each mode's weight is seen
MOST_PILOTS = 12  # ends a search that does not settle
NEAR_ENOUGH = 1.12  # a tilt this far off its aim loses little
AT_THE_LEVEL = 1.05  # the losses up to this times the VaR show what crises at the VaR are like
# A bank's default may decide this share of the tail, and the bank still be pooled: the pool gets
# most of that right. The pilot's tail is rough, so this must hold at all these multiples of it.
SMOOTH_SHARE, NEAR_TAILS = 0.1, np.linspace(0.8, 1.2, 21)
SPAN_SLACK = 2  # by which two pilots' spans may differ by chance
REPLANNED = 20_000  # banks, up to which the modes can be sought on all of them
MAIN_STREAM, TWO_SIDED_STREAM, PILOT_STREAM, SCOUT_STREAM = 1, 2, 3, 4

Reader = Callable[[Histogram], float]  # finds the loss sought in a pilot, both in money


@dataclass(frozen=True)
class Plan:
    """A model aimed at a loss, the modes of that tail, and the best guess of the loss sought.

    `guess` and the pool's `grain` are in money.
    """

    model: Model
    modes: Modes
    guess: float
    grain: float = 0.0
    is_lumpy: bool = False  # though it has a pool

    @property
    def depth(self) -> float:
        """That of the deepest kind of crisis, in deviations of the factors."""
        return float(np.abs(self.modes.distance).max())

    def sampler(
        self, options: Importance, layout: RunLayout, seed: int, stream: int = MAIN_STREAM
    ) -> Sampler:
        """Return the sampler for these options."""
        aim = self.model.aim(two_sided=stream == TWO_SIDED_STREAM) if options.tilt else Aim()
        proposal = propose(self.model, self.modes, options.shift)
        sobol = sobol_directions() if options.sobol else np.zeros((0, 1), np.uint32)
        return Sampler(self.model, proposal, aim, layout, sobol, options.conditioned, seed, stream)


@dataclass(frozen=True)
class _Pilot:
    """A short run: its factors by draw, and its losses and weights as draws × inner."""

    plan: Plan
    points: Floats
    losses: Floats
    weights: Floats

    @classmethod
    def run(cls, model: Model, modes: Modes, read: Reader, smallest: float, key: int) -> "_Pilot":
        draws = min(max(PILOT_DRAWS, PILOT_DRAWS_PER_MODE * len(modes.share)), MOST_PILOT_DRAWS)
        layout = RunLayout(1, 1, draws, PILOT_INNER)
        plain = Plan(model, modes, 0).sampler(Importance(shift="none"), layout, seed=0)
        sampler = replace(plain, proposal=mixture(modes, SMOOTH_PILOT if model.pool else PILOT))
        points, losses, weights, _ = sampling.scenarios(sampler, key, 0, draws)
        losses *= model.money
        guess = max(read(Histogram.of(losses, weights)), smallest * model.money)
        return cls(Plan(model, modes, guess), points, losses, weights)

    @property
    def level(self) -> float:
        return self.plan.guess / self.plan.model.money

    @property
    def is_on_aim(self) -> bool:
        return 1 / NEAR_ENOUGH < self.level / self.plan.model.loss_scale < NEAR_ENOUGH

    def at_the_level(self) -> Floats:
        """Return each draw's weight among the losses near the one sought, or else among all."""
        ratio = self.losses / self.plan.guess
        near = (self.weights * ((ratio > 1 / AT_THE_LEVEL) & (ratio < AT_THE_LEVEL))).sum(axis=1)
        return np.asarray(near if near.any() else self.weights.sum(axis=1))

    def smooth_span(self) -> float:
        """Return the least span of losses, near the one sought, with `SMOOTH_SHARE` of its tail."""
        order = np.argsort(-self.losses, axis=None)
        losses, beyond = self.losses.ravel()[order], np.cumsum(self.weights.ravel()[order])
        tail = self.weights[self.losses >= self.plan.guess].sum()
        ends = (
            losses[np.minimum(np.searchsorted(beyond, tail * (NEAR_TAILS + side)), len(order) - 1)]
            for side in (-SMOOTH_SHARE / 2, SMOOTH_SHARE / 2)
        )
        return float(np.subtract(*ends).min() / self.plan.model.money)

    def refitted(self) -> Plan:
        # The tail's probability decides the VaR and its excess the ES; give each half the draws.
        guess, weights = self.plan.guess, self.weights
        parts = [
            weights * (self.losses >= guess * 0.999),
            weights * np.clip(self.losses - guess, 0, guess),
        ]
        weight = sum(part.sum(axis=1) / part.sum() for part in parts if part.any())
        if not isinstance(weight, np.ndarray):
            return self.plan
        return replace(self.plan, modes=refitted(self.plan.modes, self.points, weight))


def plan_for_quantile(book: Book, q: float, seed: int, options: Importance) -> Plan:
    """Home in on the VaR, from the mean loss plus a deviation in the worst crisis of its depth."""
    level = float(book.worst.max())
    model = _first_model(book).aimed_at(level)
    points = np.ascontiguousarray(max(float(ndtri(q)), 0.5) * book.crises(level))
    _, _, mean, deviation = sampling.tilt_at(model, points, Aim())

    def read(histogram: Histogram) -> float:
        return float(histogram.lowest[histogram.quantile_bin(1 - q)])

    return _home_in(book, model, float((mean + deviation).max()) * level, read, seed, options)


def crisis_factors(system: Portfolio, q: float, seed: int) -> tuple[Proposal, Floats, float]:
    """Return a proposal for the tail, the uncertain banks' loadings on it, and a rough VaR."""
    book = Book.of(system)
    assert book is not None
    plan = plan_for_quantile(book, q, seed, Importance())
    directions = book.mix.times(book.axes[: book.mix.width])[book.sector]
    return mixture(plan.modes), directions * book.loading[:, None], plan.guess


def plan_for(book: Book, loss: float, read: Reader, seed: int, options: Importance) -> Plan:
    """Home in on the loss that `read` seeks, from this one in money."""
    return _home_in(book, _first_model(book), loss / book.money, read, seed, options)


def _first_model(book: Book) -> Model:
    is_small = len(book) < FEWEST_POOLED and not book.is_granular
    return book.model(Split.none(book).drawn) if is_small else sketch(book)


def _home_in(
    book: Book, model: Model, level: float, read: Reader, seed: int, options: Importance
) -> Plan:
    """Re-aim until a pilot finds the loss that `read` seeks near the loss aimed at.

    A large book gets that far on a sketch, and then on the model that will run. Pilots have their
    own stream, so tuning cannot bias the main run.
    """
    smallest, keys = book.smallest, iter(stream_keys(seed, PILOT_STREAM, 4 * MOST_PILOTS))

    def aimed(model: Model, level: float, modes: Modes | None) -> _Pilot:
        for _ in range(MOST_PILOTS):
            model = model.aimed_at(level)
            pilot_modes = modes or find_modes(model, book.crises(level))
            pilot = _Pilot.run(model, pilot_modes, read, smallest, next(keys))
            if pilot.is_on_aim:
                break
            level = pilot.level
        return pilot

    pilot = aimed(model, min(max(level, smallest), float(book.worst.sum())), None)
    if model.pool is None:
        return pilot.refitted()
    rough, smooth = pilot, pilot.smooth_span()
    for is_last in (False, False, True):
        banks = Split.none(book)
        if book.is_granular:
            banks = Split(banks.drawn[:0], banks.drawn)
        elif options.conditioned and not options.unbiased:
            banks = split(
                book, rough.points, rough.at_the_level(), rough.level, 0 if is_last else smooth
            )
        # Where the sketch's pool is no fair picture of the banks, nor are its modes.
        modes = None if banks.pooled is None and len(book) < REPLANNED else rough.plan.modes
        pieces = FINEST_PIECES if book.is_granular else 1
        model = pooled_model(book, banks.drawn, banks.pooled, rough.plan.depth, pieces)
        pilot = aimed(model, pilot.level, modes)
        # The sketch's pool is larger, and may have smoothed over a lump that this model shows.
        if banks.needs_span <= (smooth := pilot.smooth_span()) * SPAN_SLACK:
            break
    return replace(pilot.refitted(), grain=banks.grain * book.money, is_lumpy=banks.is_lumpy)
