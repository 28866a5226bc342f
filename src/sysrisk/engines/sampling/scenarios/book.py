"""The banks whose loss is uncertain, before it is decided which of them to draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from sysrisk._chunks import gathered, in_chunks, rowwise
from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.axes import aligned
from sysrisk.engines.sampling.scenarios.model import Banks, Model, single
from sysrisk.engines.sampling.scenarios.tables import WIDTH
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
    threads: int = 1  # for the passes over its banks

    @classmethod
    def of(cls, system: Portfolio, axes: Floats | None = None, threads: int = 1) -> "Book | None":
        """Return the book, on `axes` of its own by default; None if the loss is certain."""
        rows, system = system.row_shares(), system.by_obligor()
        place = system.uncertain_banks
        if not len(place):
            return None
        kept = slice(None) if len(place) == len(system) else place  # which copies nothing
        heights, thresholds = system.staircase()[0][kept], system.step_thresholds(threads)[kept]
        worst = heights.sum(axis=1)
        # A power of two changes no digit, and brings any unit of money into single precision.
        money = 2.0 ** np.frexp(worst.max())[1].item()
        worst /= money
        recovery, size = system.recovery, worst
        if recovery:
            heights, recovery = system.unit_staircase()[0][kept], recovery.of_banks(place)
            second, fourth = (recovery.curves[:, 0] ** k @ KNOT_WEIGHTS for k in (2, 4))
            high = np.sqrt(fourth / np.maximum(second, 1e-300))
            size = heights.sum(axis=1) * high[recovery.kind] / money
        expected = (system.expected_losses - system.certain_loss)[kept]
        expected /= money
        used, sector = renumbered(system.factors.sector[kept])
        mix, loading = _rows_of(system.factors.mix, used), system.loading[kept]
        if axes is None:
            exposure = _exposure(sector, loading, worst, expected, threads)
            axes = named_axes(system, recovery, mix, exposure)
            axes = aligned(axes, mix.sum(exposure, threads), len(place))
        losses = heights / money, thresholds, worst, size, expected
        factors = loading, sector, mix, axes
        return cls(system, rows, place, money, *losses, *factors, recovery, threads=threads)

    def __len__(self) -> int:
        return len(self.place)

    @cached_property
    def by_size(self) -> Ints:
        """The banks from the largest down; beyond the `MOST_SORTED`, in the book's order."""
        large = largest_of(self.size, MOST_SORTED)
        is_small = np.ones(len(self), bool)
        is_small[large] = False
        return np.append(large, np.flatnonzero(is_small))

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

    @cached_property
    def smallest(self) -> float:
        """The smallest loss worth aiming at."""
        if self.recovery or self.heights.shape[1] == 1:
            return float(self.worst.min())
        return float(self.heights[self.heights > 0].min())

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
            pooled, copies = pooled[order], None if copies is None else copies[order]
            pool = self._banks(pooled, pieces * (1 if copies is None else copies), is_pool=True)
            pool = replace(pool, loss_scale=pool.loss_scale / pieces, pieces=pieces)
            if copies is None:
                pool_worst = sum(self._in_chunks(lambda some: self.worst[some].sum(), pooled))
            else:
                pool_worst = float(self.worst[pooled] @ copies)
        heights, dof, failure = self.heights[drawn], self.system.dof, self.system.failure
        scale = self.system.scale_at(MIXING_KNOTS)
        return Model(
            score_count=len(self.system) * self.steps,
            by_step=self.steps > 1,
            money=self.money,
            drawn=self._banks(drawn, 1, is_pool=False),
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
            pool_worst=float(pool_worst),
        )

    def _in_chunks(self, work: Callable[[Ints], float], banks: Ints) -> list[float]:
        return in_chunks(lambda rows: work(banks[rows]), len(banks), self.threads, banks)

    def _banks(self, banks: Ints, copies: Floats | int, *, is_pool: bool) -> Banks:
        each = partial(rowwise, threads=self.threads, places=banks)
        largest = self._in_chunks(lambda some: self.size[some].max(), banks)
        loss_scale = float(max(largest, default=0)) or 1.0
        place = gathered(self.place, banks, self.threads)
        level = each(lambda x: single(np.cumsum(self.heights[x], axis=1) / loss_scale), banks)
        threshold = each(lambda x: single(self.thresholds[x]), banks)
        first_step, scored = np.arange(len(banks) + 1), place
        if self.heights.shape[1] > 1 or self.recovery:  # a step may be of no height
            steps = each(lambda x: self.heights[x] > 0, banks)
            level, threshold = level[steps], threshold[steps]
            first_step = np.append(0, np.cumsum(steps.sum(axis=1)))
            if self.steps > 1:
                scored = (place[:, None] * self.steps + np.arange(self.steps))[steps]
        mix, sector = self.mix, each(lambda x: self.sector[x].astype(np.int32), banks)
        if not (is_pool and 2 * len(banks) > len(self)):  # the rest's sectors are few, and not read
            used, numbers = renumbered(self.sector[banks])
            mix, sector = _rows_of(mix, used), numbers.astype(np.int32)
        kind, curves = None, None
        if self.recovery:
            classes, kind = self.lgd_classes(banks)
            lgds = self.recovery.curves[classes]
            curves = lgd_moments(lgds, self.recovery.systematic) if is_pool else single(lgds)
        loading = gathered(self.loading, banks, self.threads)
        return Banks(
            place=place,
            scored=scored,
            first_step=first_step,
            loading=single(loading),
            sharpness=each(lambda x: single(sharpness(x)), loading),
            sector=sector,
            copies=np.full(len(banks), copies, np.float32),
            level=level.ravel(),
            threshold=threshold.ravel(),
            loss_scale=loss_scale,
            mix_start=mix.start,
            mix_factor=mix.column.astype(np.int32),
            mix_weight=single(mix.value),
            lgd_class=None if kind is None else kind.astype(np.int32),
            lgd_curves=curves,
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
        return self._crises(level) if level < self.worst.max() else self._uncapped_crises

    @cached_property
    def _uncapped_crises(self) -> Floats:
        return self._crises(np.inf)

    def _crises(self, level: float) -> Floats:
        def deviation(worst: Floats, expected: Floats) -> Floats:
            return np.sqrt(np.minimum(worst, level) * expected)

        by_bank = rowwise(deviation, self.worst, self.expected, threads=self.threads)
        defaults, exposure = self.axes[: self.mix.width], _sums(self.sector, by_bank)
        largest = self.mix.take(largest_of(exposure, MOST_SECTORS)).times(defaults)
        if self.axes.shape[1] == 1:
            return -np.unique(unit_rows(largest), axis=0)
        first, second = np.triu_indices(min(len(largest), MOST_PAIRED), 1)
        apart = np.abs((largest[first] * largest[second]).sum(axis=1)) < UNRELATED
        pairs = (largest[first] + largest[second])[apart]
        whole = self.mix.sum(exposure, self.threads) @ defaults
        crises = unit_rows(np.vstack([whole, largest, pairs]))
        if self.system.dof:  # a low mixing variable deepens any of them
            crises = np.vstack([crises, unit_rows(crises + self.axes[-1]), self.axes[-1]])
        return -crises


def lgd_moments(curves: Floats, systematic: float, weight: Floats | float = 1.0) -> Singles:
    """Return classes × knots × WIDTH: the first moments of these LGDs, given their factor.

    `weight` is a function of the latent variable, at its knots.
    """
    moments = np.zeros((len(curves), curves.shape[-1], WIDTH), np.float32)
    for order in range(ORDERS):
        weight = weight * curves[:, 0]
        moments[:, :, order] = weight @ smoothing(systematic)
    return moments


def renumbered(labels: Ints) -> tuple[Ints, Ints]:
    """Return the distinct labels, which count from 0, and each one's place among them."""
    is_used = np.zeros(labels.max(initial=-1) + 1, bool)
    is_used[labels] = True
    return np.flatnonzero(is_used), labels if is_used.all() else (np.cumsum(is_used) - 1)[labels]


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


def _exposure(
    sector: Ints, loading: Floats, worst: Floats, expected: Floats, threads: int = 1
) -> Floats:
    """Return roughly how much of the loss's deviation each sector causes."""
    by_bank = rowwise(lambda x, y, z: x * np.sqrt(y * z), loading, worst, expected, threads=threads)
    return _sums(sector, by_bank)


def _sums(sector: Ints, by_bank: Floats) -> Floats:
    """Sum by sector. `np.bincount` would first copy labels that are read-only."""
    sums = np.zeros(sector.max() + 1)
    np.add.at(sums, sector, by_bank)
    return sums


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
