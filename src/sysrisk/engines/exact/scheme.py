"""Choose a lattice and a rule that are affordable, and run the kernel over them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._kernels import convolution
from sysrisk._types import Floats
from sysrisk.engines.exact.groups import Groups
from sysrisk.engines.exact.lattice import Lattice
from sysrisk.engines.exact.quadrature import Quadrature, quadrature
from sysrisk.engines.options import Exact
from sysrisk.engines.sampling import crisis_factors
from sysrisk.errors import InputError
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.mixtures import factor_points
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.system import System

# In multiplications: a tenth of a second, some minutes, and a block between looks at Ctrl-C.
CHEAP_WORK, MOST_WORK, BLOCK_WORK = 6e7, 1e11, 2e7
MOST_CHEAP_KINDS = 2_000  # of banks, as their expected losses tell them apart
MOST_STORED = 2**25  # states kept for the backward pass: 256 MB for each thread
GRID_WORK = 2e10  # what a default grid may cost
MOST_GRID, FEWEST_STEPS = 2**16, 8  # default grid points, in all and for the average bank
MOST_SOBOL_STATES = 2**18  # fewer than for quadrature, as there are many more points


def is_cheap(system: System, q: float) -> bool:
    """Tell whether a scheme with no sampling or rounding error takes little time."""
    banks = system.uncertain_banks
    for some in (banks[: 4 * MOST_CHEAP_KINDS], banks):  # the first few mostly settle it
        expected = system.pd[some] * (system.ead[some] * system.lgd[some])
        if not 0 < len(np.unique(expected)) <= MOST_CHEAP_KINDS:
            return False
    groups = Groups.of(system, banks)
    rule = quadrature(groups, 1 - q)
    lattice = Lattice.exact(groups) if rule else None
    return bool(rule and lattice and lattice.work * rule.nodes <= CHEAP_WORK)


@dataclass(frozen=True)
class Scheme:
    """A lattice for the losses and a rule for the factors; `guess` is a pilot's VaR, if any."""

    lattice: Lattice
    rule: Quadrature
    guess: float | None = None

    @classmethod
    def choose(cls, system: System, q: float, options: Exact, seed: int) -> "Scheme":
        """Return the most exact scheme that time and memory allow, or refuse."""
        groups = Groups.of(system, system.uncertain_banks)
        rule = quadrature(groups, 1 - q)
        lattice = _lattice(groups, rule.nodes, options.grid) if rule else None
        if rule and lattice:
            return cls(lattice, rule)
        lattice = _lattice(groups, options.points, options.grid, MOST_SOBOL_STATES)
        if lattice is None:
            raise InputError(
                f"The exact engine cannot take {len(groups.count):,} different banks on a useful "
                "grid in reasonable time and memory. Use method='importance'.",
                code="too-large",
            )
        proposal, theirs, guess = crisis_factors(system, q, seed)
        draw = partial(factor_points, proposal, -(-options.points // BATCHES))
        points, weights = map(np.array, zip(*map(draw, stream_keys(seed, 1, BATCHES)), strict=True))
        # The sampler has its own axes: turn its points to the groups'.
        loadings = groups.directions[groups.member_of] * groups.loading[groups.member_of, None]
        turn = np.linalg.lstsq(loadings, theirs, rcond=None)[0]
        return cls(lattice, Quadrature(points @ turn.T, weights), guess)

    def distribution(self, size: int, runner: Runner) -> Floats:
        """Return batches × (the first `size` states, and all the rest)."""
        work = partial(_distribution, self.lattice, size)
        return self._integrate(work, runner, "Losses")

    def default_scores(self, payoffs: Floats, runner: Runner) -> Floats:
        """Return batches × (payoffs, and a payoff of 1) × groups: E[defaults × payoff]."""
        work = partial(_default_scores, self.lattice, payoffs)
        return self._integrate(work, runner, "Contributions")

    def _integrate(
        self, work: Callable[[tuple[Floats, Floats]], Floats], runner: Runner, label: str
    ) -> Floats:
        batches, nodes = self.rule.weights.shape
        length = max(int(BLOCK_WORK / self.lattice.work), 1)
        parts = [slice(first, first + length) for first in range(0, nodes, length)]
        places = [(batch, part) for batch in range(batches) for part in parts]
        blocks = [(self.rule.points[place], self.rule.weights[place]) for place in places]
        sums: dict[int, Floats] = {}
        for (batch, _), result in zip(places, runner.map(work, blocks, label), strict=True):
            sums[batch] = sums.get(batch, 0) + result
        return np.array(list(sums.values()))


def _lattice(
    groups: Groups, nodes: int, grid: int | None, most_states: float = np.inf
) -> Lattice | None:
    def fits(lattice: Lattice, budget: float) -> bool:
        small = lattice.reach.sum() <= MOST_STORED and lattice.size <= most_states
        return bool(small and lattice.work * nodes <= budget)

    if grid:
        lattice = Lattice.rounded(groups, grid)
        return lattice if fits(lattice, MOST_WORK) else None
    if (exact := Lattice.exact(groups)) and fits(exact, MOST_WORK):
        return exact
    grid = MOST_GRID
    while grid >= max(FEWEST_STEPS * groups.count.sum(), 1024):
        if fits(lattice := Lattice.rounded(groups, grid), GRID_WORK):
            return lattice
        grid //= 2
    return None


def _distribution(lattice: Lattice, size: int, nodes: tuple[Floats, Floats]) -> Floats:
    return convolution.distribution(lattice.groups, lattice.steps, size, *nodes)


def _default_scores(lattice: Lattice, payoffs: Floats, nodes: tuple[Floats, Floats]) -> Floats:
    return convolution.default_scores(lattice.groups, lattice.steps, payoffs, *nodes)
