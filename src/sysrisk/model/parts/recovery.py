"""Random loss given default: García-Céspedes and Moreno (2014), section 6.1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import betaincinv, expit, gammaincinv, logit, ndtr, ndtri

from sysrisk._notes import Note, of_banks
from sysrisk._types import ByBank, Floats, Ints
from sysrisk.errors import AssumptionWarning, InputError, warn
from sysrisk.model.arguments.labelled import OverAssets, labelled, like
from sysrisk.model.arguments.labels import align_entries
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.validation import (
    CORRELATION,
    FRACTION,
    Range,
    choice,
    number,
    per_bank,
    within,
)
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.factors import ROUNDING, Factors, correlation_root, sharpness
from sysrisk.model.parts.grouping import Grouping

KNOTS = np.linspace(-8, 8, 513)  # of the latent normal; _ext/banks.pxd has the same reach
KNOT_WEIGHTS = np.exp(-(KNOTS**2) / 2) / np.exp(-(KNOTS**2) / 2).sum()
SENSITIVITY = Range(0, 0.95, "a number from 0 to 0.95")
Cross = Literal["auto", "diagonal", "proportional"]
CROSS: tuple[Cross, ...] = get_args(Cross)
Base = Literal["exposure", "total_assets"]
BASES: tuple[Base, ...] = get_args(Base)
BASE_NOTE = "lgd base"  # the subject of the notes on a restated rate
FEW_CLASSES = 300  # beyond these, restated means are rounded, so that a system builds at once
MOST_CLASSES = 10_000  # of distinct mean and sensitivity; each has its own curves
MOST_BLENDS = 4_000  # of obligors' curves; beyond these, which take 32 MB, like ones are merged
EXACT_BLENDS = 1_000  # the largest obligors, which keep their own curves even then
MARKS = [224, 168]  # the knots at -1 and -2.75, where one obligor's curve is told from another's
NO_WEIGHT = 1e-200  # of rows whose obligor has nothing at stake, and yet needs a curve


# Each family is the LGD at a latent value u, high when u is low, given two parameters; and a
# first guess of those from the mean m and the deviation s.
FamilyName = Literal[
    "probit", "normal", "lognormal", "logit-normal", "squared-normal", "beta", "gamma"
]
Family = tuple[Callable[[Floats, Floats, Floats], Floats], Callable[[Floats, Floats], Any]]
FAMILIES: dict[str, Family] = {
    "probit": (lambda u, a, b: ndtr(a - b * u), lambda m, s: (ndtri(m), 3 * s)),
    "normal": (lambda u, a, b: a - b * u, lambda m, s: (m, s)),
    "lognormal": (
        lambda u, a, b: np.exp(np.minimum(a - b * u, 1)),
        lambda m, s: (np.log(m * m / np.hypot(m, s)), np.sqrt(np.log1p((s / m) ** 2))),
    ),
    "logit-normal": (
        lambda u, a, b: expit(a - b * u),
        lambda m, s: (logit(m), np.minimum(s / (m * (1 - m)), 2)),
    ),
    "squared-normal": (
        lambda u, a, b: (a - b * u) ** 2,
        lambda m, s: (np.sqrt(m), s / (2 * np.sqrt(m))),
    ),
    "beta": (
        lambda u, a, b: betaincinv(np.exp(a), np.exp(b), ndtr(-u)),
        lambda m, s: np.log(np.array([m, 1 - m]) * (m * (1 - m) / s**2 - 1)),
    ),
    "gamma": (
        lambda u, a, b: gammaincinv(np.exp(a), ndtr(-u)) * np.exp(b - a),
        lambda m, s: (2 * np.log(m / s), np.log(m)),
    ),
}


@dataclass(frozen=True, eq=False)
class RandomLGD:
    """An LGD that varies with factors of its own, and from bank to bank; pass it as `lgd`.

    In the probit form, LGD = Φ((Φ⁻¹(mean) - α (r z + √(1 - r²) γ)) / √(1 - α²)), where z is the
    bank's mix of LGD factors and γ its own shock.

    Parameters
    ----------
    mean : array_like
        Each bank's expected LGD.
    sensitivity : array_like
        α, which sets the variance: E[LGD²] = Φ₂(Φ⁻¹(mean), Φ⁻¹(mean); α²).
    systematic : float
        r; at 1 the LGD is purely macroeconomic.
    factor_correlation : float
        Of each LGD factor with its default factor. Above 0, LGDs rise with defaults.
    family : str
        "probit", "normal", "lognormal", "logit-normal", "squared-normal", "beta" or "gamma". All
        have the probit form's mean and variance, after values are clipped to 0 to 1.
    cross : {"auto", "diagonal", "proportional"}
        How an LGD factor correlates with the *other* default factors: not at all, as in the
        paper's matrix G, or by `factor_correlation` times the default factors' own correlation.
        G is often no valid matrix; "auto" then takes the second, and warns.
    base : {"exposure", "total_assets"}
        What `mean` is a fraction of. A `System` restates one over total assets over its `ead`.
        A `mean` from `calibration.lgd_by_size` is over total assets without saying so.

    Examples
    --------
    >>> lgd = RandomLGD(0.4, sensitivity=0.5, factor_correlation=0.5)
    >>> System([100], 0.01, lgd).expected_loss > 100 * 0.01 * 0.4
    True
    """

    mean: ByBank
    sensitivity: ByBank
    systematic: float = 1.0
    factor_correlation: float = 0.0
    family: FamilyName = "probit"
    cross: Cross = "auto"
    base: Base = "exposure"

    def __post_init__(self) -> None:
        choice("base", self.base, BASES)
        if base_of(self.mean) == "total_assets":
            object.__setattr__(self, "base", "total_assets")
        for field, allowed in (("mean", FRACTION), ("sensitivity", SENSITIVITY)):
            given = getattr(self, field)
            values = like(given, within(field, given, allowed).copy())
            values.flags.writeable = False
            object.__setattr__(self, field, values if values.ndim else float(values))
        number("systematic", self.systematic, FRACTION)
        number("factor_correlation", self.factor_correlation, CORRELATION)
        choice("family", self.family, FAMILIES)
        choice("cross", self.cross, CROSS)

    @classmethod
    def independent(
        cls, mean: ByBank, deviation: ByBank, family: FamilyName = "probit"
    ) -> "RandomLGD":
        """Return an LGD with this mean and standard deviation, independent of all else.

        Examples
        --------
        >>> round(RandomLGD.independent(0.1913, 0.0811).sensitivity, 3)
        0.293
        """
        given = align_entries({"mean": mean, "deviation": deviation})
        centre, spread = np.broadcast_arrays(*(within(*x, FRACTION) for x in given[1].items()))
        probit, low, high = ndtri(centre), np.zeros(centre.shape), np.ones(centre.shape)
        for _ in range(50):  # bisection, as the variance rises with the sensitivity
            middle = (low + high) / 2
            is_low = joint_probability(probit, probit, middle**2) - centre**2 < spread**2
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        low = np.where(spread > 0, low, 0)
        if (low > SENSITIVITY.high).any():
            worst = np.unravel_index(low.argmax(), low.shape)
            raise InputError(
                f"An LGD with the mean {centre[worst]:g} cannot deviate by {spread[worst]:g}."
            )
        means, alphas = (labelled(x, *given[0]) if x.ndim else float(x) for x in (centre, low))
        return cls(means, alphas, systematic=0.0, family=family, base=base_of(mean))


def base_of(lgd: object) -> Base:
    """Return what an LGD, as a user gives it, is a fraction of."""
    if isinstance(lgd, RandomLGD):
        return lgd.base
    return "total_assets" if isinstance(lgd, OverAssets) else "exposure"


def restated(
    rate: Floats, assets: Floats, ead: Floats, names: tuple[str, ...], *, is_random: bool
) -> tuple[Floats, list[str]]:
    """Return the LGD over `ead` that loses `rate` × `assets`, and what was assumed.

    Where the assets are NaN, `ead` stands for them.
    """
    unknown = np.isnan(assets)
    lgd = rate * np.divide(assets, ead, out=np.ones(len(ead)), where=(ead > 0) & ~unknown)
    if unknown.all():
        text = "lgd is a rate over total assets; these are not known, so ead is taken for them"
    else:
        text = "lgd is a rate over total assets, restated over ead"
    notes: list[str] = [Note(text, subject=BASE_NOTE)]
    for what, rows in (
        ("total assets are not known, so ead is taken for them", unknown & ~unknown.all()),
        ("the restated lgd is capped at 1", lgd > 1),
    ):
        if rows.any():
            banks = [names[row] for row in np.flatnonzero(rows).tolist()]
            share = ead[rows] / (ead.sum() or 1)
            notes.append(Note(of_banks("", what, banks, share, "ead", "row"), subject=BASE_NOTE))
    lgd = np.minimum(lgd, 1)
    if is_random and len(np.unique(lgd)) > FEW_CLASSES:
        lgd = _rounded(lgd)
        notes.append(Note("the restated mean lgd is rounded to three digits", subject=BASE_NOTE))
    return lgd, notes


def _rounded(mean: Floats) -> Floats:
    """Round to three digits, but nothing to 0."""
    return np.where(mean > 0, np.maximum(mean.round(3), 1e-3), 0)


@dataclass(frozen=True, eq=False)
class Recovery(Validated):
    """A `RandomLGD` fitted to a system.

    `curves` is classes × (the LGD at its latent value, its mean at its factor's) × KNOTS, and
    `kind` each bank's class. `root` has the default factors, then the LGD factors, on independent
    normals.

    An obligor whose rows differ in both curve and run-off has another curve in each state of its
    staircase. Then `state_kind` has the classes, as banks × steps, and `kind` the last of them.
    Those curves have a mean of 1, and so multiply the loss at the mean LGDs.
    """

    model: RandomLGD
    sensitivity: Floats
    kind: Ints
    curves: Floats
    root: Floats
    state_kind: Ints | None = None

    def of_banks(self, banks: Ints) -> "Recovery":
        """Return the same for some of the banks."""
        by_state = None if self.state_kind is None else self.state_kind[banks]
        return self._with(
            kind=self.kind[banks], sensitivity=self.sensitivity[banks], state_kind=by_state
        )

    @property
    def kinds(self) -> Ints:
        """Banks × (steps, or 1 if all are alike): the class of each state."""
        return self.kind[:, None] if self.state_kind is None else self.state_kind

    @classmethod
    def of(
        cls, model: RandomLGD, factors: Factors, names: tuple[str, ...]
    ) -> tuple["Recovery", Floats, list[str]]:
        """Also return each bank's mean LGD, and what was assumed."""
        mean = per_bank("lgd", model.mean, names, FRACTION)
        sensitivity = per_bank("sensitivity", model.sensitivity, names, SENSITIVITY)
        kind, curves = _classes(model, mean, sensitivity)
        root, assumed = _joint_root(model, factors)
        return cls(model, sensitivity, kind, curves, root), mean, assumed

    def refitted(self, mean: Floats, sensitivity: Floats) -> tuple["Recovery", Floats]:
        """Return the same model for other banks, and their means, rounded if too many differ."""
        if len(np.unique(mean + 1j * sensitivity)) > MOST_CLASSES:
            mean = _rounded(mean)
            sensitivity = sensitivity.round(1 if np.ptp(sensitivity) else 12)
        kind, curves = _classes(self.model, mean, sensitivity)
        return self._with(sensitivity=sensitivity, kind=kind, curves=curves, state_kind=None), mean

    def on_factors(self, factors: Factors) -> tuple["Recovery", list[str]]:
        """Return the same under other correlations of the factors, and what was assumed."""
        root, assumed = _joint_root(self.model, factors)
        return self._with(root=root), assumed

    def differs_within(self, obligors: Grouping) -> bool:
        """Tell whether any obligor has rows with different curves."""
        return bool((self.kind != self.kind[obligors.first_rows][obligors.index]).any())

    def blended(self, obligors: Grouping, ead: Floats, levels: Floats | None = None) -> "Recovery":
        """Return that of the obligors, whose curves are their rows' means by exposure.

        Or by `levels`, rows × steps: the loss in each state at the mean LGD.
        """
        if not self.differs_within(obligors):
            return self.of_banks(obligors.first_rows)
        merged = self._with(sensitivity=obligors.means(self.sensitivity, ead * self.mean))
        if levels is None:
            kind, curves = _blends(self.curves, self.kind, obligors.index, ead)
            return merged._with(kind=kind, curves=curves)
        steps, mean = levels.shape[1], (self.curves[:, 0] @ KNOT_WEIGHTS)[:, None, None]
        relative = np.divide(self.curves, mean, out=np.ones(self.curves.shape), where=mean > 0)
        state = (obligors.index[:, None] * steps + np.arange(steps)).ravel()
        kind, curves = _blends(relative, self.kind.repeat(steps), state, levels.ravel())
        by_state = kind.reshape(-1, steps)
        return merged._with(kind=by_state[:, -1], curves=curves, state_kind=by_state)

    def at(self, kind: Ints, normal: Floats, *, of_factor: bool = False) -> Floats:
        """Return these classes' LGDs at latent values, or their means at those `of_factor`."""
        place = (np.clip(normal, KNOTS[0], KNOTS[-1]) - KNOTS[0]) / (KNOTS[1] - KNOTS[0])
        knot = np.minimum(place.astype(np.intp), len(KNOTS) - 2)
        entry = (2 * kind + of_factor) * len(KNOTS) + knot
        low, high = self.curves.take(entry), self.curves.take(entry + 1)
        return np.asarray(low + (place - knot) * (high - low))

    def step_losses(self, bank: int, heights: Floats, latent: Floats) -> Floats:
        """Return steps × draws: what a bank's steps cost, from their heights per unit of LGD."""
        lgd = self.at(self.kinds[bank, :, None], latent)
        if len(lgd) == 1:
            return heights[:, None] * lgd
        return np.diff(np.cumsum(heights)[:, None] * lgd, axis=0, prepend=0)

    def chances_by_lgd(self, thresholds: Floats, link: Floats, *, is_coarse: bool) -> Floats:
        """Return E[LGD, if the asset value is below a threshold] / E[LGD], for banks × steps.

        `link` is the correlation of each bank's asset value, a normal, with its latent variable.
        A coarse mean takes every eighth knot, and is good to about 1e-4.
        """
        knots = slice(None, None, 8 if is_coarse else 1)
        weights = self.curves[:, 0, knots] * KNOT_WEIGHTS[knots]
        weights[~weights.any(axis=1)] = KNOT_WEIGHTS[knots]
        weights /= weights.sum(axis=1, keepdims=True)
        chances, sharp = np.empty(thresholds.shape), sharpness(link)
        for banks in np.array_split(np.arange(len(link)), thresholds.size // 2048 + 1):
            probit = thresholds[banks, :, None] - link[banks, None, None] * KNOTS[knots]
            given = ndtr(probit * sharp[banks, None, None])
            chances[banks] = weighted_chances(given, weights[self.kinds[banks]])
        return chances

    @property
    def mean(self) -> Floats:
        """That of each bank's curve. It is the bank's `lgd`, unless like curves were merged."""
        return np.asarray((self.curves[:, 0] @ KNOT_WEIGHTS)[self.kind])

    @property
    def highest(self) -> Floats:
        """The top of each bank's curve."""
        return np.asarray(self.curves[:, 0].max(axis=1)[self.kind])

    @property
    def variance(self) -> Floats:
        """That of each bank's LGD."""
        lgd = self.curves[:, 0]
        return np.asarray(((lgd - (lgd @ KNOT_WEIGHTS)[:, None]) ** 2 @ KNOT_WEIGHTS)[self.kind])

    @property
    def systematic(self) -> float:
        return float(self.model.systematic)

    def link(self, factors: Factors) -> Floats:
        """Return the correlation of each bank's default factor with its latent LGD variable."""
        defaults, recoveries = np.split(self.root, 2)
        return np.asarray(
            self.systematic * factors.mix.quadratic(defaults @ recoveries.T)[factors.sector]
        )


def weighted_chances(chances: Floats, weights: Floats) -> Floats:
    """Sum the steps' `chances`, banks × steps × nodes, over the nodes with each state's weights."""
    if weights.shape[1] == 1:
        return np.asarray(np.einsum("bsk,bk->bs", chances, weights[:, 0]))
    states = np.einsum("bsk,bsk->bs", -np.diff(chances, axis=1, append=0), weights)
    return np.asarray(np.cumsum(states[:, ::-1], axis=1)[:, ::-1])


def _blends(curves: Floats, kind: Ints, group: Ints, weight: Floats) -> tuple[Ints, Floats]:
    """Return each group's class, and the classes' curves: weighted means of their members'."""
    from scipy.sparse import csr_array

    weight = np.where(np.bincount(group, weight)[group] > 0, weight, NO_WEIGHT)
    mean, total = curves[:, 0] @ KNOT_WEIGHTS, np.bincount(group, weight)
    sums = np.array([np.bincount(group, weight * x[kind]) for x in (mean, *curves[:, 0, MARKS].T)])
    classes = _like_curves(sums / total, sums[0])
    blend = classes[group]
    weight = weight / np.bincount(blend, weight)[blend]
    mixing = csr_array((weight, (blend, kind)), (classes.max() + 1, len(curves)))
    blends = np.asarray(mixing @ curves.reshape(len(curves), -1))
    return classes, blends.reshape(-1, *curves.shape[1:])


def _like_curves(marks: Floats, size: Floats) -> Ints:
    """Return a class for each obligor, from 3 × obligors: its mean LGD, and that at the MARKS."""
    mean, mild, severe = np.log(np.maximum(marks, 1e-300))
    is_large = np.zeros(len(size), bool)
    is_large[np.argsort(-size, kind="stable")[:EXACT_BLENDS]] = True
    for width in (1e-12, *(0.005 * 1.3 ** np.arange(60))):
        # The shape matters more than the mean, which the staircase makes up for.
        step = np.where(is_large, 1e-12, width)
        cell = np.round(np.array([mean / 10, mild - mean, (severe - mean) / 2]) / step)
        plane = np.unique(cell[0] + 1j * cell[1], return_inverse=True)[1]
        classes, kind = np.unique(plane + 1j * cell[2], return_inverse=True)
        if len(classes) <= MOST_BLENDS:
            break
    return kind


def _classes(model: RandomLGD, mean: Floats, sensitivity: Floats) -> tuple[Ints, Floats]:
    """Return the `kind` and the `curves` of a `Recovery`."""
    classes, kind = np.unique(mean + 1j * sensitivity, return_inverse=True)
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"A random LGD takes {MOST_CLASSES:,} distinct means; round them.", code="too-large"
        )
    lgd = _matched_curves(model.family, classes.real, classes.imag)
    return kind, np.stack([lgd, lgd @ smoothing(model.systematic)], axis=1)


def _matched_curves(family: FamilyName, mean: Floats, sensitivity: Floats) -> Floats:
    """Return classes × KNOTS, by Newton's method on the mean and deviation of the clipped LGD."""
    curves = np.repeat(mean[:, None], len(KNOTS), axis=1)
    variance = joint_probability(ndtri(mean), ndtri(mean), sensitivity**2) - mean**2
    varies = variance > 1e-10 * mean**2 + 1e-15
    target = np.array([mean[varies], np.sqrt(variance[varies])])
    shape, guess = FAMILIES[family]

    def evaluate(parameters: Floats) -> tuple[Floats, Floats]:
        lgd = np.clip(shape(KNOTS, parameters[0, :, None], parameters[1, :, None]), 0, 1)
        centre = lgd @ KNOT_WEIGHTS
        moments = np.array([centre, np.sqrt((lgd - centre[:, None]) ** 2 @ KNOT_WEIGHTS)])
        return lgd, moments / target - 1

    parameters = np.array(guess(*target))
    for _ in range(60):
        curves[varies], miss = evaluate(parameters)
        if (np.abs(miss) < 1e-8).all():
            return curves
        slopes = [
            (evaluate(parameters + 1e-7 * unit[:, None])[1] - miss) / 1e-7 for unit in np.eye(2)
        ]
        step = np.linalg.pinv(np.transpose(slopes, (2, 1, 0))) @ miss.T[:, :, None]
        parameters = parameters - step[:, :, 0].T / np.maximum(2 * np.abs(step).max(axis=(1, 2)), 1)
    worst = target[:, np.abs(miss).max(axis=0).argmax()]
    raise InputError(
        f"No {family} LGD from 0 to 1 has the mean {worst[0]:.4g} and deviation {worst[1]:.4g}. "
        "Lower the sensitivity, or take the probit family."
    )


@lru_cache(maxsize=2)
def smoothing(systematic: float) -> Floats:
    """Return the matrix that takes a curve in r z + √(1 - r²) γ to its mean given z."""
    residual = np.sqrt(1 - systematic**2)
    if not residual:
        return np.eye(len(KNOTS))
    edges = np.concatenate([[-np.inf], (KNOTS[1:] + KNOTS[:-1]) / 2, [np.inf]])
    return np.asarray(np.diff(ndtr((edges[:, None] - systematic * KNOTS) / residual), axis=0))


def _joint_root(model: RandomLGD, factors: Factors) -> tuple[Floats, list[str]]:
    matrix, rho = factors.correlation, model.factor_correlation
    room = factors.room
    fits = abs(rho) <= room + ROUNDING
    assumed: list[str] = []
    reason = f"the paper's matrix G is valid only up to a factor_correlation of {max(room, 0):.3g}"
    if model.cross == "diagonal" and not fits:
        raise InputError(f"With these factors, {reason}. Lower it, or pass cross='proportional'.")
    if model.cross == "auto" and not fits:
        text = f"LGD factors correlate with all default factors in proportion, as {reason}"
        assumed.append(Note(text, subject="lgd factors"))
        warn([AssumptionWarning(f"{assumed[0]}. Pass cross='proportional' to say so.")])
    cross = rho * (np.eye(len(matrix)) if fits and model.cross != "proportional" else matrix)
    root = correlation_root(np.block([[matrix, cross], [cross, matrix]]), factors.names * 2)
    return root, assumed
