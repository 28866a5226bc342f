"""The table of fields: all that is known of each column that a file may have.

Reading, `check`, ``--column``, `system.columns`, saving and the manual's table derive from it.
"""

from dataclasses import dataclass
from enum import StrEnum

from sysrisk.model.arguments.validation import AMOUNT, FRACTION, POSITIVE, SIGNED_AMOUNT, Range


class FieldKind(StrEnum):
    """What a field's cells hold, which decides how they are read, converted and merged."""

    MONEY = "money"
    RATE = "rate"  # a probability, a ratio or a spread, as a fraction
    TIME = "years"
    DATE = "date"
    LABEL = "label"
    GRADE = "grade"
    ID = "id"


@dataclass(frozen=True)
class Field:
    """A row of the table.

    Attributes
    ----------
    allowed : Range or None
        The values of a field of numbers; None for one of text.
    spellings, stand_ins : str
        Other headers for it; and, best first, those that serve if it is needed and not there.
    default : str
        What takes its place in a file without it. As a column that was overlooked would then go
        unnoticed, a header that mentions the field gets a warning.
    blank : str
        What a blank cell means to a command that uses the field.
    former : str
        An earlier name, which works wherever the name does.
    part_of : str
        The field that it should not exceed.
    of_banks : bool
        A table with a row for each bank or loan can have it.
    carried : bool
        A system keeps it among its `columns`; it is no input of the model itself.
    sign_of : str
        "banks" or "loans", if a table with this field is likely to hold those.
    phrases : str
        What else a header may read as, the surest first, for proposals and warnings alone. They
        are in the terms of `io.cells.vocabulary`, in any order. Those after a semicolon are hints.
    relatives, relation : str
        Headers of a figure that is not the field but gives it, and how. They get a warning.
    """

    name: str
    kind: FieldKind
    help: str
    allowed: Range | None = None
    spellings: str = ""
    stand_ins: str = ""
    default: str = ""
    blank: str = "refused"
    former: str = ""
    part_of: str = ""
    of_banks: bool = True
    carried: bool = True
    sign_of: str = ""
    phrases: str = ""
    relatives: str = ""
    relation: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        """Its names, of which the earlier wins if a file has both."""
        return (self.former, self.name) if self.former else (self.name,)


