"""A system as it is once factors are known to have a value, or a bank to have failed."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.validation import Range, number
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.factors import ROUNDING, Factors, sharpness
from sysrisk.model.parts.failure import Failure
from sysrisk.model.system import System

DEVIATIONS = Range(-12, 12, "standard deviations from -12 to 12; a crisis is below 0")


def with_known_factors(system: System, values: Mapping[object, float]) -> System:
    """Return the system given these factors. It is Gaussian again, with other PDs and loadings."""
    factors = system.factors
    labels = match_labels([str(key) for key in values], factors.names)
    if unknown := [label for label in labels if label not in factors.names]:
        raise InputError(f"factors has {listing(unknown)}; there are {listing(factors.names)}.")
    known = np.array([number(f"Factor {key}", x, DEVIATIONS) for key, x in values.items()])
    rows = factors.root[[factors.names.index(label) for label in labels]]
    inverse = np.linalg.pinv(rows, rcond=ROUNDING**0.5)
    if np.abs(rows @ inverse @ known - known).max() > ROUNDING**0.5:
        raise InputError(f"{listing(labels)} move as one, and cannot have these values at once.")
    root = factors.root - factors.root @ inverse @ rows
    mean = factors.mix.times((factors.root @ inverse @ known)[:, None])[factors.sector, 0]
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
    said = ", ".join(f"{label} = {x:g}" for label, x in zip(labels, known, strict=True))
    return system._with(
        pd=ndtr((ndtri(system.pd) - system.loading * mean) * sharp),
        loading=np.minimum(loading * sharp, 1),
        factors=conditional,
    ).assuming(f"factors are given, in standard deviations: {said}")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class AfterFailure(System):
    """A system given that one of its banks has failed. Only the sampler can take it.

    `pd` keeps the other banks' thresholds, and `given_pd` has their PDs as they now are.
    """

    known_failure: Failure
    given_pd: Floats
    _by_row = (*System._by_row, "given_pd")

    @classmethod
    def of(cls, system: System, bank: int) -> "AfterFailure":
        """Condition a system of the base model."""
        name, pd, loading = system.names[bank], system.pd.copy(), system.loading
        if not pd[bank] > 0:
            raise InputError(f"{name!r} has a PD of 0, so its failure cannot be given.")
        factors, threshold = system.factors, float(ndtri(pd[bank]))
        direction = factors.mix.take(factors.sector[[bank]]).times(factors.root)[0]
        shared = factors.mix.times((factors.root @ direction)[:, None])[factors.sector, 0]
        link = np.clip(loading * loading[bank] * shared, -1, 1)
        given_pd = np.minimum(joint_probability(ndtri(pd), threshold, link) / pd[bank], 1)
        owner = np.arange(len(system)) if system.obligors is None else system.obligors.index
        given_pd[owner == owner[bank]] = pd[owner == owner[bank]] = 1
        name = name if system.obligors is None else system.obligors[bank]
        conditional = object.__new__(cls)
        conditional._store({field.name: getattr(system, field.name) for field in fields(system)})
        failure = Failure(threshold, float(loading[bank]), direction)
        conditional._store({"pd": pd, "given_pd": given_pd, "known_failure": failure})
        return conditional.assuming(f"{name} has failed, and its own loss is counted")

    @property
    def failure(self) -> Failure:
        return self.known_failure

    @property
    def extension(self) -> str:
        return "a failure that is given"

    @property
    def expected_losses(self) -> Floats:
        return self.default_loss * np.where(self.pd == 1, 1, self.given_pd)

    def _risk(self) -> dict[str, Floats]:
        return {"pd": self.given_pd, "lgd": self.lgd}
