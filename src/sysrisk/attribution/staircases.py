"""Subsystems of any model, measured on common scenarios of each player's loss.

The scenarios must serve the tails of all subsystems. A large one reaches its tail in a bad economy,
and a small one when one of its own banks falls far. So half of the scenarios come from bad
economies, and in each of the others one bank's asset value is drawn below a cut-off, with the
economy given that. A scenario's weight is its density over that of the whole mixture.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._kernels import subsystems
from sysrisk._types import Floats, Ints, Singles
from sysrisk.attribution.after_failure import CrisesAfterFailure
from sysrisk.attribution.games import Solution, gain_sums, solve_table
from sysrisk.attribution.orderings import CHECK_EVERY, POINT_STREAM, Game, risks_alone
from sysrisk.attribution.points import broad_proposal
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.mixtures import Proposal, factor_points
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.portfolio import Portfolio

MOST_SCENARIOS, FEWEST_SCENARIOS = 2**15, 2**11  # in a set; the most still fit a core's cache
MOST_CELLS = 2**25  # players × scenarios in a set: 128 MB
QUARTERS = 4  # independent parts of a set, which show its bias
BLOCK_ORDERINGS = 32  # measuring these takes about three times as long as drawing their set
MOST_ENUMERATED = 10  # players; their subsystems take as long as a block of 100 orderings
RESAMPLES = 64  # of the batches; their own noise adds little to that of 32 batches
WIDE_FALL = 4  # tail probabilities; a subsystem of a few banks has its VaR within these
SCORES = np.linspace(-11, 6, 2049)  # between these, Student's quantiles are linear to about 1e-5
VAR_RESOLUTION = 1e-6  # of single precision, with the sums' rounding


@dataclass(frozen=True)
class Falls:
    """The cut-offs below which asset values are drawn on purpose; arrays are banks × 2.

    The first is the bank's rarest step, and the second takes in the milder steps of its own tail.
    """

    chance: Floats
    cutoff: Floats
    share: Floats

    @classmethod
    def of(cls, system: Portfolio, banks: Ints, tail: float) -> "Falls":
        heights, chances = (each[banks] for each in system.staircase())
        rarest = np.where(heights > 0, chances, 1).min(axis=1)
        mildest = np.where(heights > 0, chances, 0).max(axis=1)
        chance = np.column_stack(
            [rarest, np.maximum(np.minimum(WIDE_FALL * tail, mildest), rarest)]
        )
        # The root of the ES alone: large banks matter most, but each needs its own value.
        need = np.sqrt(risks_alone(heights, chances, tail)[1])
        share = np.column_stack([need, need]) / (2 * need.sum())
        return cls(chance, system.threshold(chance), share)


@dataclass(frozen=True)
class StaircaseCrises:
    """How the scenarios of a system's uncertain banks are drawn."""

    system: Portfolio
    banks: Ints
    falls: Falls
    proposal: Proposal
    axes: Floats  # sectors × the proposal's axes
    lgd_axes: Floats | None  # sectors × (those axes, and further ones)
    shrinks: Floats  # of χ² in bad economies under Student's t; each is as likely
    quantiles: Floats  # asinh of the asset value at each of the normal SCORES
    unit: float  # the largest loss, which keeps all others within single precision

    @classmethod
    def of(cls, system: Portfolio, q: float) -> "StaircaseCrises":
        banks, depth, shrinks = system.uncertain_banks, max(float(ndtri(q)), 0.5), np.ones(1)
        if system.dof:  # an asset value x is typical of a χ² that has shrunk by 1 + x² / dof
            deep = float(system.threshold(np.array(min(1 - q, 0.3))))
            shrinks = 1 + (deep * np.array([0, 0.5, 1])) ** 2 / system.dof
            depth = max(-deep / np.sqrt(shrinks[-1]), 0.5)
        proposal, axes = broad_proposal(system, depth)
        lgd_axes = None
        if system.recovery:
            default, lgd = map(system.factors.mix.times, np.split(system.recovery.root, 2))
            turn = np.linalg.pinv(default, rcond=1e-7) @ axes
            lgd_axes = np.hstack([lgd @ turn, lgd - lgd @ turn @ turn.T])
        falls, quantiles = (
            Falls.of(system, banks, 1 - q),
            np.arcsinh(system.threshold(ndtr(SCORES))),
        )
        unit = float(system.staircase()[0].sum(axis=1).max())
        return cls(system, banks, falls, proposal, axes, lgd_axes, shrinks, quantiles, unit)

    def economies(
        self, count: int, generator: np.random.Generator
    ) -> tuple[Floats, Floats, Ints, Floats]:
        """Return draws × axes, and the thresholds' scale. Each is QUARTERS × (bad, with a fall).

        Also return, for each draw, the bank that falls (-1 for none) and its asset value.
        """
        system, falls, dof = self.system, self.falls, self.system.dof
        half, dimensions = count // QUARTERS // 2, self.axes.shape[1]
        turns = (np.arange(half) + generator.random((QUARTERS, 1))) / half
        fall = np.searchsorted(np.cumsum(falls.share)[:-1], turns)
        score = ndtri(falls.chance.ravel()[fall] * (1 - generator.random(fall.shape)))
        value = np.sinh(np.interp(score, SCORES, self.quantiles))
        value = np.minimum(value, falls.cutoff.ravel()[fall])
        scale = np.ones((2, *fall.shape))
        if dof:
            shrink = generator.choice(self.shrinks, fall.shape)
            scale[0] = np.sqrt(generator.chisquare(dof, fall.shape) / shrink / dof)
            scale[1] = np.sqrt(generator.chisquare(dof + 1, fall.shape) / (dof + value**2))
        bank = self.banks[fall // 2]

        # Normals that move along the bank's own direction until they give its asset value.
        loading = system.loading[bank]
        direction = self.axes[system.factors.sector[bank]] * loading[..., None]
        given = generator.standard_normal((*fall.shape, dimensions))
        shock = np.sqrt(1 - loading**2) * generator.standard_normal(fall.shape)
        given += direction * (value * scale[1] - shock - (given * direction).sum(axis=2))[..., None]
        keys = generator.integers(2**63, size=QUARTERS).tolist()
        bad = [factor_points(self.proposal, half, key)[0] for key in keys]
        return (
            np.hstack([bad, given]).reshape(count, dimensions),
            np.hstack([*scale]).ravel(),
            np.hstack([np.full_like(bank, -1), bank]).ravel(),
            np.hstack([0 * value, value]).ravel(),
        )

    def bad_density(self, points: Floats, scale: Floats) -> Floats:
        """Return the density of the bad economies over the model's own."""
        shrinks, dof = self.shrinks[:, None], self.system.dof or 0
        log_ratio = dof / 2 * (np.log(shrinks) - (shrinks - 1) * scale**2)
        log_ratio -= self.proposal.log_weight(points)
        return np.asarray(np.exp(np.minimum(log_ratio, 80)).mean(axis=0))  # more is no weight

    def draw(self, player: Ints, count: int, key: int) -> tuple[Singles, Singles]:
        """Return players × scenarios of losses beyond the certain, in `unit`, and the weights."""
        system, falls, generator = self.system, self.falls, np.random.default_rng(key)
        points, exact_scale, fallen, value = self.economies(count, generator)
        density = self.bad_density(points, exact_scale)
        scale, normals = _single(exact_scale), _single(points.T)
        if self.lgd_axes is not None:
            further = (self.lgd_axes.shape[1] - len(normals), count)
            normals = np.vstack([normals, generator.standard_normal(further, np.float32)])
        heights, chances = (each[self.banks] for each in system.unit_staircase())
        thresholds = _single(system.threshold(chances))
        # Axes: banks × the steps taken, from none to all.
        levels = _single(np.cumsum(np.pad(heights, ((0, 0), (1, 0))), axis=1) / self.unit)
        losses: Singles = np.zeros((player.max() + 1, count), np.float32)
        sector = system.factors.sector[self.banks]
        for each in np.unique(sector).tolist():
            factor = np.einsum("f,fp->p", _single(self.axes[each]), normals[: points.shape[1]])
            if self.lgd_axes is not None:
                lgd_factor = np.einsum("f,fp->p", _single(self.lgd_axes[each]), normals)
            for place in np.flatnonzero(sector == each).tolist():
                bank = self.banks[place]
                asset = _mixed(factor, float(system.loading[bank]), generator)
                asset /= scale
                np.copyto(asset, value, where=fallen == bank)
                deep = np.flatnonzero(asset <= np.float32(falls.cutoff[place, 1]))
                below = asset[deep, None] <= _single(falls.cutoff[place])
                density[deep] += (below * (falls.share[place] / falls.chance[place])).sum(axis=1)
                taken = (asset <= thresholds[place, :, None]).sum(axis=0, dtype=np.int16)
                loss = levels[place].take(taken)
                if recovery := system.recovery:
                    lost = np.flatnonzero(taken)
                    latent = _mixed(lgd_factor[lost], recovery.systematic, generator)
                    kind = recovery.kinds[bank].take(taken[lost] - 1, mode="clip")
                    loss[lost] *= recovery.at(kind, latent.astype(float))
                losses[player[place]] += loss
        weights = 2 / count / density
        weights[weights < 1e-30] = 0  # no slow subnormal numbers
        return losses, _single(weights)


def _single(values: Floats | Singles) -> Singles:
    return np.ascontiguousarray(values, np.float32)


def _mixed(factor: Singles, loading: float, generator: np.random.Generator) -> Singles:
    """Return standard normals with this loading on a factor."""
    shock = generator.standard_normal(len(factor), np.float32)
    return np.asarray(loading * factor + (1 - loading**2) ** 0.5 * shock)


@dataclass(frozen=True)
class ScenarioGame(Game):
    """A game in which each block draws its own set of scenarios.

    A tail measured on a sample has a bias, which at least doubles on a quarter of the sample.
    """

    crises: StaircaseCrises | CrisesAfterFailure
    player: Ints

    @classmethod
    def of(cls, system: Portfolio, q: float, player: Ints) -> "ScenarioGame":
        """`player` is that of each uncertain bank."""
        crises = (
            CrisesAfterFailure.of(system, q, QUARTERS)
            if system.failure
            else StaircaseCrises.of(system, q)
        )
        heights, chances = (each[crises.banks] for each in system.staircase())
        alone = risks_alone(heights, chances, 1 - q) * (np.nan if system.recovery else 1)
        return cls(
            tail=1 - q,
            alone=cls.of_single_banks(alone, player),
            block_length=BLOCK_ORDERINGS,
            var_resolution=VAR_RESOLUTION * crises.unit,
            crises=crises,
            player=player,
        )

    @property
    def scenarios(self) -> int:
        """The number in a set."""
        fitting = 1 << (MOST_CELLS // self.players).bit_length() - 1
        return max(min(fitting, MOST_SCENARIOS), FEWEST_SCENARIOS)

    def block(
        self, measure: int, orderings: Ints, key: int, checked: bool
    ) -> tuple[Floats, Floats | None]:
        # Each ordering starts from the empty subsystem, and grows in one slot.
        source = np.tile(np.minimum(np.arange(self.players), 1), len(orderings))
        moves = np.column_stack([orderings.ravel(), source, np.ones(source.size, np.intp)])
        worths = self.worths(measure, moves, key, checked).reshape(-1, *orderings.shape)
        quarters = gain_sums(orderings, worths[1:].mean(axis=0)) if checked else None
        return gain_sums(orderings, worths[0]), quarters

    def worths(self, measure: int, moves: Ints, key: int, checked: bool) -> Floats:
        """Return (a new set of scenarios, and if `checked` its quarters) × the kernel's moves."""
        losses, weights = self.crises.draw(self.player, self.scenarios, key)
        sets = [(losses, weights)]
        if checked:
            quarters = map(_single, np.split(losses, QUARTERS, axis=1))
            sets += zip(quarters, np.split(weights * QUARTERS, QUARTERS), strict=True)
        risks = [subsystems.scenario_risks(*each, self.tail, moves)[measure] for each in sets]
        return np.asarray(self.crises.unit * np.array(risks))


class EnumeratedGame(ScenarioGame):
    """The same for a few players, with all their subsystems on one set for each batch."""

    @property
    def scenarios(self) -> int:
        """Half as many, since each of a few banks falls often."""
        return MOST_SCENARIOS // 2

    def solve(self, measure: int, orderings: int, seed: int, runner: Runner) -> Solution:
        """Estimate each subsystem from the batches, and the errors from resamples of those.

        Near a jump, a batch's VaR falls on either side. The mean would lie in the gap, so the VaR
        is the median.
        """
        # Counting in binary, a coalition without its lowest member is the latest of that size.
        members = np.arange(1, 2**self.players)[:, None] >> np.arange(self.players) & 1
        size = members.sum(axis=1)
        moves = np.column_stack([members.argmax(axis=1), size - 1, size])
        *keys, resampling = stream_keys(seed, POINT_STREAM, BATCHES + 1)
        blocks = [(key, batch % CHECK_EVERY == 0) for batch, key in enumerate(keys)]
        results = list(runner.map(partial(_run_set, self, measure, moves), blocks, "Subsystems"))
        worth, quarters = np.array([x[0] for x in results]), np.vstack([x[1:] for x in results])

        def solved(sets: Floats) -> Floats:
            centre = np.median(sets, axis=0) if measure == 0 else sets.mean(axis=0)
            return solve_table(np.append(0, centre), np.ones(self.players, np.int64))

        figures = solved(worth)  # (value, first, last) × players
        resamples = np.random.default_rng(resampling).integers(BATCHES, size=(RESAMPLES, BATCHES))
        noise = [(solved(worth[chosen]) - figures) / np.sqrt(RESAMPLES) for chosen in resamples]
        errors = np.array([*noise, solved(quarters) - solved(worth[::CHECK_EVERY])])
        se = np.hypot(np.linalg.norm(errors, axis=0), self.var_resolution if measure == 0 else 0)
        first, last = (np.array([figures[end], se[end]]) for end in (1, 2))
        return Solution(Allocation.of(figures[0], errors[:, 0]), self.known(measure, first), last)


def _run_set(game: ScenarioGame, measure: int, moves: Ints, block: tuple[int, bool]) -> Floats:
    return game.worths(measure, moves, *block)
