"""Concentration as supervisors ask for it: IRB capital, and what names and sectors add to it."""

from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import Chart, ResultTable, herfindahl, shares
from sysrisk._results.base import Alias
from sysrisk._results.phrases import money, of_exposure
from sysrisk._results.quantities import Detail, Money, Number, Quantity, Share, Text
from sysrisk._types import ByBank, Floats
from sysrisk.engines.results import FromRisk, TailRisk
from sysrisk.engines.run import RunOptions
from sysrisk.engines.tail import granular_risk, tail_risk
from sysrisk.errors import InputError, withheld
from sysrisk.model.amounts.asset_classes import RETAIL, class_correlations, classes_of
from sysrisk.model.analyses import check_model, with_model
from sysrisk.model.arguments.validation import FRACTION, LEVEL, Range, number, per_bank
from sysrisk.model.horizon import one_year_of
from sysrisk.model.parts import basel
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System
from sysrisk.model.timing import maturities_of

MATURITY = Range(1, 5, "years from 1 to 5, as Basel bounds them")
FOUNDATION_MATURITY = 2.5  # years, which Basel sets where a bank does not measure it
PRECISION = Range(0.01, 100, "a number from 0.01 to 100, such as 0.25")
MOST_APPROXIMATED = 20_000  # obligors, beyond which Pykhtin's sums take longer than simulating

ONE_YEARS_DEFAULTS = (
    "Basel's figures count one year's defaults alone, so the sector add-on includes what "
    "migration or further years add"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concentration(FromRisk):
    """Capital, as the VaR less the expected loss, under each view of a book.

    `irb`, `sector_add_on` and `name_add_on` add up to `simulated`.

    Attributes
    ----------
    irb : float
        By Basel's formula: one factor, its correlations, and infinitely many small obligors.
    sector_add_on : float
        What the book's own factors and loadings change in that, less `maturity_adjustment`.
    name_add_on : float
        What the obligors' sizes add.
    simulated : float
        These last three have twins that end in ``_se``.
    maturity_adjustment : float
        The part of `irb` that is for downgrades before maturities beyond a year.
    one_factor : float
        Basel's formula with the book's own loadings.
    gordy_luetkebohmert, pykhtin : float
        Two approximations of the name add-on. The second is NaN where it does not apply.
    herfindahl : dict
        Of the exposures by name, by factor, and by each segment.
    risk, granular : TailRisk
        By obligor: as it is, and with infinitely many small ones.
    irb_contributions, gordy_luetkebohmert_contributions : ndarray
        By obligor.

    Examples
    --------
    >>> sorted(concentration(System([1] * 50, 0.01, 0.45), scenarios=8192).herfindahl)
    ['factor', 'name']
    """

    granular: TailRisk
    irb_contributions: Floats
    gordy_luetkebohmert_contributions: Floats
    one_factor: float
    pykhtin: float
    herfindahl: dict[str, float]
    maturity_adjustment: float = 0.0

    simulated_se = Alias[float]("risk.var_se")
    sector_add_on_se = Alias[float]("granular.var_se")
    _heading = "Concentration of the {}"
    _quoted: ClassVar = {"Concentration.": 2}

    @property
    def irb(self) -> float:
        return float(self.irb_contributions.sum())

    @property
    def gordy_luetkebohmert(self) -> float:
        return float(self.gordy_luetkebohmert_contributions.sum())

    @property
    def simulated(self) -> float:
        return self.risk.var - self.risk.expected_loss

    @property
    def name_add_on(self) -> float:
        return self.risk.var - self.granular.var

    @property
    def name_add_on_se(self) -> float:
        return float(np.hypot(self.risk.var_se, self.granular.var_se))

    @property
    def sector_add_on(self) -> float:
        return self.simulated - self.name_add_on - self.irb

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "Concentration")

    def key_figures(self) -> list[Quantity]:
        declared = [
            Detail("q", "", self.risk.q),
            Money("expected_loss", "", self.risk.expected_loss),
        ]
        for key, label in FIGURES.items():
            value = getattr(self, key)
            share = f" ({value / (self.risk.ead.sum() or np.nan):.2%} of exposure)"
            applies = np.isfinite(value) and (key != "maturity_adjustment" or value != 0)
            declared += Money.of(self, {key: label if applies else ""}, after=share)
        for key, index in self.herfindahl.items():
            equal = f", as of {1 / index:,.1f} equal ones"
            declared.append(
                Number("", f"Herfindahl index by {key}", index, style=".4g", after=equal)
            )
        return [*declared, *Detail.of(self, "herfindahl")]

    def table(self) -> ResultTable:
        risk, adjustments = self.risk, self.gordy_luetkebohmert_contributions
        expected = risk.expected_loss_contributions
        capital = risk.var_contributions - expected
        return ResultTable(
            Text("name", "Name", self.names),
            Share("", "Share of EAD", shares(risk.ead)),
            Money("irb", "IRB", self.irb_contributions, like=capital),
            Money("gordy_luetkebohmert", "Its adjustment", adjustments, like=capital),
            Money("granular", "Granular", self.granular.var_contributions - expected, like=capital),
            Money("simulated", "Simulated", capital, risk.var_contributions_se, show_se=True),
            ranked_by=risk.ead,
        )

    def findings(self) -> list[str]:
        sector, name = (
            f"{'take off' if add_on < 0 else 'add'} {money(abs(add_on), self)}"
            for add_on in (self.sector_add_on + self.maturity_adjustment, self.name_add_on)
        )
        asked = of_exposure(self.irb, self, self.risk.ead)
        if self.maturity_adjustment:
            without = money(self.irb - self.maturity_adjustment, self)
            asked += f"; without its maturity adjustment, for {without}"
        return [
            f"Basel's formula asks for {asked}.",
            f"The {self.words.whole}'s own factors {sector} and its large names {name}, which "
            f"makes {money(self.simulated, self)}.",
        ]

    def charts(self) -> list[Chart]:
        caption = (
            "Where the simulated bar is the longer, the formula misses the "
            f"{self.words.one}'s size or sector."
        )
        series = {"Simulated": "simulated", "Basel's formula": "irb"}
        return [self._bars(caption, f"Capital by {self.words.one}", series, "Capital")]


