"""A system as it is once factors are known to have a value, or a bank to have failed."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from sysrisk._results import Column, Words
from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.validation import Range, number
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.factors import ROUNDING, Factors, sharpness
from sysrisk.model.parts.failure import Failure
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.recovery import Recovery, weighted_chances
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import COARSER, Portfolio
from sysrisk.model.system import System

DEVIATIONS = Range(-12, 12, "standard deviations from -12 to 12; a crisis is below 0")
RAREST_FAILURE = 1e-80  # the bivariate normal keeps its relative accuracy down to 1e-100
LEAST_SHOCK = 1e-6  # of the failed bank's own, so that given factors never fix its asset value
# Nodes of the trapezoid rule, for the normal behind the mixing variable and a latent LGD.
MIXING_NODES, LGD_NODES = np.linspace(-8, 8, 65), np.linspace(-7, 7, 85)
ROWS_AT_ONCE = 1024  # keeps rows × steps × nodes small


def _given_factors(
    names: tuple[str, ...], root: Floats, values: Mapping[object, float]
) -> tuple[Floats, Floats, str]:
    """Return what is left of a root that begins with these factors, its rows' means, and a note."""
    labels = match_labels([str(key) for key in values], names)
    if unknown := [label for label in labels if label not in names]:
        raise InputError(f"factors has {listing(unknown)}; there are {listing(names)}.")
    known = np.array([number(f"Factor {key}", x, DEVIATIONS) for key, x in values.items()])
    rows = root[[names.index(label) for label in labels]]
    inverse = np.linalg.pinv(rows, rcond=ROUNDING**0.5)
    if np.abs(rows @ inverse @ known - known).max() > ROUNDING**0.5:
        raise InputError(f"{listing(labels)} move as one, and cannot have these values at once.")
    left = root - root @ inverse @ rows
    left[np.linalg.norm(left, axis=1) < ROUNDING**0.5] = 0
    said = ", ".join(f"{label} = {x:g}" for label, x in zip(labels, known, strict=True))
    return left, root @ inverse @ known, f"factors are given, in standard deviations: {said}"


def with_known_factors(system: System, values: Mapping[object, float]) -> System:
    """Return a system of the base model given these factors: one with other PDs and loadings."""
    factors = system.factors
    root, means, note = _given_factors(factors.names, factors.root, values)
    mean = factors.mix.times(means[:, None])[factors.sector, 0]
    left = np.sqrt(np.maximum(factors.mix.quadratic(root @ root.T), 0))
    left[left < ROUNDING**0.5] = 0

    # A sector with no factor risk left gets loadings of 0, and keeps its weights as they were.
    scale = np.linalg.norm(root, axis=1)
    is_fixed = scale < ROUNDING**0.5
    root = np.hstack([np.where(is_fixed[:, None], 0, root), np.eye(len(root))[:, is_fixed]])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    mix, row = factors.mix, factors.mix.row
    weights = mix.value * np.where(is_fixed, 0, scale)[mix.column] / np.where(left, left, 1)[row]
    spare = np.sqrt(mix.quadratic(root @ root.T))
    weights = np.where(left[row] > 0, weights, mix.value / np.where(spare, spare, 1)[row])
    conditional = Factors(
        factors.names, root @ root.T, factors.sector, mix._with(value=weights), root
    )

    loading = system.loading * left[factors.sector]
    sharp = sharpness(np.sqrt(np.maximum(system.loading**2 - loading**2, 0)))
    return system._with(
        pd=ndtr((ndtri(system.pd) - system.loading * mean) * sharp),
        loading=np.minimum(loading * sharp, 1),
        factors=conditional,
    ).assuming(note)


def failure_note(name: str, words: Words) -> str:
    """Return the assumption that this bank has failed."""
    return f"{name} has {words.failed}, and its own loss is counted"


