"""What a crisis looks like: the factors in the tail, and who fails in it, and with whom."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from sysrisk._results import Chart, Column, ResultTable, shares
from sysrisk._results.phrases import odds, percent, rounded
from sysrisk._results.quantities import Detail, Number, Probability, Quantity, Share, Text
from sysrisk._types import Floats, Ints
from sysrisk.engines.replay import ColumnWeights, Replay, ScenarioBlock, Tail
from sysrisk.engines.results import FromRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.model.arguments.validation import LEVEL, instance, integer, number
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio

SHARE_OF_DEFAULT = 0.5  # of the scenarios of `tail_risk`, since every bank is drawn
MOST_COUNTS = 64  # at which the distribution of the number of failures is taken
SHOWN = 3  # factors and pairs in the headline


class Pair(NamedTuple):
    """Two banks, and the probability that both fail in a crisis."""

    first: str
    second: str
    probability: float
    se: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrisisProfile(FromRisk):
    """Means over the worst 1 - q of outcomes. Each figure has a twin that ends in ``_se``.

    Attributes
    ----------
    factor_means : ndarray
        In standard deviations, in the order of `factor_names`; a crisis is below 0.
    failures : float
        The mean number of failures that cost something, within the horizon. A downgrade is none.
    at_least : ndarray
        The probability of at least each number of failures in `counts`.
    banks : ndarray of int
        The places of the largest contributors, whom `names` names.
    joint : ndarray, those banks × those banks
        The probability that both fail; on the diagonal, that the one does.
    risk : TailRisk
        The run that they come from.
    factor_names : tuple of str
        In the order of `factor_means`.
    counts : ndarray
        The numbers of failures that `at_least` is for.

    Examples
    --------
    >>> round(crisis_profile(System([60, 30, 10], 0.01, loading=0.5)).failures)
    2
    """

    factor_names: tuple[str, ...]
    factor_means: Floats
    factor_means_se: Floats
    failures: float
    failures_se: float
    counts: Ints
    at_least: Floats
    at_least_se: Floats
    banks: Ints
    joint: Floats
    joint_se: Floats
    _heading = "What a crisis looks like"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.risk.names[bank] for bank in self.banks.tolist())

    def pairs(self, top: int = 10) -> list[Pair]:
        """Return the pairs of those banks that fail together most."""
        first, second = np.triu_indices(len(self.banks), 1)
        order = np.argsort(-self.joint[first, second], kind="stable")[:top]
        return [
            Pair(self.names[i], self.names[j], float(self.joint[i, j]), float(self.joint_se[i, j]))
            for i, j in zip(first[order].tolist(), second[order].tolist(), strict=True)
        ]

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "What a crisis looks like")

    def inputs(self) -> Mapping[str, Column]:
        return {key: np.asarray(cells)[self.banks] for key, cells in self.risk.given.items()}

    def key_figures(self) -> list[Quantity]:
        declared = self._of_the_run({"es": "Mean loss (ES)"})
        declared += Detail.of(self, "factor_names counts")
        declared += Number.of(self, "factor_means")
        declared += Number.of(self, {"failures": f"Mean {self.words.events}"}, was="Mean failures")
        declared += Probability.of(self, "at_least joint")
        for index in np.argsort(self.factor_means, kind="stable")[:SHOWN].tolist():
            name = f"Factor {self.factor_names[index]}" if len(self.factor_names) > 1 else "Factor"
            declared.append(Text("", name, f"{self.factor_means[index]:.2f} standard deviations"))
        for rank, pair in enumerate(self.pairs(SHOWN), 1):
            text = f"{pair.first} and {pair.second}, in {pair.probability:.1%}"
            declared.append(Text("", f"Pair {rank}", text))
        return declared

    def table(self) -> ResultTable:
        others = self.joint - np.diag(np.full(len(self.banks), np.inf))
        partner = [self.names[i] if len(self.banks) > 1 else "" for i in others.argmax(axis=1)]
        share, fails = shares(self.risk.es_contributions)[self.banks], np.diag(self.joint)
        return ResultTable(
            Text("name", "Name", self.names),
            Share("", "Share of ES", share),
            Share(
                "failure_probability",
                f"{self.words.fails.title()} in a crisis",
                fails,
                np.diag(self.joint_se),
            ),
            Text("fails_most_with", "Most often with", partner),
            Share(
                "joint_probability", f"Both {self.words.fail}", np.maximum(others.max(axis=1), 0)
            ),
            ranked_by=share,
        )

    def findings(self) -> list[str]:
        worst = int(self.factor_means.argmin())
        several = len(self.factor_names) > 1
        factor = (
            f"the worst factor, {self.factor_names[worst]}," if several else "the common factor"
        )
        sentences = [
            f"In the worst {odds(1 - self.risk.q)} outcomes, {rounded(self.failures)} "
            f"{self.words.many} {self.words.fail} on average, and {factor} stands at "
            f"{self.factor_means[worst]:.1f} standard deviations."
        ]
        return sentences + [
            f"Of the largest contributors, {pair.first} and {pair.second} {self.words.fail} "
            f"together most: in {percent(pair.probability)} of those outcomes."
            for pair in self.pairs(1)
        ]

    def charts(self) -> list[Chart]:
        words = self.words
        caption = (
            f"The share of crises with at least so many {words.events}. A fall right after 1 means "
            f"that a crisis is mostly one large {words.one}'s {words.event}; a long slope, that "
            f"many {words.fail} together."
        )
        return [Chart(caption, "failures", self)] if self.at_least.any() else []


def crisis_profile(
    system: Portfolio, q: float = 0.999, *, banks: int = 20, **options: Unpack[RunOptions]
) -> CrisisProfile:
    """Describe the worst 1 - q of outcomes: the factors, the failures, and who fails together.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        With obligors, it is they that are counted and followed.
    banks : int
        How many of the largest contributors to follow in pairs.
    q, **options
        As for `tail_risk` at one level; the method must draw scenarios.

    Returns
    -------
    CrisisProfile

    Examples
    --------
    >>> result = crisis_profile(System([3, 2, 1], 0.1, loading=0), q=0.995)
    >>> round(result.failures, 1), result.pairs(1)[0][:2]
    (2.2, ('Bank 1', 'Bank 2'))
    """
    instance("system", system, Portfolio)
    q, most = number("q", q, LEVEL), integer("banks", banks, 1, 200)
    run = Run.checked(**options).shortened(SHARE_OF_DEFAULT)
    system = system.by_obligor()
    replay = Replay.of(system, q, run, "crisis_profile", whole=True)
    risk, drawn = replay.risk, replay.sampler.model.drawn
    # Sure defaults are in no scenario. The others' first step in default stands for them.
    is_sure = (np.asarray(risk.given["pd"]) == 1) & (system.certain_loss > 0)
    steps = replay.book.heights > 0
    in_default = steps[:, system.default_steps].sum(axis=1)
    in_default = in_default[np.searchsorted(replay.book.place, drawn.place)]
    can_fail, sure = np.flatnonzero((in_default > 0) & ~is_sure[drawn.place]), int(is_sure.sum())
    followed = can_fail[np.argsort(-risk.es_contributions[drawn.place[can_fail]], kind="stable")]
    followed, default = followed[:most], drawn.first_step[1:] - in_default
    columns = Weights.of_entries(
        np.append(default[followed], default[can_fail]),
        np.append(np.arange(len(followed)), np.full(len(can_fail), len(followed))),
        np.ones(len(followed) + len(can_fail)),
        (int(drawn.first_step[-1]), len(followed) + 1),
    )
    counts = np.unique(np.geomspace(1, len(can_fail) or 1, MOST_COUNTS).round().astype(np.intp))
    counts = np.arange(1, len(can_fail) + 1) if len(can_fail) <= MOST_COUNTS else counts

    names = system.factors.names
    work = partial(_sums, replay.tail, replay.book.axes[: len(names)], counts)
    sizes = np.array([1, len(names), 1, len(counts), len(followed) ** 2])
    sums = np.zeros((2, replay.sampler.layout.batches, sizes.sum()))
    for batch, batch_sums in replay.map(work, ColumnWeights(columns)):
        sums[:, batch] += batch_sums
    means = replay.tail.means(sums[:, :, 0], sums)[0]
    both = np.array([means.contributions, means.se])
    _, factors, failures, at_least, joint = np.split(both, np.cumsum(sizes)[:-1], axis=1)
    at_least, joint = np.clip(at_least, 0, 1), np.clip(joint, 0, 1)
    return CrisisProfile(
        risk=risk,
        factor_names=names,
        factor_means=factors[0],
        factor_means_se=factors[1],
        failures=float(failures[0, 0] + sure),
        failures_se=float(failures[1, 0]),
        counts=counts + sure,
        at_least=at_least[0],
        at_least_se=at_least[1],
        banks=drawn.place[followed],
        joint=joint[0].reshape(len(followed), len(followed)),
        joint_se=joint[1].reshape(len(followed), len(followed)),
        assumptions=risk.assumptions,
        warnings=risk.warnings,
    )


def _sums(tail: Tail, axes: Floats, counts: Ints, scenarios: ScenarioBlock) -> tuple[int, Floats]:
    """Return (beyond the VaR, at it) × (1, factors, failures, each count, each pair), weighted."""
    rows = []
    for weight in tail.weights(scenarios):
        factors = np.einsum("fa,a->f", axes, np.einsum("da,d->a", scenarios.points, weight.sum(1)))
        inside, mass = scenarios.sums[weight > 0], weight[weight > 0]
        failed, failures = inside[:, :-1], inside[:, -1]
        by_count = np.bincount(np.searchsorted(counts, failures, "right"), mass, len(counts) + 1)
        at_least = np.cumsum(by_count[::-1])[::-1][1:]
        joint = np.einsum("si,sj->ij", failed * mass[:, None], failed)
        rows.append(np.r_[mass.sum(), factors, (mass * failures).sum(), at_least, joint.ravel()])
    return scenarios.batch, np.array(rows)
