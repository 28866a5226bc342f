"""VaR and ES as a one-factor limit plus two adjustments, each split among the banks."""

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats
from sysrisk.engines.analytic.covariance import Conditional, covariance_sums, normal_density
from sysrisk.engines.results import Parts
from sysrisk.engines.solved import Solved
from sysrisk.errors import ApproximationWarning, InputError, SysriskWarning, listing
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.runner import Runner
from sysrisk.model.analyses import plain_system
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System

FEWEST_NAMES = 25  # effective ones; with fewer, the loss is too lumpy for an expansion
LARGEST_ADJUSTMENT = 0.5  # of the limit; beyond it, the terms left out matter too
REMEDY = "Use method='auto'."


def approximate_tail(portfolio: Portfolio, q: float, runner: Runner) -> Solved:
    """Return the approximation's measures and their terms."""
    system, lgd_variance = _checked(portfolio)
    loss, factor = system.default_loss, -float(ndtri(q))
    threshold = ndtri(system.pd)
    asrf = loss * ndtr((threshold - system.loading * factor) * sharpness(system.loading))  # (C.3)
    effective, banks = _condition(system, asrf, threshold, factor)
    slopes = loss * banks.slope
    if not slopes.sum() < -1e-12 * loss.max():
        raise InputError(
            "Pykhtin's approximation is undefined here: the loss does not rise as the factor "
            f"falls, as when all loadings are 0 or all are 1. {REMEDY}",
            code="no-solution",
        )

    # Each variance is quadratic in the exposures, so these terms by bank are half its Euler terms.
    systematic = loss * covariance_sums(banks, runner)  # (D.8), (D.10)
    idiosyncratic = banks.residual**2
    both = joint_probability(banks.threshold, banks.threshold, idiosyncratic)
    given_itself = ndtr(banks.threshold * np.sqrt((1 - idiosyncratic) / (1 + idiosyncratic)))
    granular = loss**2 * np.array([banks.pd - both, banks.slope * (1 - 2 * given_itself)])
    granular += system.ead**2 * lgd_variance * np.array([banks.pd, banks.slope])  # Pykhtin (2004)

    var_multi, es_multi = _adjustments(systematic, banks, factor, q)
    var_granular, es_granular = _adjustments(granular, banks, factor, q)  # (D.9), (D.11)
    var_parts = Parts(loss * banks.pd, var_multi, var_granular)  # (C.6)
    es_limit = loss * joint_probability(threshold, factor, effective) / (1 - q)  # (C.14)
    es_parts = Parts(es_limit, es_multi, es_granular)
    es = Allocation.exact(es_parts.total)
    var, warnings = Allocation.exact(var_parts.total), _warnings(system, var_parts, es_parts)
    return Solved(var, es, es, warnings, var_parts=var_parts, es_parts=es_parts, asrf=asrf)


def _checked(system: Portfolio) -> tuple[System, Floats | float]:
    """Return a system that the approximation fits, and the variance of each bank's LGD."""
    if isinstance(system, System) and system.recovery and not system.recovery.systematic:
        return plain_system("The analytic engine", system.with_mean_lgd()), system.recovery.variance
    return plain_system("The analytic engine", system), 0.0


def _condition(
    system: System, weight: Floats, threshold: Floats, factor: float
) -> tuple[Floats, Conditional]:
    """Return the effective loadings (C.4), and the banks given the effective factor."""
    sector, directions = system.factors.sector, system.factors.directions
    axis = np.bincount(sector, weight, len(directions)) @ directions
    axis = axis / np.linalg.norm(axis) if np.linalg.norm(axis) > 1e-12 * weight.sum() else 0 * axis
    along = np.clip(directions @ axis, -1, 1)
    across = directions - np.outer(along, axis)
    length = np.linalg.norm(across, axis=1)
    length[length < 1e-8] = 0
    effective = system.loading * np.where(length > 0, along, np.sign(along))[sector]
    scale = sharpness(effective)
    return effective, Conditional(
        loss=system.default_loss,
        threshold=np.clip((threshold - effective * factor) * scale, -40, 40),
        drift=-effective * scale,
        residual=np.minimum(system.loading * length[sector] * scale, 1),
        sector=sector,
        directions=np.ascontiguousarray(across / np.where(length > 0, length, np.inf)[:, None]),
    )


def _adjustments(terms: Floats, banks: Conditional, factor: float, q: float) -> list[Floats]:
    """Return the contributions to (C.7) and (C.15) of one part of the conditional variance.

    `terms` is (variance, its derivative in the factor) × banks. These are (5.4) and (5.8), with
    the squares that the paper's (5.8) and (D.13) lack.
    """
    variance, change = terms.sum(axis=1)
    slopes, curvatures = banks.loss * banks.slope, banks.loss * banks.curvature
    slope, share = slopes.sum(), slopes / slopes.sum()
    bend = curvatures.sum() / slope
    bends = curvatures / slope - bend * share  # (D.13)

    var = -(change - variance * (bend + factor)) / (2 * slope)
    var_terms = -(2 * terms[1] - 2 * terms[0] * (bend + factor) - variance * bends) / (2 * slope)
    per_variance = -normal_density(factor) / (2 * (1 - q) * slope)
    return [var_terms - var * share, per_variance * (2 * terms[0] - variance * share)]


def _warnings(system: System, var: Parts, es: Parts) -> list[SysriskWarning]:
    loss = system.default_loss * ((system.pd > 0) & (system.pd < 1))
    names = loss.sum() ** 2 / (loss @ loss)
    adjustment = max(abs(parts.total.sum() / parts.limit.sum() - 1) for parts in (var, es))
    negative = np.flatnonzero(np.minimum(var.total, es.total) < -1e-12 * es.limit.sum()).tolist()
    reasons = []
    if names < FEWEST_NAMES * (1 - 1e-9):
        reasons.append(f"there are only {names:.1f} effective names")
    if adjustment > LARGEST_ADJUSTMENT:
        reasons.append(f"the adjustments are {adjustment:.0%} of the one-factor limit")
    if negative:
        reasons.append(f"{listing([system.names[i] for i in negative])} get negative contributions")
    message = f"Pykhtin's approximation may be poor: {'; '.join(reasons)}. {REMEDY}"
    return [ApproximationWarning(message)] if reasons else []
