"""Hold PDs against the failures that followed, and scale them to an observed rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from sysrisk._notes import Note
from sysrisk._results import Chart, ResultTable, Tabular
from sysrisk._results.phrases import joined, rounded
from sysrisk._results.quantities import Count, Detail, Number, Probability, Quantity, Share
from sysrisk._types import ByBank, Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.model.arguments.labelled import like
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.validation import (
    FRACTION,
    LEVEL,
    POSITIVE,
    SIGNED_AMOUNT,
    bank_count,
    bank_names,
    integer,
    number,
    per_bank,
    reject,
    within,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Tabular):
    """How well PDs ranked the banks that failed, and how many failures they predicted.

    Attributes
    ----------
    auc, auc_se : float
        The chance that a bank that failed had a higher PD than one that did not; 0.5 is a coin's.
        The error is DeLong's.
    rivals : dict
        The AUC and its error of each other score.
    predicted, observed : float
        Failures over the whole period of so many `years`.
    banks, mean_pd, predicted_by_bucket, observed_by_bucket : ndarray
        For buckets of about equally many banks, from low PDs to high.
    years : float
        The time in which failures were counted.

    Examples
    --------
    >>> calibration.backtest([0.01, 0.02, 0.2, 0.3], [False, False, True, False]).observed
    1
    """

    years: float
    auc: float
    auc_se: float
    rivals: dict[str, tuple[float, float]]
    banks: Ints
    mean_pd: Floats
    predicted_by_bucket: Floats
    observed_by_bucket: Ints
    _rows_key = "rows"
    _heading = "Back-test of the PDs"
    _quoted: ClassVar = {"The back-test.": 2}

    @property
    def predicted(self) -> float:
        return float(self.predicted_by_bucket.sum())

    @property
    def observed(self) -> int:
        return int(self.observed_by_bucket.sum())

    @property
    def failure_rate(self) -> float:
        """The yearly rate at which the banks failed; `scale_pds` takes it."""
        return float(1 - (1 - self.observed / self.banks.sum()) ** (1 / self.years))

    def title(self) -> str:
        return f"Back-test of {self.banks.sum():,} PDs over {self.years:.3g} years"

    def key_figures(self) -> list[Quantity]:
        declared = [
            *Number.of(self, "years"),
            *Number.of(self, {"auc": "AUC of the PDs"}, style=".3f"),
        ]
        declared += [
            Number("", f"AUC of {key}", *auc, style=".3f") for key, auc in self.rivals.items()
        ]
        counts = [
            Number(
                key,
                f"{key.title()} {self.words.events}",
                count,
                style=",.4g",
                after=yearly,
                was=f"{key.title()} failures",
            )
            for key, count in (("predicted", self.predicted), ("observed", self.observed))
            for yearly in [f", or {count / self.years:,.3g} a year"]
        ]
        rate = Probability("failure_rate", "Observed yearly rate", self.failure_rate, style=".3%")
        return [*declared, *Detail.of(self, "rivals"), *counts, rate]

    def table(self) -> ResultTable:
        return ResultTable(
            Count("bucket", "", np.arange(1, len(self.banks) + 1)),
            Count("banks", self.words.rows.title(), self.banks),
            Probability("mean_pd", "Mean PD", self.mean_pd, style=".3g", place=-1),
            Number("predicted", "Predicted", self.predicted_by_bucket),
            Count("observed", "Observed", self.observed_by_bucket),
            Share("", self.words.failed.title(), self.observed_by_bucket / self.banks),
            ranked_by=self.mean_pd,
        )

    def findings(self) -> list[str]:
        better = [f"{key} ({auc:.2f})" for key, (auc, _) in self.rivals.items() if auc > self.auc]
        return [
            f"The PDs predict {rounded(self.predicted / self.years)} {self.words.events} a year, "
            f"and there were {rounded(self.observed / self.years)}.",
            f"Their AUC is {self.auc:.2f}, where a coin has 0.5 and a perfect ranking 1.",
            *([f"Ranking by {joined(better)} does better."] if better else []),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            "If the PDs rank well, the orange bars rise to the right. If their level is right, "
            "blue and orange bars are about equally high."
        )
        return [Chart(caption, "backtest", self)]

    def depends_on(self, subject: str) -> bool:
        return subject == "pd"


def backtest(
    pd: ByBank,
    failed: ByBank,
    *,
    years: float = 1,
    rivals: Mapping[str, ByBank] | None = None,
    buckets: int = 10,
    assumptions: Sequence[str] = (),
) -> Backtest:
    """Hold one-year PDs against the failures that followed.

    Parameters
    ----------
    pd : array_like
        Each bank's, at the start.
    failed : array_like of bool
        Whether each bank failed in the period. Labelled arguments are matched by label.
    years : float
        The length of that period, in each year of which a bank is taken to have its PD.
    rivals : mapping, optional
        Other scores by name, higher for riskier banks, whose AUC to show beside that of the PDs.
    buckets : int
        How many buckets to compare the counts in.
    assumptions : sequence of str, optional
        Notes on the input, to be listed with the result.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> backtest([0.01, 0.02, 0.03, 0.04], [False, True, False, True]).auc
    0.75
    """
    scores = {f"rivals[{key!r}]": values for key, values in (rivals or {}).items()}
    known, given = align({"pd": pd, "failed": failed} | scores)
    names, years = bank_names(known, bank_count(given)), number("years", years, POSITIVE)
    chance, outcome = (per_bank(key, given[key], names, FRACTION) for key in ("pd", "failed"))
    reject((outcome > 0) & (outcome < 1), "failed", outcome, names, "Give True or False.")
    fell = outcome == 1
    if fell.all() or not fell.any():
        raise InputError(
            "A back-test needs banks that failed, and banks that did not.", code="too-little-data"
        )
    levels = np.linspace(0, 1, integer("buckets", buckets, 1, 1000) + 1)[1:-1]
    bucket = np.unique(np.searchsorted(np.quantile(chance, levels), chance), return_inverse=True)[1]
    count, (auc, auc_se) = np.bincount(bucket), area_under_roc(chance, fell)
    return Backtest(
        years=years,
        auc=auc,
        auc_se=auc_se,
        rivals={
            str(name): area_under_roc(per_bank(key, given[key], names, SIGNED_AMOUNT), fell)
            for name, key in zip(rivals or {}, scores, strict=True)
        },
        banks=count,
        mean_pd=np.bincount(bucket, chance) / count,
        predicted_by_bucket=np.bincount(bucket, 1 - (1 - chance) ** years).astype(float),
        observed_by_bucket=np.bincount(bucket[fell], minlength=len(count)),
        assumptions=tuple(assumptions),
    )


def area_under_roc(score: Floats, failed: Flags) -> tuple[float, float]:
    """Return the area under the ROC curve, with ties counting half, and DeLong's error."""

    def beaten(scores: Floats, others: Floats) -> Floats:
        places = (np.searchsorted(np.sort(others), scores, side) for side in ("left", "right"))
        return np.asarray(sum(places) / (2 * len(others)))

    sides = beaten(score[failed], score[~failed]), beaten(score[~failed], score[failed])
    variance = sum(side.var(ddof=1) / len(side) if len(side) > 1 else np.nan for side in sides)
    return float(sides[0].mean()), float(np.sqrt(variance))


