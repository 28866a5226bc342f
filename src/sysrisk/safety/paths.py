"""A deposit guarantee fund from year to year, under factors that persist."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._kernels import sampling
from sysrisk._notes import counted
from sysrisk._results import Chart, ResultTable, Scale, Tabular
from sysrisk._results.phrases import money, percent
from sysrisk._results.quantities import Count, Detail, Money, Probability, Quantity
from sysrisk._types import Floats
from sysrisk.engines.run import Run
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.model import Model
from sysrisk.errors import InputError, SamplingWarning, warn
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, integer, number
from sysrisk.model.system import System

PATH_STREAM = 12
BLOCK_CELLS, LONGEST_BLOCK = 2**24, 4096  # paths × years × banks; paths
FEWEST_DRY = 10  # paths, below which the chance is little more than a bound
MOST_YEARS, MOST_CELLS = 100, 10**8  # paths × years of balances that are kept: 800 MB
BAND = (0.01, 0.1, 0.5)  # the quantiles of the balance: a bad path, a poor one, and the median


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FundPaths(Tabular):
    """A fund at the end of each year.

    Attributes
    ----------
    dry_by_year, dry_by_year_se : ndarray
        The probability that it has run dry by then: that even after the levy it could not pay.
    dry_probability, dry_probability_se : float
        The same for the last year.
    mean_balance, mean_levy : ndarray
        Over all paths, by year.
    balance_band : ndarray, 3 × years
        The balance that 1%, 10% and half of the paths fall short of. Below 0, it is borrowed.
    fund : float
        The balance at the start.
    paths, seed : int
        Of the run.

    Examples
    --------
    >>> fund = deposit_fund(System([1], 0.1), [100], fund=0)
    >>> round(fund.over_years(1).dry_probability, 1)
    0.1
    """

    fund: float
    paths: int
    seed: int
    dry_by_year: Floats
    mean_balance: Floats
    balance_band: Floats
    mean_levy: Floats
    _rows_key = "rows"
    _heading = "Deposit guarantee fund over the years"

    @property
    def dry_by_year_se(self) -> Floats:
        """Where no path ran dry, the error is that of one."""
        variance = np.maximum(self.dry_by_year * (1 - self.dry_by_year), 1 / self.paths)
        return np.asarray(np.sqrt(variance / self.paths))

    @property
    def dry_probability(self) -> float:
        return float(self.dry_by_year[-1])

    @property
    def dry_probability_se(self) -> float:
        return float(self.dry_by_year_se[-1])

    def title(self) -> str:
        return (
            f"The fund over {len(self.dry_by_year)} years ({self.paths:,} paths, seed {self.seed})"
        )

    def key_figures(self) -> list[Quantity]:
        return [
            Money("fund", "Fund at the start", self.fund),
            *Detail.of(self, "paths seed"),
            *Probability.of(self, {"dry_probability": "Chance of running dry"}, style=".3%"),
            Money("", "Mean balance at the end", self.mean_balance[-1]),
        ]

    def table(self) -> ResultTable:
        mean, band = (
            self.mean_balance,
            zip(BAND, ("Worst 1%", "", ""), self.balance_band, strict=True),
        )
        return ResultTable(
            Count("year", "Year", np.arange(1, len(mean) + 1)),
            *Probability.of(self, {"dry_by_year": "Dry by then"}, style=".3%"),
            Money("mean_balance", "Mean balance", mean),
            Money("mean_levy", "Mean levy", self.mean_levy, like=mean, place=1),
            *(
                Money(f"balance_at_{q:g}", header, balance, like=mean)
                for q, header, balance in band
            ),
        )

    def findings(self) -> list[str]:
        return [
            f"A fund that starts with {money(self.fund, self)} runs dry within "
            f"{len(self.dry_by_year)} years on {percent(self.dry_probability)} of the paths."
        ]

    def charts(self) -> list[Chart]:
        caption = (
            "Each line is the balance that so many paths fall short of. Below 0, the fund borrows."
        )
        return [Chart(caption, "fund_paths", self)]


@dataclass(frozen=True)
class _Scheme:
    """The banks' `covered` deposits, in the order of the model, and the fund's rules in money."""

    model: Model | None
    covered: Floats
    can_lose_more: bool  # than the covered deposits
    fund: float
    years: int
    income: float
    ceiling: float
    levy: float
    persistence: float
    recovery_lag: int


def fund_paths(
    system: System,
    covered: Floats,
    fund: float,
    years: int,
    income: float,
    ceiling: float | None,
    levy: float,
    persistence: float,
    recovery_lag: int,
    paths: int,
    run: Run,
) -> FundPaths:
    """Check the arguments, which `DepositFund.over_years` describes, and simulate."""
    years, levy = integer("years", years, 1, MOST_YEARS), number("levy", levy, FRACTION)
    paths, banks = integer("paths", paths, 100, MOST_CELLS // years), system.by_obligor()
    if (banks.pd == 1).any():
        raise InputError("A bank with a PD of 1 has failed already; leave it out.")
    covered = system.obligors.sums(covered) if system.obligors else covered
    # A bank that costs nothing in the end must still be paid out, so each gets a trace of a loss.
    book = Book.of(banks if banks.recovery else banks.replace(lgd=np.maximum(banks.lgd, 1e-12)))
    scheme = _Scheme(
        model=book.model(np.arange(len(book))) if book else None,
        covered=covered[book.place] if book else np.zeros(0),
        can_lose_more=system.lgd_base == "total_assets",
        fund=fund,
        years=years,
        income=number("premiums", income, AMOUNT),
        ceiling=np.inf if ceiling is None else number("ceiling", ceiling, AMOUNT),
        levy=levy * float(covered.sum()),
        persistence=number("persistence", persistence, FRACTION),
        recovery_lag=integer("recovery_lag", recovery_lag, 0, MOST_YEARS),
    )
    length = int(np.clip(BLOCK_CELLS // (years * len(banks)), 32, LONGEST_BLOCK))
    sizes = np.diff([*range(0, paths, length), paths]).tolist()
    blocks = list(zip(sizes, stream_keys(run.seed, PATH_STREAM, len(sizes)), strict=True))
    parts = zip(*run.runner.map(partial(_balances, scheme), blocks, "Paths"), strict=True)
    balance, levied = map(np.hstack, parts)
    dry = np.logical_or.accumulate(balance < 0).mean(axis=1)

    few = f"Only {dry[-1] * paths:.0f} paths ran dry; use more paths for a firm chance."
    warnings = (few,) if dry[-1] * paths < FEWEST_DRY else ()
    warn(map(SamplingWarning, warnings))
    notes = (
        f"each factor keeps a correlation of {persistence:g} from year to year",
        f"the fund takes in {Scale(str(system.unit or '')).amount(scheme.income)} a year",
        f"it can levy {100 * levy:g}% of covered deposits more",
        f"recoveries come after {counted(recovery_lag, 'year')}, and there is no interest",
        "PDs and deposits stay as they are, and a bank that has failed is not replaced",
    )
    return FundPaths(
        fund=fund,
        paths=paths,
        seed=run.seed,
        dry_by_year=dry,
        mean_balance=balance.mean(axis=1),
        balance_band=np.quantile(balance, BAND, axis=1),
        mean_levy=levied.mean(axis=1),
        assumptions=(*system.assumptions, *notes),
        warnings=warnings,
    )


def _failures(scheme: _Scheme, paths: int, key: int) -> tuple[Floats, Floats]:
    """Return years × paths of the payouts, and of the losses in them."""
    model, shape = scheme.model, (scheme.years, paths)
    if model is None:
        return np.zeros(shape), np.zeros(shape)
    generator, rho = np.random.default_rng(key), scheme.persistence
    points = generator.standard_normal((*shape, model.axes.shape[1]))
    for year in range(1, scheme.years):
        points[year] = rho * points[year - 1] + np.sqrt(1 - rho**2) * points[year]
    flat, own_key = points.reshape(-1, points.shape[2]), int(generator.integers(2**63))
    draw, bank, loss = sampling.defaults_at(model, flat, own_key)
    by_time = np.argsort(draw, kind="stable")
    pair = (draw.astype(np.intp) % paths * len(scheme.covered) + bank)[by_time]
    first = by_time[np.unique(pair, return_index=True)[1]]  # a bank fails once on a path
    paid, lost = scheme.covered[bank[first]], loss[first] * model.money
    # What a failure costs beyond the covered deposits is due at once too.
    amounts = np.maximum(paid, lost) if scheme.can_lose_more else paid, lost
    payouts, losses = (
        np.bincount(draw[first], amount, len(flat)).astype(float) for amount in amounts
    )
    return payouts.reshape(shape), losses.reshape(shape)


def _balances(scheme: _Scheme, block: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return years × paths of the balance at the year's end, and of the levy in it."""
    payouts, losses = _failures(scheme, *block)
    balances, levies, balance = np.zeros(payouts.shape), np.zeros(payouts.shape), scheme.fund
    for year in range(scheme.years):
        balance = balance + np.clip(scheme.ceiling - balance, 0, scheme.income) - payouts[year]
        if (paid_in := year - scheme.recovery_lag) >= 0:
            balance = balance + (payouts[paid_in] - losses[paid_in])
        levies[year] = np.clip(-balance, 0, scheme.levy)
        balances[year] = balance = balance + levies[year]
    return balances, levies