FIGURES = {
    "irb": "Basel IRB capital",
    "sector_add_on": "Sector add-on",
    "name_add_on": "Name add-on",
    "simulated": "Simulated capital",
    "maturity_adjustment": "Maturity adjustment within IRB capital",
    "one_factor": "One factor, own loadings",
    "gordy_luetkebohmert": "Name add-on by Gordy and Lütkebohmert",
    "pykhtin": "Name add-on by Pykhtin",
}


class _Unstated(float):
    """A default that can be told from the same number given by the caller."""


ONE_YEAR = _Unstated(1)


def concentration(
    system: Portfolio,
    q: float = 0.999,
    *,
    maturity: ByBank = ONE_YEAR,
    financial: bool = False,
    gamma: float = 0.25,
    xi: float = 0.25,
    **options: Unpack[RunOptions],
) -> Concentration:
    """Put Basel's IRB capital and the add-ons for concentration beside the simulated capital.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks. Basel's figures take only their defaults within a year.
    q : float
        The confidence level; Basel's is 0.999.
    maturity : array_like
        Of each row, for Basel's formula; by default the system's column, held within 1 to 5 years,
        or else 1. Beyond a year it adds capital for downgrades, which the simulation lacks, and so
        lowers the sector add-on.
    financial : bool
        Take Basel's correlation for large financial institutions, not that of each row's
        `asset_class`, or else for corporates.
    gamma, xi : float
        Gordy and Lütkebohmert's γ, which sets the LGD's variance, and ξ, the factor's precision.
    **options
        As for `tail_risk`.

    Returns
    -------
    Concentration

    Examples
    --------
    >>> result = concentration(System([1] * 200, 0.01, 0.45, 0.44), maturity=2.5)
    >>> round(result.irb / 200, 4), round(1 / result.herfindahl["name"])
    (0.0739, 200)
    """
    check_model("concentration", system)
    on_model = [] if isinstance(system, System) else [ONE_YEARS_DEFAULTS]
    simulated = system.by_obligor()
    assumptions, system = with_model(system), one_year_of(system)
    q, book = number("q", q, LEVEL), system.by_obligor()
    constants = number("gamma", gamma, FRACTION), number("xi", xi, PRECISION)
    years, on_maturity = _basel_maturities(system, maturity)
    years = system.obligors.means(years, system.default_loss) if system.obligors else years
    rate, kind = _irb_rates(system, q, years, financial=financial)
    for_a_year = _irb_rates(system, q, np.ones_like(years), financial=financial)[0]

    risk = tail_risk(simulated, q, **options)
    sampled = options.copy()
    sampled.pop("method", None)
    labels = {"factor": Grouping.of_text(system.factors.main_factor), **system.segments}
    span = f"{years.min():.3g}" + (f" to {years.max():.3g}" if np.ptp(years) else "")
    note = f"IRB capital has Basel's correlation for {kind}, a maturity of {span}, and no PD floor"
    granular = granular_risk(simulated, q, **sampled)
    return Concentration(
        risk=risk,
        granular=granular,
        irb_contributions=book.ead * rate,
        maturity_adjustment=float(book.ead @ (rate - for_a_year)),
        gordy_luetkebohmert_contributions=basel.granularity_adjustments(
            book.ead, book.pd, book.lgd, rate, q, *constants
        ),
        one_factor=float(
            book.default_loss @ (basel.stressed_pd(book.pd, book.loading, q) - book.pd)
        ),
        pykhtin=_pykhtin(simulated, q, options.get("threads")),
        herfindahl={"name": book.herfindahl}
        | {key: herfindahl(each.sums(system.ead)) for key, each in labels.items()},
        assumptions=(*assumptions, *on_maturity, note, *on_model),
        warnings=tuple(dict.fromkeys(risk.warnings + granular.warnings)),
    )


