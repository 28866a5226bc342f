"""What a bank's failure costs: its own loss, and what it adds to the others' expected loss."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from sysrisk._types import Floats, Ints
from sysrisk.engines.analytic.covariance import PAIRS_PER_BLOCK, Conditional, covariance_sums
from sysrisk.estimation.runner import Runner
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.recovery import KNOTS, Recovery, smoothing
from sysrisk.model.portfolio import Portfolio, mixing_scale
from sysrisk.model.system import System, defaults_of

LEAST_PD = 1e-30  # lower ones count as this, as in the quantiles of Student's t
SERIES_PD = 1e-16  # the error of Mehler's series grows like 1 / √PD, and is 1e-8 here
MIXING = np.arange(-13, 7.1, 0.25)  # the normal behind t's mixing variable; it reaches LEAST_PD
FACTOR = np.append(KNOTS[:256] - 8, KNOTS)  # from -16, for the same reason


class FailureCosts(NamedTuple):
    """The two parts of each bank's cost, and what was assumed for them."""

    own_loss: Floats
    others_loss: Floats
    assumptions: list[str]


def failure_costs(system: Portfolio, runner: Runner) -> FailureCosts:
    """Return the expected losses given each failure, for a system with a row for each obligor."""
    defaults, (heights, chances) = defaults_of(system), system.staircase()
    own_loss, others_loss, assumed = defaults.default_loss, np.zeros(len(system)), []
    if never := int((defaults.pd == 0).sum()):
        rows, event, one = system.words.counted(never), system.words.event, system.words.one
        assumed.append(f"at a PD of 0 ({rows}), a {event} costs the {one}'s loss alone")
    if never == len(system):
        return FailureCosts(own_loss, others_loss, assumed)
    can_fail = np.flatnonzero(defaults.pd > 0)
    banks = defaults.select(can_fail)
    recovery, sector = banks.recovery, banks.factors.sector
    is_linked = recovery is not None and recovery.link(banks.factors).any()
    if recovery and is_linked and system is defaults and (sector == sector[0]).all():
        own_loss[can_fail], others_loss[can_fail] = _with_linked_lgd(banks, recovery)
        return FailureCosts(own_loss, others_loss, assumed)
    if is_linked:
        several = "factors" if system is defaults else "years"
        assumed.append(f"with several {several}, the costs take each LGD at its mean")
    given_default = np.minimum(chances[can_fail] / banks.pd[:, None], 1)
    own_loss[can_fail] = system.certain_loss[can_fail] + (heights[can_fail] * given_default).sum(1)
    others_loss[can_fail] = _with_fixed_lgd(system, runner)[can_fail]
    return FailureCosts(own_loss, others_loss, assumed)


def _thresholds(banks: Portfolio, pd: Floats) -> tuple[Floats, Floats]:
    """Return the Gauss copulas that the system's is a mixture of: chances, and nodes × `pd`."""
    threshold = banks.threshold(np.maximum(pd, LEAST_PD))
    if banks.dof is None:
        return np.ones(1), threshold[None]
    return softmax(-(MIXING**2) / 2), mixing_scale(banks.dof, MIXING)[:, None] * threshold


def _with_fixed_lgd(banks: Portfolio, runner: Runner) -> Floats:
    """Return Σ over the others' steps k of heightₖ cov(i fails, k is taken) / PDᵢ."""
    heights, step_chances = banks.staircase()
    count, steps = heights.shape
    # Each step counts as a bank of its own. These are the ones at which the real banks fail.
    default = np.arange(count) * steps + banks.default_steps.start
    owner, loss = np.repeat(np.arange(count), steps), heights.ravel()
    chances, thresholds = _thresholds(banks, step_chances.ravel())
    thresholds = np.clip(thresholds, -30, 30)  # as good as infinite, which the series cannot take
    loading, sector = banks.loading[owner], banks.factors.sector[owner]
    pds = ndtr(thresholds)
    pd = chances @ pds
    remote = default[(pd[default] < SERIES_PD) & (step_chances.flat[default] > 0)]
    covariance = np.zeros(count)
    for chance, threshold, given in zip(chances, thresholds, pds, strict=True):
        at_node = Conditional(loss, threshold, 0 * loss, loading, sector, banks.factors.directions)
        sums = covariance_sums(at_node, runner)[0]
        if banks.dof is None:  # under t, the nodes that count have no remote thresholds
            sums[remote] = _pair_by_pair(at_node, remote)
        joint = joint_probability(threshold[default][owner], threshold, loading**2)
        diagonal = np.bincount(owner, loss * (joint - given[default][owner] * given))
        shift = np.bincount(owner, loss * (given - pd))  # of each mean, by the mixing variable
        covariance += chance * (
            sums[default] - diagonal + (given - pd)[default] * (shift.sum() - shift)
        )
    return np.asarray(covariance / pd[default])


def _pair_by_pair(banks: Conditional, rows: Ints) -> Floats:
    """Return the same sums as `covariance_sums` for some rows, to full relative precision."""
    sums = []
    for block in np.array_split(rows, len(rows) * len(banks.loss) // PAIRS_PER_BLOCK + 1):
        of_factors = (banks.directions[banks.sector[block]] @ banks.directions.T)[:, banks.sector]
        correlation = np.clip(banks.residual[block, None] * banks.residual * of_factors, -1, 1)
        joint = joint_probability(banks.threshold[block, None], banks.threshold, correlation)
        sums.append((joint - banks.pd[block, None] * banks.pd) @ banks.loss)
    return np.concatenate(sums)


def _with_linked_lgd(banks: System, recovery: Recovery) -> tuple[Floats, Floats]:
    """Integrate over the one factor, given which defaults and LGDs are independent."""
    link = float(np.clip(recovery.link(banks.factors)[0], -1, 1))
    lgd = recovery.curves[:, 0] @ smoothing(abs(link))  # classes × KNOTS of the default factor
    lgd = np.pad(lgd if link > 0 else lgd[:, ::-1], ((0, 0), (len(FACTOR) - len(KNOTS), 0)), "edge")
    exposed = banks.ead[:, None] * lgd[recovery.kind]  # banks × FACTOR
    density, sharp = softmax(-(FACTOR**2) / 2), sharpness(banks.loading)[:, None]
    pd, expected, with_all, with_itself = np.zeros((4, len(banks)))
    for chance, threshold in zip(*_thresholds(banks, banks.pd), strict=True):
        fails = ndtr((threshold[:, None] - banks.loading[:, None] * FACTOR) * sharp)
        loss, weight = exposed * fails, chance * density
        pd += fails @ weight
        expected += loss @ weight
        with_all += fails @ (weight * loss.sum(axis=0))
        with_itself += (fails * loss) @ weight
    return expected / pd, (with_all - with_itself) / pd - (expected.sum() - expected)
