"""Risk, charges and buffers over time: Puzanova and Düllmann (journal), sections 4 and 5."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from sysrisk._results import Chart, Column, Listing, ResultTable, Tabular, shares
from sysrisk._results.base import Alias
from sysrisk._results.phrases import leaders, money, percent
from sysrisk._results.quantities import (
    Count,
    Detail,
    Money,
    Number,
    Probability,
    Quantity,
    Share,
    Text,
)
from sysrisk._types import Floats, When
from sysrisk.changes.explain import explain
from sysrisk.changes.results import Explanation
from sysrisk.changes.split import Measure
from sysrisk.engines.run import Method, Run, RunOptions
from sysrisk.engines.tail import run_engine
from sysrisk.errors import InputError, SysriskWarning, warn
from sysrisk.estimation.progress import Watcher
from sysrisk.model.arguments.validation import LEVEL, choice, instance, integer, number
from sysrisk.model.panel import Panel
from sysrisk.model.system import RANGES, System
from sysrisk.policy.charges import add_ons, time_varying_level

SHARE_OF_DEFAULT = 0.5  # of the scenarios of `tail_risk`, since each date takes two runs


def _spearman(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the rank correlation of each pair of rows, and its two-sided p-value by Student's t.

    Both are NaN for a constant row or a short one.
    """
    from scipy.stats import rankdata  # slow to import

    ranks = rankdata(
        np.where(np.isnan(first + second), np.nan, [first, second]), axis=2, nan_policy="omit"
    )
    count = (~np.isnan(ranks[0])).sum(axis=1)
    a, b = np.nan_to_num(ranks - (count[:, None] + 1) / 2)
    scale = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    rho = (a * b).sum(axis=1) / np.where((scale > 0) & (count > 2), scale, np.nan)
    freedom = np.maximum(count - 2, 1)
    with np.errstate(divide="ignore"):
        statistic = np.abs(rho) * np.sqrt(freedom / np.maximum(1 - rho**2, 0))
    return rho, 2 * stdtr(freedom, -statistic)


