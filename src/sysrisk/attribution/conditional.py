"""CoVaR and the probability of joint failures, as section 2 of Zedda et al. (2012) lists them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._tabular import Column, Tabular, figures
from sysrisk._types import Flags, Floats, Ints
from sysrisk.attribution.points import broad_proposal
from sysrisk.engines.batches import sorted_quantile
from sysrisk.engines.runner import Runner, checked_seed, stream_keys
from sysrisk.engines.sampling.sampler import BATCHES, factor_points
from sysrisk.engines.threshold import tail_expectation
from sysrisk.errors import SamplingWarning, warn
from sysrisk.model.factors import sharpness
from sysrisk.model.system import System, base_model
from sysrisk.model.validation import LEVEL, instance, integer, listing, number

INNER = 8
BANKS_PER_BLOCK = 8
FEWEST_BEYOND = 10
POINT_STREAM, DEFAULT_STREAM = 6, 7


class Estimate(NamedTuple):
    """A figure and its standard error."""

    value: float
    se: float


def probability_of_failures(system: System, k: int, **options: Any) -> Estimate:
    """Return the probability that at least `k` banks fail. The options are `tail_expectation`'s.

    Examples
    --------
    >>> round(probability_of_failures(System([5, 1], 0.1, loading=0), 2).value, 3)
    0.01
    """
    instance("system", system, System)
    if integer("k", k, 0, len(system)) > np.count_nonzero(system.pd):
        return Estimate(0.0, 0.0)
    found = tail_expectation(system._with(recovery=None).replace(ead=1, lgd=1), k, **options)
    return Estimate(found.probability, found.probability_se)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoVaR(Tabular):
    """The system's VaR given each bank's default.

    Attributes
    ----------
    covar, covar_se : ndarray
        The q-quantile of the system's loss, the bank's own included, given that it defaults.
    delta_covar, delta_covar_se : ndarray
        That less the same quantile given that it survives. NaN where a condition is impossible
        or the sample too thin; `warnings` says which.
    """

    q: float
    names: tuple[str, ...]
    covar: Floats
    covar_se: Floats
    delta_covar: Floats
    delta_covar_se: Floats
    scenarios: int
    seed: int
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def title(self) -> str:
        return f"CoVaR at q = {self.q:.12g} ({self.scenarios:,} scenarios, seed {self.seed})"

    def headline(self) -> dict[str, str]:
        return {"Banks": f"{len(self.names):,}"}

    def totals(self) -> dict[str, Any]:
        return {"q": self.q, "scenarios": self.scenarios, "seed": self.seed}

    def columns(self) -> dict[str, Column]:
        keys = ("covar", "covar_se", "delta_covar", "delta_covar_se")
        return {"name": self.names} | {key: getattr(self, key) for key in keys}

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown = {"CoVaR": self.covar, "ΔCoVaR": self.delta_covar, "±": self.delta_covar_se}
        text = {head: figures(values, like=self.covar) for head, values in shown.items()}
        return self.delta_covar, {"Name": self.names, **text}


def covar(
    system: System,
    q: float = 0.9,
    *,
    scenarios: int = 262_144,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> CoVaR:
    """Compute each bank's CoVaR and ΔCoVaR. The keyword arguments are those of `tail_risk`.

    Every scenario serves every bank: the others' loss is weighted by the bank's conditional PD.

    Examples
    --------
    >>> covar(System([5, 1], [0.01, 0.2], loading=0)).covar.tolist()
    [6.0, 1.0]
    """
    base_model(system, "covar", "tail_expectation, whose contributions are the MES")
    q, seed = number("q", q, LEVEL), checked_seed(seed)
    draws = -(-integer("scenarios", scenarios, 1, 2**24) // (BATCHES * INNER))
    runner = Runner.checked(threads, executor, progress)
    sample = _Sample.draw(system, q, draws, seed)
    blocks = np.array_split(np.arange(len(system)), -(-len(system) // BANKS_PER_BLOCK))
    losses = np.zeros(BATCHES * draws * INNER)
    for part in runner.map(sample.losses, blocks, "Losses"):
        losses += part
    order = np.argsort(losses)
    work = partial(sample.quantiles, q, losses[order], order)
    found = np.vstack(list(runner.map(work, blocks, "Banks")))
    (failed, failed_se), (sound, sound_se) = found.transpose(1, 2, 0)

    gaps = [system.names[i] for i in np.flatnonzero(np.isnan(failed - sound)).tolist()]
    message = (
        f"ΔCoVaR is NaN for {listing(gaps)}: the PD is 0 or 1, or too few scenarios lie beyond "
        "the quantile."
    )
    warn([SamplingWarning(message)] * bool(gaps))
    return CoVaR(
        q=q,
        names=system.names,
        covar=failed + system.default_loss,
        covar_se=failed_se,
        delta_covar=failed + system.default_loss - sound,
        delta_covar_se=np.hypot(failed_se, sound_se),
        scenarios=len(losses),
        seed=seed,
        assumptions=system.assumptions,
        warnings=(message,) * bool(gaps),
    )


@dataclass(frozen=True)
class _Sample:
    """Weighted factor draws, each with INNER scenarios; a bank's defaults replay from its key."""

    system: System
    axes: Floats
    points: Floats
    weights: Floats
    keys: list[int]

    @classmethod
    def draw(cls, system: System, q: float, draws: int, seed: int) -> "_Sample":
        rarest = system.pd[system.pd > 0].min(initial=0.5)
        depth = np.hypot(ndtri(q), system.loading.max() * ndtri(rarest)) + 0.5
        proposal, axes = broad_proposal(system, float(depth))
        batches = [
            factor_points(proposal, draws, key) for key in stream_keys(seed, POINT_STREAM, BATCHES)
        ]
        points, weights = map(np.concatenate, zip(*batches, strict=True))
        return cls(system, axes, points, weights, stream_keys(seed, DEFAULT_STREAM, len(system)))

    def _bank(self, bank: int) -> tuple[Floats, Flags]:
        system = self.system
        factor = np.einsum("pf,f->p", self.points, self.axes[system.factors.sector[bank]])
        loading = system.loading[bank]
        pd = ndtr((ndtri(system.pd[bank]) - loading * factor) * sharpness(loading))
        uniform = np.random.default_rng(self.keys[bank]).random((len(pd), INNER))
        return pd, (uniform < pd[:, None]).ravel()

    def losses(self, banks: Ints) -> Floats:
        loss = self.system.default_loss
        return np.asarray(sum(loss[bank] * self._bank(bank)[1] for bank in banks.tolist()))

    def quantiles(self, q: float, losses: Floats, order: Ints, banks: Ints) -> Floats:
        """Return banks × (given default, given survival) × (the others' quantile, its error)."""
        result = np.full((len(banks), 2, 2), np.nan)
        for row, bank in zip(result, banks.tolist(), strict=True):
            pd, defaulted = self._bank(bank)
            others = losses - self.system.default_loss[bank] * defaulted[order]
            # Rounding must leave no residue where the bank alone defaulted.
            others = np.where(others > 1e-12 * losses, others, 0)
            again = np.argsort(others, kind="stable")
            others, draw = others[again], order[again] // INNER
            batch = draw // (len(pd) // BATCHES)
            for side, weights in enumerate((self.weights * pd, self.weights * (1 - pd))):
                if not weights.any():
                    continue
                weights = weights[draw] / weights.max()
                value, se = sorted_quantile(others, weights, batch, BATCHES, q)
                beyond = weights[np.searchsorted(others, value) :]
                if beyond.sum() ** 2 >= FEWEST_BEYOND * (beyond * beyond).sum():
                    row[side] = value, se
        return result