_MONEY, _RATE, _TIME, _DATE, _LABEL, _GRADE, _ID = FieldKind
# The first amount here that states a unit sets it for the rest. The first id joins two files.
# fmt: off
_ROWS = (
    Field("name", _LABEL, "The bank or loan; repeated names stay separate rows", carried=False,
          spellings="bank, bank name, institution, institution name, entity, counterparty, "
          "company, firm",
          phrases="loan id, ead id, loan name; id, customer name"),
    Field("obligor", _ID, "Rows with one obligor default together", carried=False,
          spellings="obligor id, obligor name", blank="an obligor of its own",
          phrases="customer id, customer, customer name", sign_of="loans"),
    Field("country", _LABEL, "By which `safety-net` sums", blank="unknown",
          phrases="country, country id, customer country, risk country"),
    Field("date", _DATE, "The day or period of the row; choose one with `--date`", carried=False,
          spellings="dates, month, period, year, as of, as of date, reporting date",
          stand_ins="report date, reference date, repdte, data date, quarter, fiscal year, "
          "period end, period end date, quarter end date, month end date, end date, day, time, "
          "timestamp, datum", blank="a date of its own",
          phrases="reporting date, reporting period, id date; reporting"),
    Field("ead", _MONEY, "Exposure at default; a bank's liabilities", AMOUNT, carried=False,
          spellings="exposure, exposure at default, liabilities, total liabilities",
          default="`total_assets` less `capital`",
          phrases="ead, ead default"),
    Field("drawn", _MONEY, "Instead of `ead`: what is owed today", AMOUNT, carried=False,
          spellings="drawn amount, drawn balance, drawn exposure, amount drawn, outstanding, "
          "outstandings, outstanding amount, outstanding balance, outstanding principal, "
          "amount outstanding, balance outstanding, principal outstanding, balance, "
          "current balance, loan balance, principal balance, unpaid principal balance, upb, "
          "utilised, utilized, utilised amount, utilized amount, funded balance, "
          "on balance, on balance sheet, on balance exposure, on balance sheet exposure",
          phrases="outstanding balance, outstanding principal, outstanding principal balance, "
          "principal balance, outstanding, balance, loan balance, drawn balance; drawn, "
          "principal, loan amount, original balance, original principal balance, "
          "approved, amount", sign_of="loans"),
    Field("undrawn", _MONEY, "What may yet be drawn", AMOUNT, carried=False, part_of="limit",
          spellings="undrawn amount, undrawn balance, undrawn commitment, undrawn commitments, "
          "undrawn exposure, undrawn limit, amount undrawn, unused, unused amount, unused limit, "
          "unused commitment, unused commitments, unfunded, unfunded amount, unfunded commitment, "
          "unfunded commitments, unutilised, unutilized, unutilised amount, unutilized amount, "
          "undisbursed, undisbursed amount, available credit, headroom, off balance, "
          "off balance sheet, off balance exposure, off balance sheet exposure", blank="0",
          phrases="undrawn, undrawn limit, undrawn balance", sign_of="loans"),
    Field("limit", _MONEY, "Instead of `undrawn`: that and `drawn` together", AMOUNT,
          spellings="credit limit, facility limit, limit amount, approved limit, total limit, "
          "committed limit, commitment, commitment amount, total commitment, committed, "
          "committed amount, credit line, facility amount", blank="nothing undrawn", carried=False,
          phrases="limit, loan limit, approved limit", sign_of="loans"),
    Field("ccf", _RATE, "The share of `undrawn` that is drawn by default", FRACTION, carried=False,
          spellings="credit conversion factor, conversion factor, leq, loan equivalent factor, "
          "usage given default, ugd", blank="0.75",
          phrases="ccf, conversion factor", sign_of="loans"),
    Field("pd", _RATE, "Probability of default within a year", FRACTION, carried=False,
          spellings="edf, probability of default, default probability, 1y pd, pd 1y, pd p.a.",
          default="derived, as below",
          phrases="pd, probability default, customer pd, pd rate; default rate"),
    Field("lgd", _RATE, "Loss given default", FRACTION, carried=False,
          spellings="loss given default", default="1",
          phrases="lgd, loss default, loss lgd, lgd rate; loss rate",
          relatives="recovery, recovery rate, expected recovery, expected recovery rate",
          relation="1 less the recovery rate"),
    Field("loading", _RATE, "Total factor loading", carried=False,
          allowed=Range(0, 1, "a loading from 0 to 1 (the root of the asset correlation)"),
          spellings="factor loading", default="Basel III's",
          relatives="asset correlation, rho, r squared, rsq",
          relation="the root of the asset correlation"),
    Field("asset_class", _LABEL, "Chooses Basel's formula for the loading",
          spellings="exposure class, basel asset class, basel class, basel exposure class, "
          "irb asset class, irb class, irb exposure class, regulatory asset class",
          phrases="asset class, ead class", sign_of="loans"),
    Field("factor", _LABEL, "The row's factor; or give columns `weight_<factor>`", carried=False,
          spellings="risk factor, systematic factor", default="one factor"),
    Field("rating", _GRADE, "An agency's long-term rating, or a grade on your own scale",
          spellings="credit rating, grade, internal rating, internal grade, risk grade, "
          "risk rating, rating grade, rating class, credit grade, obligor rating, obligor grade",
          phrases="rating, int rating, risk rating, customer rating, rating class, rating id, "
          "risk class, pd rating; loan rating"),
    Field("default_flag", _LABEL, "Whether the row has defaulted: 1 or 0, yes or no", carried=False,
          spellings="default, defaulted, is default, is defaulted, in default, default indicator, "
          "default ind, defaulted flag, def flag, flag default, has defaulted, npl flag, "
          "npe flag, non performing flag, non accrual flag",
          stand_ins="failed, failure, failed flag, failure flag, fail flag, bad flag, is bad, bad, "
          "default event, observed default, default 12m, default 1y, default next year, "
          "default status"),
    Field("status", _LABEL, "Such as default, non-performing or charged off: in default already",
          spellings="loan status, account status, credit status, default status, "
          "performing status, performance status", blank="not in default", carried=False,
          sign_of="loans"),
    Field("stage", _LABEL, "Under IFRS 9; a loan in stage 3 is in default already", carried=False,
          spellings="ifrs 9 stage, ifrs stage, impairment stage, ecl stage",
          blank="not in default", sign_of="loans"),
    Field("days_past_due", _LABEL, "A loan with more than 90 is in default already", carried=False,
          spellings="dpd, days overdue, days in arrears, arrears days, days delinquent",
          blank="not in default", sign_of="loans"),
    Field("total_assets", _MONEY, "The size of the balance sheet", POSITIVE,
          spellings="assets", stand_ins="leverage exposure, leverage ratio exposure",
          sign_of="banks"),
    Field("rwa", _MONEY, "Risk-weighted assets", AMOUNT,
          spellings="rwas, risk weighted assets, total rwa", blank="refused, or `--impute-rwa`"),
    Field("capital", _MONEY, "What absorbs a bank's losses", SIGNED_AMOUNT, part_of="total_assets",
          spellings="total capital",
          stand_ins="cet1, cet1 capital, common equity tier 1, tier 1, tier 1 capital, own funds, "
          "total own funds, equity, total equity, book equity", sign_of="banks"),
    Field("equity", _MONEY, "Book equity, for a failure model", SIGNED_AMOUNT,
          spellings="total equity, book equity, shareholders equity", stand_ins="eq, eqtot"),
    Field("noncurrent_loans", _MONEY, "Loans 90 days overdue or not accruing", AMOUNT,
          spellings="nonperforming loans, npl, npls", stand_ins="nclnls", part_of="total_assets",
          sign_of="banks"),
    Field("net_income", _MONEY, "A year's, unless the header says YTD or quarter", SIGNED_AMOUNT,
          spellings="net profit, net income ytd, ytd net income, net income year to date, "
          "quarterly net income, net income quarter", stand_ins="netinc"),
    Field("capital_requirement", _MONEY, "Instead of `rwa`, of which it is 8%", AMOUNT,
          spellings="capital requirements, required capital"),
    Field("minimum_capital", _MONEY, "Above which `policy` sets its charges", AMOUNT,
          spellings="minimum required capital, mrc, mcr", default="a share of `rwa`",
          sign_of="banks"),
    Field("interbank_assets", _MONEY, "Lent to other banks", AMOUNT, part_of="total_assets",
          spellings="interbank loans, interbank claims, loans to banks, due from banks",
          default="the other side, or 0", sign_of="banks"),
    Field("interbank_liabilities", _MONEY, "Owed to other banks", AMOUNT, part_of="total_assets",
          spellings="interbank debt, interbank deposits, deposits by banks, due to banks",
          default="the other side, or 0", sign_of="banks"),
    Field("covered_deposits", _MONEY, "What the deposit insurer pays out", AMOUNT,
          former="insured_deposits", part_of="total_assets", default="none; `fund` needs it",
          sign_of="banks"),
    Field("market_value", _MONEY, "Of the bank's equity, for Merton's PD", POSITIVE,
          spellings="market cap, market capitalisation, market capitalization, mcap, "
          "market value of equity, market equity"),
    Field("revenue", _MONEY, "A year's, for the return on capital", SIGNED_AMOUNT,
          spellings="revenues",
          phrases="revenue, interest revenue, interest income, int income", sign_of="loans"),
    Field("sales", _MONEY, "An SME's in a year, for Basel's formula", AMOUNT, blank="EUR 5 million",
          spellings="turnover, annual sales, annual turnover, total sales, borrower sales, "
          "borrower turnover, group sales, group turnover", sign_of="loans"),
    Field("bail_inable", _MONEY, "Debt that can be bailed in", AMOUNT, part_of="total_assets",
          spellings="bail inable debt, bail inable liabilities, eligible liabilities",
          sign_of="banks"),
    Field("maturity", _TIME, "The time until the exposure is repaid, or its date", POSITIVE,
          spellings="remaining maturity, residual maturity, remaining term, residual term, "
          "term remaining, remaining tenor, residual tenor, remaining life, time to maturity, "
          "maturity date, date of maturity, final maturity, final maturity date, mat date, "
          "maturity dt, expiry date, effective maturity, loan term, tenor, term",
          blank="no run-off",
          phrases="remaining maturity, remaining term, maturity date, maturity, loan maturity "
          "date, due date, end date, loan end date; term, loan term, original loan term, "
          "original term", sign_of="loans"),
    Field("spread", _RATE, "A CDS spread, whose unit must be stated", carried=False,
          allowed=Range(0, 5, "a spread of up to 500% a year"),
          spellings="credit spread, cds, cds spread"),
    Field("volatility", _RATE, "Of the bank's equity, for Merton's PD",
          Range(1e-6, 10, "a fraction per year (0.3 for 30%)"), spellings="equity volatility, vol"),
    Field("lei", _ID, "Legal entity identifier", blank="matches nothing",
          spellings="lei code, legal entity identifier"),
    Field("idrssd", _ID, "The Federal Reserve's id", blank="matches nothing",
          spellings="rssd, rssd id, fed rssd", sign_of="banks"),
    Field("cert", _ID, "The FDIC's certificate number", blank="matches nothing",
          spellings="fdic certificate number, fdic cert", sign_of="banks"),
    Field("currency", _LABEL, "Of the row's amounts", of_banks=False,
          spellings="ccy, curr, currency code, reporting currency",
          phrases="currency, currency id, loan currency"),
    Field("unit", _LABEL, "Of the row's amounts", of_banks=False,
          spellings="units, scale, currency unit"),
    Field("item", _LABEL, "In a long table, what the amount is of", of_banks=False,
          spellings="item code, variable, indicator, metric, measure, position"),
    Field("lender", _LABEL, "Of an interbank loan", of_banks=False,
          spellings="creditor, from, source, source id, lender id"),
    Field("borrower", _LABEL, "Of an interbank loan", of_banks=False,
          spellings="debtor, to, target, target id, borrower id"),
    Field("amount", _MONEY, "Of an interbank loan or an item", SIGNED_AMOUNT, of_banks=False,
          spellings="value, loan, weight, weights, discount factor"),
    Field("loss", _MONEY, "What a failure cost", SIGNED_AMOUNT, of_banks=False,
          spellings="cost, estimated loss"),
    Field("kind", _LABEL, "Whether an event was a failure or assistance", of_banks=False),
)
# fmt: on

FIELDS = {row.name: row for row in _ROWS}
RANGES = {row.name: row.allowed for row in _ROWS if row.allowed}
MONEY = tuple(row.name for row in _ROWS if row.kind is FieldKind.MONEY)
LABELS = tuple(row.name for row in _ROWS if not row.allowed)
BANK_FIELDS = tuple(row.name for row in _ROWS if row.of_banks)
CARRIED = tuple(name for name in BANK_FIELDS if FIELDS[name].carried)
#: What tells a bank in two files, the surest first.
IDS = (*(name for name in CARRIED if FIELDS[name].kind is FieldKind.ID), "name")


def present_name(name: str) -> str:
    """Return the name that a field has today; any other text as it is."""
    return next((row.name for row in _ROWS if name in row.names), name)


def names_of(name: str) -> tuple[str, ...]:
    """Return all names of a field; any other text alone."""
    return FIELDS[name].names if name in FIELDS else (name,)


def ranges_of(*names: str) -> dict[str, Range]:
    """Return the ranges of these fields, in this order."""
    return {name: RANGES[name] for name in names}
