"""The banks whose loss is uncertain, before it is decided which of them to draw."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sysrisk._types import Floats, Ints
from sysrisk.engines.sampling.scenarios.axes import aligned
from sysrisk.engines.sampling.scenarios.model import Banks, Model, single
from sysrisk.estimation.measures import Giants
from sysrisk.estimation.mixtures import principal_axes, unit_rows
from sysrisk.estimation.streams import labels_of
from sysrisk.model.economy import Economy
from sysrisk.model.parts.factors import ROUNDING, sharpness
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.parts.recovery import KNOT_WEIGHTS, Recovery, smoothing
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio, mixing_scale

MIXING_KNOTS = np.linspace(-8, 8, 4097)
ORDERS = 5  # of the pool's cumulants, as in _ext/pool.pxd
MOST_SORTED = 16_384  # banks; the planner tells only the largest apart
MOST_SECTORS = 256  # whose own crises the planner tries
MOST_PAIRED = 12  # sectors whose joint crises it tries
UNRELATED = 0.3  # a correlation below which two sectors' joint crisis is a mode of its own


@dataclass(frozen=True)
class Book:
    """Arrays by uncertain bank, or banks × steps. Losses are in units of `money`."""

    system: Portfolio  # with one row for each obligor
    rows: RowShares | None
    place: Ints
    money: float
    heights: Floats  # with a random LGD, per unit of it
    thresholds: Floats
    worst: Floats  # at the mean LGD
    size: Floats  # the same, but at an LGD that is high if it varies much
    expected: Floats
    loading: Floats
    sector: Ints
    mix: Weights
    axes: Floats
    recovery: Recovery | None
    is_granular: bool = False  # each bank stands for infinitely many small ones

    @classmethod
    def of(cls, system: Portfolio, axes: Floats | None = None) -> "Book | None":
        """Return the book, on `axes` of its own by default; None if the loss is certain."""
        rows, system = system.row_shares(), system.by_obligor()
        place = system.uncertain_banks
        if not len(place):
            return None
        heights = system.staircase()[0][place]
        thresholds = system.step_thresholds()[place]
        size = worst = heights.sum(axis=1)
        # A power of two changes no digit, and brings any unit of money into single precision.
        money = 2.0 ** np.frexp(worst.max())[1].item()
        recovery = system.recovery
        if recovery:
            heights, recovery = system.unit_staircase()[0][place], recovery.of_banks(place)
            second, fourth = (recovery.curves[:, 0] ** k @ KNOT_WEIGHTS for k in (2, 4))
            size = heights.sum(axis=1) * np.sqrt(fourth / np.maximum(second, 1e-300))[recovery.kind]
        expected = (system.expected_losses - system.certain_loss)[place] / money
        used, sector = renumbered(system.factors.sector[place])
        mix, loading = _rows_of(system.factors.mix, used), system.loading[place]
        if axes is None:
            exposure = _exposure(sector, loading, worst / money, expected)
            axes = named_axes(system, recovery, mix, exposure)
            axes = aligned(axes, mix.sum(exposure), len(place))
        losses = heights / money, thresholds, worst / money, size / money, expected
        return cls(system, rows, place, money, *losses, loading, sector, mix, axes, recovery)

    def __len__(self) -> int:
        return len(self.place)

    @cached_property
    def by_size(self) -> Ints:
        """The banks from the largest down; beyond the `MOST_SORTED`, in the book's order."""
        large = largest_of(self.size, MOST_SORTED)
        return np.append(large, np.delete(np.arange(len(self)), large))

    @property
    def steps(self) -> int:
        """The scores of each bank: one, or one for each state if its rows share those unequally."""
        return self.rows.steps if self.rows else 1

    @property
    def expected_scores(self) -> Floats:
        """The mean loss behind each score, in money."""
        system = self.system
        if self.steps == 1:
            return system.expected_losses - system.certain_loss
        return system.expected_steps.ravel()

    @property
    def means(self) -> Floats:
        """The mean of each row of `axes`, which is 0 unless factors are given."""
        means = self.system.factor_means
        return np.pad(means, (0, len(self.axes) - len(means)))

    @property
    def smallest(self) -> float:
        """The smallest loss worth aiming at."""
        return float(self.worst.min() if self.recovery else self.heights[self.heights > 0].min())

    def has_the_factors_of(self, other: "Book") -> bool:
        """Tell whether one draw of the axes can serve both books."""
        left, right = ((x.recovery or x.system.factors).root for x in (self, other))
        same_names = self.system.factors.names == other.system.factors.names
        return same_names and self.system.dof == other.system.dof and np.array_equal(left, right)

    def model(
        self,
        drawn: Ints,
        pooled: Ints | None = None,
        copies: Floats | None = None,
        pieces: int = 1,
        *,
        is_ordered: bool = False,
    ) -> Model:
        """Return the model that draws these banks, and pools those, each as so many `copies`.

        The pool is put in the order of its sectors, unless it `is_ordered`.
        """
        pool, pool_worst = None, 0.0
        if pooled is not None:
            order = slice(None) if is_ordered else stable_order(self.sector[pooled])
            copies = np.ones(len(pooled)) if copies is None else copies
            pool = self._banks(pooled[order], copies[order] * pieces, is_pool=True)
            pool = replace(pool, loss_scale=pool.loss_scale / pieces, pieces=pieces)
            pool_worst = float(self.worst[pooled] @ copies)
        heights, dof, failure = self.heights[drawn], self.system.dof, self.system.failure
        scale = self.system.scale_at(MIXING_KNOTS)
        return Model(
            score_count=len(self.system) * self.steps,
            by_step=self.steps > 1,
            money=self.money,
            drawn=self._banks(drawn, np.ones(len(drawn)), is_pool=False),
            pool=pool,
            axes=single(self.axes),
            means=single(self.means),
            lgd_factors=self.mix.width,
            mixing=single(scale) if dof else None,
            cut_off=None if failure is None else single(failure.tables(MIXING_KNOTS, scale)),
            systematic=self.recovery.systematic if self.recovery else None,
            worst=self.worst[drawn],
            label=labels_of(self.place[drawn]),
            loss=heights[heights > 0],
            level=np.cumsum(heights, axis=1)[heights > 0],
            pool_worst=pool_worst,
        )

    def _banks(self, banks: Ints, copies: Floats, *, is_pool: bool) -> Banks:
        heights, place, loading = self.heights[banks], self.place[banks], self.loading[banks]
        steps, loss_scale = heights > 0, float(self.size[banks].max(initial=0)) or 1.0
        used, sector = renumbered(self.sector[banks])
        mix, kind, curves = _rows_of(self.mix, used), None, None
        if self.recovery:
            classes, kind = self.lgd_classes(banks)
            curves = self.recovery.curves[classes]
            if is_pool:  # the moments of the LGD, given its factor
                powers = curves[:, :1] ** np.arange(1, ORDERS + 1)[:, None]
                curves = powers @ smoothing(self.recovery.systematic)
        if self.steps > 1:
            scored = (place[:, None] * self.steps + np.arange(self.steps))[steps]
        return Banks(
            place=place,
            scored=scored if self.steps > 1 else place,
            first_step=np.append(0, np.cumsum(steps.sum(axis=1))),
            loading=single(loading),
            sharpness=single(sharpness(loading)),
            sector=sector.astype(np.int32),
            copies=single(copies),
            level=single(np.cumsum(heights, axis=1)[steps] / loss_scale),
            threshold=single(self.thresholds[banks][steps]),
            loss_scale=loss_scale,
            mix_start=mix.start,
            mix_factor=mix.column.astype(np.int32),
            mix_weight=single(mix.value),
            lgd_class=None if kind is None else kind.astype(np.int32),
            lgd_curves=None if curves is None else single(curves),
        )

    def lgd_classes(self, banks: Ints) -> tuple[Ints, Ints]:
        """Return the classes of a random LGD that these banks use, and each step's among them."""
        assert self.recovery is not None
        steps = self.heights[banks] > 0
        return renumbered(np.broadcast_to(self.recovery.kinds[banks], steps.shape)[steps])

    def giants(self, model: Model, beyond: float) -> Giants:
        """Return the drawn banks whose loss exceeds this amount of money."""
        large = np.flatnonzero(self.worst * self.money > beyond)
        large = large[np.isin(self.place[large], model.drawn.place)]
        return Giants(
            self.place[large], self.worst[large] * self.money, self.expected[large] * self.money
        )

    def chances(self, banks: Ints, points: Floats) -> Floats:
        """Return points × banks × steps: the probability of each step, given these factors."""
        named = self.axes @ points.T
        scale = self.system.scale_at(named[-1])
        if failure := self.system.failure:
            asset = -2 if self.system.dof else -1
            drift = failure.cut_off(named[asset], scale) - named[asset]
            named += np.outer(self.axes @ self.axes[asset], drift)
        named += self.means[:, None]
        factor = self.mix.take(self.sector[banks]).times(named[: self.mix.width]).T
        loading = self.loading[banks, None]
        probit = scale[:, None, None] * self.thresholds[banks] - loading * factor[:, :, None]
        return np.asarray(ndtr(probit * sharpness(loading)))

    def economy(self, points: Floats, generator: np.random.Generator) -> Economy:
        """Return the named factors at draws × axes. What no bank depends on is drawn afresh."""
        root = self.recovery.root if self.recovery else self.system.factors.root
        named, axes, dof = self.axes @ points.T, self.axes[: len(root)], self.system.dof
        variance, direction = np.linalg.eigh(root @ root.T - axes @ axes.T)
        unused = direction[:, variance > ROUNDING] * np.sqrt(variance[variance > ROUNDING])
        fresh = unused @ generator.standard_normal((unused.shape[1], len(points)))
        factors, lgd = np.split(named[: len(root)] + fresh, [self.mix.width])
        scale = mixing_scale(dof, named[-1]) if dof else None
        return Economy(factors, lgd if self.recovery else None, scale)

    def crises(self, level: float) -> Floats:
        """Return a crisis of the whole system, of each sector, and of pairs of unrelated sectors.

        Each is a unit vector on the axes. No bank counts for more than the loss `level`.
        """
        defaults = self.axes[: self.mix.width]
        exposure = np.bincount(self.sector, np.sqrt(np.minimum(self.worst, level) * self.expected))
        largest = self.mix.take(largest_of(exposure.astype(float), MOST_SECTORS)).times(defaults)
        if self.axes.shape[1] == 1:
            return -np.unique(unit_rows(largest), axis=0)
        first, second = np.triu_indices(min(len(largest), MOST_PAIRED), 1)
        apart = np.abs((largest[first] * largest[second]).sum(axis=1)) < UNRELATED
        pairs = (largest[first] + largest[second])[apart]
        crises = unit_rows(
            np.vstack([self.mix.sum(exposure.astype(float)) @ defaults, largest, pairs])
        )
        if self.system.dof:  # a low mixing variable deepens any of them
            crises = np.vstack([crises, unit_rows(crises + self.axes[-1]), self.axes[-1]])
        return -crises


