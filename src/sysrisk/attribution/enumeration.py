"""Exact Shapley values of a system, over the counts of its groups of identical banks."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._kernels import subsystems
from sysrisk._types import Floats, Ints, Steps
from sysrisk.attribution.games import Solution, solve_table
from sysrisk.engines.exact import QUADRATURE_ERROR, Groups, Lattice, Scheme, quadrature
from sysrisk.estimation.runner import Runner
from sysrisk.model.system import System

# Work is the outcomes of all subsystems together: 3 to the number of different banks.
CHEAP_WORK, MOST_WORK, BLOCK_WORK = 3.0**16, 3.0**19, 2e6
QUADRATURE_PER_OUTCOME = 200  # multiplications that take as long as an outcome does
MOST_BLOCKS = 1024  # enough to keep any number of cores busy


@dataclass(frozen=True)
class Enumeration:
    """A system that is small enough, or alike enough, to go through all its subsystems."""

    scheme: Scheme
    tail: float

    @classmethod
    def within(
        cls, budget: float, system: System, q: float, player: Ints | None
    ) -> "Enumeration | None":
        """Return the enumeration, if its work is within the budget."""
        groups = Groups.of(system, system.uncertain_banks, player)
        if np.log(_outcomes(groups.count)).sum() > np.log(budget) + 1e-9:
            return None
        rule, lattice = quadrature(groups, 1 - q), Lattice.of_counts(groups)
        if rule is None or lattice.work * rule.nodes > QUADRATURE_PER_OUTCOME * budget:
            return None
        return cls(Scheme(lattice, rule), 1 - q)

    def risks(self, runner: Runner) -> Floats:
        """Return (VaR, ES) × subsystems, with the count of group 0 varying fastest."""
        lattice, count = self.scheme.lattice, self.scheme.lattice.groups.count
        probability = self.scheme.distribution(lattice.size, runner)[0, :-1]
        outcomes = np.column_stack([lattice.groups.outcome_losses(), probability])
        blocks = _blocks(count)
        work = partial(_risks, outcomes, count, self.tail)
        return np.hstack(list(runner.map(work, blocks, "Subsystems")))

    def solve(self, measure: int, player: Ints | None, players: int, runner: Runner) -> Solution:
        """Return the values of the banks, or of the players that `player` assigns them to."""
        groups, worth = self.scheme.lattice.groups, self.risks(runner)[measure]
        if player is None:
            return Solution.exact(
                *groups.by_bank(solve_table(worth, groups.count) * groups.count, players)
            )
        active, owner = np.unique(player[groups.banks], return_inverse=True)
        # A coalition of players is the subsystem with all of their banks and none of the others.
        strides = np.bincount(owner, self.scheme.lattice.steps[groups.member_of]).astype(np.intp)
        coalitions = np.zeros(1, dtype=np.intp)
        for stride in strides:
            coalitions = np.append(coalitions, coalitions + stride)
        values = np.zeros((3, players))
        values[:, active] = solve_table(worth[coalitions], np.ones(len(active), dtype=np.int64))
        return Solution.exact(*values)


def _outcomes(count: Steps) -> Floats:
    return np.asarray((count + 1.0) * (count + 2) / 2)


def _blocks(count: Steps) -> list[tuple[Steps, Steps]]:
    """Split the subsystems, in order, by fixing the counts of the last groups."""
    ranges = [[(0, n)] for n in count.tolist()]
    wanted = min(np.prod(_outcomes(count)) / BLOCK_WORK, MOST_BLOCKS)
    for g in reversed(range(len(count))):
        pieces = np.array_split(np.arange(count[g] + 1), int(np.clip(wanted, 1, count[g] + 1)))
        ranges[g] = [(int(piece[0]), int(piece[-1])) for piece in pieces]
        wanted = wanted / len(pieces) if len(pieces) > count[g] else 1
    ends = (np.array(choice[::-1], dtype=np.int64).T for choice in itertools.product(*ranges[::-1]))
    return [(fewest.copy(), most.copy()) for fewest, most in ends]


def _risks(outcomes: Floats, count: Steps, tail: float, block: tuple[Steps, Steps]) -> Floats:
    return subsystems.subsystem_risks(outcomes, count, *block, tail, tail * QUADRATURE_ERROR)