def scale_pds(pd: ByBank, rate: float) -> Floats:
    """Multiply every bank's odds of default by one number, so that the mean PD is `rate`.

    The ranking stays as it is, and so do PDs of 0 and 1.

    Parameters
    ----------
    pd : array_like
        Of each bank.
    rate : float
        The share of banks that fail in a year, such as a `Backtest`'s `failure_rate`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> scale_pds([0.0001, 0.0003], 0.002).round(5).tolist()
    [0.001, 0.003]
    """
    from scipy.optimize import brentq

    odds, rate = logit(within("pd", pd, FRACTION)), number("rate", rate, LEVEL)
    lowest, highest = (odds == np.inf).mean(), (odds > -np.inf).mean()
    if not lowest < rate < highest:
        raise InputError(
            f"rate is {rate:g}, but with these PDs of 0 and 1 the mean lies between {lowest:g} and "
            f"{highest:g}."
        )
    # The log of the odds of a double lies within ±750.
    shift = brentq(lambda x: expit(odds + x).mean() - rate, -800, 800, xtol=1e-13)
    return like(pd, np.asarray(expit(odds + shift)))


def scaled_note(rate: float) -> Note:
    """Return the assumption that goes with `scale_pds`."""
    return Note(f"pd is scaled to a mean of {rate:g}", subject="pd")