def renumbered(labels: Ints) -> tuple[Ints, Ints]:
    """Return the distinct labels, which count from 0, and each one's place among them."""
    is_used = np.zeros(labels.max(initial=-1) + 1, bool)
    is_used[labels] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[labels]


def _rows_of(mix: Weights, used: Ints) -> Weights:
    return mix if len(used) == len(mix) else mix.take(used)


def largest_of(values: Floats, count: int) -> Ints:
    """Return the places of the `count` largest values, from the largest down."""
    least = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    places = np.flatnonzero(values >= least)
    return places[np.argsort(-values[places], kind="stable")[:count]]


def stable_order(labels: Ints) -> Ints:
    """Return the order of labels that count from 0. NumPy sorts small integers in linear time."""
    return np.argsort(labels.astype(np.min_scalar_type(labels.max(initial=0))), kind="stable")


def on_shared_axes(first: Book, second: Book) -> tuple[Book, Book]:
    """Give two books with the same factors and models axes that serve both."""
    exposure = [_exposure(x.sector, x.loading, x.worst, x.expected) for x in (first, second)]
    axes = named_axes(
        first.system, first.recovery, first.mix.above(second.mix), np.hstack(exposure)
    )
    return replace(first, axes=axes), replace(second, axes=axes)


def _exposure(sector: Ints, loading: Floats, worst: Floats, expected: Floats) -> Floats:
    """Return roughly how much of the loss's deviation each sector causes."""
    return np.bincount(sector, loading * np.sqrt(worst * expected)).astype(float)


def named_axes(
    system: Portfolio, recovery: Recovery | None, mix: Weights, exposure: Floats
) -> Floats:
    """Return the named factors on principal axes.

    Those are the default factors and, where the system has them, the LGD factors, a failed bank's
    asset value and the normal behind the mixing variable.
    """
    root = system.factors.root
    if recovery:
        root, mix = recovery.root, mix.beside(mix)
        exposure = np.append(exposure, exposure * recovery.systematic / 2)
    if system.failure:
        exposure, root = np.append(exposure, 0), np.vstack([root, system.failure.direction])
        mix = mix.beside(Weights.units(np.zeros(1, np.intp), 1))
    if system.dof:
        exposure = np.append(exposure, np.linalg.norm(mix.sum(exposure) @ root) or 1)
        root, mix = np.pad(root, (0, 1)), mix.beside(Weights.units(np.zeros(1, np.intp), 1))
        root[-1, -1] = 1
    axes = principal_axes(mix, root, exposure)
    return axes if axes.size else np.zeros((len(root), 1))  # the kernel needs an axis