def _basel_maturities(system: System, maturity: ByBank) -> tuple[Floats, list[str]]:
    """Return each row's maturity within Basel's floor and cap, and the notes on that."""
    given = None if maturity is ONE_YEAR else maturity
    if given is not None and np.asarray(given).dtype.kind in "iuf":
        return per_bank("maturity", given, system.names, MATURITY), []
    years, notes = maturities_of(system, given, f"taken for Basel's {FOUNDATION_MATURITY} years")
    if years is None:
        return np.ones(len(system)), []
    years = np.where(np.isnan(years), FOUNDATION_MATURITY, years)
    if MATURITY.excludes(years).any():
        notes.append("maturity is held within Basel's floor of 1 year and cap of 5")
    return np.clip(years, MATURITY.low, MATURITY.high), notes


def _irb_rates(system: System, q: float, years: Floats, *, financial: bool) -> tuple[Floats, str]:
    """Return each obligor's IRB capital for a unit of exposure, and whose formula that is."""
    obligors, pd = system.obligors, system.pd
    adjustment = basel.maturity_adjustment(pd, years[obligors.index] if obligors else years)
    loading = basel.financial_loading(pd, np.inf if financial else 0)
    kind = "large financial institutions" if financial else "corporates"
    if "asset_class" in system.columns and not financial:
        classes = classes_of(system.columns["asset_class"])
        if unknown := (classes == "").sum():
            kind = f"each asset class (corporates' for {counted(int(unknown), 'row')} of none)"
        else:
            kind = "each asset class"
        columns = system.columns.with_column(
            "asset_class", np.where(classes == "", "corporate", classes)
        )
        loading = np.sqrt(class_correlations(pd, columns, system.unit)[0])
        adjustment = np.where(np.isin(classes, RETAIL), 1, adjustment)  # retail has none
    rate = system.lgd * (basel.stressed_pd(pd, loading, q) - pd) * adjustment
    return obligors.means(rate, system.ead) if obligors else rate, kind


def _pykhtin(book: Portfolio, q: float, threads: int | None) -> float:
    """Return his granularity adjustment. The simulated figure beside it shows how good it is."""
    if len(book) > MOST_APPROXIMATED:
        return np.nan
    try:
        with withheld():
            parts = tail_risk(book, q, method="analytic", threads=threads).var_parts
    except InputError:
        return np.nan
    return np.nan if parts is None else float(parts.granularity.sum())