def _relative(values: Floats) -> Floats:
    total = np.nansum(values, axis=1, keepdims=True)
    return np.asarray(values / np.where(total != 0, total, np.nan))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class History(Tabular):
    """A system's risk at each date. Arrays of dates × banks are NaN where a bank is absent.

    Attributes
    ----------
    es, es_se, contributions, contributions_se : ndarray
        At the fixed level `q`.
    es_varying, es_varying_se, contributions_varying : ndarray
        At `q_varying`, which is q(t).
    charge, buffer : ndarray or None
        Dates × banks; None if the panel has no minimum capital.
    panel : Panel
        The one that was run.
    q, q_varying
        The fixed level, and q(t) by date.
    seed : int
        Shared by all dates.

    Examples
    --------
    >>> panel = Panel([2019, 2020], [60, 40], [[0.01, 0.01], [0.03, 0.03]])
    >>> policy.history(panel).q_varying.round(2).tolist()
    [0.99, 0.97]
    """

    panel: Panel
    q: float
    q_varying: Floats
    es_se: Floats
    es_varying_se: Floats
    contributions: Floats
    contributions_se: Floats
    contributions_varying: Floats
    charge: Floats | None
    buffer: Floats | None
    seed: int
    _rows_key = "dates"

    dates = Alias[NDArray[np.datetime64]]("panel.dates")
    _heading = "Risk of the {} over time"

    @property
    def es(self) -> Floats:
        return np.asarray(np.nansum(self.contributions, axis=1))

    @property
    def es_varying(self) -> Floats:
        return np.asarray(np.nansum(self.contributions_varying, axis=1))

    @property
    def exposure(self) -> Floats:
        """The liabilities of all banks at each date."""
        return np.asarray(np.nansum(self.panel.ead, axis=1))

    def explain(
        self,
        before: When,
        after: When,
        *,
        measure: Measure = "es",
        order: Sequence[str] | None = None,
        **options: Unpack[RunOptions],
    ) -> Explanation:
        """Split the step between two dates as `sysrisk.explain` does, at this level and seed."""
        options.setdefault("seed", self.seed)
        systems = self.panel.at(before), self.panel.at(after)
        return explain(*systems, self.q, measure=measure, order=order, **options)

    def top_frequency(self, n: int = 30) -> Floats:
        """Return the share of its dates at which each bank is one of the top `n` contributors."""
        values, present = (
            np.nan_to_num(self.contributions, nan=-np.inf),
            ~np.isnan(self.contributions),
        )
        cut = np.sort(values, axis=1)[:, [-min(integer("n", n, 1, 10**9), values.shape[1])]]
        dates = present.sum(axis=0)
        return np.asarray((present & (values >= cut)).sum(axis=0) / np.where(dates, dates, np.nan))

    def rank_correlations(self, over: Literal["banks", "dates"] = "banks") -> dict[str, Floats]:
        """Return Spearman's correlation of the contributions with size, PD and expected loss.

        Over "banks" there is one for each date. Over "dates" there is one for each bank, of its
        share of the ES with its share of liabilities or of expected loss, and of its contribution
        per unit of the system's liabilities with its PD.
        """
        return {key: rho for key, (rho, _) in self._rank_tests(over).items()}

    def rank_p_values(self, over: Literal["banks", "dates"] = "banks") -> dict[str, Floats]:
        """Return the chance of each of the `rank_correlations`, or a stronger one, without a link.

        The test takes the observations to be independent. Dates are not, so over "dates" it
        overstates the significance.
        """
        return {key: p for key, (_, p) in self._rank_tests(over).items()}

    def _rank_columns(self, over: Literal["banks", "dates"]) -> dict[str, Column]:
        tests = self._rank_tests(over).items()
        columns: dict[str, Column] = {f"rank_correlation_{key}": x[0] for key, x in tests}
        return columns | {f"rank_p_value_{key}": x[1] for key, x in tests}

    def _rank_tests(self, over: Literal["banks", "dates"]) -> dict[str, tuple[Floats, Floats]]:
        choice("over", over, ("banks", "dates"))
        panel, share = self.panel, _relative(self.contributions)
        pairs = {
            "size": (share, _relative(panel.ead)),
            "pd": (self.contributions / self.exposure[:, None], panel.pd),
            "expected_loss": (share, _relative(panel.ead * panel.lgd * panel.pd)),
        }
        turn = (lambda x: x) if over == "banks" else np.transpose
        return {key: _spearman(*map(turn, pair)) for key, pair in pairs.items()}

    def by_bank(self, top: int = 30) -> Listing:
        """Return a table of how often each bank is in the top, and of its rank correlations."""
        columns: dict[str, Column] = {
            "name": self.panel.names,
            f"in_top_{top}": self.top_frequency(top),
        }
        columns |= self._rank_columns("dates")
        return self._listing(f"{self.title()}, by {self.words.row}", columns, f"in_top_{top}")

    def _listing(self, title: str, cells: dict[str, Column], rank_by: str | None = None) -> Listing:
        return Listing(title, cells, rank_by, assumptions=self.assumptions, warnings=self.warnings)

    def by_date_and_bank(self) -> Listing:
        """Return a table with a row for each bank at each of its dates."""
        date, bank = np.nonzero(~np.isnan(self.contributions))
        keys = ("contributions", "contributions_se", "contributions_varying", "charge", "buffer")
        columns: dict[str, Column] = {"date": self.dates.astype(str)[date].tolist()}
        columns["name"] = [self.panel.names[i] for i in bank.tolist()]
        for key in keys:
            if (values := getattr(self, key)) is not None:
                columns[key.replace("contributions", "es_contribution")] = values[date, bank]
        columns |= {key: getattr(self.panel, key)[date, bank] for key in RANGES}
        factor = self.panel.template.factors.main_factor
        columns["factor"] = [factor[i] for i in bank.tolist()]
        return self._listing(self.title(), columns)

    def title(self) -> str:
        return f"History from {self.dates[0]} to {self.dates[-1]} (seed {self.seed})"

    def key_figures(self) -> list[Quantity]:
        declared: list[Quantity] = [*Detail.of(self, "q seed")]
        for label, es in {
            f"ES at q = {self.q:.12g}": self.es,
            "ES at q(t)": self.es_varying,
        }.items():
            share = es / self.exposure
            span = f"{share.min():.2%} to {share.max():.2%} of {self.words.amount}"
            declared.append(Share("", label, share, text=span))
        return declared

    def table(self) -> ResultTable:
        columns = [
            Text("date", "Date", self.dates.astype(str).tolist()),
            Count(
                "banks",
                self.words.rows.title(),
                (~np.isnan(self.contributions)).sum(axis=1),
                style="d",
            ),
            *Money.of(self, {"exposure": "", "es": "ES"}),
            Share("", f"Of {self.words.amount}", self.es / self.exposure),
            Probability("q_varying", "q(t)", self.q_varying, style=".4%"),
            *Money.of(self, {"es_varying": "ES at q(t)"}),
        ]
        if self.charge is not None and self.buffer is not None:
            columns.append(Money("charge", "Charge", np.nansum(self.charge, 1)))
            columns.append(Money("buffer", "Buffer", np.nansum(self.buffer, 1)))
            if (held := self.panel.capital) is not None:
                charged = self.charge + np.asarray(self.panel.minimum_capital)
                columns.append(
                    Count("hold_enough", "", (held >= charged + self.buffer).sum(axis=1))
                )
                columns.append(Count("cover_charge", "", (held >= charged).sum(axis=1)))
        columns += [Number(key, "", cells) for key, cells in self._rank_columns("banks").items()]
        return ResultTable(*columns)

    def findings(self) -> list[str]:
        share = self.es / self.exposure
        calm, peak = int(share.argmin()), int(share.argmax())
        at_peak = shares(np.nan_to_num(self.contributions[peak]))
        return [
            f"The ES was lowest on {self.dates[calm]}, at {percent(share[calm])} of "
            f"{self.words.amount}, and highest on {self.dates[peak]}, at "
            f"{money(self.es[peak], self)} or {percent(share[peak])}.",
            *leaders(self.panel.names, at_peak, "that peak"),
        ]

    def charts(self) -> list[Chart]:
        system = (
            "The ES at the fixed level rises in a crisis. That at q(t) is higher in calm times, "
            "and the shaded gap is where buffers build up."
        )
        banks = (
            f"The largest contributors. A solid line above its dotted one is a {self.words.row} "
            "that carries more risk than its size explains."
        )
        return [Chart(system, "history", self), Chart(banks, "bank_history", self)]


