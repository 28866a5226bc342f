"""A deposit guarantee fund: its target, whether it suffices, and who should pay for it.

DGSD is Directive 2014/49/EU, before the reform that applies from 2028.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np

from sysrisk._notes import counted, not_about, stand_in
from sysrisk._results import Amounts, Chart, Column, ResultTable, Tabular, shares
from sysrisk._results.base import Alias
from sysrisk._results.numbers import style_up_to
from sysrisk._results.phrases import leaders, money, odds, percent
from sysrisk._results.quantities import Detail, Money, Number, Quantity, Share, Text
from sysrisk._types import ByBank, Floats
from sysrisk.engines.results import TailCurve, TailRisk
from sysrisk.engines.run import Execution, Run, RunOptions, execution_in
from sysrisk.engines.tail import run_engine
from sysrisk.errors import AssumptionWarning, InputError, listing, warn
from sysrisk.model.amounts.wholes import exceeding, is_above
from sysrisk.model.analyses import with_model
from sysrisk.model.arguments.validation import (
    AMOUNT,
    FRACTION,
    LEVEL,
    Range,
    instance,
    number,
    per_bank,
)
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.parts.recovery import BASE_NOTE
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System, defaults_of
from sysrisk.safety.cover import Cover, bounded_rates, cover_of
from sysrisk.safety.national import NationalFunds, national_funds
from sysrisk.safety.paths import FundPaths, fund_paths

CAP = Range(1, np.inf, "a multiple of the flat rate from 1 up, such as 1.5")
SHARE_OF_DEFAULT = 1 / 4  # of the scenarios of `tail_risk`, since a fund takes up to four runs
COVER_SCENARIOS = 16_384  # enough for the chance of falling short to about 1% of itself
# A run's tail curve reaches down to five times its probability, and so to the level before.
CURVE_LEVELS, CURVE_SHARE = (0.9, 0.98, 0.996, 0.9992, 0.99984), 1 / 8
BASIS_POINTS = 1e4
UNIT_OFF = 100  # deposits in the next smaller unit exceed the debts so, even if a tenth is covered
NOTABLE_SHARE = 0.01  # of the expected loss; less is within the error of any calibration


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DepositFund(Tabular):
    """What a deposit insurer needs, for its payouts and for its final losses.

    Attributes
    ----------
    payout, loss : TailRisk
        Of the failed banks' covered deposits, and of what the failures cost in the end.
    payout_target, loss_target : float
        The fund that suffices with the probability `q`. Each has twins that end in ``_se``, and in
        ``_ratio`` for its share of all covered deposits.
    fund : float
        The fund that was tested.
    payout_cover, loss_cover : Cover
        How far that one goes.
    premiums, premiums_se, flat_premiums : ndarray
        Each bank's yearly premium by its risk, and by its covered deposits alone.
    is_yearly : bool
        False for a `MultiYearSystem`, whose targets and premiums are for its whole horizon.
    threads : int or None
        Those of the run, which `sufficiency` and its chart keep to.
    system : System
        With what the LGD applies to as its exposures: the covered deposits, or the total assets.

    Examples
    --------
    >>> fund = deposit_fund(System(1, [0.002, 0.0001], 0.25, loading=0), [800, 200])
    >>> fund.payout_target_ratio, fund.premiums.round(1).tolist()
    (0.8, [12.4, 0.0])
    """

    system: System
    payout: TailRisk
    loss: TailRisk
    fund: float
    payout_cover: Cover
    loss_cover: Cover
    premiums: Floats
    premiums_se: Floats
    flat_premiums: Floats
    is_yearly: bool = True
    threads: int | None = None

    names = Alias[tuple[str, ...]]("system.names")
    covered_deposits = Alias[Floats]("payout.ead")
    q = Alias[float]("loss.q")
    payout_target = Alias[float]("payout.var")
    payout_target_se = Alias[float]("payout.var_se")
    loss_target = Alias[float]("loss.var")
    loss_target_se = Alias[float]("loss.var_se")
    _heading = "Deposit guarantee fund"
    _ties: ClassVar = {"What changed.": "The VaR is the target for losses."}

    @property
    def payout_target_ratio(self) -> float:
        return self.payout.var / float(self.covered_deposits.sum())

    @property
    def loss_target_ratio(self) -> float:
        return self.loss.var / float(self.covered_deposits.sum())

    def sufficiency(self, **execution: Unpack[Execution]) -> dict[str, TailCurve]:
        """Simulate the chance that "payouts" and "losses" exceed a fund, against its size."""
        execution.setdefault("seed", self.loss.seed)
        execution.setdefault("threads", self.threads)
        run = Run.checked(**execution).shortened(CURVE_SHARE)

        def curve(system: System) -> TailCurve:
            return TailCurve.joined(
                [run_engine(system, q, run)[0].tail_curve for q in CURVE_LEVELS]
            )

        payouts = curve(_paid_out(self.system, self.covered_deposits))
        lgd = _common_lgd(self.system)
        return {
            "payouts": payouts,
            "losses": curve(self.system) if lgd is None else payouts.scaled(lgd),
        }

    def over_years(
        self,
        years: int = 10,
        *,
        premiums: float | None = None,
        ceiling: float | None = None,
        levy: float = 0.005,
        persistence: float = 0.5,
        recovery_lag: int = 1,
        paths: int = 32_768,
        **execution: Unpack[Execution],
    ) -> FundPaths:
        """Follow the fund through the years, and find the chance that it runs dry.

        Parameters
        ----------
        years : int
        premiums : float, optional
            The yearly income; by default the sum of `premiums`.
        ceiling : float, optional
            The balance at which premiums pause; by default they never do.
        levy : float
            The most extra contributions in a year, as a share of covered deposits (DGSD 10(8)).
        persistence : float
            The correlation of each factor with itself a year before.
        recovery_lag : int
            The years until the insurer recovers its payout less its loss; 0 for at once.
        paths : int
        **execution
            `seed`, `threads`, `executor` and `progress`, as for `tail_risk`.
        """
        if not self.is_yearly:
            raise InputError("over_years needs one-year PDs; pass the system of one year.")
        income = float(self.premiums.sum()) if premiums is None else premiums
        execution.setdefault("seed", self.loss.seed)
        run = Run.checked(**execution)
        terms = years, income, ceiling, levy, persistence, recovery_lag, paths
        return fund_paths(self.system, self.covered_deposits, self.fund, *terms, run)

    def by_country(
        self, country: Iterable[object] | str = "country", **options: Unpack[RunOptions]
    ) -> NationalFunds:
        """Compare a fund for each country with this pooled one, for final losses.

        Parameters
        ----------
        country : str or sequence
            One of the system's segments, "factor", or a label for each bank.
        **options
            As for `tail_risk`, with a shorter default run for each country.
        """
        options.setdefault("seed", self.loss.seed)
        run = Run.checked(**options)
        countries = self.system.grouped(country)
        amounts = self.covered_deposits, self.premiums, self.flat_premiums
        return national_funds(self.system, self.loss, countries, *amounts, run)

    def title(self) -> str:
        return self.loss.title().replace("Tail risk", "Deposit guarantee fund")

    def inputs(self) -> Mapping[str, Column]:
        return {key: cells for key, cells in self.loss.inputs().items() if key != "ead"}

    def key_figures(self) -> list[Quantity]:
        covered = float(self.covered_deposits.sum())

        def amount(
            key: str, label: str, value: float, se: float | None = None, place: int = 0
        ) -> Money:
            share = f" ({100 * value / covered:.3g}% of covered deposits)"
            return Money(key, label, value, se, after=share, place=place)

        premiums = "Yearly premiums" if self.is_yearly else "Premiums"
        declared = [
            *Detail.of(self.loss, "q seed"),
            *Detail.of(self.system, "lgd_base"),
            amount("fund", "Fund tested", self.fund, place=2),
            Money("covered_deposits", "Covered deposits", covered),
            amount("", "Expected loss", self.loss.expected_loss, place=1),
            amount("premiums", premiums, self.premiums.sum(), place=1),
        ]
        for key, what in {"payout": "payouts", "loss": "losses"}.items():
            risk, cover = getattr(self, key), getattr(self, f"{key}_cover")
            style = style_up_to(cover.probability_se, ".6f")
            chance = f"{cover.probability:{style}} ± {cover.probability_se:{style}}"
            verdict = Amounts(
                f"with probability {chance}, as a rating of {cover.rating}; "
                "expected shortfall {}",
                [cover.expected_shortfall],
                [cover.expected_shortfall_se],
            )
            declared += [
                amount(f"{key}_target", f"Target for {what}", risk.var, risk.var_se),
                *Share.of(self, f"{key}_target_ratio"),
                Detail(key, "", risk.totals()),
                Detail(f"{key}_cover", f"It covers {what}", cover._asdict(), text=verdict, place=2),
            ]
        return declared

    def table(self) -> ResultTable:
        covered, premiums, loss = self.covered_deposits, self.premiums, self.loss
        return ResultTable(
            Text("name", "Name", self.names),
            Money("covered_deposits", "Covered deposits", covered),
            Money(
                "expected_loss", "Expected loss", loss.expected_loss_contributions, like=premiums
            ),
            Money("es_contribution", "", loss.es_contributions, loss.es_contributions_se),
            Money("premium", "Premium", premiums, self.premiums_se, show_se=True),
            Money("flat_premium", "Flat premium", self.flat_premiums, like=premiums),
            Number("", "Rate, bp", BASIS_POINTS * premiums / np.where(covered, covered, np.nan)),
            ranked_by=premiums,
        )

    def findings(self) -> list[str]:
        cover, share = self.loss_cover, self.fund / self.covered_deposits.sum()
        rating = f", which is like a rating of {cover.rating}" if self.is_yearly else ""
        spans = "years" if self.is_yearly else "such horizons"
        verdict = (
            f"falls short of losses {odds(1 - cover.probability)} {spans}"
            if cover.probability < 1
            else "always covers losses"
        )
        return [
            f"To cover its losses in all but {odds(1 - self.q)} {spans}, the fund needs "
            f"{money(self.loss_target, self)}, or {percent(self.loss_target_ratio)} of covered "
            "deposits; to cover its payouts before recoveries, "
            f"{percent(self.payout_target_ratio)}.",
            f"A fund of {percent(share)} {verdict}{rating}.",
            *leaders(self.names, self.premiums, "the premiums"),
        ]

    def charts(self) -> list[Chart]:
        span = "a year" if self.is_yearly else "the horizon"
        title = "Yearly premiums" if self.is_yearly else "Premiums"
        curve = (
            f"Go up from a fund's size to a curve to read the chance that it suffices for {span}. "
            "A steep step is where it begins to cover a large bank."
        )
        caption = (
            "Where the flat bar is the shorter, flat premiums make other banks pay for this "
            "one's risk."
        )
        premiums = self._bars(
            caption, title, {"By risk": "premium", "Flat": "flat_premium"}, "Premium"
        )
        return [Chart(curve, "sufficiency", self), premiums]


def deposit_fund(
    system: Portfolio,
    covered_deposits: ByBank | None = None,
    q: float = 0.999,
    *,
    fund: float | None = None,
    fund_ratio: float = 0.008,
    capital_cost: float = 0.06,
    total_premiums: float | None = None,
    floor: float = 0.0,
    cap: float = np.inf,
    **options: Unpack[RunOptions],
) -> DepositFund:
    """Size a deposit guarantee fund, test a given one, and set premiums by risk.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        Its PDs, factors and models count, but not its exposures. Its LGD is the share of the
        covered deposits that the insurer does not recover. If it is a rate over total assets, a
        failure costs that share of them instead, even where this exceeds the covered deposits.
    covered_deposits : array_like, optional
        What the insurer guarantees at each bank; by default that one of `system.columns`.
    q : float
        The probability with which the target suffices.
    fund : float, optional
        The fund to test; by default `fund_ratio` of the covered deposits (DGSD 10(2)).
    fund_ratio : float
        That default share.
    capital_cost : float
        A premium is the bank's expected loss, plus this share of the rest of its ES contribution.
    total_premiums : float, optional
        Scale the premiums to this sum.
    floor, cap : float
        Bounds on a bank's rate, as multiples of the flat rate. The others' rates make up for them.
    **options
        As for `tail_risk`, with a shorter default run.

    Returns
    -------
    DepositFund

    Examples
    --------
    >>> result = deposit_fund(System(1, [0.002, 0.0001], 0.25, loading=0), [800, 200], fund=100)
    >>> result.payout_target, result.loss_target_ratio, result.loss_cover.rating
    (800.0, 0.2, 'BBB-')
    """
    instance("system", system, Portfolio)
    if covered_deposits is None:
        system = system.using("covered_deposits")
        covered_deposits = system.column("covered_deposits")
    covered = per_bank("covered_deposits", covered_deposits, system.names, AMOUNT)
    system.check_part("covered_deposits", covered)
    if not covered.any():
        raise InputError("covered_deposits is 0 for every bank, so there is nothing to insure.")
    q, run = number("q", q, LEVEL), Run.checked(**options).shortened(SHARE_OF_DEFAULT)
    bounds = number("floor", floor, FRACTION), number("cap", cap, CAP)
    cost, ratio = (
        number("capital_cost", capital_cost, FRACTION),
        number("fund_ratio", fund_ratio, FRACTION),
    )
    total = None if total_premiums is None else number("total_premiums", total_premiums, AMOUNT)
    insured, cautions = _insured(defaults_of(system), covered)
    cautions += _above_debts(system, covered)
    notes: list[str] = []
    is_yearly = not isinstance(system, MultiYearSystem)
    if not is_yearly:
        notes.append("the targets and the premiums are for the whole horizon")
    if fund is None:
        fund = ratio * float(covered.sum())
        notes.append(stand_in("fund", f"the fund tested is {100 * ratio:g}% of covered deposits"))
    fund = number("fund", fund, AMOUNT)
    notes.append(f"a premium is the expected loss plus {100 * cost:g}% of the capital it ties up")
    if bounds != (0, np.inf):
        notes.append(f"rates are held from {floor:g} to {cap:g} times the flat one")

    # With one LGD for all banks, the losses are the payouts to scale.
    paid_out, lgd = _paid_out(insured, covered), _common_lgd(insured)
    payout, warnings = run_engine(paid_out, q, run)
    loss, more = run_engine(insured, q, run) if lgd is None else (payout.scaled(lgd, insured), ())
    warn([*map(AssumptionWarning, cautions), *warnings, *more])
    where, scenarios = execution_in(options), run.budget.scenarios or COVER_SCENARIOS
    payout_cover = cover_of(paid_out, fund, scenarios, **where)
    premiums, premiums_se = _premiums(loss, covered, cost, total, *bounds)
    return DepositFund(
        system=insured,
        payout=payout,
        loss=loss,
        fund=fund,
        payout_cover=payout_cover,
        loss_cover=payout_cover if lgd == 1 else cover_of(insured, fund, scenarios, **where),
        premiums=premiums,
        premiums_se=premiums_se,
        flat_premiums=premiums.sum() * covered / covered.sum(),
        is_yearly=is_yearly,
        threads=options.get("threads"),
        assumptions=(*with_model(insured), *notes),
        warnings=tuple(dict.fromkeys([*cautions, *payout.warnings, *loss.warnings])),
    )


def _above_debts(system: Portfolio, covered: Floats) -> list[str]:
    """Warn of deposits above `ead` where no assets are known.

    The fund uses no `ead`, which may thus be any exposure, or a 1 that fills the argument's place.
    It is taken for the debts if at least half of the deposits fit in it, or all are a unit off.
    """
    assets = system.columns.get("total_assets", np.full(len(system), np.nan))
    rows = np.flatnonzero(is_above(covered, system.ead) & np.isnan(assets) & (system.ead != 1))
    is_unit_off = (covered[rows] > UNIT_OFF * system.ead[rows]).all()
    if not len(rows) or (2 * len(rows) > len(system) and not is_unit_off):
        return []
    named = listing([f"{system.names[row]!r} ({covered[row]:g})" for row in rows])
    return [f"covered_deposits of {named} {exceeding('ead, the debts')}."]


def _insured(system: System, covered: Floats) -> tuple[System, list[str]]:
    """Return the system of the insurer's final losses, and warnings about their base."""
    if (rate := system.asset_loss_rate) is None:
        return system.replace(ead=covered), []
    unknown = np.isnan(system.columns.get("total_assets", np.full(len(system), np.nan)))
    assets = np.where(unknown, np.maximum(system.ead, covered), system.assets_or_ead())
    is_insured = covered > 0
    insured = system.replace(ead=assets * is_insured).using("total_assets")
    notes = ["lgd is a rate over total assets: a failure costs the insurer that share of them"]
    warnings = []
    if lacking := int((unknown & is_insured).sum()):
        warnings.append(
            f"The LGD is a rate over total assets, which are not known for {counted(lacking)}; the "
            "larger of ead and covered deposits is taken for them. Give the column total_assets."
        )
    expected = system.pd * rate * assets
    if (left_out := shares(expected)[~is_insured].sum()) > NOTABLE_SHARE:
        warnings.append(
            f"Covered deposits are 0 at {counted(int((~is_insured).sum()))}, whose failures are "
            f"taken to cost the insurer nothing. That leaves out {left_out:.0%} of PD × loss rate "
            "× total assets. If 0 means not reported, fill in their covered deposits."
        )
    if (beyond := is_insured & (rate * assets > covered)).any():
        notes.append(
            f"the loss exceeds the covered deposits at {counted(int(beyond.sum()))}, as when a "
            "resolution protects other creditors too"
        )
    return insured.with_assumptions([*not_about(insured.assumptions, BASE_NOTE), *notes]), warnings


def _paid_out(system: System, covered: Floats) -> System:
    return system.with_mean_lgd().replace(ead=covered, lgd=1)


def _common_lgd(system: System) -> float | None:
    """Return the LGD, if it is one fixed share above 0 of every bank's covered deposits."""
    is_fixed_share = system.recovery is None and system.lgd_base == "exposure"
    is_common = is_fixed_share and system.lgd.min() == system.lgd.max() > 0
    return float(system.lgd[0]) if is_common else None


def _premiums(
    loss: TailRisk, covered: Floats, cost: float, total: float | None, floor: float, cap: float
) -> tuple[Floats, Floats]:
    """Return the premiums and their errors. One that is at a bound has none of its own."""
    expected = loss.expected_loss_contributions
    fair = expected + cost * np.maximum(loss.es_contributions - expected, 0)
    flat = (fair.sum() if total is None else total) * covered / covered.sum()
    rates = bounded_rates(fair / np.where(covered > 0, covered, 1), covered, floor, cap)
    relative_se = cost * loss.es_contributions_se / np.where(fair > 0, fair, 1)
    return flat * rates, flat * rates * relative_se * ((rates > floor) & (rates < cap))