def row_of(system: Portfolio, failed: object) -> int:
    """Return a row of the obligor or bank with this name."""
    obligors, name = system.obligors, str(failed)
    if obligors and name in obligors.labels:
        return int(obligors.first_rows[obligors.labels.index(name)])
    if (count := system.names.count(name)) != 1:
        fault = "repeated" if count else f"not among {listing(system.names)}"
        raise InputError(f"failed is {name!r}, which is {fault}; give one bank's name.")
    return system.names.index(name)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Conditioned(Portfolio):
    """Any system given some factors, or a bank's failure, or both. Only the sampler can take it.

    The banks keep their thresholds. What changes is the law of all that they share: the factors
    have `means` and a smaller root, and `known_failure` skews them. The failed bank's asset value
    is one more factor, on which it has a loading of 1, as its earlier steps are still uncertain.
    """

    prior: Portfolio
    means: Floats
    known_failure: Failure | None
    failed_rows: Ints
    _by_row = ("ead", "loading")

    @classmethod
    def of(cls, system: Portfolio, values: Mapping[object, float], failed: int | None) -> Self:
        """Condition on the factors with these values, and on the failure of this row."""
        given = object.__new__(cls)
        given._store({field.name: getattr(system, field.name) for field in fields(Portfolio)})
        given._store({"prior": system, "means": system.factor_means, "known_failure": None})
        given._store({"failed_rows": np.zeros(0, np.intp)})
        if values:
            root, means, note = _given_factors(system.factors.names, given._root, values)
            given = given._on(system.factors, root, means).assuming(note)
        return given if failed is None else given._after_failure(failed)

    @property
    def _root(self) -> Floats:
        """The default factors, then any LGD factors × independent normals."""
        return (self.recovery or self.factors).root

    def _on(self, factors: Factors, root: Floats, means: Floats) -> Self:
        defaults = root[: len(factors.names)]
        return self._with(
            factors=factors._with(root=defaults, correlation=defaults @ defaults.T),
            recovery=self.recovery and self.recovery._with(root=root),
            means=means,
        )

    def _after_failure(self, row: int) -> Self:
        factors, loading, obligors = self.factors, self.loading[row], self.obligors
        name = obligors[row] if obligors else self.names[row]
        rows = np.flatnonzero(obligors.index == obligors.index[row]) if obligors else [row]
        if not (pd := self.prior._risk()["pd"][row]) > 0:
            raise InputError(f"{name!r} has a PD of 0, so its failure cannot be given.")

        # (Default, LGD) × factors × (the independent normals, the bank's own shock, the mean).
        law = np.column_stack([self._root, np.zeros(len(self.means)), self.means])
        law = law.reshape(-1, len(factors.names), law.shape[1])
        bank = factors.mix.take(factors.sector[[row]]).dense() @ law
        bank[0] *= loading
        bank[0, 0, -2] = max(np.sqrt(1 - loading**2), LEAST_SHOCK)
        asset, mean = bank[0, 0, :-1], bank[0, 0, -1]
        deviation, threshold = np.linalg.norm(asset), float(self.threshold(pd))
        failure = Failure(threshold / deviation, mean / deviation, asset / deviation, self.dof)
        if not failure.probability > RAREST_FAILURE:
            raise InputError(
                f"{name!r} all but cannot fail with this PD and these factors, so its failure "
                "cannot be given."
            )

        law = np.concatenate([law, bank], axis=1).reshape(-1, law.shape[2])
        sector, loadings = factors.sector.copy(), self.loading.copy()
        sector[rows], loadings[rows] = len(factors.mix), 1
        mix = factors.mix.beside(Weights.units(np.zeros(1, np.intp), 1))
        factors = factors._with(names=(*factors.names, name), sector=sector, mix=mix)
        return (
            self._on(factors, law[:, :-1], law[:, -1])
            ._with(loading=loadings, known_failure=failure, failed_rows=np.array(rows))
            .assuming(failure_note(name, self.words))
        )

    @property
    def failure(self) -> Failure | None:
        return self.known_failure

    @property
    def factor_means(self) -> Floats:
        return self.means

    @property
    def extension(self) -> str | None:
        return "a failure that is given" if self.failure else self.prior.extension

    @property
    def default_steps(self) -> slice:
        return self.prior.default_steps

    @cached_property
    def _thresholds(self) -> Floats:
        thresholds, rows = self.prior.step_thresholds().copy(), self.failed_rows
        default = thresholds[rows, self.default_steps][:, :1]
        thresholds[rows] = np.where(thresholds[rows] >= default, np.inf, thresholds[rows])
        return thresholds

    def step_thresholds(self, threads: int = 1) -> Floats:
        return self._thresholds

    @cached_property
    def _heights(self) -> tuple[Floats, Floats]:
        """Rows × steps: the heights of the steps whose loss is now certain, and of the rest."""
        heights = self.prior.staircase()[0]
        is_certain = (self._thresholds == np.inf) & (self.recovery is None)
        return np.where(is_certain, heights, 0), np.where(is_certain, 0, heights)

    def staircase(self) -> tuple[Floats, Floats]:
        return self._heights[1], self._chances

    @property
    def certain_loss(self) -> Floats:
        return np.asarray(self.prior.certain_loss + self._heights[0].sum(axis=1))

    @property
    def largest_loss(self) -> Floats:
        return np.where(self._heights[1].any(axis=1), self.prior.largest_loss, self.certain_loss)

    @property
    def expected_losses(self) -> Floats:
        return np.asarray(self.certain_loss + self.expected_steps.sum(axis=1))

    def inputs(self) -> dict[str, Column]:
        return self.prior.inputs() | self._risk()

    def _risk(self) -> dict[str, Floats]:
        return self.prior._risk() | {"pd": self._chances[:, self.default_steps][:, 0]}

    def _of_obligor(self) -> dict[str, Floats]:
        return self.prior._of_obligor()

    def _blended_recovery(self, obligors: Grouping) -> Recovery | None:
        blended = self.prior.by_obligor().recovery
        return blended and blended._with(root=self._root)

    def _merged(self, obligors: Grouping, first: Self) -> Self:
        failed_rows = np.unique(obligors.index[self.failed_rows])
        return first._with(prior=self.prior.by_obligor(), failed_rows=failed_rows)

    @cached_property
    def _chances(self) -> Floats:
        """Rows × steps: the probability of each step, as it now is."""
        if self.obligors:
            return self.by_obligor()._chances[self.obligors.index]
        chances = np.minimum(self._integrals(MIXING_NODES)[0], 1)
        return np.where(self._thresholds == np.inf, 1, chances)

    @cached_property
    def _chances_by_lgd(self) -> Floats:
        if not (self.recovery and self.recovery.systematic):
            return self._chances
        chance, loss = self._integrals(MIXING_NODES[::COARSER], with_lgd=True)
        at_mean = chance * self.recovery.mean[:, None]
        rise = np.divide(loss, at_mean, out=np.ones(loss.shape), where=at_mean > 0)
        return np.asarray(self._chances * rise)

    def _integrals(self, nodes: Floats, *, with_lgd: bool = False) -> Floats:
        """Return the probability of each row's steps and, `with_lgd`, the LGD's integral over them.

        Given the mixing variable and the latent LGD, a step and the failure are bivariate normal.
        """
        nodes = nodes if self.dof else np.zeros(1)
        latent = LGD_NODES if with_lgd else np.zeros(1)
        scales, weights = self.scale_at(nodes), softmax(-(nodes**2) / 2)
        bounds = self.failure.bound(scales) if self.failure else np.full(len(nodes), np.inf)
        weights = weights / np.maximum(ndtr(bounds), np.finfo(float).tiny)
        result = np.zeros((2, *self._thresholds.shape))
        for first in range(0, len(self), ROWS_AT_ONCE):
            rows = np.arange(first, min(first + ROWS_AT_ONCE, len(self)))
            lgd, mean, deviation, with_failure, link, failure_link = self._laws(rows, latent)
            sharp, failure_sharp = sharpness(link), sharpness(failure_link)
            partial = np.clip((with_failure - link * failure_link) * sharp * failure_sharp, -1, 1)
            chances = np.zeros((*self._thresholds[rows].shape, len(latent)))
            for scale, bound, weight in zip(scales, bounds, weights, strict=True):
                step = (scale * self._thresholds[rows, :, None] - mean) / deviation
                step = (step - link * latent) * sharp
                failed = (bound - failure_link * latent) * failure_sharp
                joint = joint_probability(step, failed, partial) if self.failure else ndtr(step)
                chances += weight * joint
            chances *= softmax(-(latent**2) / 2)
            result[:, rows] = chances.sum(axis=2), weighted_chances(chances, lgd)
        return result

    def _laws(self, rows: Ints, latent: Floats) -> list[Floats]:
        """Return what `_integrals` needs, as rows × 1 × 1, or rows × states × `latent` nodes.

        That is the LGD at the nodes; the mean and deviation of the asset value, and its correlation
        with the failed bank's; and the latent LGD's correlation with both asset values.
        """
        mix, loading = self.factors.mix.take(self.factors.sector[rows]), self.loading[rows]
        width, root = mix.width, self._root
        direction = self.failure.direction if self.failure else np.zeros(root.shape[1])
        asset = mix.scaled(loading).times(root[:width])
        deviation = np.sqrt(np.maximum((asset**2).sum(axis=1) + (1 - loading**2), 1e-30))
        asset /= deviation[:, None]
        mean = loading * mix.times(self.means[:width, None])[:, 0]
        lgd, (link, failure_link) = np.ones((len(rows), 1, 1)), np.zeros((2, len(rows)))
        if self.recovery and len(latent) > 1:
            systematic, recovery = self.recovery.systematic, self.recovery
            shared = systematic * mix.times(root[width:])
            spread = np.sqrt(np.maximum((shared**2).sum(axis=1) + (1 - systematic**2), 1e-30))
            places = systematic * mix.times(self.means[width:, None]) + spread[:, None] * latent
            lgd = recovery.at(recovery.kinds[rows, :, None], places[:, None])
            link, failure_link = (asset * shared).sum(axis=1) / spread, shared @ direction / spread
        laws = mean, deviation, asset @ direction, link, failure_link
        return [lgd, *(x[:, None, None] for x in laws)]