def history(
    panel: Panel,
    q: float = 0.999,
    *,
    method: Method = "auto",
    scenarios: int | None = None,
    tolerance: float | None = None,
    contribution_tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> History:
    """Compute the ES and the contributions at each date, at `q` and at q(t).

    All dates share one seed, and each bank its random numbers.

    Parameters
    ----------
    panel : Panel
        The system over time.
    q : float
        The fixed level.
    method, scenarios, tolerance, contribution_tolerance, seed, threads, executor, progress
        As for `tail_risk`, with a shorter default run. The dates run in parallel.

    Returns
    -------
    History

    Examples
    --------
    >>> panel = Panel([2019, 2020], [60, 40], [[0.0001, 0.0001], [0.0003, 0.0003]])
    >>> policy.history(panel).es.round().tolist()
    [10.0, 30.0]
    """
    instance("panel", panel, Panel)
    q = number("q", q, LEVEL)
    run = Run.checked(
        method, scenarios, tolerance, contribution_tolerance, seed, threads, executor, progress
    ).shortened(SHARE_OF_DEFAULT)
    systems = [panel.padded(index) for index in range(len(panel.dates))]
    varying = []
    for date, system in zip(panel.dates, systems, strict=True):
        try:
            varying.append(time_varying_level(system))
        except InputError as error:
            raise InputError(f"On {date}: {error}", code=error.code) from None
    blocks = [
        (system, level) for system, q_t in zip(systems, varying, strict=True) for level in (q, q_t)
    ]
    work = partial(_at_one_level, run.serial())
    rows, es_se = [], []
    by_class: dict[type[SysriskWarning], list[str]] = {}
    for index, (row, se, raised) in enumerate(run.runner.map(work, blocks, "Dates")):
        rows.append(row)
        es_se.append(se)
        for warning in raised:
            dated = f"On {panel.dates[index // 2]}: {warning}"
            by_class.setdefault(type(warning), []).append(dated)
    warn(
        kind(f"{texts[0]} ({len(texts)} of {len(blocks)} runs warn)")
        for kind, texts in by_class.items()
    )

    values = np.where(
        np.isnan(panel.pd)[:, None, None], np.nan, np.reshape(rows, (len(systems), 2, 2, -1))
    )
    fixed, at_varying = values[:, 0, 0], values[:, 1, 0]
    minimum = panel.minimum_capital
    charge, buffer = (None, None) if minimum is None else add_ons(fixed, at_varying, minimum)
    return History(
        panel=panel,
        q=q,
        q_varying=np.array(varying),
        es_se=np.array(es_se[::2]),
        es_varying_se=np.array(es_se[1::2]),
        contributions=fixed,
        contributions_se=values[:, 0, 1],
        contributions_varying=at_varying,
        charge=charge,
        buffer=buffer,
        seed=run.seed,
        assumptions=panel.template.assumptions,
        warnings=tuple(text for texts in by_class.values() for text in texts),
    )


def _at_one_level(
    run: Run, block: tuple[System, float]
) -> tuple[Floats, float, Sequence[SysriskWarning]]:
    risk, warnings = run_engine(*block, run)
    return np.array([risk.es_contributions, risk.es_contributions_se]), risk.es_se, warnings
